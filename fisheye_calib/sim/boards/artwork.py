"""A picture made of rectangles, and its mean over the patch of it that each pixel sees."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.arrays import Floats, Indices

CLEAR = -1.0  # the shade round the sheet, where the background shows
SUBPIXELS = 4  # along each side of a pixel that sees more than one edge
BLUR_STEP = 0.75  # px of travel for each instant of an exposure; less than a lens's blur can resolve
MAX_INSTANTS = 32
MIN_WIDTH = 1e-9  # m of a patch; keeps a division finite where an edge runs exactly along the pixels


@dataclass(frozen=True)
class Patches:
    """Holds the parallelograms that N pixels see. Each field is (2, N) float32: x and y on the sheet, in m."""

    centre: Floats
    across: Floats  # the change from one pixel to the next on its right
    down: Floats  # and to the next below

    @property
    def reach(self) -> Floats:
        """Returns the (2, N) m by which each patch extends from its centre along x and along y."""
        return np.asarray((np.abs(self.across) + np.abs(self.down)) / 2)

    def take(self, chosen: Indices) -> Patches:
        """Returns the patches with the (M,) indices."""
        return Patches(*(part.take(chosen, axis=1) for part in (self.centre, self.across, self.down)))

    def split(self) -> Patches:
        """Splits each patch into SUBPIXELS^2 smaller ones: the first part of all N, then the second, and so on."""
        steps = (np.arange(SUBPIXELS, dtype=np.float32) + 0.5) / SUBPIXELS - 0.5
        right, below = (offsets.reshape(-1, 1) for offsets in np.meshgrid(steps, steps))
        centre = self.centre[:, None] + right * self.across[:, None] + below * self.down[:, None]
        across, down = (np.tile(side / SUBPIXELS, SUBPIXELS**2) for side in (self.across, self.down))
        return Patches(centre.reshape(2, -1), across, down)


@dataclass(frozen=True, eq=False)
class Artwork:
    """Holds rectangles between rising edges, in m from the sheet's centre: x right and y down from the front."""

    x_edges: Floats  # (columns + 1,)
    y_edges: Floats  # (rows + 1,)
    shades: Floats  # (rows, columns) linear light

    @property
    def half_size(self) -> tuple[float, float]:
        """Returns half the sheet's width and height, in m."""
        return float(self.x_edges[-1]), float(self.y_edges[-1])

    def framed(self, width: float, shade: float) -> Artwork:
        """Adds a plain margin of `width` m all round."""
        x, y = (np.r_[edges[0] - width, edges, edges[-1] + width] for edges in (self.x_edges, self.y_edges))
        return Artwork(x, y, np.pad(self.shades, 1, constant_values=shade))

    def mean_over(self, patches: Patches, behind: Floats) -> Floats:
        """Returns the (N,) linear light of each patch, with the (N,) light `behind` showing beside the sheet."""
        light, crowded = self._mean_at_nearest_edges(patches, behind)
        parts, _ = self._mean_at_nearest_edges(patches.take(crowded).split(), np.tile(behind[crowded], SUBPIXELS**2))
        light[crowded] = parts.reshape(SUBPIXELS**2, -1).mean(axis=0)
        return light

    def mean_along(self, patches: Patches, travel: Floats, behind: Floats) -> Floats:
        """Returns the (N,) mean light while each patch slides evenly by (2, N) m, passing its centre half way."""
        reach = patches.reach
        column, past_x = _nearest_edge(self.x_edges, patches.centre[0])
        row, past_y = _nearest_edge(self.y_edges, patches.centre[1])
        light = self._shade((row + (past_y > 0)) * (len(self.x_edges) + 1) + column + (past_x > 0), behind)

        swept = reach + np.abs(travel) / 2
        cut = np.flatnonzero((np.abs(past_x) < swept[0]) | (np.abs(past_y) < swept[1]))
        patches, travel, behind = patches.take(cut), travel.take(cut, axis=1), behind[cut]
        farthest_px = np.max(np.abs(travel) / (2 * patches.reach + MIN_WIDTH), initial=0)
        instants, weights = np.polynomial.legendre.leggauss(int(np.clip(farthest_px / BLUR_STEP + 1, 2, MAX_INSTANTS)))
        light[cut] = sum(
            weight / 2 * self.mean_over(replace(patches, centre=patches.centre + instant / 2 * travel), behind)
            for instant, weight in zip(instants.tolist(), weights.tolist(), strict=True)
        )
        return light

    def _mean_at_nearest_edges(self, patches: Patches, behind: Floats) -> tuple[Floats, Indices]:
        """Returns (N,) means, exact where one edge crosses a patch, and the indices of those that more may cross."""
        reach = patches.reach
        column, past_x = _nearest_edge(self.x_edges, patches.centre[0])
        row, past_y = _nearest_edge(self.y_edges, patches.centre[1])
        stride = len(self.x_edges) + 1
        upper_left = row * stride + column  # of the four rectangles round the nearest crossing of edges
        light = self._shade(upper_left + (past_x > 0) + stride * (past_y > 0), behind)

        cut_x, cut_y = np.abs(past_x) < reach[0], np.abs(past_y) < reach[1]
        cut = np.flatnonzero(cut_x | cut_y)
        right = share_past_edge(past_x[cut], patches.across[0][cut], patches.down[0][cut])
        below = share_past_edge(past_y[cut], patches.across[1][cut], patches.down[1][cut])
        a, b, c, d = (self._shade(upper_left[cut] + step, behind[cut]) for step in (0, 1, stride, stride + 1))
        light[cut] = (a + (b - a) * right) * (1 - below) + (c + (d - c) * right) * below

        wide = (2 * reach[0] > np.diff(self.x_edges).min()) & cut_x
        tall = (2 * reach[1] > np.diff(self.y_edges).min()) & cut_y
        return light, np.flatnonzero((cut_x & cut_y) | wide | tall)

    def _shade(self, rectangles: Indices, behind: Floats) -> Floats:
        """Returns the (N,) light at indices into `_table`."""
        shade = self._table.take(rectangles)
        return np.where(shade == CLEAR, behind, shade)

    @cached_property
    def _table(self) -> Floats:
        """Returns the shades with a ring of CLEAR round them, row after row."""
        return np.pad(self.shades.astype(np.float32), 1, constant_values=CLEAR).ravel()


def _nearest_edge(edges: Floats, coordinates: Floats) -> tuple[Indices, Floats]:
    """Returns, for (N,) coordinates in m, the index of the nearest edge and how far past it they lie."""
    edges = edges.astype(np.float32)
    nearest = np.searchsorted((edges[1:] + edges[:-1]) / 2, coordinates)
    return nearest, coordinates - edges.take(nearest)


def share_past_edge(past: Floats, across: Floats, down: Floats) -> Floats:
    """Returns the share of a parallelogram beyond an edge, from its centre and its two sides along the edge's normal.

    Along that normal its area is spread as a trapezium: level in the middle, with a ramp at each end.
    """
    across, down = np.abs(across) + MIN_WIDTH, np.abs(down) + MIN_WIDTH
    long, short = np.maximum(across, down), np.minimum(across, down)
    overhang = np.maximum((long + short) / 2 - np.abs(past), 0)
    ramp = np.minimum(overhang, short)
    smaller_share = (ramp * ramp / (2 * short) + overhang - ramp) / long
    return np.where(past > 0, 1 - smaller_share, smaller_share)

"""Traces the zero crossings of an image into smooth curves."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Indices, Mask, Pixels, PlanePoints, dot, length, run_starts
from ...observations import LineGroup

NEIGHBOURS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
CORNER_COSINE = np.cos(np.radians(25))  # a stripe's edge turns far less within a few pixels
MAX_GAP = 2  # points that may be missing from a curve that still counts as one
MIN_CHUNKS = 3  # mean points in a curve; fewer are clutter
MIN_STEP_COSINE = 0.5  # between an edge's normal and the step that crosses it; a smaller one is noise


@dataclass(frozen=True, eq=False)
class Crossings:
    """Holds points on closed contours, in order, contour after contour."""

    points: Pixels  # (N, 2)
    normals: PlanePoints  # (N, 2) unit, towards the positive side
    steepness: Floats  # (N,) of the signal along the normal, per px
    valid: Mask  # (N,) false where the contour follows the mask and not a zero crossing
    contour: Indices  # (N,) which contour each point is on

    def beside(self, distance: float) -> tuple[Pixels, Pixels]:
        """Returns the (N, 2) points so many px away on the positive side, and those on the negative side."""
        return self.points + distance * self.normals, self.points - distance * self.normals


def sample(image: GreyImage, points: Pixels) -> Floats:
    """Samples an image bilinearly at (N, 2) points, which are clamped to it. Unlike cv2.remap, it rounds none."""
    height, width = image.shape
    x, y = np.clip(points[:, 0], 0, width - 1.001), np.clip(points[:, 1], 0, height - 1.001)
    column, row = x.astype(int), y.astype(int)
    flat, at = image.ravel(), row * width + column
    right, down = x - column, y - row
    upper, upper_next, lower, lower_next = (flat[step:].take(at) for step in (0, 1, width, width + 1))
    upper, lower = upper + (upper_next - upper) * right, lower + (lower_next - lower) * right
    return np.asarray(upper + (lower - upper) * down)


def zero_crossings(signal: GreyImage, mask: Mask, min_points: int) -> Crossings:
    """Finds where `signal` changes sign within `mask`, to a fraction of a pixel, on contours of over `min_points`."""
    pixels, contour = _outlines((signal > 0) & mask, min_points)
    width, flat = signal.shape[1], signal.ravel()
    at = pixels[:, 1] * width + pixels[:, 0]
    here, around = flat.take(at), flat.take((NEIGHBOURS @ (1, width))[:, None] + at)  # (N,) and (4, N)

    # The crossing lies on the step to the lowest neighbour.
    lowest, step = around.min(axis=0), NEIGHBOURS.take(around.argmin(axis=0), axis=0)
    drop = here - lowest
    share = here / np.maximum(drop, here)

    # The gradient at the pixel gives the direction; the drop across the crossing gives the steepness there.
    gradient = (around[::2] - around[1::2]).T / 2
    normals = gradient / np.maximum(length(gradient), 1e-6)[:, None]
    steepness = np.maximum(drop / np.maximum(np.abs(dot(normals, step)), MIN_STEP_COSINE), 1e-6)
    return Crossings(pixels + step * share[:, None], normals, steepness, lowest <= 0, contour)


def _outlines(region: Mask, min_points: int) -> tuple[Pixels, Indices]:
    """Returns the (N, 2) whole pixels just inside a region's borders, in order, and the contour of each."""
    image = region.astype(np.uint8)
    image[[0, -1]] = image[:, [0, -1]] = 0  # so that every pixel found has four neighbours
    contours = cv2.findContours(image, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    kept = [contour[:, 0] for contour in contours if len(contour) > min_points]
    counts = np.array([len(contour) for contour in kept], int)
    return np.concatenate([np.empty((0, 2), int), *kept]), np.repeat(np.arange(len(kept)), counts)


class _Loops:
    """Indexes around closed contours whose N points are stored one contour after another."""

    def __init__(self, contour: Indices) -> None:
        self.contour, self.starts = contour, run_starts(contour)
        self._first, self._count = self.starts[contour], np.bincount(contour)[contour]
        self.rank = np.arange(len(contour)) - self._first  # each point's index in its contour

    def along(self, offset: Indices | int) -> Indices:
        """Returns, for each point, the index of the one that lies `offset` points further round its contour."""
        return np.asarray(self._first + (self.rank + offset) % self._count)


def split_into_curves(crossings: Crossings, valid: Mask, trim: int) -> tuple[Indices, Indices]:
    """Cuts contours at corners and at invalid stretches. Returns indices of points, and the curve of each.

    `trim` points go from each end, where an edge bends towards whatever stopped it.
    """
    loops = _Loops(crossings.contour)
    before, after = (crossings.normals.T.take(loops.along(offset), axis=1).T for offset in (-trim, trim))
    index, curve = _unbroken_runs(loops, valid & (dot(before, after) > CORNER_COSINE))
    if not len(index):
        return index, curve
    rank, total = _ranks(curve)
    inside = (rank >= trim) & (rank < total - trim)
    return index[inside], curve[inside]


def _unbroken_runs(loops: _Loops, usable: Mask) -> tuple[Indices, Indices]:
    """Returns the indices of the usable points, in order, and the run of each.

    A gap of over MAX_GAP points ends a run.
    """
    broken = ~np.logical_or.reduce([usable[loops.along(k)] for k in range(MAX_GAP + 1)])
    # Start each contour at a break, so that no edge is cut merely because the contour began on it.
    last_break = np.maximum.reduceat(np.where(broken, loops.rank, 0), loops.starts)
    order = loops.along(last_break[loops.contour])
    opens_run = broken[order]
    opens_run[loops.starts] = True
    kept = usable[order]
    return order[kept], np.cumsum(opens_run)[kept]


def condense(points: Pixels, curve: Indices, chunk: int, blur: float) -> LineGroup:
    """Replaces about every `chunk` points of each curve by their mean, and drops the short curves.

    `blur` is the Gaussian sigma in px of the image in which they were found.
    """
    long_enough = np.bincount(curve)[curve] >= MIN_CHUNKS * chunk
    points, curve = points[long_enough], curve[long_enough]
    if not len(points):
        return LineGroup.of([])
    means, curve_of_mean = _chunk_means(points, curve, chunk)
    return LineGroup(means - _inward_bias(means, curve_of_mean, blur), _run_lengths(curve_of_mean))


def _chunk_means(points: Pixels, curve: Indices, chunk: int) -> tuple[Pixels, Indices]:
    """Parts each curve evenly into chunks of `chunk` points or more. Returns their means, and the curve of each."""
    rank, total = _ranks(curve)
    chunk_in_curve = rank * (total // chunk) // total
    starts = np.union1d(run_starts(curve), run_starts(chunk_in_curve))
    sizes = np.diff(np.r_[starts, len(points)])
    return np.add.reduceat(points, starts) / sizes[:, None], curve[starts]


def _inward_bias(means: Pixels, curve: Indices, blur: float) -> Pixels:
    """Returns the (N, 2) px by which each mean lies off its curve, towards the centre of curvature.

    The mean of an arc of length h lies inside it by curvature * h^2 / 24; blur adds curvature * blur^2 / 2.
    """
    rank, total = _ranks(curve)
    middle = np.arange(len(means)) - rank + np.clip(rank, 1, total - 2)  # an end takes its neighbour's curvature
    tangent = means[middle + 1] - means[middle - 1]
    bend = means[middle + 1] + means[middle - 1] - 2 * means[middle]
    span = np.maximum(dot(tangent, tangent), 1.0)[:, None]  # (2 h)^2
    bend -= tangent * dot(bend, tangent)[:, None] / span  # curvature * h^2
    return np.asarray(bend * (1 / 24 + 2 * blur**2 / span))


def _run_lengths(curve: Indices) -> Indices:
    """Returns how many points each curve has."""
    return np.diff(np.r_[run_starts(curve), len(curve)])


def _ranks(curve: Indices) -> tuple[Indices, Indices]:
    """Returns, for each point, its rank in its curve and that curve's number of points."""
    counts = _run_lengths(curve)
    return np.arange(len(curve)) - np.repeat(run_starts(curve), counts), np.repeat(counts, counts)

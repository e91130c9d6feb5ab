"""Numbered corners of a chequered pattern, and the smooth map from the pattern to the image that they define."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Floats, Indices, Mask, Matrices, Pixels, PlanePoints, length, quadratic_terms

STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # to a corner's neighbours, by rising angle in the image
FIT_REACH = 3  # columns and rows each way from which a local map is fitted
FIT_SIGMA = 1.1  # of the fit's Gaussian weights, in the same units
FLATNESS = 1e-5  # ridge on the terms of second order, for a grid that is too narrow to tell them
MISSING = -1
WINDOW = np.mgrid[-FIT_REACH : FIT_REACH + 1, -FIT_REACH : FIT_REACH + 1].reshape(2, -1).T
CELL_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


class LocalMaps(NamedTuple):
    """Maps an offset x, y in squares from each of N corners to c0 + c1 x + c2 y + c3 x^2 + c4 x y + c5 y^2 px."""

    coefficients: Matrices  # (N, 6, 2)

    @property
    def pixels(self) -> Pixels:
        """Returns the (N, 2) pixels of the corners themselves."""
        return self.coefficients[:, 0]

    @property
    def axes(self) -> Matrices:
        """Returns the (N, 2, 2) px of one square's step along x, and of one along y."""
        return self.coefficients[:, 1:3]

    def at(self, offsets: PlanePoints) -> Pixels:
        """Returns the (N, M, 2) pixels of (M, 2) or (N, M, 2) offsets in squares."""
        return np.asarray(quadratic_terms(offsets) @ self.coefficients)

    def in_squares(self, shifts: Pixels) -> PlanePoints:
        """Turns (N, 2) small shifts in px into offsets on the pattern, in squares."""
        (a, b), (c, d) = self.axes.transpose(1, 2, 0)
        x, y = shifts.T
        return np.asarray(np.column_stack([d * x - c * y, a * y - b * x]) / (a * d - b * c + 1e-12)[:, None])

    def only(self, wanted: Mask) -> LocalMaps:
        """Returns the maps that an (N,) mask picks."""
        return LocalMaps(self.coefficients[wanted])


@dataclass(frozen=True, eq=False)
class Grid:
    """Holds the corners of a chequered pattern, by column and row.

    Cell (i, j) lies between corners (i, j) and (i + 1, j + 1), and is dark where i + j is even. Columns and rows turn
    the same way as the image's x and y.
    """

    indices: Indices  # (N, 2) column and row
    pixels: Pixels  # (N, 2)
    gap: float = 1.0  # the width of odd cells over that of even ones; an AprilGrid's is less than 1
    clearance: float = 0.45  # in squares: so far round a corner there is nothing but its four sectors

    def places(self, indices: Indices) -> PlanePoints:
        """Returns the (..., 2) object points of (..., 2) indices, in squares."""
        return np.asarray(indices // 2 * (1 + self.gap) + indices % 2)

    def find(self, indices: Indices) -> Indices:
        """Returns the number of the grid's corner that has each of (..., 2) indices, or MISSING."""
        low = self.indices.min(axis=0) - 1
        shape = self.indices.max(axis=0) - low + 2
        table = np.full(shape, MISSING)
        table[tuple((self.indices - low).T)] = np.arange(len(self.indices))
        inside = np.minimum(np.maximum(indices - low, 0), shape - 1)
        return np.asarray(table[inside[..., 0], inside[..., 1]])

    def cells(self) -> Indices:
        """Returns the (C, 2) cells whose four corners are all in the grid."""
        is_closed: Mask = np.asarray((self.find(self.indices[:, None] + CELL_CORNERS) != MISSING).all(axis=1))
        return self.indices[is_closed]

    def local_maps(self, indices: Indices) -> LocalMaps:
        """Fits a quadratic map about each of (F, 2) indices, to the corners near it."""
        near = indices[:, None] + WINDOW
        found = self.find(near)
        weights: Floats = np.exp(-np.sum(WINDOW**2, axis=1) / (2 * FIT_SIGMA**2)) * (found != MISSING)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        terms = quadratic_terms(self.places(near) - self.places(indices)[:, None])
        weighted = (terms * weights[..., None]).transpose(0, 2, 1)
        ridge = np.diag([1e-14, 1e-12, 1e-12, FLATNESS, FLATNESS, FLATNESS])
        return LocalMaps(np.linalg.solve(weighted @ terms + ridge, weighted @ self.pixels[found]))

    def own_maps(self) -> LocalMaps:
        """Returns a map about each of the grid's corners, whose row and column take their curvature from circles.

        Through a fisheye a straight line is nearly a circle, so this holds at the edge of the grid too, where a fitted
        parabola is some 30% off. That would move the corner more than having no curvature at all.
        """
        coefficients = self.local_maps(self.indices).coefficients
        for term, axis in ((3, 0), (5, 1)):
            curvature, tangent = self._curvatures(np.eye(2, dtype=int)[axis]), coefficients[:, 1 + axis]
            coefficients[:, term] = (curvature * length(tangent) / 2)[:, None] * tangent[:, ::-1] * (-1, 1)
        coefficients[:, 4] = 0  # the mixed term moves no edge that passes through the corner
        return LocalMaps(coefficients)

    def only(self, wanted: Mask) -> Grid:
        """Returns the grid of the corners that an (N,) mask picks."""
        return replace(self, indices=self.indices[wanted], pixels=self.pixels[wanted])

    def joined(self, indices: Indices, pixels: Pixels) -> Grid:
        """Returns the grid with more corners, given as (M, 2) indices and pixels."""
        return replace(self, indices=np.vstack([self.indices, indices]), pixels=np.vstack([self.pixels, pixels]))

    def _curvatures(self, step: Indices) -> Floats:
        """Returns the (N,) curvature in 1 / px of the circle through each corner and its neighbours along `step`.

        A corner at the end of a line takes its neighbour's.
        """
        before, after = self.find(self.indices - step), self.find(self.indices + step)
        a, b = self.pixels - self.pixels[before], self.pixels[after] - self.pixels
        inner = (before != MISSING) & (after != MISSING)
        turn = np.where(inner, a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0], 0)
        curvature = np.append(2 * turn / np.maximum(length(a) * length(b) * length(a + b), 1e-9), 0)
        return np.where(inner, curvature[:-1], curvature[before] + curvature[after])

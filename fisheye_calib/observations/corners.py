"""The corners of a board, or of any part of one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import Floats, Indices, Pixels, PlanePoints
from .measurement import LineGroup, Measurement

MIN_LINE_CORNERS = 3  # any two points lie on a line
MIN_GROUP_LINES = 2  # one line has no direction to share
CHESSBOARD = "chessboard"
CIRCLES, ASYMMETRIC_CIRCLES = "circle grid", "asymmetric circle grid"  # whose "corners" are the circles' centres
LINE_DECIMALS = 6  # object points that agree to so many decimals of a square are on one line


@dataclass(frozen=True, eq=False)
class Corners(Measurement):
    """Holds corners in the image, each with its object point on the board. Any of a board's corners may be missing."""

    REPEAT_DISTANCE = 0.0004  # a board that moved at all brings fresh noise and fresh corners

    WORTH = 0.25  # a board's few, rough points take about four positions to match one of stripes

    pixels: Pixels  # (N, 2), row after row
    places: PlanePoints  # (N, 2) object points, in squares; from the front, x and y turn as the image's do
    board: str = CHESSBOARD  # its kind, and as much of its layout as the picture tells
    numbered: bool = False  # whether markers fix `places`. If not, they hold only up to a shift and a quarter turn
    gap: float = 1.0  # the width of every second row and column, as measured: an AprilGrid's spacing
    sigmas: Floats | None = None  # (N,) px: how well each was found
    velocities: Pixels | None = None  # (N, 2) px a frame, in a stream
    mirrored: bool = False  # whether its markers show that the picture is a mirror image

    @classmethod
    def of_grid(cls, grid: Pixels) -> Corners:
        """Takes a chessboard's (rows, columns, 2) corners, with NaN for those that were not seen."""
        rows, columns = np.nonzero(np.isfinite(grid).all(axis=2))
        return cls(grid[rows, columns], np.column_stack([columns, rows]).astype(float))

    @property
    def points(self) -> Pixels:
        return self.pixels

    @property
    def target(self) -> str:
        return self.board

    @cached_property
    def indices(self) -> Indices:
        """Returns the (N, 2) column and row of each corner."""
        pairs = np.floor(self.places / (1 + self.gap) + 1e-6)
        return np.asarray(2 * pairs + np.rint(self.places - pairs * (1 + self.gap))).astype(int)

    @cached_property
    def line_groups(self) -> tuple[LineGroup, ...]:
        """Returns the rows and the columns, and then both diagonals if the corners hold enough of each."""
        x, y = self.places.T
        diagonals = self._lines(x - y, along=x), self._lines(x + y, along=x)
        rows_and_columns = self._lines(y, along=x), self._lines(x, along=y)
        if min(len(group.counts) for group in diagonals) < MIN_GROUP_LINES:
            return rows_and_columns
        return rows_and_columns + diagonals

    @cached_property
    def grid(self) -> Pixels:
        column, row = (self.indices - self.indices.min(axis=0)).T
        grid = np.full((row.max() + 1, column.max() + 1, 2), np.nan)
        grid[row, column] = self.pixels
        return grid

    def _lines(self, level: Floats, along: Floats) -> LineGroup:
        """Joins the corners that share a value of the (N,) `level` into a line, in the order of `along`."""
        _, line, counts = np.unique(level.round(LINE_DECIMALS), return_inverse=True, return_counts=True)
        order = np.lexsort((along, line))
        long_enough = counts >= MIN_LINE_CORNERS
        return LineGroup(self.pixels[order[long_enough[line[order]]]], counts[long_enough])

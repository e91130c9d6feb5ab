"""Works out where on the one board each position's corners are, as far as the pictures tell.

Markers tell it exactly. A whole chessboard tells it up to the turns that leave it looking the same. A part of one tells
at most which way the longer side runs. Lengths are in half-widths of the board, so that priors need no measurement.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, PlanePoints, Rotations
from ....observations import Corners
from ....observations.corners import CIRCLES

QUARTER_TURNS = np.array([np.linalg.matrix_power([[0, -1, 0], [1, 0, 0], [0, 0, 1]], k) for k in range(4)])
MIN_WHOLE_VIEWS = 2  # of one extent, for that to count as the board's size


class Known(IntEnum):
    """Says how much is known of where a position's corners lie on the board."""

    NOTHING = 0
    DIRECTION = 1  # x is along the board's longer side
    CORNERS = 2


@dataclass(frozen=True, eq=False)
class BoardLayout:
    """Relates N corners, which V positions show, to the one board."""

    indices: Indices  # (N, 2) column and row, as each position counts them
    position_of_point: Indices  # (N,)
    size: Indices  # (2,) the board's columns and rows
    gap: float
    known: Indices  # (V,) of Known
    turns: Indices  # (V,) quarter turns from each position's count to the board's
    symmetries: tuple[int, ...]  # the quarter turns that the pictures cannot tell apart

    @classmethod
    def of(cls, seen: Sequence[Corners]) -> BoardLayout:
        """Works out the layout from the corners of every position of one board."""
        indices = [corners.indices for corners in seen]
        known: Indices
        symmetries: tuple[int, ...]
        if seen[0].numbered:
            first = np.concatenate(indices).min(axis=0) // 2 * 2
            indices = [each - first for each in indices]
            size, known, symmetries = np.concatenate(indices).max(axis=0) + 1, np.full(len(seen), Known.CORNERS), (0,)
        else:
            indices = [each - each.min(axis=0) // 2 * 2 for each in indices]
            size, known = _size_and_known(np.array([each.max(axis=0) + 1 for each in indices]), seen[0].gap == 1)
            symmetries = _symmetries(size, has_colours=seen[0].board != CIRCLES)
        positions = np.repeat(np.arange(len(seen)), [len(each) for each in indices])
        gap = float(np.median([corners.gap for corners in seen]))
        return cls(np.concatenate(indices), positions, size, gap, known, np.zeros(len(seen), int), symmetries)

    @cached_property
    def half_width(self) -> float:
        """Returns half the board's longer side, in squares."""
        return float(self._in_squares(self.size - 1).max()) / 2

    @property
    def half_sides(self) -> Floats:
        """Returns the (2,) half sides of the board along x and y, of which the longer is 1."""
        return np.asarray(self._in_squares(self.size - 1) / 2 / self.half_width)

    @cached_property
    def object_points(self) -> PlanePoints:
        """Returns the (N, 2) corners in each position's axes, about the board's middle if known, else their own."""
        object_points = self._in_squares(self.indices) / self.half_width
        return np.where(self.is_identified[:, None], object_points - self.half_sides, self.centred(object_points))

    @cached_property
    def is_identified(self) -> Mask:
        """Marks the (N,) corners that are identified, which means that their column and row on the board are known."""
        return np.asarray(self.known[self.position_of_point] == Known.CORNERS)

    @property
    def board_from_own(self) -> Rotations:
        """Returns the (N, 3, 3) rotations from the axes of each corner's position to the board's."""
        return np.asarray(QUARTER_TURNS[self.turns[self.position_of_point]])

    @cached_property
    def board_points(self) -> PlanePoints:
        """Returns the (N, 2) object points in the board's axes."""
        return np.asarray(np.einsum("nij,nj->ni", self.board_from_own[:, :2, :2], self.object_points))

    @cached_property
    def corner_numbers(self) -> Indices:
        """Returns (N,) numbers that are equal for the same corner of the board.

        Only identified corners have a true one.
        """
        doubled = np.einsum("nij,nj->ni", self.board_from_own[:, :2, :2], 2 * self.indices - (self.size - 1))
        column, row = ((doubled + self.size - 1) // 2).T
        return np.where(self.is_identified, row * self.size[0] + column, 0)

    def centred(self, values: PlanePoints) -> PlanePoints:
        """Returns the (N, 2) values, less the mean of each one's position."""
        positions = self.position_of_point
        means = np.column_stack([np.bincount(positions, axis) for axis in values.T]) / np.bincount(positions)[:, None]
        return np.asarray(values - means[positions])

    def turned(self, turns: Indices) -> BoardLayout:
        """Returns the layout with new (V,) quarter turns, for the positions whose corners are identified."""
        return replace(self, turns=np.where(self.known == Known.CORNERS, turns, 0))

    def _in_squares(self, indices: Indices) -> Floats:
        return np.asarray(indices // 2 * (1 + self.gap) + indices % 2)


def _size_and_known(extents: Indices, is_chessboard: bool) -> tuple[Indices, Indices]:
    """Takes the largest of (V, 2) extents that recurs as the board's size. Returns it, and each position's Known."""
    counts = Counter(map(tuple, extents.tolist()))
    recurring = [extent for extent, count in counts.items() if count >= MIN_WHOLE_VIEWS]
    size = np.array(max(recurring or counts, key=lambda extent: extent[0] * extent[1]))
    known = np.full(len(extents), Known.NOTHING)
    if is_chessboard:
        known[(extents[:, 0] > size[1]) & (extents[:, 0] > extents[:, 1])] = Known.DIRECTION
        known[(extents == size).all(axis=1)] = Known.CORNERS
    return size, known


def _symmetries(size: Indices, *, has_colours: bool) -> tuple[int, ...]:
    """Returns the quarter turns that leave a chessboard looking the same.

    The colours tell the ends apart if columns and rows add up to an odd number, and the sides if both are odd.
    The gaps of an asymmetric circle grid do the same.
    """
    if not has_colours:
        return (0, 1, 2, 3) if size[0] == size[1] else (0, 2)
    if size.sum() % 2:
        return (0,)
    return (0, 1, 2, 3) if size[0] == size[1] and size[0] % 2 == 0 else (0, 2)

"""The lines of all positions in flat arrays, so that every step works on all of them at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.arrays import Indices, Mask, Pixels, run_starts
from ...observations import Observation
from ...observations.corners import MIN_GROUP_LINES
from ...observations.measurement import FlatLines

DIRECTIONS = 4  # groups in a position, at most. Directions 0 and 1 are the first orthogonal pair, 2 and 3 the second


@dataclass(frozen=True, eq=False)
class LineSet(FlatLines):
    """Holds lines, sorted by position and then by direction. Those that share both are one group of parallel lines."""

    points: Pixels  # (N, 2), line after line
    counts: Indices  # (L,) points in each line
    position: Indices  # (L,) which observation each line is from
    direction: Indices  # (L,) which of that observation's groups

    @classmethod
    def of(cls, observations: Sequence[Observation]) -> LineSet:
        """Gathers all the line groups of the observations."""
        labels = [(p, d) for p, observation in enumerate(observations) for d in range(len(observation.groups))]
        groups = [group for observation in observations for group in observation.groups]
        position, direction = np.repeat(labels, [len(group.counts) for group in groups], axis=0).T
        points = np.concatenate([group.points for group in groups])
        return cls(points, np.concatenate([group.counts for group in groups]), position, direction)

    @cached_property
    def position_of_point(self) -> Indices:
        """Returns the (N,) index of each point's position."""
        return np.repeat(self.position, self.counts)

    @cached_property
    def group_starts(self) -> Indices:
        """Returns the (G,) index of each group's first line."""
        return np.union1d(run_starts(self.position), run_starts(self.direction))

    @cached_property
    def group_of_line(self) -> Indices:
        """Returns the (L,) index of each line's group."""
        return np.repeat(np.arange(len(self.group_starts)), np.diff(np.r_[self.group_starts, len(self.counts)]))

    @cached_property
    def orthogonal_pairs(self) -> Indices:
        """Returns the (pairs, 2) indices of the groups that are at right angles on their target."""
        position, pair = self.position[self.group_starts], self.direction[self.group_starts] // 2
        first = np.flatnonzero((position[:-1] == position[1:]) & (pair[:-1] == pair[1:]))
        return np.column_stack([first, first + 1])

    def only(self, wanted: Mask) -> LineSet:
        """Keeps the lines that an (L,) mask picks, less any that would be alone in their group."""
        keep = wanted & (np.bincount(self.group_of_line, wanted)[self.group_of_line] >= MIN_GROUP_LINES)
        points = self.points[keep[self.line_of_point]]
        return LineSet(points, self.counts[keep], self.position[keep], self.direction[keep])

    def thinned(self, most: int) -> LineSet:
        """Keeps at most `most` points of each line, evenly from end to end."""
        counts = np.minimum(self.counts, most)
        line = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
        index = self.starts[line] + rank * (self.counts[line] - 1) // (counts[line] - 1)
        return replace(self, points=self.points[index], counts=counts)

    def with_directions(self, direction: Indices) -> LineSet:
        """Gives the lines new (L,) directions, and sorts them again."""
        lines = np.lexsort((direction, self.position))
        points = np.lexsort((direction[self.line_of_point], self.position_of_point))
        return LineSet(self.points[points], self.counts[lines], self.position[lines], direction[lines])

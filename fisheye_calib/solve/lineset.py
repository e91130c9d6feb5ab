"""The lines of all positions in flat arrays, so that every step works on all of them at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, run_starts
from ..lines import Position

SLOTS = 4  # groups in a position, at most


@dataclass(frozen=True, eq=False)
class LineSet:
    points: Array  # (N, 2) px, line after line
    counts: Array  # (L,) points in each line
    groups: Array  # (L,) rising: SLOTS * position + the group's place in its position

    @classmethod
    def of(cls, positions: Sequence[Position]) -> LineSet:
        found = [(SLOTS * p + s, group) for p, at in enumerate(positions) for s, group in enumerate(at.groups)]
        return cls(
            np.concatenate([group.points for _, group in found]),
            np.concatenate([group.counts for _, group in found]),
            np.concatenate([np.full(len(group.counts), label) for label, group in found]),
        )

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.counts) - self.counts)

    @cached_property
    def line_of_point(self) -> Array:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def group_starts(self) -> Array:
        return run_starts(self.groups)

    @cached_property
    def orthogonal_pairs(self) -> Array:
        """(pairs, 2) indices into the groups that are present."""
        labels = self.groups[self.group_starts]
        first = np.flatnonzero(labels[:-1] // 2 == labels[1:] // 2)
        return np.column_stack([first, first + 1])

    def only(self, lines: Array) -> LineSet:
        """The lines that a mask marks, less any that would be alone in their group."""
        lines = lines & (np.bincount(self.groups, lines)[self.groups] >= 2)
        return LineSet(self.points[lines[self.line_of_point]], self.counts[lines], self.groups[lines])

    def thinned(self, most: int) -> LineSet:
        """At most `most` points of each line, spread from end to end."""
        counts = np.minimum(self.counts, most)
        line = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
        index = self.starts[line] + rank * (self.counts[line] - 1) // (counts[line] - 1)
        return LineSet(self.points[index], counts, self.groups)

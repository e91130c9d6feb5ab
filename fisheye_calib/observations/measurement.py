"""States the contract of whatever a detector measures, and the groups of lines that the paper's method takes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..geometry.arrays import Indices, Pixels


class FlatLines:
    """Indexes L lines whose N points lie in one array, line after line."""

    counts: Indices  # (L,) points in each line

    @cached_property
    def starts(self) -> Indices:
        """Returns the (L,) index of each line's first point."""
        return np.asarray(np.cumsum(self.counts) - self.counts)

    @cached_property
    def line_of_point(self) -> Indices:
        """Returns the (N,) index of each point's line."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


@dataclass(frozen=True, eq=False)
class LineGroup:
    """Holds the images of lines that are parallel in space. The points of a line are in order along it."""

    points: Pixels  # (N, 2), line after line
    counts: Indices  # (L,) points in each line

    @classmethod
    def of(cls, lines: Sequence[Pixels]) -> LineGroup:
        """Joins lines that are given as one (n, 2) array each."""
        return cls(np.concatenate([np.empty((0, 2)), *lines]), np.array([len(line) for line in lines], int))

    def lines(self) -> list[Pixels]:
        """Returns one (n, 2) array for each line."""
        return np.split(self.points, np.cumsum(self.counts)[:-1]) if len(self.counts) else []


class Measurement(ABC):
    """Holds points in one image of one flat target. Every kind gives the line groups that the paper's method needs."""

    # Of the image diagonal: two measurements whose points are this close show the target in one pose.
    REPEAT_DISTANCE: ClassVar[float]
    WORTH: ClassVar[float] = 1.0  # towards a capture that is ready, in positions of stripes

    @property
    def target(self) -> str:
        """Names what was seen, in the user's words."""
        return "stripes"

    @property
    @abstractmethod
    def points(self) -> Pixels:
        """Returns the (N, 2) measured pixels, each once."""

    @property
    @abstractmethod
    def line_groups(self) -> tuple[LineGroup, ...]:
        """Returns two or four groups of lines. The first two are orthogonal on the target, and so are the last two."""

    @property
    def grid(self) -> Pixels | None:
        """Returns a board's (rows, columns, 2) corners, with NaN for those not seen. Other targets give None."""
        return None

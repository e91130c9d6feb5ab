"""The data that passes from detect/ to solve/."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Size


@dataclass(frozen=True, eq=False)
class LineGroup:
    """The images of lines that are parallel in space.

    The points of a line are in order along it. For stripes, every line has the lit side on the same hand.
    """

    points: Array  # (N, 2) px, line after line
    counts: Array  # (L,) points in each line

    @classmethod
    def of(cls, lines: list[Array]) -> LineGroup:
        return cls(np.concatenate([np.empty((0, 2)), *lines]), np.array([len(line) for line in lines], int))

    def lines(self) -> list[Array]:
        return np.split(self.points, np.cumsum(self.counts)[:-1]) if len(self.counts) else []


@dataclass(frozen=True, eq=False)
class Position:
    """All that was seen of one flat screen or board, without moving."""

    name: str
    image_size: Size
    groups: tuple[LineGroup, ...]  # two or four; the first two are orthogonal, and so are the last two
    picture: Array  # one frame, small and 8-bit grey, for the image circle and the report
    corners: Array | None = None  # (rows, columns, 2) px, for a chessboard

    @property
    def points(self) -> Array:
        if self.corners is not None:
            return self.corners.reshape(-1, 2)
        return np.concatenate([group.points for group in self.groups])


@dataclass(frozen=True)
class Reject:
    """Something that was left out, and why."""

    name: str  # of the position
    kind: str  # "position", "lines", "points" or "frames"
    reason: str
    count: int = 1

    def __str__(self) -> str:
        what = "" if self.kind == "position" else f"{self.count} of its {self.kind}: "
        return f"{self.name}: {what}{self.reason}"


@dataclass(frozen=True)
class Capture:
    """The usable positions of one camera, and those that detection had to drop."""

    positions: tuple[Position, ...]
    rejects: tuple[Reject, ...] = ()

"""An observation, and a capture of many. The manual calls an observation a position."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import Floats, GreyImage, Pixels
from ..geometry.pixels import Size
from .measurement import LineGroup, Measurement


@dataclass(frozen=True, eq=False)
class Observation:
    """Holds what one camera saw of one target at one moment."""

    name: str  # what the user knows it by: a file, a folder, or a number
    image_size: Size
    measurement: Measurement
    picture: GreyImage  # one frame, small and 8-bit, for the image circle and the report
    camera: str = ""  # any text that differs between cameras
    stamp: float | None = None  # s on the source's own clock; None for stills

    @property
    def points(self) -> Pixels:
        """Returns the (N, 2) measured pixels, each once."""
        return self.measurement.points

    @cached_property
    def outline(self) -> Floats:
        """Returns (5,) figures in image diagonals: the points' centre, and the size and shape of their scatter."""
        (xx, xy), (_, yy) = np.cov(self.points.T)
        in_px = np.r_[self.points.mean(axis=0), 2 * np.array([xx, xy, yy]) / np.sqrt(xx + yy)]
        return np.asarray(in_px / np.hypot(*self.image_size))

    @property
    def groups(self) -> tuple[LineGroup, ...]:
        """Returns two or four groups of parallel lines. The first two are orthogonal, and so are the last two."""
        return self.measurement.line_groups

    @property
    def corners(self) -> Pixels | None:
        """Returns a board's (rows, columns, 2) corners, with NaN for those that were not seen. Stripes give None."""
        return self.measurement.grid


@dataclass(frozen=True)
class Reject:
    """Describes something that was left out, and why."""

    name: str  # of the position
    kind: str  # "position", "lines", "points" or "frames"
    reason: str
    count: int = 1

    def __str__(self) -> str:
        what = "" if self.kind == "position" else f"{self.count} of its {self.kind}: "
        return f"{self.name}: {what}{self.reason}"


@dataclass(frozen=True)
class Capture:
    """Holds the usable observations of one camera, and what detection had to leave out."""

    observations: tuple[Observation, ...]
    rejects: tuple[Reject, ...] = ()
    notes: tuple[str, ...] = ()  # for the user; they do no harm

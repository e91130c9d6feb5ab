"""Holds the edges of stripes on a screen, and how that screen moved."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import Floats, Pixels, PlanePoints
from .measurement import LineGroup, Measurement


@dataclass(frozen=True, eq=False)
class Outline:
    """Holds points near the screen's border, and how far from each the border lay in each frame of a round."""

    points: Pixels  # (M, 2)
    normals: PlanePoints  # (M, 2) unit
    shifts: Floats  # (M, groups, 2) px along the normal, in the pattern and in its inverse; NaN where it did not show


@dataclass(frozen=True, eq=False)
class Sway:
    """Describes how a screen moved during its round."""

    px: float  # RMS across the stripes, between a pattern and its inverse
    outline: Outline


@dataclass(frozen=True, eq=False)
class Edges(Measurement):
    """Holds the edges of stripes on a screen. Every line runs with its white stripe on the same hand."""

    REPEAT_DISTANCE = 0.004

    groups: tuple[LineGroup, ...]  # one for each direction of the stripes
    sway: Sway | None = None  # None at rest, and where there are no inverses to tell

    @cached_property
    def points(self) -> Pixels:
        return np.concatenate([group.points for group in self.groups])

    @property
    def line_groups(self) -> tuple[LineGroup, ...]:
        return self.groups

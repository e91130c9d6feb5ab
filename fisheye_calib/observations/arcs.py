"""The smooth edges of an ordinary picture, any of which may be the image of a straight line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Pixels
from .measurement import FlatLines, LineGroup, Measurement


@dataclass(frozen=True, eq=False)
class Flow:
    """Holds N features that were followed through a short run of frames."""

    first: Pixels  # (N, 2) in the run's first frame
    last: Pixels  # (N, 2) in its last


@dataclass(frozen=True, eq=False)
class Arcs(FlatLines, Measurement):
    """Holds A edges of one picture. The points of each are in order, with its brighter side on the right."""

    REPEAT_DISTANCE = 0.0  # pictures of a scene are compared arc by arc

    pixels: Pixels  # (N, 2), arc after arc
    counts: Indices  # (A,) points in each arc
    sigmas: Floats  # (N,) px of noise across the edge, for each point
    directions: Indices | None = None  # (A,) once a lens has told them: the group of parallel lines, or -1 for none
    flow: Flow | None = None  # from this picture on, if the camera moved

    @classmethod
    def joined(cls, parts: Sequence[Arcs]) -> Arcs:
        """Returns the arcs of all the parts, with no directions and no flow."""
        return cls(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("pixels", "counts", "sigmas"))
        )

    @property
    def target(self) -> str:
        """Names what was seen, in the user's words."""
        return "the lines of a scene"

    @property
    def points(self) -> Pixels:
        """Returns the (N, 2) measured pixels."""
        return self.pixels

    @property
    def line_groups(self) -> tuple[LineGroup, ...]:
        """Returns the arcs of each direction, in the order of their numbers. Those of no direction come first."""
        directions = np.full(len(self.counts), -1) if self.directions is None else self.directions
        groups = (self.only(directions == number) for number in range(-1, directions.max(initial=-1) + 1))
        return tuple(LineGroup(group.pixels, group.counts) for group in groups)

    @cached_property
    def steps(self) -> Pixels:
        """Returns the (N, 2) px from each point to the next on its arc. The last has the step that led to it."""
        steps, lasts = np.diff(self.pixels, axis=0, append=self.pixels[-1:]), np.cumsum(self.counts) - 1
        steps[lasts] = steps[lasts - 1]
        return steps

    @cached_property
    def tree(self) -> Any:
        """Returns SciPy's k-d tree of the points."""
        from scipy.spatial import cKDTree

        return cKDTree(self.pixels)

    def shares(self, is_marked: Mask) -> Floats:
        """Returns the (A,) share of each arc's points that an (N,) mask marks."""
        return np.asarray(np.bincount(self.line_of_point, is_marked, len(self.counts)) / self.counts)

    def only(self, is_kept: Mask) -> Arcs:
        """Returns the arcs that an (A,) mask picks."""
        points, directions = is_kept[self.line_of_point], None if self.directions is None else self.directions[is_kept]
        return Arcs(self.pixels[points], self.counts[is_kept], self.sigmas[points], directions, self.flow)

"""Measures how much of the visible area the observations cover."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..observations import Observation
from .visible_area import VisibleArea

SECTORS = ("right", "lower right", "bottom", "lower left", "left", "upper left", "top", "upper right")
RIM_ZONE = 0.85  # of the way from the centre to the rim; points beyond it cover their sector
CENTRE_ZONE = 0.3  # of the same way; points within it cover the centre
MIN_ZONE_POINTS = 5  # fewer may be clutter
MIN_READY_POSITIONS = 4  # so that any one of them can be held out


@dataclass(frozen=True)
class Coverage:
    """Describes where in the image there is data."""

    area: VisibleArea  # the part of the frame that the lens lights
    sector_reach: tuple[float, ...]  # for each sector of the image: 0 at the centre, 1 at the rim
    has_centre: bool
    positions: int
    worth: float = MIN_READY_POSITIONS  # of the positions together, counted in those of stripes

    @property
    def field(self) -> VisibleArea:
        """Returns `area`, of which it is another name."""
        return self.area

    @property
    def gaps(self) -> list[str]:
        """Names the parts of the image where the target has not been, the emptiest first."""
        order = np.argsort(self.sector_reach, kind="stable")
        return ([] if self.has_centre else ["centre"]) + [SECTORS[i] for i in order if self.sector_reach[i] < RIM_ZONE]

    @property
    def ready(self) -> bool:
        """Tells whether there is enough to calibrate out to the rim."""
        return not self.gaps and min(self.positions, self.worth) >= MIN_READY_POSITIONS


def measure_coverage(observations: Sequence[Observation], area: VisibleArea) -> Coverage:
    """Returns how far the points reach towards the rim in each sector."""
    points = np.concatenate([np.empty((0, 2)), *(observation.points for observation in observations)])
    reach, sector = area.reach(points), area.sector(points, len(SECTORS))
    padded = (np.r_[np.zeros(MIN_ZONE_POINTS), reach[sector == i]] for i in range(len(SECTORS)))
    farthest = tuple(float(np.sort(values)[-MIN_ZONE_POINTS]) for values in padded)
    has_centre = int(np.sum(reach < CENTRE_ZONE)) >= MIN_ZONE_POINTS
    return Coverage(area, farthest, has_centre, len(observations), sum(o.measurement.WORTH for o in observations))

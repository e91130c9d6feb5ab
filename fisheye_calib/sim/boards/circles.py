"""Printed grids of circles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, PlanePoints
from ...geometry.neighbours import nearest_neighbours
from .artwork import Artwork, Patches, share_past_edge
from .printed import INK_LIGHT, PAPER_LIGHT, Board


@dataclass(frozen=True, eq=False)
class _Dotted(Artwork):
    """Adds dark circles to a sheet. Within one pixel, a circle's edge is taken to be straight."""

    centres: PlanePoints  # (N, 2) m
    radius: float  # m

    def mean_over(self, patches: Patches, behind: Floats) -> Floats:
        offsets = patches.centre - self.centres[nearest_neighbours(patches.centre.T, self.centres, 1)[0][:, 0]].T
        distances = np.maximum(np.hypot(*offsets), 1e-9)
        across, down = ((side * offsets).sum(axis=0) / distances for side in (patches.across, patches.down))
        inked = share_past_edge(self.radius - distances, across, down) * (distances < 2 * self.radius)
        return np.asarray(super().mean_over(patches, behind) * (1 - inked) + INK_LIGHT * inked)


@dataclass(frozen=True)
class CircleGrid(Board):
    """OpenCV's grid has so many circles in each of its rows. Every second row of an asymmetric one is shifted."""

    columns: int = 9
    rows: int = 6
    is_asymmetric: bool = False
    spacing: float = 0.03  # m between rows
    radius: float = 0.3  # of the distance between the nearest circles

    def artwork(self) -> Artwork:
        radius = self.radius * self.spacing * (np.sqrt(2) if self.is_asymmetric else 1)
        x, y = (np.array([-1, 1]) * (line[-1] + radius + self.spacing / 2) for line in self.corner_lines())
        return _Dotted(x, y, np.full((1, 1), PAPER_LIGHT), self.corners(), radius)

    def corner_lines(self) -> tuple[Floats, Floats]:
        counts = self.columns * (2 if self.is_asymmetric else 1), self.rows
        x, y = (self.spacing * (np.arange(count) - (count - 1) / 2) for count in counts)
        return x, y

    def corners(self) -> PlanePoints:
        """Returns the (N, 2) centres in m, row after row from the top left."""
        points = np.stack(np.meshgrid(*self.corner_lines()), axis=-1)
        is_even = np.indices(points.shape[:2]).sum(axis=0) % 2 == 0
        return np.asarray(points[is_even | (not self.is_asymmetric)])

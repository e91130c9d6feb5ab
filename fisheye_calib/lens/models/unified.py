"""The unified model with OpenCV's distortion: cv2.omnidir, Kalibr's omni-radtan. With xi = 0 it is a pinhole.

p = (x, y) / (z + xi);   (u - cx, v - cy) = [[fx, skew], [0, fy]] distortion(p)
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.arrays import Matrices, Pixels, Rays, unit
from ..base import Lens
from .distortion import Distortion
from .spheres import shift, unshift

FARTHEST_RADIUS = 1000.0  # of |p|; for a pinhole that is 89.94 degrees


@dataclass(frozen=True, kw_only=True)
class UnifiedLens(Lens):
    """A pinhole with Brown's distortion looks at the unit sphere from xi behind its centre."""

    focal: tuple[float, float]  # fx, fy in px
    centre: tuple[float, float]  # cx, cy in px
    xi: float
    radial: tuple[float, ...] = ()  # k1, k2, ...
    tangential: tuple[float, float] = (0.0, 0.0)  # p1, p2
    denominator: tuple[float, ...] = ()  # k4, k5, k6 of the rational model
    prism: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)  # s1, s2, s3, s4
    skew: float = 0.0  # K[0, 1] in px

    @cached_property
    def distortion(self) -> Distortion:
        """Returns the map from p to the distorted plane."""
        return Distortion(
            farthest=FARTHEST_RADIUS,
            radial=self.radial,
            denominator=self.denominator,
            tangential=self.tangential,
            prism=self.prism,
        )

    def _unproject(self, pixels: Pixels) -> Rays:
        plane = self.distortion.undo((pixels - self.centre) @ np.linalg.inv(self._matrix).T)
        return unshift(unit(np.column_stack([plane, np.ones(len(plane))])), self.xi)

    def _project(self, rays: Rays) -> Pixels:
        shifted = shift(rays, self.xi)
        plane = shifted[:, :2] / shifted[:, 2:]
        plane[shifted[:, 2] <= 0] = np.nan
        return np.asarray(self.distortion.apply(plane) @ self._matrix.T + self.centre)

    @property
    def _matrix(self) -> Matrices:
        """Returns the upper left (2, 2) block of the camera matrix K."""
        return np.array([[self.focal[0], self.skew], [0, self.focal[1]]])

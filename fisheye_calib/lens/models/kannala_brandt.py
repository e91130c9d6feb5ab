"""Kannala and Brandt's model: ROS's "equidistant", cv2.fisheye, Basalt's kb4.

(u - cx) / fx, (v - cy) / fy = direction * (theta + k1 theta^3 + k2 theta^5 + k3 theta^7 + k4 theta^9)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Matrices, Pixels, Rays
from ..base import Lens
from .radial import incidence, odd_inverse, odd_limit, odd_value, polar, rays_from


@dataclass(frozen=True, kw_only=True)
class KannalaBrandtLens(Lens):
    """The radius is an odd polynomial in the incidence angle. It holds until that stops rising, or to 180 degrees."""

    focal: tuple[float, float]  # fx, fy in px
    centre: tuple[float, float]  # cx, cy in px
    coefficients: tuple[float, ...]  # k1, k2, ...
    skew: float = 0.0  # K[0, 1] in px

    def _unproject(self, pixels: Pixels) -> Rays:
        radius, direction = polar((pixels - self.centre) @ np.linalg.inv(self._matrix).T)
        return rays_from(odd_inverse(radius, self.coefficients, odd_limit(self.coefficients, np.pi)), direction)

    def _project(self, rays: Rays) -> Pixels:
        theta = incidence(rays)
        theta[theta > odd_limit(self.coefficients, np.pi)] = np.nan
        xy = polar(rays[:, :2])[1] * odd_value(theta, self.coefficients)[:, None]
        return np.asarray(xy @ self._matrix.T + self.centre)

    @property
    def _matrix(self) -> Matrices:
        """Returns the upper left (2, 2) block of the camera matrix K."""
        return np.array([[self.focal[0], self.skew], [0, self.focal[1]]])

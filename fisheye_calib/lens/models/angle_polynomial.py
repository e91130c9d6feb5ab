"""WoodScape's radial_poly and VINS-Fisheye's POLYFISHEYE: every power of the incidence angle, in pixels.

(u - cx, v - cy) = [[1, shear], [0, aspect]] direction (k1 theta + k2 theta^2 + k3 theta^3 + ...)
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from ...geometry.arrays import Matrices, Pixels, Rays
from ..base import Lens
from .radial import first_root, incidence, invert, polar, rays_from


@dataclass(frozen=True, kw_only=True)
class AnglePolynomialLens(Lens):
    """The radius is a polynomial in the incidence angle. It holds until that stops rising, or to 180 degrees."""

    centre: tuple[float, float]  # cx, cy in px
    coefficients: tuple[float, ...]  # k1 > 0, k2, ..., in px
    aspect: float = 1.0  # the scale along y over that along x
    shear: float = 0.0

    def _unproject(self, pixels: Pixels) -> Rays:
        radius, direction = polar((pixels - self.centre) @ np.linalg.inv(self._matrix).T)
        return rays_from(invert(self._radius, self._radius.deriv(), radius, self._angle_limit), direction)

    def _project(self, rays: Rays) -> Pixels:
        theta = incidence(rays)
        theta[theta > self._angle_limit] = np.nan
        return np.asarray(polar(rays[:, :2])[1] * self._radius(theta)[:, None] @ self._matrix.T + self.centre)

    @cached_property
    def _radius(self) -> Polynomial:
        """Returns the polynomial that gives the radius in px from theta in radians."""
        return Polynomial([0.0, *self.coefficients])

    @cached_property
    def _angle_limit(self) -> float:
        """Returns the angle in radians at which the radius first stops rising."""
        return first_root(self._radius.deriv().coef, np.pi)

    @property
    def _matrix(self) -> Matrices:
        """Returns the (2, 2) matrix of the formula above."""
        return np.array([[1, self.shear], [0, self.aspect]])

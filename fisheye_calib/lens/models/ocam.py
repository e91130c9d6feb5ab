"""Scaramuzza's OCamCalib model, in our axes.

    (row, column) - centre = [[c, d], [e, 1]] (y, x);   ray = (x, y, -(s0 + s1 r + s2 r^2 + ...)),   r = |(x, y)|

The toolbox also stores an approximate inverse polynomial. We invert the direct one exactly instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ...geometry.arrays import Floats, Matrices, Pixels, Rays
from ..base import Lens
from .radial import first_root, incidence, invert, polar, rays_from

FARTHEST_DIAGONALS = 10.0  # of the image; the largest radius of a polynomial that never folds


@dataclass(frozen=True, kw_only=True)
class OcamLens(Lens):
    """A polynomial in the image radius gives the ray's z. It holds until the incidence angle stops rising."""

    centre: tuple[float, float]  # x, y
    coefficients: tuple[float, ...]  # s0 < 0, s1, ...
    affine: tuple[float, float, float] = (1.0, 0.0, 0.0)  # c, d, e

    def angle(self, radius: Floats) -> Floats:
        """Returns the incidence angle in radians, at r pixels."""
        return np.arctan2(radius, -polynomial.polyval(radius, self.coefficients))

    def _unproject(self, pixels: Pixels) -> Rays:
        radius, direction = polar((pixels - self.centre) @ np.linalg.inv(self._matrix).T)
        return rays_from(np.where(radius <= self._radius_limit, self.angle(radius), np.nan), direction)

    def _project(self, rays: Rays) -> Pixels:
        radius = invert(self.angle, self._angle_derivative, incidence(rays), self._radius_limit)
        _, direction = polar(rays[:, :2])
        return np.asarray((direction * radius[:, None]) @ self._matrix.T + self.centre)

    def _angle_derivative(self, radius: Floats) -> Floats:
        """Returns d theta / d r, in radians per px."""
        depth = polynomial.polyval(radius, self.coefficients)
        return np.asarray(polynomial.polyval(radius, self._derivative_numerator) / (radius**2 + depth**2))

    @property
    def _derivative_numerator(self) -> Floats:
        """Returns the coefficients of r s'(r) - s(r), which has the sign of d theta / d r."""
        return np.asarray(np.array(self.coefficients) * (np.arange(len(self.coefficients)) - 1))

    @cached_property
    def _radius_limit(self) -> float:
        """Returns the radius in px at which the angle first stops rising."""
        return first_root(self._derivative_numerator, FARTHEST_DIAGONALS * float(np.hypot(*self.image_size)))

    @property
    def _matrix(self) -> Matrices:
        """Returns the toolbox's (2, 2) affine map, reordered to act on (x, y)."""
        c, d, e = self.affine
        return np.array([[1, e], [d, c]])

"""OpenCV's distortion of a plane, which the pinhole, omnidirectional and thin-prism models share.

p' = p (1 + k1 r^2 + k2 r^4 + ...) / (1 + d1 r^2 + d2 r^4 + ...) + tangential(p) + (s1 r^2 + s2 r^4, s3 r^2 + s4 r^4)
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder, polysub, polyval

from ...geometry.arrays import Floats, Jacobians, PlanePoints, dot, length
from .radial import first_root, invert, odd_derivative, odd_value, polar
from .tangential import MAX_GAIN, solve_planar, tangential_jacobian, tangential_shift

RIM_START = 0.99  # of the radius limit; the search starts here for a point that the radial terms alone do not reach
MAX_STRETCH = 100.0  # d r' / d r; steeper than this, just before a pole, all further pixels would crowd onto one ray


@dataclass(frozen=True, kw_only=True)
class Distortion:
    """Holds out to the radius at which it stops being one-to-one, and gives NaN beyond."""

    farthest: float  # the largest r, where nothing folds before it
    radial: tuple[float, ...] = ()  # k1, k2, ...
    denominator: tuple[float, ...] = ()  # d1, d2, ..., which OpenCV calls k4, k5, k6
    tangential: tuple[float, float] = (0.0, 0.0)  # p1, p2
    prism: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)  # s1, s2, s3, s4

    def apply(self, plane: PlanePoints) -> PlanePoints:
        """Distorts (N, 2) points p into p'."""
        return np.where(length(plane)[:, None] <= self.radius_limit, self._formula(plane), np.nan)

    def undo(self, distorted: PlanePoints) -> PlanePoints:
        """Returns the (N, 2) points p that distort into the given p'."""
        radius, direction = polar(distorted)
        start = invert(self._radius, self._radius_derivative, radius, self.radius_limit)
        start = np.nan_to_num(start, nan=RIM_START * self.radius_limit)
        plane = solve_planar(self._formula, self._jacobian, distorted, direction * start[:, None])
        plane[length(plane) > self.radius_limit] = np.nan
        return plane

    @cached_property
    def pole(self) -> float:
        """Returns the r at which the denominator first vanishes, or `farthest`."""
        if not self.denominator:
            return self.farthest
        return float(np.sqrt(first_root(np.array([1.0, *self.denominator]), self.farthest**2)))

    @cached_property
    def radius_limit(self) -> float:
        """Returns the r at which the other terms can first cancel the radial derivative, and so fold the plane."""
        s1, s2, s3, s4 = self.prism
        linear = MAX_GAIN * np.hypot(*self.tangential) + 2 * np.hypot(s1, s3)
        lopsided = np.array([0, linear, 0, 4 * np.hypot(s2, s4)])
        above, below = np.r_[0, _even(self.radial)], _even(self.denominator)  # in ascending powers of r, like the rest
        squared = np.convolve(below, below)
        slope = polysub(np.convolve(polyder(above), below), np.convolve(above, polyder(below)))
        # The radial derivative is slope / squared.
        limit = first_root(polysub(slope, np.convolve(lopsided, squared)), self.pole)
        if self.pole < self.farthest:
            limit = first_root(polysub(MAX_STRETCH * squared, slope), limit)
        return limit

    def _radius(self, radius: Floats) -> Floats:
        """Returns the distorted radius r' for each r, by the radial terms alone."""
        return np.asarray(odd_value(radius, self.radial) / polyval(radius**2, [1.0, *self.denominator]))

    def _radius_derivative(self, radius: Floats) -> Floats:
        """Returns d r' / d r for each r, by the radial terms alone."""
        slope = odd_derivative(radius, self.radial)
        if not self.denominator:
            return slope
        below = _even(self.denominator)
        slope -= self._radius(radius) * polyval(radius, polyder(below))
        return np.asarray(slope / polyval(radius, below))

    def _formula(self, plane: PlanePoints) -> PlanePoints:
        """Distorts (N, 2) points p into p', even beyond the radius limit."""
        radius, direction = polar(plane)
        distorted = direction * self._radius(radius)[:, None] + tangential_shift(plane, self.tangential)
        if any(self.prism):
            squared = dot(plane, plane)[:, None]
            distorted += squared * self.prism[::2] + squared**2 * self.prism[1::2]
        return np.asarray(distorted)

    def _jacobian(self, plane: PlanePoints) -> Jacobians:
        """Returns the (N, 2, 2) derivatives of p' by p."""
        radius, direction = polar(plane)
        across = (self._radius(radius) / radius)[:, None, None]
        along = self._radius_derivative(radius)[:, None, None]
        outward = direction[:, :, None] * direction[:, None, :]
        jacobian = across * np.eye(2) + (along - across) * outward + tangential_jacobian(plane, self.tangential)
        if any(self.prism):
            by_square = self.prism[::2] + 2 * radius[:, None] ** 2 * self.prism[1::2]
            jacobian += 2 * by_square[:, :, None] * plane[:, None, :]
        return np.asarray(jacobian)


def _even(coefficients: tuple[float, ...]) -> Floats:
    """Returns the coefficients of 1 + c1 r^2 + c2 r^4 + ..., in ascending powers of r."""
    terms = np.zeros(2 * len(coefficients) + 1)
    terms[::2] = 1.0, *coefficients
    return terms

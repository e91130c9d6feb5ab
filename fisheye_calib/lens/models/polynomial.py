"""The paper's lens, Eqs. (2)-(3), with a choice of base projection, a pixel aspect and decentring.

(u, v) = the pixel, plus the shift of its `correction` if it has one
(x, y) = ((u - u0) / f0, (v - v0) / (aspect f0)), plus the decentring terms;  r = |(x, y)|
r + a1 r^3 + a2 r^5 + ... = (f / f0) base(theta)
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Floats, Jacobians, Pixels, PlanePoints, Rays, length
from ...geometry.pixels import Size
from ..base import Lens
from .correction import Correction
from .radial import incidence, odd_derivative, odd_inverse, odd_limit, odd_value, polar, rays_from
from .tangential import MAX_GAIN, solve_planar, tangential_basis, tangential_jacobian, tangential_shift


@dataclass(frozen=True)
class Base:
    """Describes an ideal projection, at unit focal length."""

    radius: Callable[[Floats], Floats]  # of theta, in radians
    angle: Callable[[Floats], Floats]  # its inverse
    derivative: Callable[[Floats], Floats]  # d radius / d theta


BASES = {
    "stereographic": Base(
        radius=lambda theta: 2 * np.tan(theta / 2),
        angle=lambda radius: 2 * np.arctan(radius / 2),
        derivative=lambda theta: np.cos(theta / 2) ** -2,
    ),
    "equidistant": Base(
        radius=lambda theta: theta,
        angle=lambda radius: np.where(radius <= np.pi, radius, np.nan),
        derivative=np.ones_like,
    ),
    "equisolid": Base(
        radius=lambda theta: 2 * np.sin(theta / 2),
        angle=lambda radius: 2 * np.arcsin(radius / 2),
        derivative=lambda theta: np.cos(theta / 2),
    ),
}
FIXED_NAMES = ("u0", "v0", "focal", "aspect", "p1", "p2")  # the parameter vector goes on with a1, a2, ...
FARTHEST_RADIUS = 1000.0  # in units of f0; a stereographic lens is then within a degree of straight behind
SCALE_PER_DIAGONAL = 150 / 800  # gives the paper's f0 = 150 px at 640x480


class _RayDerivatives(NamedTuple):
    """Holds the rays of N pixels, and their derivatives by each stage on the way from the pixel.

    Points run along the last axis of those, which NumPy does several times faster than along the first.
    """

    xy: PlanePoints  # (N, 2) normalised, before decentring
    radius: Floats  # (N,) r, after decentring
    rays: Floats  # (3, N)
    ray_by_value: Floats  # (3, N), by the value of r + a1 r^3 + ...
    ray_by_decentred: Floats  # (2, 3, N), by x and y after decentring
    ray_by_pixel: Floats  # (2, 3, N)


@dataclass(frozen=True, kw_only=True)
class PolynomialLens(Lens):
    """A calibration gives this lens: an ideal projection, corrected by an odd polynomial in the image radius."""

    centre: tuple[float, float]  # u0, v0 in px
    focal: float  # f, in px per radian along x at the centre
    scale: float  # f0 in px, which keeps the powers of r in range
    coefficients: tuple[float, ...] = ()  # a1, a2, ...
    base: str = "stereographic"
    aspect: float = 1.0  # focal length along y over that along x
    decentring: tuple[float, float] = (0.0, 0.0)  # p1, p2
    correction: Correction | None = None

    @classmethod
    def ideal(cls, image_size: Size, focal: float, base: str = "stereographic") -> PolynomialLens:
        """Returns a lens with no correction, centred in the frame."""
        width, height = image_size
        scale = SCALE_PER_DIAGONAL * float(np.hypot(width, height))
        centre = (width - 1) / 2, (height - 1) / 2
        return cls(image_size=image_size, centre=centre, focal=focal, scale=scale, base=base)

    @property
    def degree(self) -> int:
        """Returns how many coefficients there are; the highest power of r is 2 degree + 1."""
        return len(self.coefficients)

    @property
    def parameters(self) -> Floats:
        """Returns the (P,) vector of u0, v0, focal, aspect, p1, p2, a1, a2, ..., and then the correction's values."""
        own = np.array([*self.centre, self.focal, self.aspect, *self.decentring, *self.coefficients])
        return own if self.correction is None else np.r_[own, self.correction.parameters]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """Returns a name for each element of `parameters`."""
        parts = [] if self.correction is None else self.correction.part_of_parameter
        of_correction = (f"{part}{i - parts.index(part) + 1}" for i, part in enumerate(parts))
        return (*FIXED_NAMES, *(f"a{k + 1}" for k in range(self.degree)), *of_correction)

    def with_parameters(self, parameters: Floats) -> PolynomialLens:
        """Returns a copy with these values, in the order of `parameters`. Their number sets the degree."""
        lens = self
        if self.correction is not None:
            parameters, of_correction = np.split(parameters, [-len(self.correction.parameters)])
            lens = replace(self, correction=self.correction.with_parameters(of_correction))
        u0, v0, focal, aspect, p1, p2, *rest = map(float, parameters)
        return replace(lens, centre=(u0, v0), focal=focal, aspect=aspect, decentring=(p1, p2), coefficients=tuple(rest))

    def with_degree(self, degree: int) -> PolynomialLens:
        """Pads the coefficients with zeros, or cuts them off."""
        padded = self.coefficients + (0.0,) * degree
        return replace(self, coefficients=padded[:degree])

    def refitted(self, base: str, degree: int, pixels: Pixels) -> PolynomialLens:
        """Returns the lens on another base and degree that best agrees with this one at (N, 2) pixels."""
        radius = length(self._decentred(self._normalised(pixels)))
        goal = BASES[base].radius(incidence(self.unproject(pixels)))
        known, top = np.isfinite(goal), radius.max()
        powers = np.arange(1, 2 * degree + 2, 2)
        fit = np.linalg.lstsq((radius[known, None] / top) ** powers, goal[known], rcond=None)[0] / top**powers
        coefficients = tuple(map(float, fit[1:] / fit[0]))
        return replace(self, base=base, focal=float(self.scale / fit[0]), coefficients=coefficients)

    def rays_and_jacobians(self, pixels: Pixels) -> tuple[Rays, Jacobians]:
        """Returns the (N, 3) rays, and their (N, 3, 2) derivatives with respect to the pixel, in closed form."""
        chain = self._differentiate(pixels)
        return chain.rays.T, self._before_correction(chain.ray_by_pixel.T, pixels)

    def derivatives(self, pixels: Pixels) -> tuple[Rays, Jacobians, Jacobians]:
        """Returns the (N, 3) rays m of (N, 2) pixels, the (N, 3, 2) dm/dpixel and the (N, 3, P) dm/dparameters."""
        rays, by_pixel, by_lens = self.leading_derivatives(pixels)
        return rays, by_pixel, self.with_correction_columns(pixels, by_lens)

    def with_correction_columns(self, pixels: Pixels, by_lens: Jacobians) -> Jacobians:
        """Appends the correction's columns to the derivatives of any function of (N, 2) pixels' rays: (N, d, P).

        Shifting a pixel is moving the centre the other way, so the first two columns give all the rest.
        """
        if self.correction is None:
            return by_lens
        return np.concatenate([by_lens, self.correction.by_parameters(pixels, -by_lens[:, :, :2])], axis=2)

    def leading_derivatives(self, pixels: Pixels) -> tuple[Rays, Jacobians, Jacobians]:
        """Returns the same as `derivatives`, but with no columns for the correction's parameters.

        Eq. (7) as printed leaves out that moving the centre changes theta and the azimuth. In full, moving the
        centre is moving the pixel the other way.
        """
        chain = self._differentiate(pixels)
        by_parameter = np.empty((len(FIXED_NAMES) + self.degree, 3, len(pixels)))  # in the order of `parameters`
        by_parameter[:2] = -chain.ray_by_pixel  # u0, v0
        by_parameter[2] = chain.ray_by_value * (-odd_value(chain.radius, self.coefficients) / self.focal)  # Eq. (10)
        by_parameter[3] = chain.ray_by_pixel[1] * (-self.scale * chain.xy[:, 1])  # aspect
        by_x, by_y = chain.ray_by_decentred
        for index, (shift_x, shift_y) in enumerate(tangential_basis(chain.xy).T, FIXED_NAMES.index("p1")):
            by_parameter[index] = by_x * shift_x + by_y * shift_y
        power = chain.radius
        for index in range(len(FIXED_NAMES), len(by_parameter)):
            power = power * chain.radius**2
            by_parameter[index] = chain.ray_by_value * power  # Eq. (13)
        return chain.rays.T, self._before_correction(chain.ray_by_pixel.T, pixels), by_parameter.T

    def _before_correction(self, by_corrected: Jacobians, pixels: Pixels) -> Jacobians:
        """Turns (N, 3, 2) derivatives by the corrected pixel into those by the (N, 2) pixels themselves."""
        if self.correction is None or not self.correction.parameters.any():
            return by_corrected
        return np.asarray(by_corrected + by_corrected @ self.correction.by_pixel(pixels))

    def _differentiate(self, pixels: Pixels) -> _RayDerivatives:
        """Applies the chain rule, from the rays back to the (N, 2) pixels."""
        xy = self._normalised(pixels)
        with np.errstate(all="ignore"):
            radius, outward = polar(self._decentred(xy))
            x, y = outward.T
            theta = self._angle(xy, radius)
            sin, cos = np.sin(theta), np.cos(theta)
            theta_by_value = self.scale / self.focal / BASES[self.base].derivative(theta)
            by_value = np.array([x * cos, y * cos, -sin]) * theta_by_value
            # A step outward changes theta alone, and a step around the centre the azimuth alone.
            by_radius = by_value * odd_derivative(radius, self.coefficients)
            by_arc = np.array([-y, x, 0 * x]) * (sin / radius)
            by_decentred = np.array([by_radius * x - by_arc * y, by_radius * y + by_arc * x])
            by_xy = self._before_decentring(by_decentred, xy)
        return _RayDerivatives(
            xy=xy,
            radius=radius,
            rays=np.array([x * sin, y * sin, cos]),
            ray_by_value=by_value,
            ray_by_decentred=by_decentred,
            ray_by_pixel=by_xy / self._pixel_scale[:, None, None],
        )

    def _before_decentring(self, by_decentred: Floats, xy: PlanePoints) -> Floats:
        """Turns (2, 3, N) derivatives by the decentred point into those by the (N, 2) point `xy` itself."""
        if not any(self.decentring):
            return by_decentred
        by_x, by_y = by_decentred
        return np.array([by_x * dx + by_y * dy for dx, dy in self._decentring_jacobian(xy).T])

    def _unproject(self, pixels: Pixels) -> Rays:
        xy = self._normalised(pixels)
        radius, outward = polar(self._decentred(xy))
        return rays_from(self._angle(xy, radius), outward)

    def _project(self, rays: Rays) -> Pixels:
        value = self.focal / self.scale * BASES[self.base].radius(incidence(rays))
        _, outward = polar(rays[:, :2])
        xy = outward * odd_inverse(value, self.coefficients, self._radius_limit)[:, None]
        if any(self.decentring):
            xy = solve_planar(self._decentred, self._decentring_jacobian, xy, xy)
            xy[length(xy) > self._decentring_limit] = np.nan
        corrected: Pixels = xy * self._pixel_scale + self.centre
        return corrected if self.correction is None else self.correction.undo(corrected)

    def _angle(self, xy: PlanePoints, radius: Floats) -> Floats:
        """Returns the (N,) theta of Eq. (3), or NaN past a fold. `xy` is before decentring, and `radius` after it."""
        one_to_one = (radius <= self._radius_limit) & (length(xy) <= self._decentring_limit)
        value = self.scale / self.focal * odd_value(radius, self.coefficients)
        return BASES[self.base].angle(np.where(one_to_one, value, np.nan))

    def _normalised(self, pixels: Pixels) -> PlanePoints:
        """Returns the (N, 2) offsets from the centre in units of f0, with each column contiguous for speed."""
        if self.correction is not None:
            pixels = pixels + self.correction.shift(pixels)
        return np.asarray((np.asfortranarray(pixels) - self.centre) / self._pixel_scale)

    def _decentred(self, xy: PlanePoints) -> PlanePoints:
        """Returns the (N, 2) normalised points, moved to where the lens is circularly symmetric."""
        return xy + tangential_shift(xy, self.decentring) if any(self.decentring) else xy

    def _decentring_jacobian(self, xy: PlanePoints) -> Jacobians:
        """Returns the (N, 2, 2) derivative of `_decentred` by xy."""
        return np.eye(2) + tangential_jacobian(xy, self.decentring)

    @property
    def _pixel_scale(self) -> Floats:
        """Returns the px in one normalised unit, along x and y."""
        return np.array([self.scale, self.scale * self.aspect])

    @cached_property
    def _radius_limit(self) -> float:
        """Returns the r at which the polynomial first stops rising."""
        return odd_limit(self.coefficients, FARTHEST_RADIUS)

    @property
    def _decentring_limit(self) -> float:
        """Returns the radius within which the decentring terms' derivative is under 1, so that they cannot fold."""
        return float(1 / (MAX_GAIN * np.hypot(*self.decentring))) if any(self.decentring) else np.inf

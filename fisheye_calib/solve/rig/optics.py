"""The cameras' lenses within a fit: fixed as they were given, or with their terms among the unknowns.

A lens of any model that is to be adjusted is first replaced by the nearest one of the form

    (x, y) = (pixel - centre) / (R, aspect R);   r = |(x, y)|;   theta = c0 r + c1 r^3 + ... + c4 r^9

where R is the radius of its field in px. The unknowns "lenses" are then the changes of the centre, the aspect and c0 to
c3, each in sigmas of its prior. The prior is wide, and falls with the power, as the differences of real lenses do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Mask, Pixels, Rays, dot, length
from ...lens import Lens, PolynomialLens
from ...lens.fitting.compare import pixels_per_ray
from ...lens.fitting.convert import Samples
from ...lens.models.radial import incidence
from ..sparse import Term, Unknowns

PRIOR_SIGMAS = np.array([0.03, 0.03, 0.005, 0.05, 0.04, 0.025, 0.015])  # of R twice, of 1, and of the field's angle
POWERS = 2 * np.arange(5) + 1
TERMS = len(PRIOR_SIGMAS)
RADIAL = slice(3, TERMS)  # c0 to c3
FOLDED = 0.8  # of the field's radius; every real projection reaches farther than this at 90 degrees


@dataclass(frozen=True, eq=False)
class ImagePoints:
    """N pixels of any of the cameras, ready to be turned into rays under the unknowns "lenses"."""

    cameras: Indices  # (N,)
    pixels: Pixels  # (N, 2)
    given_rays: Rays  # (N, 3); zero where the lens has none
    pixel_by_ray: Jacobians  # (N, 2, 3): it turns a small difference of rays into px
    starts: Floats | None  # (N, 10) the parameters of each one's adjustable lens; NaN where its lens is fixed
    _last: list[Floats] = field(default_factory=list, init=False)  # the terms that were last asked for, and their rays

    def or_else(self, is_own: Mask, other: ImagePoints) -> ImagePoints:
        """Returns its own point where the (N,) mask holds, and the other's elsewhere."""
        pairs = [(getattr(self, each.name), getattr(other, each.name)) for each in fields(self) if each.init]
        mixed: list[Any] = [own if own is None else np.where(is_own, own.T, theirs.T).T for own, theirs in pairs]
        return ImagePoints(*mixed)

    def rays(self, terms: Floats) -> Rays:
        """Returns the (N, 3) unit rays, given the (N, TERMS) block of "lenses" that each point reads."""
        if self.starts is None:
            return self.given_rays
        if not self._last or self._last[0] is not terms:  # most of a fit's differences leave the lenses alone
            self._last[:] = terms, self._adjusted_rays(self.starts, terms)
        return self._last[1]

    def _adjusted_rays(self, starts: Floats, terms: Floats) -> Rays:
        centre, scales, coefficients = _adjusted(starts, terms)
        xy = (self.pixels - centre) / scales
        square, ratio = dot(xy, xy), coefficients[:, -1]  # theta / r, by Horner's rule
        for power in range(len(POWERS) - 2, -1, -1):
            ratio = ratio * square + coefficients[:, power]
        theta = ratio * np.sqrt(square)
        rays = np.column_stack([xy * (ratio * np.sinc(theta / np.pi))[:, None], np.cos(theta)])
        return np.where(np.isnan(starts[:, :1]), self.given_rays, rays)


@dataclass(frozen=True, eq=False)
class Optics:
    """The lenses of a rig's C cameras."""

    lenses: Sequence[Lens]
    adjustable: Mask | None = None  # (C,); by default none is

    @property
    def is_adjustable(self) -> Mask:
        """For each of the (C,) cameras, whether its lens is among the unknowns."""
        return np.zeros(len(self.lenses), bool) if self.adjustable is None else self.adjustable

    def unknowns(self) -> Unknowns:
        """Returns the stack "lenses", at its start."""
        return Unknowns(np.zeros((len(self.lenses), TERMS)), self.is_adjustable[:, None])

    def prior(self) -> Term:
        """Returns the term that holds the stack "lenses" near its start."""
        return Term(lambda terms: terms, [("lenses", np.arange(len(self.lenses)))])

    def points(self, cameras: Indices, pixels: Pixels) -> ImagePoints:
        """Prepares (N, 2) pixels, each of the camera that the (N,) indices name."""
        rays, by_ray = np.zeros((len(pixels), 3)), np.zeros((len(pixels), 2, 3))
        for camera in np.unique(cameras):
            own = cameras == camera
            rays[own], ray_by_pixel = self.lenses[camera].rays_and_jacobians(pixels[own])
            by_ray[own] = pixels_per_ray(ray_by_pixel)
        starts = self._starts[cameras] if self.is_adjustable.any() else None
        return ImagePoints(cameras, pixels, np.nan_to_num(rays), np.nan_to_num(by_ray), starts)

    def adjusted(self, terms: Floats) -> list[Lens]:
        """Returns the lenses under the (C, TERMS) stack. One that is not adjustable is returned as it is."""
        lenses = list(self.lenses)
        for index in np.flatnonzero(self.is_adjustable):
            centre, (radius, radius_y), (first, *others) = _adjusted(self._starts[index], terms[index])
            lenses[index] = replace(
                PolynomialLens.ideal(lenses[index].image_size, float(radius / first), "equidistant"),
                centre=(float(centre[0]), float(centre[1])),
                scale=float(radius),
                aspect=float(radius_y / radius),
                coefficients=tuple(float(other / first) for other in others),
                covered_angle_deg=lenses[index].covered_angle_deg,
                field_angle_deg=lenses[index].field_angle_deg,
            )
        return lenses

    @cached_property
    def _starts(self) -> Floats:
        pairs = zip(self.lenses, self.is_adjustable, strict=True)
        return np.array([_nearest_adjustable(lens) if wanted else np.full(10, np.nan) for lens, wanted in pairs])


def is_folded(lens: Lens) -> bool:
    """Tells whether a lens folds back well inside its picture, as a polynomial does beyond its calibration's data."""
    return bool(length(Samples.of(lens).pixels - lens.project([0, 0, 1])).max() < FOLDED * _field_radius(lens))


def _field_radius(lens: Lens) -> float:
    """Returns the px from the centre to a corner, or to where an equidistant lens would reach 90 degrees."""
    return min(float(length(lens.project([0, 0, 1]))), np.pi / 2 * focal_length(lens))


def focal_length(lens: Lens) -> float:
    """Returns the px for each radian, along x at the centre."""
    return float(1 / length(lens.rays_and_jacobians(lens.project([[0, 0, 1]]))[1][0, :, 0]))


def _nearest_adjustable(lens: Lens) -> Floats:
    """Returns the (10,) parameters that fit best: the centre, R along x and y, the field's angle, and c0 to c4."""
    samples, centre = Samples.of(lens), lens.project([0, 0, 1])
    ray_by_pixel = lens.rays_and_jacobians(centre[None])[1][0]
    aspect = float(np.divide(*length(ray_by_pixel.T)))
    radii, angles = length((samples.pixels - centre) / (1, aspect)), incidence(samples.rays)
    if is_folded(lens):  # its higher terms are not to be trusted
        radius, count, is_fitted = _field_radius(lens), 2, radii < FOLDED * radii.max()
    else:
        radius, count, is_fitted = radii.max(), len(POWERS), radii > 0
    coefficients, powers = np.zeros(len(POWERS)), (radii[is_fitted, None] / radius) ** POWERS[:count]
    coefficients[:count] = np.linalg.lstsq(powers, angles[is_fitted], rcond=None)[0]
    return np.asarray(np.r_[centre, radius, aspect * radius, coefficients.sum(), coefficients])


def _adjusted(starts: Floats, terms: Floats) -> tuple[Pixels, Floats, Floats]:
    """Returns the (..., 2) centre, the (..., 2) R along x and y, and the (..., 5) coefficients."""
    changes, scales, coefficients = terms * PRIOR_SIGMAS, starts[..., 2:4].copy(), starts[..., 5:].copy()
    scales[..., 1] *= 1 + changes[..., 2]
    coefficients[..., :-1] += changes[..., 3:] * starts[..., 4:5]
    return starts[..., :2] + changes[..., :2] * starts[..., 2:3], scales, coefficients

"""Fits of other tools' models to any lens, in the same optical frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from ...errors import InputError
from ...geometry.arrays import Floats, Jacobians, Pixels, PlanePoints, Rays, length
from ..base import Lens
from ..models.kannala_brandt import KannalaBrandtLens
from ..models.ocam import OcamLens
from ..models.radial import incidence, polar, rays_from

DEFAULT_ANGLE_DEG = 110.0  # how far off the axis to fit a lens that does not say what it covers
MARGIN_DEG = 3.0  # past the covered angle, since edges stop a little short of the rim
FIRST_ANGLE_DEG = 0.25  # just off the axis, where a ray has an azimuth
SAMPLE_ANGLES = 115  # under a degree apart
SAMPLE_AZIMUTHS = 48  # 7.5 degrees apart
MIN_SAMPLES = 100  # with fewer inside the image, the lens's centre or size must be wrong
FOLD_SHARE = 0.15  # of the px per degree at the centre; nearer to a fold than this, a model no longer describes glass
ASPECT_ROUNDS = (7, 7, 1)  # one sample in so many is fitted; the aspect is near 1, so a few of them settle it
MINIMAX_ROUNDS = 30
MINIMAX_EXACT_PX = 1e-6  # below this error, reweighting would only chase rounding
MINIMAX_LEAST_WEIGHT = 1e-9  # of the largest; keeps every sample in the system, so that it keeps its rank
LEAST_K1 = 1e-12  # image_proc skips rectification if every coefficient is zero
OCAM_TOLERANCE_PX = 0.002  # terms are added until the polynomial is this close
OCAM_MAX_DEGREE = 16
OCAM_ERROR_RATIO = 1.1  # a lower degree is preferred while its error is within this factor of the best
OCAM_INVERSE_DEGREES = range(4, 2 * OCAM_MAX_DEGREE)
OCAM_INVERSE_SAMPLES = 500  # radii; many times the number of terms


@dataclass(frozen=True, eq=False)
class Samples:
    """Rays and their pixels, over the part of the image where a fit should hold."""

    rays: Rays  # (N, 3)
    pixels: Pixels  # (N, 2)

    @classmethod
    def of(cls, lens: Lens) -> Samples:
        """A polar grid of rays, less those outside the image or near a fold. Raises InputError if few are left."""
        top = DEFAULT_ANGLE_DEG if lens.covered_angle_deg is None else lens.covered_angle_deg + MARGIN_DEG
        angles = np.radians(np.linspace(FIRST_ANGLE_DEG, top, SAMPLE_ANGLES))
        theta, azimuth = np.meshgrid(angles, np.arange(SAMPLE_AZIMUTHS) * 2 * np.pi / SAMPLE_AZIMUTHS)
        rays = rays_from(theta.ravel(), np.column_stack([np.cos(azimuth).ravel(), np.sin(azimuth).ravel()]))
        pixels = lens.project(rays)
        radial_steps = length(np.gradient(pixels.reshape(*theta.shape, 2), axis=1))
        inside = np.all((pixels >= -0.5) & (pixels <= np.array(lens.image_size) - 0.5), axis=1)
        inside &= (radial_steps > FOLD_SHARE * radial_steps[:, :1]).ravel()
        if inside.sum() < MIN_SAMPLES:
            raise InputError("The lens sees almost nothing inside its own image. Check its centre and image size.")
        return cls(rays[inside], pixels[inside])

    @property
    def angle_deg(self) -> float:
        """How far off the axis the samples reach."""
        return float(np.degrees(incidence(self.rays).max()))

    def worst_error(self, lens: Lens) -> float:
        """In px, of this lens's projections of the rays; infinite if it has no pixel for one."""
        return float(np.nan_to_num(length(lens.project(self.rays) - self.pixels), nan=np.inf).max())


def fit_kannala_brandt(lens: Lens, samples: Samples) -> KannalaBrandtLens:
    """The model with four coefficients whose worst error at the samples is least. `lens` gives the image size."""
    theta, direction = incidence(samples.rays), polar(samples.rays[:, :2])[1]
    powers = theta[:, None] ** np.arange(1, 10, 2)  # theta, theta^3, ... theta^9
    aspect = 1.0
    for step in ASPECT_ROUNDS:
        pixels = samples.pixels[::step]
        design = _kannala_brandt_design(direction[::step], powers[::step], aspect, pixels)
        cx, cy, focal, *focal_times_k, aspect_change = _minimax(design, pixels).tolist()
        aspect += aspect_change
    k = [value / focal for value in focal_times_k]
    k[0] = k[0] if abs(k[0]) > LEAST_K1 else LEAST_K1
    return KannalaBrandtLens(
        image_size=lens.image_size, focal=(focal, focal * aspect), centre=(cx, cy), coefficients=tuple(k)
    )


def fit_ocam(lens: Lens, samples: Samples) -> tuple[OcamLens, float]:
    """The lens, whose only affine term is the aspect, and the radius in px that the samples reach in it."""
    rough = fit_kannala_brandt(lens, samples)
    aspect = rough.focal[1] / rough.focal[0]
    radius = length((samples.pixels - rough.centre) / (1, aspect))
    start = OcamLens(image_size=lens.image_size, centre=rough.centre, coefficients=(-1.0,), affine=(aspect, 0.0, 0.0))
    return _fit_ocam_direct(start, samples, radius), float(radius.max())


def _kannala_brandt_design(direction: PlanePoints, powers: Floats, aspect: float, pixels: Pixels) -> Jacobians:
    """(N, 2, 8) derivatives of the pixels by cx, cy, fx, fx k1 ... fx k4 and the aspect.

    The model is linear in all but the aspect, whose column is taken at the least-squares fit of the others.
    """
    by_centre = np.broadcast_to(np.eye(2), (len(pixels), 2, 2))
    by_terms = (direction * (1, aspect))[:, :, None] * powers[:, None, :]
    linear = np.concatenate([by_centre, by_terms], axis=2)
    solution = np.linalg.lstsq(linear.reshape(-1, linear.shape[2]), pixels.ravel(), rcond=None)[0]
    by_aspect = direction * (0, 1) * (powers @ solution[2:])[:, None]
    return np.concatenate([linear, by_aspect[:, :, None]], axis=2)


def _fit_ocam_direct(start: OcamLens, samples: Samples, radius: Floats) -> OcamLens:
    """`start` with the polynomial of lowest degree that fits about as well as any. `radius` is each sample's, in px."""
    theta, top = incidence(samples.rays), radius.max()
    weight = np.sin(theta) ** 2 / radius  # turns an error of the polynomial into one of the angle
    fits = []
    for degree in range(2, OCAM_MAX_DEGREE + 1):
        powers = np.r_[0, 2 : degree + 1]  # the toolbox keeps the linear term at zero
        design = (radius[:, None] / top) ** powers * weight[:, None]
        terms = np.linalg.lstsq(design, -radius / np.tan(theta) * weight, rcond=None)[0] / top ** powers.astype(float)
        candidate = replace(start, coefficients=tuple(np.insert(terms, 1, 0.0).tolist()))
        error = samples.worst_error(candidate)
        fits.append((error, candidate))
        if error < OCAM_TOLERANCE_PX:
            break
    best = min(error for error, _ in fits)
    return next(candidate for error, candidate in fits if error <= OCAM_ERROR_RATIO * best)


def fit_ocam_inverse(lens: OcamLens, top_radius: float) -> tuple[float, ...]:
    """What the toolbox projects with: the radius in px, out to `top_radius`, in ascending powers of theta - pi/2."""
    radii = np.linspace(0, top_radius, OCAM_INVERSE_SAMPLES)
    elevation = lens.angle(radii) - np.pi / 2
    for degree in OCAM_INVERSE_DEGREES:
        inverse = Polynomial.fit(elevation, radii, degree).convert()
        if np.abs(inverse(elevation) - radii).max() < OCAM_TOLERANCE_PX:
            break
    return tuple(map(float, inverse.coef))


def _minimax(design: Jacobians, goal: Pixels) -> Floats:
    """The x with the smallest worst |design x - goal|, for (N, 2, P) and (N, 2). Lawson's reweighting.

    It works in an orthonormal basis of the columns, where the normal equations are well conditioned. They are many
    times quicker than a factorization in each round.
    """
    basis, triangle = np.linalg.qr(np.concatenate([design[:, 0], design[:, 1]]))
    rows, wanted = np.ascontiguousarray(basis.T), goal.T.ravel()  # (P, 2N) and (2N,): every x, and then every y
    weights, weighted = np.ones(len(goal)), np.empty_like(rows)
    for _ in range(MINIMAX_ROUNDS):
        np.multiply(rows, np.tile(weights / weights.max() + MINIMAX_LEAST_WEIGHT, 2), out=weighted)
        solution = np.linalg.solve(weighted @ rows.T, weighted @ wanted)
        errors = length((solution @ rows - wanted).reshape(2, -1).T)
        if errors.max() < MINIMAX_EXACT_PX:
            break
        weights *= errors / errors.max()
    return np.asarray(np.linalg.lstsq(triangle, solution, rcond=None)[0])

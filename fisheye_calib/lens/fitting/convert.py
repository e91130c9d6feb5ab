"""Fits other tools' models to any lens, in the same optical frame, for the least worst error in pixels.

Lawson's algorithm approaches that minimax fit: it repeats a weighted least-squares fit, and multiplies each sample's
weight by its error. Models that are linear in their terms are solved directly. The others take one Levenberg-Marquardt
step for each reweighting, which is quicker than a run of SciPy's `least_squares`, and spares `export` its import.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from ...errors import InputError
from ...geometry.arrays import Floats, Jacobians, Pixels, PlanePoints, Rays, length, rms
from ...geometry.pixels import is_inside
from ..base import Lens
from ..models.kannala_brandt import KannalaBrandtLens
from ..models.ocam import OcamLens
from ..models.radial import incidence, polar, rays_from
from .terms import make_lens, terms_of

DEFAULT_ANGLE_DEG = 110.0  # how far off the axis to fit a lens that does not say what it covers
MARGIN_DEG = 3.0  # past the covered angle, since edges stop a little short of the rim
FIRST_ANGLE_DEG = 0.25  # just off the axis, where a ray has an azimuth
SAMPLE_ANGLES = 115  # under a degree apart
SAMPLE_AZIMUTHS = 48  # 7.5 degrees apart
MIN_SAMPLES = 100  # with fewer inside the image, the lens's centre or size must be wrong
FOLD_SHARE = 0.15  # of the px per degree at the centre; nearer to a fold than this, a model no longer describes glass
ASPECT_ROUNDS = (7, 7, 1)  # one sample in so many is fitted; the aspect is near 1, so a few of them settle it
LINEAR_ROUNDS = 30
LINEAR_EXACT_PX = 1e-6  # below this error, reweighting would only chase rounding
LINEAR_LEAST_WEIGHT = 1e-9  # of the largest; keeps every sample in the system, so that it keeps its rank
LEAST_K1 = 1e-12  # image_proc skips rectification if every coefficient is zero
OCAM_TOLERANCE_PX = 0.002  # terms are added until the polynomial is this close
OCAM_MAX_DEGREE = 16
OCAM_ERROR_RATIO = 1.1  # a lower degree is preferred while its error is within this factor of the best
OCAM_INVERSE_DEGREES = range(4, 2 * OCAM_MAX_DEGREE)
OCAM_INVERSE_SAMPLES = 500  # radii; many times the number of terms

# For the models that are not linear in their terms.
STARTS = {  # several where the cost has more than one valley
    "omni": [{"xi": 0.9}, {"xi": 1.4}, {"xi": 2.0}],
    "double_sphere": [{"xi": -0.2, "alpha": 0.57}, {"xi": 0.4, "alpha": 0.65}],
    "eucm": [{"alpha": 0.55, "beta": 1.0}],
}
SAMPLE_STEP = 7  # every seventh sample is fitted; prime to the grid's 115 angles, so that each angle is kept
LEAST_SQUARES_STEPS = 30
SETTLED = 0.995  # of the error before a step; a step that gains less ends the least squares
CLOSE_ENOUGH_PX = 0.01  # no calibration is better than this, so the worst error is not worked on further
MINIMAX_STEPS = 20  # more gain about a hundredth of the error
LEAST_WEIGHT = 1e-4  # of the largest; a sample that fitted well for a while can then still pull back
DIFFERENCE_STEP = 1e-7  # relative to 1 + the term's size
DAMPINGS = (1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1, 10.0)  # of the normal matrix's diagonal, tried in this order
OCAM_RADIUS_SHARE = 0.5  # of the longer side: the radius at which a coefficient's change is measured in px

Build = Callable[[Floats], Lens]


@dataclass(frozen=True, eq=False)
class Samples:
    """Holds rays and their pixels, over the part of the image where a fit should hold."""

    rays: Rays  # (N, 3)
    pixels: Pixels  # (N, 2)

    @classmethod
    def of(cls, lens: Lens) -> Samples:
        """Returns a polar grid of rays, less those outside the image or near a fold.

        Raises InputError if few are left.
        """
        top = DEFAULT_ANGLE_DEG if lens.covered_angle_deg is None else lens.covered_angle_deg + MARGIN_DEG
        angles = np.radians(np.linspace(FIRST_ANGLE_DEG, top, SAMPLE_ANGLES))
        theta, azimuth = np.meshgrid(angles, np.arange(SAMPLE_AZIMUTHS) * 2 * np.pi / SAMPLE_AZIMUTHS)
        rays = rays_from(theta.ravel(), np.column_stack([np.cos(azimuth).ravel(), np.sin(azimuth).ravel()]))
        pixels = lens.project(rays)
        radial_steps = length(np.gradient(pixels.reshape(*theta.shape, 2), axis=1))
        inside = is_inside(pixels, lens.image_size) & (radial_steps > FOLD_SHARE * radial_steps[:, :1]).ravel()
        if inside.sum() < MIN_SAMPLES:
            raise InputError("The lens sees almost nothing inside its own image. Check its centre and image size.")
        return cls(rays[inside], pixels[inside])

    @property
    def angle_deg(self) -> float:
        """Returns how far off the axis the samples reach, in degrees."""
        return float(np.degrees(incidence(self.rays).max()))

    def worst_error(self, lens: Lens) -> float:
        """Returns the largest distance in px from a sample to this lens's projection of it; infinite if it has none."""
        return float(np.nan_to_num(length(lens.project(self.rays) - self.pixels), nan=np.inf).max())


def fit_kannala_brandt(lens: Lens, samples: Samples) -> KannalaBrandtLens:
    """Returns the model with four coefficients whose worst error at the samples is least.

    `lens` gives the image size.
    """
    theta, direction = incidence(samples.rays), polar(samples.rays[:, :2])[1]
    powers = theta[:, None] ** np.arange(1, 10, 2)  # theta, theta^3, ... theta^9
    aspect = 1.0
    for step in ASPECT_ROUNDS:
        pixels = samples.pixels[::step]
        design = _kannala_brandt_design(direction[::step], powers[::step], aspect, pixels)
        cx, cy, focal, *focal_times_k, aspect_change = _linear_minimax(design, pixels).tolist()
        aspect += aspect_change
    k = [value / focal for value in focal_times_k]
    k[0] = k[0] if abs(k[0]) > LEAST_K1 else LEAST_K1
    return KannalaBrandtLens(
        image_size=lens.image_size, focal=(focal, focal * aspect), centre=(cx, cy), coefficients=tuple(k)
    )


def fit_ocam(lens: Lens, samples: Samples) -> tuple[OcamLens, float]:
    """Returns the lens, whose only affine term is the aspect, and the radius in px that the samples reach in it."""
    rough = fit_kannala_brandt(lens, samples)
    aspect = rough.focal[1] / rough.focal[0]
    radius = length((samples.pixels - rough.centre) / (1, aspect))
    start = OcamLens(image_size=lens.image_size, centre=rough.centre, coefficients=(-1.0,), affine=(aspect, 0.0, 0.0))
    return _fit_ocam_direct(start, samples, radius), float(radius.max())


def _kannala_brandt_design(direction: PlanePoints, powers: Floats, aspect: float, pixels: Pixels) -> Jacobians:
    """Returns the (N, 2, 8) derivatives of the pixels by cx, cy, fx, fx k1 ... fx k4 and the aspect.

    The model is linear in all but the aspect, whose column is taken at the least-squares fit of the others.
    """
    by_centre = np.broadcast_to(np.eye(2), (len(pixels), 2, 2))
    by_terms = (direction * (1, aspect))[:, :, None] * powers[:, None, :]
    linear = np.concatenate([by_centre, by_terms], axis=2)
    solution = np.linalg.lstsq(linear.reshape(-1, linear.shape[2]), pixels.ravel(), rcond=None)[0]
    by_aspect = direction * (0, 1) * (powers @ solution[2:])[:, None]
    return np.concatenate([linear, by_aspect[:, :, None]], axis=2)


def _fit_ocam_direct(start: OcamLens, samples: Samples, radius: Floats) -> OcamLens:
    """Returns `start` with the polynomial of lowest degree that fits about as well as any.

    `radius` is each sample's, in px.
    """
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
    """Fits the toolbox's inverse: the radius in px, out to `top_radius`, in ascending powers of theta - pi/2."""
    radii = np.linspace(0, top_radius, OCAM_INVERSE_SAMPLES)
    elevation = lens.angle(radii) - np.pi / 2
    for degree in OCAM_INVERSE_DEGREES:
        inverse = Polynomial.fit(elevation, radii, degree).convert()
        if np.abs(inverse(elevation) - radii).max() < OCAM_TOLERANCE_PX:
            break
    return tuple(map(float, inverse.coef))


def _linear_minimax(design: Jacobians, goal: Pixels) -> Floats:
    """Returns the x with the smallest worst |design x - goal|, for (N, 2, P) and (N, 2). Lawson's reweighting.

    It works in an orthonormal basis of the columns, where the normal equations are well conditioned. They are many
    times quicker than a factorization in each round.
    """
    basis, triangle = np.linalg.qr(np.concatenate([design[:, 0], design[:, 1]]))
    rows, wanted = np.ascontiguousarray(basis.T), goal.T.ravel()  # (P, 2N) and (2N,): every x, and then every y
    weights, weighted = np.ones(len(goal)), np.empty_like(rows)
    for _ in range(LINEAR_ROUNDS):
        np.multiply(rows, np.tile(weights / weights.max() + LINEAR_LEAST_WEIGHT, 2), out=weighted)
        solution = np.linalg.solve(weighted @ rows.T, weighted @ wanted)
        errors = length((solution @ rows - wanted).reshape(2, -1).T)
        if errors.max() < LINEAR_EXACT_PX:
            break
        weights *= errors / errors.max()
    return np.asarray(np.linalg.lstsq(triangle, solution, rcond=None)[0])


def fit_model(lens: Lens, samples: Samples, model: str, free: Sequence[str]) -> Lens:
    """Fits the `free` terms of one of MODELS, so that the worst error at the samples is about the least."""
    _, rough = terms_of(fit_kannala_brandt(lens, samples))
    if model != "thin_prism":  # the only one in which k1 to k4 mean the same
        rough = {name: rough[name] for name in ("fx", "fy", "cx", "cy")}

    def build(values: Floats) -> Lens:
        return make_lens(model, lens.image_size, dict(zip(free, values.tolist(), strict=True)))

    fits = []
    for shape in STARTS.get(model, [{}]):
        scale = 1 + shape.get("xi", 0.0)  # keeps the px per degree at the centre
        start = rough | shape | {"fx": rough["fx"] * scale, "fy": rough["fy"] * scale}
        fits.append(_nonlinear_minimax(build, np.array([start.get(name, 0.0) for name in free]), samples))
    return min(fits, key=samples.worst_error)


def fit_ocam_affine(start: OcamLens, samples: Samples) -> OcamLens:
    """Returns `start`, with its centre, its polynomial and all three affine terms fitted together."""
    if samples.worst_error(start) < CLOSE_ENOUGH_PX:
        return start
    powers = np.r_[0, 2 : len(start.coefficients)]  # the toolbox keeps the linear term at zero
    units = (OCAM_RADIUS_SHARE * max(start.image_size)) ** powers.astype(float)

    def build(values: Floats) -> OcamLens:
        x, y, c, d, e = values[:5].tolist()
        coefficients = tuple(np.insert(values[5:] / units, 1, 0.0).tolist())
        return replace(start, centre=(x, y), affine=(c, d, e), coefficients=coefficients)

    fitted = _nonlinear_minimax(
        build, np.r_[start.centre, start.affine, np.take(start.coefficients, powers) * units], samples
    )
    assert isinstance(fitted, OcamLens)
    return min(start, fitted, key=samples.worst_error)


def _nonlinear_minimax(build: Build, values: Floats, samples: Samples) -> Lens:
    """Fits by least squares from `values`, and then reweights by Lawson's rule towards the least worst error."""
    few = Samples(samples.rays[::SAMPLE_STEP], samples.pixels[::SAMPLE_STEP])

    def errors_at(trial: Floats) -> Pixels:
        """Returns the (N, 2) errors in px, which are NaN for terms that make no lens."""
        try:
            return build(trial).project(few.rays) - few.pixels
        except InputError:
            return np.full_like(few.pixels, np.nan)

    weights: Floats = np.ones(len(few.rays))
    fits, error = [build(values)], rms(errors_at(values))
    for _ in range(LEAST_SQUARES_STEPS):
        values = _step(errors_at, values, weights)
        error, before = rms(errors_at(values)), error
        if not error < SETTLED * before:
            break
    fits.append(build(values))
    for _ in range(MINIMAX_STEPS):
        errors = length(errors_at(values))
        if not errors.max() > CLOSE_ENOUGH_PX:
            break
        weights = weights * errors
        weights = np.maximum(weights / weights.max(), LEAST_WEIGHT)
        values = _step(errors_at, values, weights)
        fits.append(build(values))
    return min(fits, key=few.worst_error)


def _step(errors_at: Callable[[Floats], Pixels], values: Floats, weights: Floats) -> Floats:
    """Returns values with a lower weighted sum of squares, or `values` itself if no damping finds any."""
    root = np.sqrt(weights)[:, None]
    residuals = (errors_at(values) * root).ravel()
    nudges = np.diag(DIFFERENCE_STEP * (1 + np.abs(values)))
    columns = [((errors_at(values + nudge) * root).ravel() - residuals) / nudge.sum() for nudge in nudges]
    jacobian = np.nan_to_num(np.column_stack(columns))
    normal, gradient = jacobian.T @ jacobian, jacobian.T @ np.nan_to_num(residuals)
    diagonal = np.diag(np.where(np.diag(normal) > 0, np.diag(normal), 1.0))
    for damping in DAMPINGS:
        trial: Floats = values - np.linalg.solve(normal + damping * diagonal, gradient)
        if np.sum((errors_at(trial) * root) ** 2) < np.sum(residuals**2):
            return trial
    return values

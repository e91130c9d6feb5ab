"""Fits of the models that are not linear in their terms, by Levenberg-Marquardt with numerical derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Floats, Pixels, length, rms
from ..base import Lens
from ..models.ocam import OcamLens
from .convert import Samples, fit_kannala_brandt
from .terms import make_lens, terms_of

STARTS = {  # several where the cost has more than one valley
    "omni": [{"xi": 0.9}, {"xi": 1.4}, {"xi": 2.0}],
    "double_sphere": [{"xi": -0.2, "alpha": 0.57}, {"xi": 0.4, "alpha": 0.65}],
    "eucm": [{"alpha": 0.55, "beta": 1.0}],
}
SAMPLE_STEP = 7  # every seventh sample is fitted; prime to the grid's 150 angles, so that each angle is kept
LEAST_SQUARES_STEPS = 30
SETTLED = 0.995  # of the error before a step; a step that gains less ends the least squares
CLOSE_ENOUGH_PX = 0.01  # no calibration is better than this, so the worst error is not worked on further
MINIMAX_STEPS = 20  # more gain about a hundredth of the error
LEAST_WEIGHT = 1e-4  # of the largest; a sample that fitted well for a while can then still pull back
DIFFERENCE_STEP = 1e-7  # relative to 1 + the term's size
DAMPINGS = (1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1, 10.0)  # of the normal matrix's diagonal, tried in this order
OCAM_RADIUS_SHARE = 0.5  # of the longer side: the radius at which a coefficient's change is measured in px

Build = Callable[[Floats], Lens]


def fit_model(lens: Lens, samples: Samples, model: str, free: Sequence[str]) -> Lens:
    """The lens of one of MODELS, with only the `free` terms, whose worst error at the samples is about the least."""
    _, rough = terms_of(fit_kannala_brandt(lens, samples))
    if model != "thin_prism":  # the only one in which k1 to k4 mean the same
        rough = {name: rough[name] for name in ("fx", "fy", "cx", "cy")}

    def build(values: Floats) -> Lens:
        return make_lens(model, lens.image_size, dict(zip(free, values.tolist(), strict=True)))

    fits = []
    for shape in STARTS.get(model, [{}]):
        scale = 1 + shape.get("xi", 0.0)  # keeps the px per degree at the centre
        start = rough | shape | {"fx": rough["fx"] * scale, "fy": rough["fy"] * scale}
        fits.append(_minimax(build, np.array([start.get(name, 0.0) for name in free]), samples))
    return min(fits, key=samples.worst_error)


def fit_ocam_affine(start: OcamLens, samples: Samples) -> OcamLens:
    """`start`, with its centre, its polynomial and all three affine terms fitted together."""
    if samples.worst_error(start) < CLOSE_ENOUGH_PX:
        return start
    powers = np.r_[0, 2 : len(start.coefficients)]  # the toolbox keeps the linear term at zero
    units = (OCAM_RADIUS_SHARE * max(start.image_size)) ** powers.astype(float)

    def build(values: Floats) -> OcamLens:
        x, y, c, d, e = values[:5].tolist()
        coefficients = tuple(np.insert(values[5:] / units, 1, 0.0).tolist())
        return replace(start, centre=(x, y), affine=(c, d, e), coefficients=coefficients)

    fitted = _minimax(build, np.r_[start.centre, start.affine, np.take(start.coefficients, powers) * units], samples)
    assert isinstance(fitted, OcamLens)
    return min(start, fitted, key=samples.worst_error)


def _minimax(build: Build, values: Floats, samples: Samples) -> Lens:
    """Least squares from `values`, and then Lawson's reweighting towards the least worst error."""
    few = Samples(samples.rays[::SAMPLE_STEP], samples.pixels[::SAMPLE_STEP])

    def errors_at(trial: Floats) -> Pixels:
        """(N, 2), with NaN for terms that make no lens."""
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
    """Values with a lower weighted sum of squares, or `values` itself if no damping finds any."""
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

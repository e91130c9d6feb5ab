"""How far the lens may be from the truth.

Neighbouring edge points share their noise, so the covariance comes from resampling whole lines and whole positions.
To it is added the step that a richer model would take, which stands for the terms that were left out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, size_factor
from ..lens import PolynomialLens
from ..lens.compare import pixels_per_ray
from .board import Board
from .model import Model
from .reduce import best_steps, held_out_costs, inverse, reduce
from .refine import Fit

EDGE_BIAS = 0.0056  # px: what vignetting, clipping and JPEG do to all edges alike, which resampling cannot see
BIAS_DIAGONAL = 1000.0  # px; the bias grows with larger images, whose edges are softer
NORMAL_95 = 1.645


@dataclass(frozen=True)
class Spread:
    lens: PolynomialLens  # padded to the richer model's degree
    covariance: Array  # (P, P), of its parameters
    deviations: dict[str, float]  # of the result's own parameters, within its own model
    held_out: float  # px RMS

    def bounds(self, pixels: Array, covered: Array) -> tuple[float, Array]:
        """95% bounds in px: on the RMS error over the (N,) `covered` pixels, and on the error at each pixel."""
        rays, slopes, d_rays = self.lens.derivatives(pixels)
        by_ray = pixels_per_ray(slopes)
        shifts, turns = by_ray @ d_rays, np.cross(rays[:, None, :], by_ray)
        covered = covered & np.isfinite(shifts).all(axis=(1, 2))
        # A rigid turn of the camera is no error of the lens.
        flat = shifts[covered].reshape(-1, shifts.shape[2])
        shifts -= turns @ np.linalg.lstsq(turns[covered].reshape(-1, 3), flat, rcond=None)[0]
        flat = shifts[covered].reshape(-1, shifts.shape[2])
        overall = self.covariance @ (flat.T @ flat) / covered.sum()
        floor = EDGE_BIAS * size_factor(self.lens.image_size, BIAS_DIAGONAL)
        each = shifts @ self.covariance @ shifts.transpose(0, 2, 1)
        return float(np.hypot(_bound_95(overall), floor)), np.hypot(_bound_95(each), floor)


def measure_spread(fit: Fit, model: Model, least_degree: int) -> Spread:
    """The richer model has one more degree, or `least_degree`."""
    richer = Model(model.base, max(model.degree + 1, least_degree), aspect=True, decentring=True)
    lens = fit.polynomial.with_degree(richer.degree)
    fit = replace(fit, lens=lens)
    reduced, free, still = fit.reduced(), model.free, np.zeros(len(lens.parameters))
    forms = reduced.forms[np.bincount(fit.target.owner, fit.used) > 0]
    total, count = forms.sum(axis=0), len(forms)

    left_out = best_steps(total - forms, free, still)[:, :-1]
    left_out -= left_out.mean(axis=0)
    by_position = left_out.T @ left_out * (count - 1) / count
    influence = np.zeros((len(reduced.scores), len(still)))
    influence[:, free] = reduced.scores[:, free] @ inverse(total[np.ix_(free, free)])
    by_line = influence.T @ influence
    # Few positions make their own estimate noisy, and lines miss what a whole position has in common.
    covariance = (by_position + by_line) / 2 * count / (count - 1)
    deviations = {lens.parameter_names[i]: float(np.sqrt(covariance[i, i])) for i in free}

    omitted = _omitted_step(fit, richer, total)
    return Spread(lens, covariance + np.outer(omitted, omitted), deviations, _held_out(fit, model))


def _omitted_step(fit: Fit, richer: Model, total: Array) -> Array:
    """A board is fitted as if the lens had one viewpoint, so for a board the richer model also has a moving pupil."""
    count, free = len(total) - 1, richer.free
    if isinstance(fit.target, Board):
        jacobians = fit.target.jacobians(fit.lens, fit.poses, fit.residuals, by_lens=True)
        wider = replace(jacobians, lens=np.dstack([jacobians.lens, fit.target.by_pupil(fit.poses, jacobians)]))
        total = reduce(fit.target, fit.poses, fit.residuals.values, wider, fit.weights, fit.sigma).forms.sum(axis=0)
        free = np.r_[free, count]
    return best_steps(total, free, np.zeros(len(total) - 1))[:count]


def _held_out(fit: Fit, model: Model) -> float:
    """The residual, plus what each position's cost rises by when the lens is fitted without it."""
    forms = fit.reduced(weights=fit.used.astype(float)).forms
    total, still = forms.sum(axis=0), np.zeros(forms.shape[1] - 1)
    best = best_steps(total, model.free, still)
    rise = held_out_costs(forms, model.free, still).sum() - best @ total @ best
    return float(np.sqrt(fit.rms**2 + max(rise, 0) / fit.used.sum()))


def _bound_95(covariance: Array) -> Array:
    """The 95th percentile of a Gaussian vector's length: Satterthwaite's chi-square, by Wilson and Hilferty."""
    mean = np.maximum(np.einsum("...ii->...", covariance), 1e-30)
    v = 2 / 9 * np.einsum("...ij,...ji->...", covariance, covariance) / mean**2
    return np.asarray(np.sqrt(mean * (1 - v + NORMAL_95 * np.sqrt(np.abs(v))) ** 3))

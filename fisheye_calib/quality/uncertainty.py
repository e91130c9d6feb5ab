"""How far the lens may be from the truth.

Neighbouring points share their noise, so the covariance comes from resampling whole lines and whole positions.
To it are added what the prior had to decide, and the steps that a richer model and a fuller correction would take,
which stand for the terms that were left out. The map also allows for every smooth curve that fits the data, so it grows
beyond the data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Matrices, Pixels, rms
from ..geometry.pixels import size_factor
from ..lens import PolynomialLens
from ..lens.fitting.compare import pixels_per_ray
from ..solve.linear import best_steps, costs_at, inverse
from ..solve.model import Model
from ..solve.refine.equations import NormalEquations
from ..solve.refine.fit import Fit
from ..solve.refine.selection.correction import UnconfirmedParts
from ..solve.refine.selection.terms import TOP_DEGREE

EDGE_BIAS = 0.0056  # px: what vignetting, clipping and JPEG do to all edges alike, which resampling cannot see
BIAS_DIAGONAL = 1000.0  # px; the bias grows with larger images, whose edges are softer
NORMAL_95 = 1.645  # the 95th percentile of a standard normal
MAP_COLUMNS = 64  # cells of the uncertainty map along the image's longer side


class Bounds(NamedTuple):
    """95% bounds in px."""

    overall: float  # on the RMS error over the covered pixels
    overall_deg: float  # the same as an angle
    each: Floats  # (N,) on the error at each pixel


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of a lens's parameters."""

    lens: PolynomialLens  # padded to the richer model's degree
    covariance: Matrices  # (P, P)
    unseen: Matrices  # (P, P) more, from the terms of the richer model that the data says little about
    floor_px: float  # what all points have in common, which resampling cannot see
    standard_deviations: dict[str, float]  # of the result's own parameters, within its own model
    unconfirmed: UnconfirmedParts | None = None

    def bounds(self, pixels: Pixels, covered: Mask) -> Bounds:
        """At (N, 2) pixels, after the rigid turn of the camera that is best over the (N,) `covered` ones."""
        rays, ray_by_pixel, ray_by_lens = self.lens.derivatives(pixels)
        by_ray, covariance, unseen = pixels_per_ray(ray_by_pixel), self.covariance, self.unseen
        if self.unconfirmed is not None:  # one more parameter, with a variance of 1
            step = self.unconfirmed.with_parts.unproject(pixels) - self.unconfirmed.without.unproject(pixels)
            ray_by_lens = np.dstack([ray_by_lens, np.nan_to_num(step)])
            covariance, unseen = np.pad(covariance, (0, 1)), np.pad(unseen, (0, 1))
            covariance[-1, -1] = 1
        by_lens, by_turn = by_ray @ ray_by_lens, np.cross(rays[:, None, :], by_ray)
        covered = covered & np.isfinite(by_lens).all(axis=(1, 2))
        rows = by_lens[covered].reshape(-1, by_lens.shape[2])
        by_lens -= by_turn @ np.linalg.lstsq(by_turn[covered].reshape(-1, 3), rows, rcond=None)[0]
        rows = by_lens[covered].reshape(-1, by_lens.shape[2])
        overall = covariance @ (rows.T @ rows) / covered.sum()
        each = by_lens @ (covariance + unseen) @ by_lens.transpose(0, 2, 1)
        in_px = float(np.hypot(_bound_95(overall), self.floor_px))
        radians_per_px = rms(ray_by_pixel[covered]) * np.sqrt(3)  # of the six derivatives, two columns' worth
        return Bounds(in_px, float(np.degrees(in_px * radians_per_px)), np.hypot(_bound_95(each), self.floor_px))


def measure_uncertainty(
    fit: Fit, model: Model, least_degree: int, unconfirmed: UnconfirmedParts | None = None
) -> Uncertainty:
    """The richer model has aspect, decentring, and one more degree or `least_degree`."""
    richer = Model(model.base, max(model.degree + 1, least_degree), aspect=True, decentring=True)
    richest = richer if fit.prior is None else replace(richer, degree=max(richer.degree, TOP_DEGREE))
    lens = fit.polynomial.with_degree(richest.degree)
    fit = fit.with_lens(lens)
    equations, clusters = fit.equations(), np.unique(fit.cluster_of_position[fit.used_positions])
    count, free = len(clusters), fit.free(model)
    # Few positions make their own estimate noisy, and lines miss what a whole position has in common.
    by_position = _jackknife(equations.reduced.training[clusters], free)
    covariance = (by_position + _sandwich(equations, free)) / 2 * count / (count - 1)
    if any(part.findings.sway_px for part in fit.parts):
        covariance += by_position * count / (count - 1)  # sway is common to a position's lines, so only this sees it
    elif fit.main_part.target.traits.rows_share_errors:
        covariance += by_position * count / (count - 1) / 2
    total, unseen = equations.reduced.total, np.zeros_like(covariance)
    if fit.prior is not None:
        posterior = _posterior(total, free)
        covariance += fit.prior.overdispersion * posterior @ fit.prior.normal_matrix(lens)[:-1, :-1] @ posterior
        unseen = fit.prior.overdispersion * (_posterior(total, fit.free(richest)) - _posterior(total, fit.free(richer)))
    deviations = {lens.parameter_names[i]: float(np.sqrt(covariance[i, i])) for i in model.free}

    if not all(part.is_down_to_noise or part.target.with_bend() is None for part in fit.parts):
        total = fit.with_bends().equations().reduced.total
    omitted = best_steps(total, fit.free(richer))[:-1]
    return Uncertainty(lens, covariance + np.outer(omitted, omitted), unseen, _floor(fit), deviations, unconfirmed)


def held_out_error(fit: Fit, model: Model) -> float:
    """Px RMS: the residual, plus what each position's cost rises by when the lens is fitted without it."""
    equations = fit.equations(robust=False)
    fitted = costs_at(equations.matrices, best_steps(equations.total, equations.unknowns(fit.free(model))))
    rises = equations.reduced.held_out_costs(fit.free(model)) - fitted
    sigmas = np.concatenate([np.full(len(part.observations), part.sigma) for part in fit.parts])
    rise = float(np.sum((rises * sigmas**2)[fit.used_positions]))
    return float(np.sqrt(fit.rms**2 + max(rise, 0) / len(fit.errors)))


def _floor(fit: Fit) -> float:
    """Px: the error that biases in detection give the lens."""
    main = fit.main_part
    of_edges = EDGE_BIAS * size_factor(fit.lens.image_size, BIAS_DIAGONAL)
    return max(of_edges, main.findings.bias_per_sigma * main.sigma)


def _posterior(total: Matrices, free: Indices) -> Matrices:
    """(P, P) covariance if every point's noise were its own; zero for the parameters that are not free."""
    covariance = np.zeros_like(total[:-1, :-1])
    covariance[np.ix_(free, free)] = inverse(total[np.ix_(free, free)])
    return covariance


def _jackknife(training: Matrices, free: Indices) -> Matrices:
    """(P, P) covariance, from the lenses that are fitted with one position left out."""
    steps = best_steps(training, free)[:, :-1]
    steps -= steps.mean(axis=0)
    return np.asarray(steps.T @ steps * (len(steps) - 1) / len(steps))


def _sandwich(equations: NormalEquations, free: Indices) -> Matrices:
    """(P, P) covariance, from how far each line pulls the lens."""
    gradients = equations.line_gradients()
    influence = np.zeros_like(gradients)
    influence[:, free] = gradients[:, free] @ inverse(equations.reduced.total[np.ix_(free, free)])
    return influence.T @ influence


def _bound_95(covariance: Matrices) -> Floats:
    """The 95th percentile of a Gaussian vector's length: Satterthwaite's chi-square, by Wilson and Hilferty."""
    mean = np.maximum(np.einsum("...ii->...", covariance), 1e-30)
    v = 2 / 9 * np.einsum("...ij,...ji->...", covariance, covariance) / mean**2
    return np.asarray(np.sqrt(mean * (1 - v + NORMAL_95 * np.sqrt(np.abs(v))) ** 3))

"""Bounds how far the lens may be from the truth, with 95% confidence.

Neighbouring points share their noise, so the inverse of the normal matrix H would be far too small. The covariance of
the lens's parameters comes from resampling instead, and from the terms that the model lacks:

    C = m / (m - 1) ((J + W) / 2 + a J) + phi H^-1 L H^-1 + d d'

    J    the jackknife over the m clusters of positions: the scatter of the lenses that each leave one cluster out
    W    the sandwich estimate over lines or a board's rows: H^-1 (sum g g') H^-1, where g is one line's gradient
    a    SWAY_WEIGHT for a screen that swayed, BOARD_WEIGHT for a board, and otherwise 0
    L    the prior's part of H, and phi its overdispersion. This term is what the prior had to decide
    d    the step to a richer model, with aspect, decentring and one more degree

With A as a pixel's derivative by the parameters, less the best rotation of the camera, its error has the covariance
A C A'. The parts of a correction that the data suggests but does not confirm add one more column to A. The bound is

    sqrt(q^2 + floor^2)

where q is the 95th percentile of that error's length, or of its RMS over the covered field. It takes the squared length
for a scaled chi-square (Satterthwaite), whose percentile has a closed form (Wilson and Hilferty). The map also allows
for the higher degrees that the data says little about, so it grows beyond the data.

The even mean of J and W, the weights a, and the floors EDGE_BIAS and MOTION_BIAS are not derived. They were fitted so
that the bound holds on rendered captures, and no real camera's truth has tested them. benchmarks/uncertainty.py counts
how often it holds.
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

SWAY_WEIGHT, BOARD_WEIGHT = 1.0, 0.5  # of the jackknife, which alone sees what a whole position has in common
EDGE_BIAS = 0.0056  # px, fitted to renderings: what vignetting, clipping and JPEG do to all edges alike
BIAS_DIAGONAL = 1000.0  # px; the bias grows with larger images, whose edges are softer
NORMAL_95 = 1.645  # the 95th percentile of a standard normal
MAP_COLUMNS = 64  # cells of the uncertainty map along the image's longer side


class Bounds(NamedTuple):
    """Holds 95% bounds on a lens's error, in px."""

    overall: float  # on the RMS error over the covered pixels
    overall_deg: float  # the same as an angle
    each: Floats  # (N,) on the error at each pixel


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Holds the covariance of a lens's parameters."""

    lens: PolynomialLens  # padded to the richer model's degree
    covariance: Matrices  # (P, P)
    unseen: Matrices  # (P, P) more, from the terms of the richer model that the data says little about
    floor_px: float  # what all points have in common, which resampling cannot see
    standard_deviations: dict[str, float]  # of the result's own parameters, within its own model
    unconfirmed: UnconfirmedParts | None = None

    def bounds(self, pixels: Pixels, covered: Mask) -> Bounds:
        """Returns the bounds at (N, 2) pixels, after the camera's rotation that is best for the `covered` ones."""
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
        spread = by_lens.reshape(-1, by_lens.shape[2]) @ (covariance + unseen)  # one product is quicker than N
        each = spread.reshape(by_lens.shape) @ by_lens.transpose(0, 2, 1)
        in_px = float(np.hypot(_bound_95(overall), self.floor_px))
        radians_per_px = rms(ray_by_pixel[covered]) * np.sqrt(3)  # of the six derivatives, two columns' worth
        return Bounds(in_px, float(np.degrees(in_px * radians_per_px)), np.hypot(_bound_95(each), self.floor_px))


def measure_uncertainty(
    fit: Fit, model: Model, least_degree: int, unconfirmed: UnconfirmedParts | None = None
) -> Uncertainty:
    """Returns the covariance C of the formula above. The richer model has a degree of at least `least_degree`."""
    richer = Model(model.base, max(model.degree + 1, least_degree), aspect=True, decentring=True)
    richest = richer if fit.prior is None else replace(richer, degree=max(richer.degree, TOP_DEGREE))
    lens = fit.polynomial.with_degree(richest.degree)
    fit = fit.with_lens(lens)
    equations, clusters = fit.equations(), np.unique(fit.cluster_of_position[fit.used_positions])
    count, free = len(clusters), fit.free(model)
    # Few positions make their own estimate noisy, and lines miss what a whole position has in common.
    jackknife = _jackknife(equations.reduced.training[clusters], free)
    covariance = (jackknife + _sandwich(equations, free)) / 2 * count / (count - 1)
    if any(part.findings.sway_px for part in fit.parts):
        covariance += SWAY_WEIGHT * jackknife * count / (count - 1)
    elif fit.main_part.target.traits.rows_share_errors:
        covariance += BOARD_WEIGHT * jackknife * count / (count - 1)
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
    """Returns the RMS error in px of the positions, each under the lens that is fitted without its cluster."""
    equations = fit.equations(robust=False)
    fitted = costs_at(equations.matrices, best_steps(equations.total, equations.unknowns(fit.free(model))))
    rises = equations.reduced.held_out_costs(fit.free(model)) - fitted
    sigmas = np.concatenate([np.full(len(part.observations), part.sigma) for part in fit.parts])
    rise = float(np.sum((rises * sigmas**2)[fit.used_positions]))
    return float(np.sqrt(fit.rms**2 + max(rise, 0) / len(fit.errors)))


def _floor(fit: Fit) -> float:
    """Returns the error in px that biases in detection give the lens."""
    main = fit.main_part
    of_edges = EDGE_BIAS * size_factor(fit.lens.image_size, BIAS_DIAGONAL)
    return max(of_edges, main.findings.bias_per_sigma * main.sigma)


def _posterior(total: Matrices, free: Indices) -> Matrices:
    """Returns the (P, P) covariance if each point's noise were its own. It is zero for parameters that are not free."""
    covariance = np.zeros_like(total[:-1, :-1])
    covariance[np.ix_(free, free)] = inverse(total[np.ix_(free, free)])
    return covariance


def _jackknife(training: Matrices, free: Indices) -> Matrices:
    """Returns the (P, P) covariance J, from the lenses that are each fitted with one cluster left out."""
    steps = best_steps(training, free)[:, :-1]
    steps -= steps.mean(axis=0)
    return np.asarray(steps.T @ steps * (len(steps) - 1) / len(steps))


def _sandwich(equations: NormalEquations, free: Indices) -> Matrices:
    """Returns the (P, P) covariance W, from how far each line pulls the lens."""
    gradients = equations.line_gradients()
    influence = np.zeros_like(gradients)
    influence[:, free] = gradients[:, free] @ inverse(equations.reduced.total[np.ix_(free, free)])
    return influence.T @ influence


def _bound_95(covariance: Matrices) -> Floats:
    """Returns the 95th percentile of the length of a Gaussian vector with this (..., K, K) covariance."""
    mean = np.maximum(np.einsum("...ii->...", covariance), 1e-30)
    v = 2 / 9 * np.einsum("...ij,...ji->...", covariance, covariance) / mean**2
    return np.asarray(np.sqrt(mean * (1 - v + NORMAL_95 * np.sqrt(np.abs(v))) ** 3))

"""Robust least squares in pixel distance, over the lens and the poses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, length, rms
from ..lens import Lens, PolynomialLens
from .model import Model
from .paper import damped_step, moved
from .reduce import Reduced, prior_weights, reduce
from .target import Poses, Residuals, Target

# By the residual's dimension: 1 for an edge point, 2 for a corner. Residuals of so many sigmas count half. The larger
# errors of a paper board are bends, which average out, and not blunders.
CAUCHY_SIGMAS = {1: 3.0, 2: 8.0}
SIGMA_PER_MEDIAN = {1: 1.483, 2: 0.849}  # of a Gaussian residual's length
MIN_SIGMA = 0.002  # px; no edge is known better
MAX_ITERATIONS = 40
FINE = 1e-5  # relative fall of the cost at which a final fit has settled
COARSE = 2e-3  # the same, for a fit that another will follow
ATTEMPTS = ((1e-10, 1.0), (1e-7, 0.5), (1e-4, 0.5), (1e-2, 0.25), (1.0, 0.05))  # damping, and share of the step


@dataclass(frozen=True, eq=False)
class Fit:
    target: Target
    lens: Lens
    poses: Poses
    kept: Array  # (N,) false for outliers

    @classmethod
    def starting(cls, target: Target, lens: Lens) -> Fit:
        return cls(target, lens, target.first_poses(lens), np.ones(len(target.points), bool))

    @cached_property
    def residuals(self) -> Residuals:
        return self.target.residuals(self.lens, self.poses)

    @cached_property
    def errors(self) -> Array:
        """(N,) px; infinite where the lens has no answer."""
        return np.nan_to_num(length(self.residuals.values), nan=np.inf)

    @cached_property
    def used(self) -> Array:
        return np.asarray(self.kept & np.isfinite(self.errors))

    @cached_property
    def sigma(self) -> float:
        """The noise in px, unmoved by outliers."""
        median = float(np.median(self.errors[self.used])) if self.used.any() else np.inf
        return max(MIN_SIGMA, SIGMA_PER_MEDIAN[self.residuals.values.shape[1]] * median)

    @property
    def rms(self) -> float:
        return rms(self.errors[self.used]) if self.used.any() else np.inf

    @property
    def loss_scale(self) -> float:
        return CAUCHY_SIGMAS[self.residuals.values.shape[1]] * self.sigma

    @property
    def weights(self) -> Array:
        return self.used / (1 + (self.errors / self.loss_scale) ** 2)

    @property
    def polynomial(self) -> PolynomialLens:
        assert isinstance(self.lens, PolynomialLens), "only our own lens is ever fitted"
        return self.lens

    def reduced(self, *, by_lens: bool = True, weights: Array | None = None, sigma: float | None = None) -> Reduced:
        jacobians = self.target.jacobians(self.lens, self.poses, self.residuals, by_lens=by_lens)
        weights = self.weights if weights is None else weights
        return reduce(self.target, self.poses, self.residuals.values, jacobians, weights, sigma or self.sigma)


def refine(fit: Fit, model: Model | None, tolerance: float = FINE) -> Fit:
    """Gauss-Newton steps under Cauchy's loss, whose scale follows the noise. With no model the lens is held fixed."""
    for _ in range(MAX_ITERATIONS):
        if not fit.used.any():
            break
        reduced, before = fit.reduced(by_lens=model is not None), _cost(fit, fit)
        for damping, share in ATTEMPTS:
            trial = _stepped(fit, reduced, model, damping, share)
            after = _cost(trial, fit)
            if after < before:
                break
        else:
            break
        fit = trial
        if before - after < tolerance * before:
            break
    return fit


def _stepped(fit: Fit, reduced: Reduced, model: Model | None, damping: float, share: float) -> Fit:
    form, lens = reduced.forms.sum(axis=0), fit.lens
    step = np.zeros(len(form) - 1)
    if model is not None:
        free = model.free
        step[free] = damped_step(form[np.ix_(free, free)], form[free, -1], damping)
        lens = moved(fit.polynomial, free, share * step[free])
    local, line = reduced.pose_steps(step)
    return replace(fit, lens=lens, poses=fit.poses.moved(share * local, share * line))


def _cost(fit: Fit, yardstick: Fit) -> float:
    """Over the points, and at the scale, of `yardstick`."""
    scale = yardstick.loss_scale
    prior = np.sum((fit.poses.extras * prior_weights(fit.target, yardstick.sigma)) ** 2)
    return float(scale**2 * np.log1p((fit.errors[yardstick.used] / scale) ** 2).sum() + prior)

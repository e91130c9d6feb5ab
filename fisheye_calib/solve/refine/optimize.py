"""Takes Gauss-Newton steps under Cauchy's loss, and frees a target's bend or its priors where the fit asks for it."""

from __future__ import annotations

import numpy as np

from ..linear import best_steps, costs_at
from ..model import Model, moved
from .equations import NormalEquations
from .fit import Fit
from .target import Posterior

MAX_ITERATIONS = 40
FINE = 1e-5  # relative fall of the cost at which a final fit has settled
COARSE = 2e-3  # the same, for a fit that another will follow
LEARNING_ROUNDS = 3
ATTEMPTS = ((1e-10, 1.0), (1e-7, 0.5), (1e-4, 0.5), (1e-2, 0.25), (1.0, 0.05))  # damping, and share of the step
BEND_GAIN = 1.5  # factor by which the bend terms must lower the cost to be taken in
NO_COST = 1e-6  # variances; a position that costs less has no point in use


def refine(fit: Fit, model: Model | None, tolerance: float = FINE) -> Fit:
    """Fits the targets' unknowns, and the lens's terms that `model` has. With no model the lens is held fixed."""
    for _ in range(MAX_ITERATIONS):
        if not fit.used.any():
            break
        equations, before = fit.equations(by_lens=model is not None), fit.cost(fit)
        for damping, share in ATTEMPTS:
            trial = _stepped(fit, equations, model, damping, share)
            after = trial.cost(fit)
            if after < before:
                break
        else:
            break
        fit = trial
        if before - after < tolerance * before:
            break
    return fit


def learn(fit: Fit, model: Model | None, rounds: int = LEARNING_ROUNDS) -> Fit:
    """Lets each target set its priors and weights by the fit, and fits again, a few times over."""
    for _ in range(rounds if any(part.target.learns for part in fit.parts) else 0):
        equations = fit.equations(by_lens=model is not None)
        variances = equations.shared_variances(fit.free(model))
        targets = []
        for part, shared, elimination in zip(fit.parts, variances, equations.eliminations, strict=True):
            derivatives = part.target.derivatives(part.lens, part.residuals, by_lens=False)
            posterior = Posterior(part.residuals, derivatives, part.weights(), shared, elimination.pose_variances)
            targets.append(part.target.learnt(posterior) if part.used.any() else part.target)
        fit = refine(fit.with_targets(targets), model, COARSE)
    return fit


def _stepped(fit: Fit, equations: NormalEquations, model: Model | None, damping: float, share: float) -> Fit:
    """Returns the fit after `share` of the damped step."""
    free = fit.free(model)
    lens_step, steps = equations.step(free, damping)
    if model is not None:
        fit = fit.with_lens(moved(fit.polynomial, free, share * lens_step[free]))
    return fit.with_targets(part.target.moved(step.scaled(share)) for part, step in zip(fit.parts, steps, strict=True))


def allow_for_bend(fit: Fit, model: Model | None) -> Fit:
    """Takes a target's bend terms into the fit if they explain much of what is left. With no model the lens is held."""
    for index, part in enumerate(fit.parts):
        bent_target = part.target.with_bend()
        if bent_target is None or not part.used.any():
            continue
        bent = fit.with_targets(bent_target if i == index else other.target for i, other in enumerate(fit.parts))
        if _lowest_cost(fit, model, index) > BEND_GAIN * _lowest_cost(bent, model, index):
            fit = refine(bent, model, COARSE)
    return fit


def _lowest_cost(fit: Fit, model: Model | None, part: int) -> float:
    """Returns what a typical position of one part would cost after a Gauss-Newton step."""
    equations = fit.equations(by_lens=model is not None)
    unknowns = equations.unknowns(fit.free(model))
    costs = costs_at(equations.matrices, best_steps(equations.total, unknowns))
    part_of_position = np.repeat(np.arange(len(fit.parts)), [len(each.observations) for each in fit.parts])
    # The geometric mean, so that one bad position does not decide.
    return float(np.exp(np.log(costs[(part_of_position == part) & (costs > NO_COST)]).mean()))

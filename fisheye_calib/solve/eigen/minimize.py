"""The Levenberg-Marquardt procedure of the paper's Section 7."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...lens import PolynomialLens
from ..linear import damped_step
from ..model import Model, moved
from .costs import CONSTRAINTS, cost_values, costs
from .lineset import LineSet

FIRST_DAMPING = 1e-4  # C of step 1
DAMPING_FACTOR = 10  # steps 6 and 7
MAX_DAMPING = 1e8  # step 6 needs a bound: at the minimum no step lowers the cost
MAX_ITERATIONS = 100
PIXEL_TOLERANCE = 1e-3  # Section 8, for u0, v0 and f
A1_TOLERANCE = 1e-5  # Section 8; each further a_k has a tenth of the one before
SLIGHT_SKEW = 0.03  # a pair's share of J3 at 10 degrees from a right angle
TINY_COST = 1e-18  # keeps the weight of a constraint that already holds finite


@dataclass(frozen=True)
class EigenMinimum:
    """Holds the lens at which a minimization ended, and its number of iterations."""

    lens: PolynomialLens
    iterations: int


def minimize(
    start: PolynomialLens,
    lines: LineSet,
    constraints: Collection[str] = CONSTRAINTS,
    max_iterations: int = MAX_ITERATIONS,
) -> EigenMinimum:
    """Finds u0, v0, f and as many a_k as `start` has, by minimizing Eq. (46)."""
    lens, free = start, Model(start.base, start.degree).free
    tolerances = np.r_[np.full(3, PIXEL_TOLERANCE), A1_TOLERANCE / 10.0 ** np.arange(start.degree)]
    used = np.array([name in constraints for name in CONSTRAINTS])
    values = cost_values(lens, lines)
    weights = np.where(used, 1 / np.maximum(values, TINY_COST), 0)  # 1 / gamma
    cost, damping = weights @ values, FIRST_DAMPING
    # From too long a focal length, J1 and J2 also fall as all rays draw together. J3 then rises, which is forbidden.
    skew_limit = np.inf
    if "orthogonality" in constraints:
        skew_limit = max(values[2], SLIGHT_SKEW * len(lines.orthogonal_pairs))
    for iteration in range(1, max_iterations + 1):
        parts = costs(lens, lines, free)  # steps 2 and 3
        gradient = weights @ np.array([part.gradient for part in parts])
        hessian = np.tensordot(weights, np.array([part.hessian for part in parts]), 1)
        while True:
            step = damped_step(hessian, gradient, damping)  # step 4
            trial = moved(lens, free, step)  # step 5
            values = cost_values(trial, lines) if trial.focal > 0 else np.full(3, np.inf)
            trial_cost = weights[used] @ values[used]
            if trial_cost < cost and values[2] <= skew_limit:  # step 6
                break
            damping *= DAMPING_FACTOR
            if damping > MAX_DAMPING or np.all(np.abs(step) < tolerances):
                return EigenMinimum(lens, iteration)
        lens, cost, damping = trial, trial_cost, damping / DAMPING_FACTOR  # step 7
        if np.all(np.abs(step) < tolerances):
            break
    return EigenMinimum(lens, iteration)

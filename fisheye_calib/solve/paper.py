"""The Levenberg-Marquardt procedure of the paper's Section 7."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..lens import PolynomialLens
from .eigen import CONSTRAINTS, cost_values, costs
from .lineset import LineSet
from .model import Model

FIRST_DAMPING = 1e-4  # C of step 1
MAX_DAMPING = 1e8  # step 6 needs a bound: at the minimum no step lowers the cost
MAX_ITERATIONS = 100
PIXEL_TOLERANCE = 1e-3  # Section 8, for u0, v0 and f; for a_k it is 10^-(4 + k)
SLIGHT_SKEW = 0.03  # a pair's share of J3 at 10 degrees from a right angle
TINY_COST = 1e-18  # keeps the weight of a constraint that already holds finite


@dataclass(frozen=True)
class Minimum:
    lens: PolynomialLens
    iterations: int


def minimize(
    start: PolynomialLens,
    lines: LineSet,
    constraints: Collection[str] = CONSTRAINTS,
    max_iterations: int = MAX_ITERATIONS,
) -> Minimum:
    """Finds u0, v0, f and as many a_k as `start` has, by minimizing Eq. (46)."""
    lens, free = start, Model(start.base, start.degree).free
    tolerances = np.r_[[PIXEL_TOLERANCE] * 3, 10.0 ** -(5 + np.arange(start.degree))]
    used = np.array([name in constraints for name in CONSTRAINTS])
    values = cost_values(lens, lines)
    weights = used / np.maximum(values, TINY_COST)  # 1 / gamma
    cost, damping = weights @ values, FIRST_DAMPING
    # From too long a focal length, J1 and J2 also fall as all rays draw together. J3 then rises, which is forbidden.
    skew_limit = max(values[2], SLIGHT_SKEW * len(lines.orthogonal_pairs)) if used[2] else np.inf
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
            damping *= 10
            if damping > MAX_DAMPING or np.all(np.abs(step) < tolerances):
                return Minimum(lens, iteration)
        lens, cost, damping = trial, trial_cost, damping / 10  # step 7
        if np.all(np.abs(step) < tolerances):
            break
    return Minimum(lens, iteration)


def damped_step(hessian: Array, gradient: Array, damping: float) -> Array:
    """Eq. (47), scaled to a unit diagonal because the parameters differ in size by many orders."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-300))
    scaled = hessian * scale[:, None] * scale + (damping + 1e-15) * np.eye(len(scale))
    return np.asarray(-scale * np.linalg.solve(scaled, scale * gradient))


def moved(lens: PolynomialLens, free: Array, step: Array) -> PolynomialLens:
    parameters = lens.parameters
    parameters[free] += step
    return lens.with_parameters(parameters)

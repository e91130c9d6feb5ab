"""Levenberg-Marquardt steps on the sparse normal equations, reweighted for the robust loss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.arrays import Floats, Indices, Matrices
from .equations import Layout, normal_equations, solve
from .problem import Term, Unknowns

MAX_ITERATIONS = 40
SETTLED = 1e-4  # the relative fall of the cost at which to stop
DAMPINGS = (0.0, 1e-5, 1e-3, 1e-1, 10.0)  # tried in turn, until a step lowers the cost


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a fit ended. `minimum[name]` is the value of that stack of unknowns."""

    unknowns: Mapping[str, Unknowns]
    terms: tuple[Term, ...]
    residuals: tuple[Floats, ...]  # (N, k) sigmas, for each term
    cost: float
    layout: Layout
    hessian: Any  # as `normal_equations` gives it, from just before the last step

    def __getitem__(self, name: str) -> Any:
        return self.unknowns[name].value

    def covariance(self, name: str, blocks: Indices | None = None) -> Matrices:
        """Returns the (K size, K size) covariance of one stack's steps, if the terms' sigmas and weights are right.

        K `blocks` may be picked from a long stack, since each one costs a solution of the whole problem.
        """
        columns = self.layout.columns[name][slice(None) if blocks is None else blocks].ravel()
        picks = np.zeros((self.layout.total, len(columns)))
        picks[columns[columns >= 0], np.flatnonzero(columns >= 0)] = 1
        return np.asarray(picks.T @ solve(self.hessian, picks, self.layout))


def minimize(
    unknowns: Mapping[str, Unknowns],
    terms: Sequence[Term],
    *,
    max_iterations: int = MAX_ITERATIONS,
    settled: float = SETTLED,
) -> Minimum:
    """Returns the local minimum of the terms' cost that lies downhill from `unknowns`."""

    def evaluate(at: Mapping[str, Unknowns]) -> tuple[tuple[Floats, ...], float]:
        residuals = tuple(term.residuals(at) for term in terms)
        return residuals, sum(float(term.costs(own).sum()) for term, own in zip(terms, residuals, strict=True))

    layout, (residuals, cost) = Layout.of(unknowns), evaluate(unknowns)
    for _ in range(max_iterations):
        (hessian, gradient), before = normal_equations(terms, unknowns, layout, residuals), cost
        for damping in DAMPINGS:
            trial = layout.moved(unknowns, solve(hessian, -gradient, layout, damping))
            if (outcome := evaluate(trial))[1] < before:
                unknowns, (residuals, cost) = trial, outcome
                break
        if before - cost <= settled * before:
            break
    return Minimum(unknowns, tuple(terms), residuals, cost, layout, hessian)

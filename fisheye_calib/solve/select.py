"""The model grows where held-out positions support it, and only there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Array
from ..lens import PolynomialLens
from ..lens.polynomial import BASES
from .model import Model
from .reduce import Reduced, best_steps, held_out_costs, inverse
from .refine import COARSE, Fit, refine

TOP_DEGREE = 7  # the highest that is tried unasked
TERM_PRICE = 4.0  # variances by which each parameter must lower the held-out cost
FOLD_PRICE = 10.0  # the same, for a lens that stops being one-to-one inside the image circle
ROUNDS = 3  # the comparison is linearized about the present fit, so it is repeated about the winner


def grow_model(fit: Fit, model: Model, degree: int | None, rim: Array) -> tuple[Fit, Model]:
    """Chooses base, degree, aspect and decentring. `rim` holds pixels at which the lens should still have rays."""
    degrees = range(TOP_DEGREE + 1) if degree is None else [degree]
    for attempt in range(ROUNDS):
        bases = [model.base] if attempt else sorted(BASES, key=lambda name: name != model.base)
        chosen = _best_model(fit, model, bases, degrees, rim)
        if attempt and chosen == model:
            break
        lens = chosen.nearest(fit.polynomial, fit.target.points[fit.used])
        fit, model = refine(replace(fit, lens=lens), chosen, COARSE), chosen
    return fit, model


@dataclass(frozen=True, eq=False)
class _Candidate:
    model: Model
    held_out: float  # cost
    about: PolynomialLens  # the lens about which the cost was linearized
    total: Array  # the quadratic form of all positions
    base_step: Array  # switches off the terms that the model lacks

    def folds(self, rim: Array) -> bool:
        step = best_steps(self.total, self.model.free, self.base_step)[:-1]
        return bool(np.isnan(self.about.with_parameters(self.about.parameters + step).unproject(rim)).any())


def _best_model(fit: Fit, present: Model, bases: Sequence[str], degrees: Sequence[int], rim: Array) -> Model:
    """The present base comes first in `bases`."""
    candidates: list[_Candidate] = []
    variance = fit.sigma**2
    for base in bases:
        lens = fit.polynomial
        if base != present.base:
            lens = lens.refitted(base, max(present.degree, 3), fit.target.points[fit.used])
        there = replace(fit, lens=lens.with_degree(max(*degrees, lens.degree)))
        if there.used[fit.used].all():
            reduced = there.reduced(weights=fit.weights, sigma=fit.sigma)
            candidates += _candidates(there.polynomial, reduced, degrees)
            if base == present.base:
                variance = max(variance, _shared_variance(reduced, present))
    prices = np.array([c.held_out / variance + TERM_PRICE * len(c.model.free) for c in candidates])
    best, lowest = present, np.inf
    for index in np.argsort(prices):
        if prices[index] < lowest and (price := prices[index] + FOLD_PRICE * candidates[index].folds(rim)) < lowest:
            best, lowest = candidates[index].model, price
    return best


def _candidates(lens: PolynomialLens, reduced: Reduced, degrees: Sequence[int]) -> Iterator[_Candidate]:
    plain = replace(lens, aspect=1.0, decentring=(0.0, 0.0), coefficients=(0.0,) * lens.degree)
    total = reduced.forms.sum(axis=0)
    for degree, aspect, decentring in product(degrees, (False, True), (False, True)):
        model, base_step = Model(lens.base, degree, aspect, decentring), plain.parameters - lens.parameters
        base_step[model.free] = 0
        yield _Candidate(model, held_out_costs(reduced.forms, model.free, base_step).sum(), lens, total, base_step)


def _shared_variance(reduced: Reduced, model: Model) -> float:
    """Neighbouring points share their errors, so the noise is measured by line and not by point."""
    scores, normal = reduced.scores[:, model.free], reduced.forms.sum(axis=0)[np.ix_(model.free, model.free)]
    return float(np.trace(inverse(normal) @ scores.T @ scores)) / len(model.free)

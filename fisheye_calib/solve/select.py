"""The model grows where held-out positions support it, and only there."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Array
from ..lens.polynomial import BASES
from .model import Model
from .reduce import best_steps, held_out_costs, inverse
from .refine import COARSE, Fit, refine

TOP_DEGREE = 7  # the highest that is tried unasked
TERM_PRICE = 4.0  # variances by which each parameter must lower the held-out cost
FOLD_PRICE = 10.0  # the same, for a lens that stops being one-to-one inside the image circle
ROUNDS = 3  # the comparison is linearized about the present fit, so it is repeated about the winner


def grow_model(fit: Fit, model: Model, degree: int | None, rim: Array) -> tuple[Fit, Model]:
    """Chooses base, degree, aspect and decentring. `rim` holds pixels at which the lens should still have rays."""
    degrees = range(TOP_DEGREE + 1) if degree is None else [degree]
    for attempt in range(ROUNDS):
        chosen = _best_model(fit, model, degrees, rim)
        if attempt and chosen == model:
            break
        lens = chosen.nearest(fit.polynomial, fit.target.points[fit.used])
        fit, model = refine(replace(fit, lens=lens), chosen, COARSE), chosen
    return fit, model


def _best_model(fit: Fit, present: Model, degrees: Iterable[int], rim: Array) -> Model:
    scores: dict[Model, float] = {}
    variance = 0.0
    for base in sorted(BASES, key=lambda name: name != present.base):
        lens = fit.polynomial
        if base != present.base:
            lens = lens.refitted(base, max(present.degree, 3), fit.target.points[fit.used])
        lens = lens.with_degree(max(*degrees, lens.degree))
        there = replace(fit, lens=lens)
        if not there.used[fit.used].all():
            continue
        reduced = there.reduced(weights=fit.weights, sigma=fit.sigma)
        total = reduced.forms.sum(axis=0)
        if base == present.base:
            # Neighbouring points share their errors, so the noise is measured by line and not by point.
            free = present.free
            spread = reduced.scores[:, free]
            shared = np.trace(inverse(total[np.ix_(free, free)]) @ spread.T @ spread) / len(free)
            variance = max(float(shared), fit.sigma**2)
        to_plain = replace(lens, aspect=1.0, decentring=(0.0, 0.0), coefficients=(0.0,) * lens.degree).parameters
        for degree, aspect, decentring in product(degrees, (False, True), (False, True)):
            model = Model(base, degree, aspect, decentring)
            base_step = to_plain - lens.parameters
            base_step[model.free] = 0
            score = held_out_costs(reduced.forms, model.free, base_step).sum() / variance + TERM_PRICE * len(model.free)
            if score < min(scores.values(), default=np.inf):
                result = lens.with_parameters(lens.parameters + best_steps(total, model.free, base_step)[:-1])
                scores[model] = score + FOLD_PRICE * bool(np.isnan(result.unproject(rim)).any())
    return min(scores, key=scores.__getitem__, default=present)

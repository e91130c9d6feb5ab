"""Chooses the lens's base projection, degree, aspect and decentring, by penalized cross-validation.

Every combination is a candidate, and the one with the lowest score S wins:

    S = (C + R) / phi + TERM_PENALTY n
        + max(C_cv - C, 0) / phi + OUTER_PENALTY ln max(O_cv / O, 1) + FOLD_PENALTY if the lens folds inside the rim

    C, R     the weighted sums of squares of the data and of the lens's prior, at the candidate's best lens
    C_cv     the data's cost when each cluster of positions is judged by the lens that the other clusters give
    O, O_cv  the same two costs for the outermost positions, held out together. They alone test how a lens extrapolates
    phi      the overdispersion: by how much C overstates the evidence, since neighbouring points share their errors
    n        e + HELD_TERM (k - e), for k free parameters of which the data decides e = trace((H + L)^-1 H).
             H and L are the normal matrices of the data and of the prior

The first line is Akaike's criterion with a heavier penalty. The three penalties are empirical, not derived.

Before that, the prior's roughness rho is chosen from ROUGHNESSES by its marginal likelihood, which is to minimize

    (C + R) / phi + ln det((H + L) / phi) + 2 (degree - 1) ln rho

No candidate is refitted. The normal equations are formed once for each base, about a lens of the top degree, and each
candidate's costs follow from those to first order. So the choice is repeated about the winner, until it stays.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ....geometry.arrays import Floats, Mask, Matrices, length, run_starts
from ....lens import PolynomialLens
from ....lens.models.polynomial import BASES
from ...linear import best_steps, costs_at, inverse
from ...model import Model
from ..equations import NormalEquations, ReducedEquations
from ..fit import Fit
from ..lens_prior import USUAL_ROUGHNESS, LensPrior
from ..optimize import COARSE, refine

TOP_DEGREE = 7  # the highest that is tried unasked
MIN_REFIT_DEGREE = 3  # terms that a lens needs to follow the present one on another base
TERM_PENALTY = 4.0  # variances by which each parameter must lower the held-out cost
HELD_TERM = 0.1  # share of that penalty, for a parameter that the prior holds
FOLD_PENALTY = 10.0  # the same, for a lens that stops being one-to-one inside the image circle
ROUNDS = 3  # the comparison is linearized about the present fit, so it is repeated about the winner
OUTER_SHARE = 0.25  # of the positions, that are held out together
OUTER_PENALTY = 2.0  # variances for each factor of e by which a model predicts those worse
ROUGHNESSES = USUAL_ROUGHNESS * 3.0 ** np.arange(-1, 7)


def select_model(fit: Fit, model: Model, degree: int | None, prior: LensPrior) -> tuple[Fit, Model]:
    """Chooses base, degree, aspect and decentring, and how hard the prior presses."""
    degrees = range(TOP_DEGREE + 1) if degree is None else [degree]
    bases = sorted(BASES, key=lambda name: name != model.base)
    for round_number in range(ROUNDS):
        chosen, prior = _best_model(replace(fit, prior=None), model, bases, degrees, prior)
        if round_number > 0 and chosen == model and fit.prior is not None and prior.roughness == fit.prior.roughness:
            break
        model, bases = chosen, [chosen.base]
        fit = refine(replace(fit, prior=prior).with_lens(model.nearest(fit.polynomial, fit.points)), model, COARSE)
    return fit, model


@dataclass(frozen=True, eq=False)
class _Linearization:
    """Holds the equations about one lens of the top degree, which judge every model on its base to first order."""

    lens: PolynomialLens
    equations: NormalEquations  # with no prior on the lens
    outermost: Mask  # (V,)

    @cached_property
    def outer_test(self) -> ReducedEquations:
        """Returns the equations of one test: the outermost positions together, under a lens from the others."""
        together = self.equations.matrices[self.outermost].sum(axis=0, keepdims=True)
        return self.equations.holding_out(together, together)

    def evidence_cost(self, prior: LensPrior) -> float:
        """Returns -2 log of the marginal likelihood of the data under this prior's roughness, but for a constant."""
        free = Model(self.lens.base, self.lens.degree, aspect=True, decentring=True).free
        matrix = (self.equations.reduced.total + prior.normal_matrix(self.lens)) / prior.overdispersion
        normal = matrix[np.ix_(free, free)]
        log_determinant = np.linalg.slogdet(normal / np.sqrt(np.outer(np.diag(normal), np.diag(normal))))[1]
        volume = (
            log_determinant + np.log(np.diag(normal)).sum() + 2 * max(self.lens.degree - 1, 0) * np.log(prior.roughness)
        )
        return float(costs_at(matrix, best_steps(matrix, free)) + volume)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Holds one model on one base, under one prior. Its scores are in units of the noise variance."""

    model: Model
    base: _Linearization
    prior: LensPrior
    prior_matrix: Matrices

    @cached_property
    def fixed_step(self) -> Floats:
        """Returns the (P,) step that switches off the terms that the model lacks."""
        about = self.base.lens
        plain = replace(about, aspect=1.0, decentring=(0.0, 0.0), coefficients=(0.0,) * about.degree)
        step: Floats = plain.parameters - about.parameters
        step[self.model.free] = 0
        return step

    @cached_property
    def step(self) -> Floats:
        """Returns the (P + 1,) s that leads to the model's best lens."""
        return best_steps(self.base.equations.reduced.total + self.prior_matrix, self.model.free, self.fixed_step)

    @cached_property
    def least_score(self) -> float:
        """Returns the first line of the score S, which is quick to find and a lower bound on the whole."""
        fitted = costs_at(self.base.equations.reduced.total + self.prior_matrix, self.step)
        return float(fitted / self.prior.overdispersion + TERM_PENALTY * self.effective_terms())

    def score(self) -> float:
        """Returns the whole score S of the formula above."""
        (held_out, fitted), (outer_held_out, outer_fitted) = (
            (
                tests.held_out_costs(self.model.free, self.prior_matrix, self.fixed_step).sum(),
                costs_at(tests.test, self.step).sum(),
            )
            for tests in (self.base.equations.reduced, self.base.outer_test)
        )
        score = self.least_score + max(held_out - fitted, 0) / self.prior.overdispersion
        score += OUTER_PENALTY * np.log(max(outer_held_out / outer_fitted, 1))
        return float(score + (FOLD_PENALTY if self.folds() else 0.0))

    def effective_terms(self) -> float:
        """Returns the number n of the formula above, in which a parameter that the prior holds counts for little."""
        free = np.ix_(self.model.free, self.model.free)
        data = self.base.equations.reduced.total[free]
        decided = float(np.trace(inverse(data + self.prior_matrix[free]) @ data))
        return decided + HELD_TERM * (len(self.model.free) - decided)

    def folds(self) -> bool:
        """Tells whether the model's best lens has no ray for some pixel of the rim."""
        lens = self.base.lens.with_parameters(self.base.lens.parameters + self.step[:-1])
        return bool(np.isnan(lens.unproject(self.prior.area.rim())).any())


def _best_model(
    fit: Fit, present: Model, names: Sequence[str], degrees: Sequence[int], prior: LensPrior
) -> tuple[Model, LensPrior]:
    """Returns the model of the lowest score, or else the present one, and the prior.

    `names` starts with the present base.
    """
    bases = [base for name in names if (base := _on_base(fit, present, name, max(degrees))) is not None]
    if not bases:
        return present, prior
    prior = replace(prior, overdispersion=max(1.0, _overdispersion(bases[0].equations, present)))
    priors = [replace(prior, roughness=float(roughness)) for roughness in ROUGHNESSES]
    prior = min(priors, key=lambda each: min(base.evidence_cost(each) for base in bases))
    candidates = []
    for base in bases:
        matrix = prior.normal_matrix(base.lens)
        for terms in product(degrees, (False, True), (False, True)):
            candidates.append(_Candidate(Model(base.lens.base, *terms), base, prior, matrix))

    best, lowest = present, np.inf
    for index in np.argsort([candidate.least_score for candidate in candidates]):
        if not candidates[index].least_score < lowest:
            break
        if (score := candidates[index].score()) < lowest:
            best, lowest = candidates[index].model, score
    return best, prior


def _on_base(fit: Fit, present: Model, name: str, degree: int) -> _Linearization | None:
    """Linearizes about the like lens on another base. Returns None if that has no answer for some of the points."""
    lens = fit.polynomial
    if name != present.base:
        lens = lens.refitted(name, max(present.degree, MIN_REFIT_DEGREE), fit.points)
    lens = lens.with_degree(max(degree, lens.degree))
    on_base = fit.with_lens(lens)
    if not on_base.used[fit.used].all():
        return None
    return _Linearization(lens, on_base.equations(reference=fit), _outermost(fit))


def _outermost(fit: Fit) -> Mask:
    """Marks, among the (V,) positions, the OUTER_SHARE that reach farthest from the centre."""
    reaches: list[float] = []
    for part in fit.parts:
        radii = length(part.target.points - fit.polynomial.centre) * part.used
        reaches.extend(np.maximum.reduceat(radii, run_starts(part.target.position_of_point)))
    return np.asarray(reaches >= np.quantile(np.compress(fit.used_positions, reaches), 1 - OUTER_SHARE))


def _overdispersion(equations: NormalEquations, model: Model) -> float:
    """Returns how many times larger the variance is by line, or by cluster, than if each point's noise were its own."""
    covariance = inverse(equations.reduced.total[np.ix_(model.free, model.free)])
    pulls = (gradients[:, model.free] for gradients in (equations.line_gradients(), equations.cluster_gradients()))
    return max(float(np.trace(covariance @ pull.T @ pull)) for pull in pulls) / len(model.free)

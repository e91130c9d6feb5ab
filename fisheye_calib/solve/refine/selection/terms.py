"""The model grows where held-out positions support it, and only there.

Positions inside the data say nothing of how a lens carries on beyond it, so the outermost ones are also held out
together, and a curve pays for its bending all the way to the rim.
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
from ...linear import best_steps, form_values, inverse
from ...model import Model
from ..equations import LensForms, NormalEquations
from ..fit import Fit
from ..lens_prior import USUAL_ROUGHNESS, LensPrior
from ..optimize import COARSE, refine

TOP_DEGREE = 7  # the highest that is tried unasked
MIN_REFIT_DEGREE = 3  # terms that a lens needs to follow the present one on another base
TERM_PRICE = 4.0  # variances by which each parameter must lower the held-out cost
HELD_TERM = 0.1  # share of that price, for a parameter that the prior holds
FOLD_PRICE = 10.0  # the same, for a lens that stops being one-to-one inside the image circle
ROUNDS = 3  # the comparison is linearized about the present fit, so it is repeated about the winner
OUTER_SHARE = 0.25  # of the positions, that are held out together
OUTER_PRICE = 2.0  # variances for each factor of e by which a model predicts those worse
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
class _Base:
    """The data about one lens of the top degree, from which every model on its base is judged to first order."""

    lens: PolynomialLens
    equations: NormalEquations  # with no prior on the lens
    outermost: Mask  # (V,)

    @cached_property
    def outer_forms(self) -> LensForms:
        """One test: the outermost positions, under a lens from the others."""
        together = self.equations.forms[self.outermost].sum(axis=0, keepdims=True)
        return self.equations.holding_out(together, together)

    def evidence_cost(self, prior: LensPrior) -> float:
        """-2 log of how likely the data is under this roughness, in variances, but for a constant."""
        free = Model(self.lens.base, self.lens.degree, aspect=True, decentring=True).free
        form = (self.equations.lens_forms.total + prior.form(self.lens)) / prior.overdispersion
        normal = form[np.ix_(free, free)]
        log_determinant = np.linalg.slogdet(normal / np.sqrt(np.outer(np.diag(normal), np.diag(normal))))[1]
        volume = (
            log_determinant + np.log(np.diag(normal)).sum() + 2 * max(self.lens.degree - 1, 0) * np.log(prior.roughness)
        )
        return float(form_values(form, best_steps(form, free)) + volume)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A model on one base, under one prior."""

    model: Model
    base: _Base
    prior: LensPrior
    prior_form: Matrices

    @cached_property
    def fixed_step(self) -> Floats:
        """(P,) the step that switches off the terms that the model lacks."""
        about = self.base.lens
        plain = replace(about, aspect=1.0, decentring=(0.0, 0.0), coefficients=(0.0,) * about.degree)
        step: Floats = plain.parameters - about.parameters
        step[self.model.free] = 0
        return step

    @cached_property
    def step(self) -> Floats:
        """(P + 1,) s of the model's best lens."""
        return best_steps(self.base.equations.lens_forms.total + self.prior_form, self.model.free, self.fixed_step)

    @cached_property
    def least_price(self) -> float:
        """In variances: the cost with nothing held out, the prior's cost, and the price of the terms."""
        fitted = form_values(self.base.equations.lens_forms.total + self.prior_form, self.step)
        return float(fitted / self.prior.overdispersion + TERM_PRICE * self.terms())

    def price(self) -> float:
        """`least_price`, plus what holding positions out adds, and the price of a fold."""
        forms, outer = self.base.equations.lens_forms, self.base.outer_forms
        rise = max(self._held_out(forms) - float(form_values(forms.test, self.step).sum()), 0)
        outer_ratio = self._held_out(outer) / float(form_values(outer.test[0], self.step))
        price = self.least_price + rise / self.prior.overdispersion + OUTER_PRICE * np.log(max(outer_ratio, 1))
        return float(price + (FOLD_PRICE if self.folds() else 0.0))

    def _held_out(self, forms: LensForms) -> float:
        steps = best_steps(forms.training + self.prior_form, self.model.free, self.fixed_step)
        return float(form_values(forms.test, steps).sum())

    def terms(self) -> float:
        """How many parameters the data decides. Those that the prior holds cost next to nothing."""
        free = np.ix_(self.model.free, self.model.free)
        data = self.base.equations.lens_forms.total[free]
        decided = float(np.trace(inverse(data + self.prior_form[free]) @ data))
        return decided + HELD_TERM * (len(self.model.free) - decided)

    def folds(self) -> bool:
        """Whether the model's best lens has no ray for some pixel of the rim."""
        lens = self.base.lens.with_parameters(self.base.lens.parameters + self.step[:-1])
        return bool(np.isnan(lens.unproject(self.prior.area.rim())).any())


def _best_model(
    fit: Fit, present: Model, names: Sequence[str], degrees: Sequence[int], prior: LensPrior
) -> tuple[Model, LensPrior]:
    """The candidate with the lowest price, or the present model if there is none. The present base comes first."""
    bases = [base for name in names if (base := _on_base(fit, present, name, max(degrees))) is not None]
    if not bases:
        return present, prior
    prior = replace(prior, overdispersion=max(1.0, _overdispersion(bases[0].equations, present)))
    priors = [replace(prior, roughness=float(roughness)) for roughness in ROUGHNESSES]
    prior = min(priors, key=lambda each: min(base.evidence_cost(each) for base in bases))
    candidates = []
    for base in bases:
        form = prior.form(base.lens)
        for terms in product(degrees, (False, True), (False, True)):
            candidates.append(_Candidate(Model(base.lens.base, *terms), base, prior, form))

    best, lowest = present, np.inf
    for index in np.argsort([candidate.least_price for candidate in candidates]):
        if not candidates[index].least_price < lowest:
            break
        if (price := candidates[index].price()) < lowest:
            best, lowest = candidates[index].model, price
    return best, prior


def _on_base(fit: Fit, present: Model, name: str, degree: int) -> _Base | None:
    """None if a lens on that base has no answer for some of the points."""
    lens = fit.polynomial
    if name != present.base:
        lens = lens.refitted(name, max(present.degree, MIN_REFIT_DEGREE), fit.points)
    lens = lens.with_degree(max(degree, lens.degree))
    on_base = fit.with_lens(lens)
    if not on_base.used[fit.used].all():
        return None
    return _Base(lens, on_base.equations(reference=fit), _outermost(fit))


def _outermost(fit: Fit) -> Mask:
    """(V,) the positions that reach farthest from the centre."""
    reaches = [
        np.maximum.reduceat(
            length(part.target.points - fit.polynomial.centre) * part.used, run_starts(part.target.position_of_point)
        )
        for part in fit.parts
    ]
    reach = np.concatenate(reaches)
    return np.asarray(reach >= np.quantile(reach[fit.used_positions], 1 - OUTER_SHARE))


def _overdispersion(equations: NormalEquations, model: Model) -> float:
    """How many times larger the variance is by line, or by place, than by point: neighbours share their errors."""
    covariance = inverse(equations.lens_forms.total[np.ix_(model.free, model.free)])
    pulls = (gradients[:, model.free] for gradients in (equations.line_gradients(), equations.place_gradients()))
    return max(float(np.trace(covariance @ pull.T @ pull)) for pull in pulls) / len(model.free)

"""Gives the lens a tilted sensor, zones and a correction field, each only if held-out positions bear it out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....geometry.arrays import Floats, Indices
from ....lens import PolynomialLens
from ....lens.models.correction import PARTS, Correction
from ...linear import best_steps, form_values
from ...model import Model
from ..bend import allow_for_bend
from ..equations import LensForms
from ..fit import Fit
from ..lens_prior import USUAL_ROUGHNESS, LensPrior
from ..optimize import COARSE, learn, refine

ZONES, FIELD_SIDE = 17, 9  # splines along the radius, and along each side of the field's grid
# Of the rim's radius: the sizes that are tried for each part. With a radius of 500 px, 1e-3 is half a pixel.
SIGMAS = {"tilt": (5e-3,), "zones": (1e-4, 4e-4, 1.6e-3), "field": (2e-4, 8e-4, 3.2e-3)}
LEAST_GAIN = 30.0  # variances by which a part must lower the held-out cost
LEAST_SHARE = 0.02  # of that cost too; a part that gains less is not worth a lens that no other tool can hold
SURE = 2.0  # standard errors of the gain, over the positions


class LeftOut(NamedTuple):
    """Two lenses that differ by the parts which the data suggests, but which held-out positions do not make sure."""

    without: PolynomialLens
    with_parts: PolynomialLens


def add_correction(fit: Fit, model: Model) -> tuple[Fit, LeftOut | None]:
    """The fit as it is, if no part earns its place; and what the uncertainty must allow for.

    It is tried even where the residuals look like noise, since the poses absorb most of a lopsided lens.
    """
    assert fit.prior is not None
    lens, prior = fit.polynomial, fit.prior
    whole = Correction(
        origin=lens.centre,
        radii=(prior.radius, prior.radius * lens.aspect),
        tilt=(0.0, 0.0),
        zones=(0.0,) * ZONES,
        field=(0.0,) * (2 * FIELD_SIDE**2),
    )
    # A slight bend of the screen and a lopsided lens hide each other, so the bend is free while the lens is judged.
    opened = replace(fit.with_bends(), prior=None).with_lens(replace(lens, correction=whole))
    trial = _Trial(opened, model, prior, opened.equations(reference=fit).lens_forms)
    sigmas = trial.best_sigmas()
    if not sigmas:
        return fit, trial.left_out({})
    correction = replace(whole, **{part: () for part in PARTS if part not in sigmas})  # type: ignore[arg-type]
    corrected = replace(fit, prior=_with_parts(prior, sigmas)).with_lens(replace(lens, correction=correction))
    corrected = learn(allow_for_bend(refine(corrected, model, COARSE), model), model, rounds=1)
    found = corrected.polynomial.correction
    return (corrected, trial.left_out(sigmas)) if found is not None and found.is_shallow else (fit, trial.left_out({}))


@dataclass(frozen=True, eq=False)
class _Trial:
    """A lens with every part at zero, and its forms without a prior, from which any choice is judged to first order."""

    fit: Fit
    model: Model
    prior: LensPrior
    forms: LensForms

    def best_sigmas(self) -> dict[str, float]:
        """Takes in the part that gains most, and again, while one gains enough."""
        chosen: dict[str, float] = {}
        costs = self._held_out(chosen)
        while options := [chosen | {p: s * self.prior.radius} for p in PARTS if p not in chosen for s in SIGMAS[p]]:
            least = max(LEAST_GAIN, LEAST_SHARE * costs.sum())
            fitted = self._fitted(chosen)
            promising = [(self._held_out(o), o) for o in options if fitted - self._fitted(o) > least]
            earned = [(new, o) for new, o in promising if costs.sum() - new.sum() > least and self._is_sure(costs, new)]
            if not earned:
                break
            costs, chosen = min(earned, key=lambda pair: pair[0].sum())
        return chosen

    def left_out(self, chosen: Mapping[str, float]) -> LeftOut | None:
        """The other parts that fit clearly better and predict no worse, each at the size that predicts best."""
        suggested, fitted = dict(chosen), self._fitted(chosen)
        for part in (part for part in PARTS if part not in chosen):
            options = [{**chosen, part: sigma * self.prior.radius} for sigma in SIGMAS[part]]
            if gaining := [o for o in options if fitted - self._fitted(o) > max(LEAST_GAIN, LEAST_SHARE * fitted)]:
                suggested |= min([chosen, *gaining], key=lambda option: self._held_out(option).sum())
        return LeftOut(self._lens(chosen), self._lens(suggested)) if suggested != chosen else None

    def _lens(self, sigmas: Mapping[str, float]) -> PolynomialLens:
        """The best with these parts."""
        forms, kept = self._restricted(sigmas)
        parameters = self.fit.polynomial.parameters.copy()
        parameters[kept[:-1]] += best_steps(self.forms.total[np.ix_(kept, kept)] + forms, np.arange(len(kept) - 1))[:-1]
        return self.fit.polynomial.with_parameters(parameters)

    def _is_sure(self, before: Floats, after: Floats) -> bool:
        """Whether (V,) costs fall in place after place, and not by the luck of a few."""
        used = self.fit.used_positions
        place = np.unique(self.fit.place_of_position[used], return_inverse=True)[1]
        gains = 1 - np.bincount(place, after[used]) / np.bincount(place, before[used])
        return bool(gains.mean() > SURE * gains.std(ddof=1) / np.sqrt(len(gains)))

    def _fitted(self, sigmas: Mapping[str, float]) -> float:
        """The data's cost when nothing is held out. No held-out cost gains more than this does."""
        forms, kept = self._restricted(sigmas)
        step = best_steps(self.forms.total[np.ix_(kept, kept)] + forms, np.arange(len(kept) - 1))
        return float(form_values(self.forms.total[np.ix_(kept, kept)], step))

    def _held_out(self, sigmas: Mapping[str, float]) -> Floats:
        """(V,) variances."""
        forms, kept = self._restricted(sigmas)
        training, test = (each[:, kept[:, None], kept] for each in (self.forms.training, self.forms.test))
        return form_values(test, best_steps(training + forms, np.arange(len(kept) - 1)))

    def _restricted(self, sigmas: Mapping[str, float]) -> tuple[Floats, Indices]:
        """The prior's form over the parameters that are free with these parts, and where those and the 1 stand."""
        lens = self.fit.polynomial
        assert lens.correction is not None
        first = len(lens.parameters) - len(lens.correction.parameters)
        in_use = [first + i for i, part in enumerate(lens.correction.part_of_parameter) if part in sigmas]
        kept = np.r_[self.model.free, in_use, len(lens.parameters)].astype(int)
        prior = replace(_with_parts(self.prior, sigmas), correction_sigmas=dict.fromkeys(PARTS, 1.0) | dict(sigmas))
        return prior.form(lens)[np.ix_(kept, kept)], kept


def _with_parts(prior: LensPrior, sigmas: Mapping[str, float]) -> LensPrior:
    """Zones take the ripples off the polynomial, which can then be as smooth as any."""
    roughness = min(prior.roughness, USUAL_ROUGHNESS) if "zones" in sigmas else prior.roughness
    return replace(prior, correction_sigmas=sigmas, roughness=roughness)

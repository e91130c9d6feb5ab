"""Gives the lens a tilted sensor, zones and a correction field, each only if held-out positions bear it out.

The method is forward selection. The normal equations are formed once, about the lens with every part at zero, so each
choice of parts and of their priors' sigmas is judged to first order, with no refitting. A part is accepted if it lowers
the cross-validated cost C by more than max(LEAST_GAIN, LEAST_SHARE C), and if its relative gain, taken cluster by
cluster, has a mean of more than SURE standard errors. The part that gains most goes in, and the search repeats.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....geometry.arrays import Floats, Indices, Matrices
from ....lens import PolynomialLens
from ....lens.models.correction import PARTS, Correction
from ...linear import best_steps, costs_at
from ...model import Model, moved
from ..equations import ReducedEquations
from ..fit import Fit
from ..lens_prior import USUAL_ROUGHNESS, LensPrior
from ..optimize import COARSE, allow_for_bend, learn, refine

ZONES, FIELD_SIDE = 17, 9  # splines along the radius, and along each side of the field's grid
# Of the rim's radius: the sizes that are tried for each part. With a radius of 500 px, 1e-3 is half a pixel.
SIGMAS = {"tilt": (5e-3,), "zones": (1e-4, 4e-4, 1.6e-3), "field": (2e-4, 8e-4, 3.2e-3)}
LEAST_GAIN = 30.0  # variances by which a part must lower the held-out cost
LEAST_SHARE = 0.02  # of that cost too; a part that gains less is not worth a lens that no other tool can hold
SURE = 2.0  # standard errors of the gain, over the positions


class UnconfirmedParts(NamedTuple):
    """Holds two lenses that differ by the parts which the data suggests, and cross-validation does not confirm."""

    without: PolynomialLens
    with_parts: PolynomialLens


def select_correction(fit: Fit, model: Model) -> tuple[Fit, UnconfirmedParts | None]:
    """Returns the fit with the accepted parts, if any, and the unconfirmed parts that the uncertainty must allow for.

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
    chosen = plain = _Choice(opened, model, prior, opened.equations(reference=fit).reduced, sigmas={})
    while (better := chosen.best_extension()) is not None:
        chosen = better
    if chosen.sigmas:
        correction = replace(whole, **{part: () for part in PARTS if part not in chosen.sigmas})  # type: ignore[arg-type]
        corrected = replace(fit, prior=_with_parts(prior, chosen.sigmas)).with_lens(
            replace(lens, correction=correction)
        )
        corrected = learn(allow_for_bend(refine(corrected, model, COARSE), model), model, rounds=1)
        found = corrected.polynomial.correction
        fit, chosen = (corrected, chosen) if found is not None and found.is_shallow else (fit, plain)
    # A board's own errors suggest a correction too, and the uncertainty already counts those by its jackknife.
    return fit, None if fit.main_part.target.traits.rows_share_errors else chosen.unconfirmed_parts()


@dataclass(frozen=True, eq=False)
class _Choice:
    """Holds a set of parts, and the lens that they give to first order. Costs are in units of the noise variance."""

    fit: Fit  # its lens has every part, at zero
    model: Model
    prior: LensPrior
    equations: ReducedEquations  # about `fit`, with no prior on the lens
    sigmas: dict[str, float]  # px: the prior of each part that is in use

    def best_extension(self) -> _Choice | None:
        """Returns the choice with one more part that predicts best, or None if no part passes both tests."""
        cost = self._held_out_total()
        # No held-out cost gains more than the fitted one, which is much quicker to find.
        promising = [new for new in self._extensions if self._fitted_cost - new._fitted_cost > _least_gain(cost)]
        gaining = [new for new in promising if cost - new._held_out_total() > _least_gain(cost)]
        return min(filter(self._is_surely_worse_than, gaining), key=_Choice._held_out_total, default=None)

    def unconfirmed_parts(self) -> UnconfirmedParts | None:
        """Finds the other parts that fit clearly better and predict no worse, each at the sigma that predicts best."""
        cost, suggested = self._fitted_cost, dict(self.sigmas)
        gaining = [new for new in self._extensions if cost - new._fitted_cost > _least_gain(cost)]
        for part in set(PARTS) - set(self.sigmas):
            options = [self, *(new for new in gaining if part in new.sigmas)]
            suggested |= min(options, key=_Choice._held_out_total).sigmas
        return None if suggested == self.sigmas else UnconfirmedParts(self._lens, replace(self, sigmas=suggested)._lens)

    def _is_surely_worse_than(self, other: _Choice) -> bool:
        """Tells whether the other choice predicts better in cluster after cluster, and not by the luck of a few."""
        used = self.fit.used_positions
        cluster = np.unique(self.fit.cluster_of_position[used], return_inverse=True)[1]
        before, after = (np.bincount(cluster, choice._held_out_costs[used]) for choice in (self, other))
        gains = 1 - after / before
        return bool(gains.mean() > SURE * gains.std(ddof=1) / np.sqrt(len(gains)))

    @cached_property
    def _extensions(self) -> list[_Choice]:
        """Returns the choices that have one more part, at each of that part's SIGMAS."""
        added = [
            {part: share * self.prior.radius} for part in PARTS if part not in self.sigmas for share in SIGMAS[part]
        ]
        return [replace(self, sigmas=self.sigmas | each) for each in added]

    @cached_property
    def _free(self) -> Indices:
        """Returns the (K,) indices of the lens's parameters that are free with these parts."""
        lens = self.fit.polynomial
        assert lens.correction is not None
        first = len(lens.parameters) - len(lens.correction.parameters)
        in_use = [first + i for i, part in enumerate(lens.correction.part_of_parameter) if part in self.sigmas]
        return np.array([*self.model.free, *in_use])

    @cached_property
    def _prior_matrix(self) -> Matrices:
        """Returns the prior's (P + 1, P + 1) normal matrix. The sigma of a part that is not free has no effect."""
        prior = replace(_with_parts(self.prior, self.sigmas), correction_sigmas=dict.fromkeys(PARTS, 1.0) | self.sigmas)
        return prior.normal_matrix(self.fit.polynomial)

    @cached_property
    def _step(self) -> Floats:
        """Returns the (P + 1,) s that leads to the best lens with these parts."""
        return best_steps(self.equations.total + self._prior_matrix, self._free)

    @property
    def _lens(self) -> PolynomialLens:
        return moved(self.fit.polynomial, self._free, self._step[self._free])

    @property
    def _fitted_cost(self) -> float:
        """Returns the data's cost when nothing is held out."""
        return float(costs_at(self.equations.total, self._step))

    @cached_property
    def _held_out_costs(self) -> Floats:
        """Returns the (V,) cost of each position, under the lens that the other clusters give."""
        return self.equations.held_out_costs(self._free, self._prior_matrix)

    def _held_out_total(self) -> float:
        return float(self._held_out_costs.sum())


def _least_gain(cost: float) -> float:
    """Returns the fall of a cost from which a part is worth having."""
    return max(LEAST_GAIN, LEAST_SHARE * cost)


def _with_parts(prior: LensPrior, sigmas: Mapping[str, float]) -> LensPrior:
    """Adds the parts' sigmas to a prior. Zones take the ripples off the polynomial, which can then be smooth."""
    roughness = min(prior.roughness, USUAL_ROUGHNESS) if "zones" in sigmas else prior.roughness
    return replace(prior, correction_sigmas=sigmas, roughness=roughness)

"""Whether the cameras' lenses fit the evidence, and better ones where they do not.

The problem is solved twice: with the lenses fixed, and with their terms free. A lens is changed only if the
measurements that it takes part in are then predicted better when they are held out, by a paired t-test over the folds.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Mask, Rotations, rms
from ...geometry.rotations import angle_between, rotation
from ...lens import Lens
from ...lens.fitting.compare import lens_error
from ...lens.fitting.convert import Samples
from ..sparse import CrossValidation, Minimum, Unknowns, cross_validate
from .optics import Optics

SIGNIFICANCE = 0.02  # the chance that a lens which is right is changed
JUDGED_ANGLE = np.radians(85)  # from the axis; two lenses are compared this far out, where both are likely to hold

# Fits the evidence through these optics, from these unknowns. The same measurements must come in the same order.
Solver = Callable[[Optics, Mapping[str, Unknowns]], Minimum]


@dataclass(frozen=True, eq=False)
class LensTrial:
    """The fit with the lenses that held-out evidence supports."""

    minimum: Minimum
    validation: CrossValidation
    lenses: Sequence[Lens]  # (C,)
    is_changed: Mask  # (C,)
    changes_px: Floats  # (C,) RMS between each new lens and the given one, less the turn that a mount absorbs
    turns_deg: Floats  # (C,) by which each camera turns when the new lenses are used


def try_lenses(
    lenses: Sequence[Lens],
    solver: Solver,
    fixed: Minimum,
    validation: CrossValidation,
    better: tuple[Sequence[Lens], Minimum] | None = None,
) -> LensTrial:
    """Frees the lenses of a fit that held them `fixed`, and whose cross-validation is given.

    Lenses that are far off need a `better` start: other lenses, and a fit that held those fixed.
    """
    starts, near = better or (lenses, fixed)

    def fit(adjustable: Mask, start: Minimum) -> tuple[Optics, Minimum, CrossValidation]:
        optics = Optics([(starts if wanted else lenses)[index] for index, wanted in enumerate(adjustable)], adjustable)
        terms = Unknowns(start["lenses"] * adjustable[:, None], adjustable[:, None])
        minimum = solver(optics, {**start.unknowns, "lenses": terms})
        return optics, minimum, cross_validate(minimum)

    optics, free, free_validation = fit(np.ones(len(lenses), bool), near)
    is_changed = _is_gain(_held_out_costs(fixed, validation) - _held_out_costs(free, free_validation))
    if not is_changed.any():
        return LensTrial(fixed, validation, lenses, is_changed, *np.zeros((2, len(lenses))))
    if not is_changed.all():
        optics, free, free_validation = fit(is_changed, free)
    found = optics.adjusted(free["lenses"])
    changes = np.array([_distance(new, old) if new is not old else 0.0 for new, old in zip(found, lenses, strict=True)])
    turns = np.degrees(angle_between(through_given(free["cameras"].rotation, found, lenses), fixed["cameras"].rotation))
    return LensTrial(free, free_validation, found, is_changed, changes, turns)


def through_given(rotations: Rotations, found: Sequence[Lens], given: Sequence[Lens]) -> Rotations:
    """Returns (C, 3, 3) rotations that were fitted through the `found` lenses, as they read through the `given` ones.

    A lens file may roll the picture about its axis, as OCamCalib's affine terms do. A refined lens leaves that roll to
    the mount, which then changes although no ray does.
    """

    def roll(lens: Lens) -> float:
        (a, b), (c, d), _ = lens.rays_and_jacobians(lens.project([[0, 0, 1]]))[1][0]
        return float(np.arctan2(c - b, a + d))

    rolls = [roll(new) - roll(old) for new, old in zip(found, given, strict=True)]
    return np.asarray(rotations @ rotation(np.outer(rolls, (0, 0, 1))))


def _held_out_costs(minimum: Minimum, validation: CrossValidation) -> Floats:
    """Returns the (C, F) cost of the measurements that read each camera's lens, in each fold that held them out."""
    costs = np.zeros(validation.steps["lenses"].shape[1::-1])
    for term, folds, residuals in zip(minimum.terms, validation.folds, validation.residuals, strict=True):
        for name, cameras in term.reads:
            if name == "lenses" and term.clusters is not None:
                np.add.at(costs, (cameras, folds), term.costs(residuals))
    return costs


def _is_gain(gains: Floats) -> Mask:
    """Tells for each row of (C, F) gains whether its mean is above zero by more than chance allows."""
    from scipy.special import stdtrit

    folds = gains.shape[1]
    if folds < 2:
        return np.zeros(len(gains), bool)
    errors = gains.std(axis=1, ddof=1) / np.sqrt(folds)
    return np.asarray(gains.mean(axis=1) > stdtrit(folds - 1, 1 - SIGNIFICANCE) * errors)


def _distance(new: Lens, old: Lens) -> float:
    samples = Samples.of(old)
    errors = lens_error(new, old, samples.pixels[samples.rays[:, 2] > np.cos(JUDGED_ANGLE)])
    return rms(errors[np.isfinite(errors)])

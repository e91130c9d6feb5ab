"""Cross-validation: how well a fit predicts evidence that it did not use, and how much it moves without it.

The clusters of measurements are dealt into F folds. Leaving fold f out changes the minimum by one Gauss-Newton step,
s_f = -(H - H_f)^-1 (g - g_f). Its measurements are then compared with that solution, and the spread of the steps gives
the delete-a-group jackknife's covariance, (F - 1) / F sum (s_f - mean s)(s_f - mean s)'. Neither assumes that the
terms' sigmas are right, or that measurements within a cluster are independent.

An eliminated block that only one fold reads, such as the pose of a board, is fitted to that fold with all else fixed.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ...geometry.arrays import Floats, Indices, Matrices
from .equations import Linearized, solve
from .minimize import Minimum

FOLDS = 12
NEVER = -1  # the fold of a measurement that is never held out
DAMPING = 1e-9  # keeps still an unknown that the other folds hardly determine


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The outcome of leaving out each fold in turn."""

    folds: tuple[Indices, ...]  # (N,) for each term: the fold of each measurement, or NEVER
    residuals: tuple[Floats, ...]  # (N, k) sigmas for each term, each from the fit that did not use it
    steps: Mapping[str, Floats]  # (F, K, size) for each stack: from the minimum to each fold's

    def covariance(self, name: str) -> Matrices:
        """Returns the jackknife's (K size, K size) covariance of one stack's steps."""
        steps = self.steps[name].reshape(len(self.steps[name]), -1)
        apart = steps - steps.mean(axis=0)
        return np.asarray(apart.T @ apart * (len(steps) - 1) / len(steps))


def cross_validate(minimum: Minimum, count: int = FOLDS, *, predicts: bool = True) -> CrossValidation:
    """Deals the terms' clusters into at most `count` folds, by the order of their labels, and leaves out each.

    Without `predicts` only the steps are wanted, and the residuals stay those of the minimum.
    """
    from scipy import sparse

    terms, layout = minimum.terms, minimum.layout
    labels = np.unique(np.concatenate([np.empty(0, int), *(t.clusters for t in terms if t.clusters is not None)]))
    count = int(np.clip(len(labels), 1, count))
    folds = tuple(
        np.full(len(own), NEVER) if term.clusters is None else np.searchsorted(labels, term.clusters) % count
        for term, own in zip(terms, minimum.residuals, strict=True)
    )
    hessians, gradients = [0] * (count + 1), np.zeros((count + 1, layout.total))  # the last is NEVER's
    for term, own, fold in zip(terms, minimum.residuals, folds, strict=True):
        linearized = Linearized.of(term, minimum.unknowns, layout, own)
        for number in np.unique(fold):
            hessian, gradient = linearized.equations(np.flatnonzero(np.repeat(fold == number, own.shape[1])))
            hessians[number] = hessians[number] + hessian
            gradients[number] += gradient

    steps, residuals = np.zeros((count, layout.total + 1)), tuple(own.copy() for own in minimum.residuals)
    earlier, later = 0, list(accumulate(hessians[::-1]))[::-1]  # the sums of those before a fold, and from it on
    for number in range(count if len(labels) > 1 else 0):
        others: Any = earlier + later[number + 1]
        earlier = earlier + hessians[number]
        is_own = (others.diagonal() == 0) & (np.arange(layout.total) >= layout.kept)
        step = -solve(others, np.delete(gradients, number, axis=0).sum(axis=0), layout, DAMPING)
        if predicts and is_own.any():
            own_only = sparse.diags(is_own.astype(float))
            pull = own_only @ (gradients[number] + hessians[number] @ step)
            step -= solve(own_only @ hessians[number] @ own_only, pull, layout, DAMPING)
        steps[number, :-1] = step
        without = layout.moved(minimum.unknowns, steps[number, :-1])
        for term, own, fold in zip(terms, residuals, folds, strict=True):
            if predicts and (fold == number).any():
                own[fold == number] = term.residuals(without)[fold == number]
    return CrossValidation(folds, residuals, {name: steps[:, own] for name, own in layout.columns.items()})

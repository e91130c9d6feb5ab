"""The normal equations with all but the lens eliminated: first the line angles, then each position's unknowns.

Both are Schur complements of block-diagonal matrices, so the work grows linearly with the lines. What is left is
one small quadratic form for each position, from which held-out errors and jackknives follow with no further pass
over the points.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, run_starts
from .target import Jacobians, Poses, Target

RIDGE = 1e-12  # relative; gives unknowns without data the step zero


@dataclass(frozen=True)
class Reduced:
    """With s = (lens step, 1), position p costs s' forms[p] s after its own unknowns have adjusted."""

    forms: Array  # (positions, P + 1, P + 1)
    scores: Array  # (clusters, P): each cluster's part of the gradient
    _locals: Array  # (positions, 3 + Q, P + 1)
    _lines: Array  # (lines, 3 + Q + P + 1)
    _line_owner: Array

    def pose_steps(self, lens_step: Array) -> tuple[Array, Array]:
        """The steps of the positions' unknowns and of the line angles that go with a step of the lens."""
        s = np.r_[lens_step, 1.0]
        local = -self._locals @ s
        full = np.column_stack([local, np.broadcast_to(s, (len(local), len(s)))])
        return local, -np.sum(self._lines * full[self._line_owner], axis=1)


def prior_weights(target: Target, sigma: float) -> Array:
    """(Q,): an extra as large as its spread costs as much as one residual of `sigma` px."""
    return np.divide(sigma, target.spread, out=np.zeros(len(target.spread)), where=target.spread > 0)


def reduce(target: Target, poses: Poses, values: Array, jacobians: Jacobians, weights: Array, sigma: float) -> Reduced:
    root = np.sqrt(weights)
    rows = np.concatenate([jacobians.local, jacobians.lens, values[:, :, None]], axis=2)
    usable = np.isfinite(rows.sum(axis=(1, 2)))
    rows[~usable] = 0
    rows *= root[:, None, None]
    dimensions, size = values.shape[1], jacobians.local.shape[2]
    rows = rows.reshape(-1, rows.shape[2])
    rows[:, 3 + np.flatnonzero(target.spread == 0)] = 0
    clusters = run_starts(target.cluster)

    lines: Array = np.empty((0, rows.shape[1]))
    line_owner: Array = np.empty(0, int)
    if jacobians.line is not None:
        column = np.where(usable, jacobians.line, 0) * root
        norms = np.maximum(np.add.reduceat(column**2, clusters), 1e-300)
        lines, line_owner = np.add.reduceat(rows * column[:, None], clusters) / norms[:, None], target.owner[clusters]
        rows -= column[:, None] * lines[target.cluster]

    prior = np.r_[0, 0, 0, prior_weights(target, sigma)]
    forms, eliminated, gradients = [], [], []
    for block, extras in zip(np.split(rows, dimensions * run_starts(target.owner)[1:]), poses.extras, strict=True):
        own, rest = block[:, :size], block[:, size:]
        normal = own.T @ own + np.diag(prior**2)
        pull = np.zeros((size, rest.shape[1]))
        pull[3:, -1] = prior[3:] * extras
        normal += np.diag(RIDGE * np.diag(normal) + 1e-30)
        solution = np.linalg.solve(normal, own.T @ rest + prior[:, None] * pull)
        left, left_of_prior = rest - own @ solution, pull - prior[:, None] * solution
        forms.append(left.T @ left + left_of_prior.T @ left_of_prior)
        eliminated.append(solution)
        gradients.append(left[:, :-1] * left[:, -1:])
    scores = np.add.reduceat(np.concatenate(gradients), dimensions * clusters)
    return Reduced(np.array(forms), scores, np.array(eliminated), lines, line_owner)


def inverse(normal: Array) -> Array:
    """Of (..., P, P) normal matrices, whose parameters differ in size by many orders."""
    scale = 1 / np.sqrt(np.maximum(np.diagonal(normal, axis1=-2, axis2=-1), 1e-300))
    outer = scale[..., :, None] * scale[..., None, :]
    return np.asarray(np.linalg.inv(normal * outer + 1e-14 * np.eye(normal.shape[-1])) * outer)


def best_steps(forms: Array, free: Array, base_step: Array) -> Array:
    """For (..., P + 1, P + 1) forms, the s that minimizes each. Parameters that are not free take `base_step`."""
    s = np.broadcast_to(np.r_[base_step, 1.0], forms.shape[:-1]).copy()
    gradient = (forms @ s[..., None])[..., free, :]
    s[..., free] -= (inverse(forms[..., free[:, None], free]) @ gradient)[..., 0]
    return s


def held_out_costs(forms: Array, free: Array, base_step: Array) -> Array:
    """The cost of each position under the lens that is fitted to all the others."""
    s = best_steps(forms.sum(axis=0) - forms, free, base_step)
    return np.asarray(np.einsum("pi,pij,pj->p", s, forms, s))

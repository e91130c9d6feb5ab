"""One target's normal equations, with its line angles and then each position's unknowns eliminated.

Both are Schur complements of block-diagonal matrices, so the work grows linearly with the lines. What is left is one
small normal matrix for each position, in the G unknowns of the lens and of the target as a whole.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Matrices, dot, run_starts
from ..linear import TINY
from .target import Derivatives, Step, Target

RIDGE = 1e-12  # relative; gives unknowns without data the step zero
EMPTY_DIAGONAL = 1e-30  # the same, for an unknown that no residual depends on


@dataclass(frozen=True, eq=False)
class Elimination:
    """With s = (lens step, shared step, 1), position p costs s' matrices[p] s once its own unknowns have adjusted."""

    matrices: Matrices  # (V, G + 1, G + 1), in variances
    line_gradients: Floats  # (lines, G): each line's part of the gradient
    pose_by_s: Jacobians  # (V, Q, G + 1): the best step of each pose
    angle_by_pose_and_s: Jacobians  # (lines, Q + G + 1): the best step of each line angle; empty if there are none
    position_of_line: Indices
    pose_variances: Floats  # (V, Q), for a given lens and shared unknowns

    def back_substitute(self, lens_step: Floats, shared_step: Floats) -> Step:
        """Returns the step of all the target's unknowns that goes with a step of the lens and the shared ones."""
        s = np.r_[lens_step, shared_step, 1.0]
        poses = self.pose_by_s @ s
        if not len(self.angle_by_pose_and_s):
            return Step(poses, shared_step, np.empty(0))
        pose_and_s = np.column_stack([poses, np.broadcast_to(s, (len(poses), len(s)))])
        return Step(poses, shared_step, dot(self.angle_by_pose_and_s, pose_and_s[self.position_of_line]))


def eliminate(target: Target, residuals: Floats, derivatives: Derivatives, weights: Floats) -> Elimination:
    """Forms one target's normal equations, from (N, d) residuals in px and (N,) weights in 1 / px^2."""
    dimensions, pose_prior = residuals.shape[1], target.pose_prior
    line_starts = run_starts(target.line_of_point)
    rows, root_weights = _weighted_rows(target, residuals, derivatives, weights)

    angle_by_pose_and_s: Jacobians = np.empty((0, rows.shape[1]))
    if derivatives.by_line_angle is not None:
        by_angle = np.where(root_weights > 0, derivatives.by_line_angle, 0) * root_weights
        norms = np.maximum(np.add.reduceat(by_angle**2, line_starts), TINY)
        angle_by_pose_and_s = -np.add.reduceat(rows * by_angle[:, None], line_starts) / norms[:, None]
        rows += by_angle[:, None] * angle_by_pose_and_s[target.line_of_point]

    blocks = np.split(rows, dimensions * run_starts(target.position_of_point)[1:])
    solved = map(_eliminate_pose, blocks, pose_prior.values, pose_prior.weights)
    matrices, pose_by_s, gradients, variances = zip(*solved, strict=True)
    return Elimination(
        matrices=np.array(matrices),
        line_gradients=np.add.reduceat(np.concatenate(gradients), dimensions * line_starts),
        pose_by_s=np.array(pose_by_s),
        angle_by_pose_and_s=angle_by_pose_and_s,
        position_of_line=target.position_of_point[line_starts],
        pose_variances=np.array(variances),
    )


def _weighted_rows(
    target: Target, residuals: Floats, derivatives: Derivatives, weights: Floats
) -> tuple[Matrices, Floats]:
    """Returns the (N d, Q + G + 1) rows [pose, lens, shared, residual], and the (N,) factor that each was scaled by.

    Points with no ray, and unknowns that are held, get zeros.
    """
    parts = derivatives.by_pose, derivatives.by_lens, derivatives.by_shared, residuals[:, :, None]
    rows = np.concatenate(parts, axis=2)
    has_ray = np.isfinite(rows.sum(axis=(1, 2)))
    root_weights = np.where(has_ray, np.sqrt(weights), 0)
    rows[~has_ray] = 0
    rows *= root_weights[:, None, None]
    pose_prior = target.pose_prior
    is_free = np.broadcast_to(pose_prior.sigmas > 0, pose_prior.values.shape)
    rows[:, :, : is_free.shape[1]] *= is_free[target.position_of_point, None]
    rows[:, :, -1 - derivatives.by_shared.shape[2] : -1][:, :, target.shared_prior.sigmas == 0] = 0
    return rows.reshape(-1, rows.shape[2]), root_weights


def _eliminate_pose(
    rows: Matrices, pose: Floats, prior_weights: Floats
) -> tuple[Matrices, Jacobians, Matrices, Floats]:
    """Returns a position's normal matrix, its pose's step, its rows' (rows, G) gradients and its pose's variances."""
    by_pose, rest = rows[:, : len(pose)], rows[:, len(pose) :]
    prior_rest = np.zeros((len(pose), rest.shape[1]))  # the prior is Q more rows: diag(prior_weights), then these
    prior_rest[:, -1] = prior_weights * pose
    normal = by_pose.T @ by_pose + np.diag(prior_weights**2)
    normal += np.diag(RIDGE * np.diag(normal) + EMPTY_DIAGONAL)
    pose_by_s = -np.linalg.solve(normal, by_pose.T @ rest + prior_weights[:, None] * prior_rest)
    left, prior_left = rest + by_pose @ pose_by_s, prior_rest + prior_weights[:, None] * pose_by_s
    return (
        left.T @ left + prior_left.T @ prior_left,
        pose_by_s,
        left[:, :-1] * left[:, -1:],
        np.diag(np.linalg.inv(normal)),
    )

"""One target's normal equations, with its line angles and then each position's unknowns eliminated.

Both are Schur complements of block-diagonal matrices, so the work grows linearly with the lines. What is left is one
small normal matrix for each position, in the G unknowns of the lens and of the target as a whole.

The positions are taken a few at a time. A lens with a correction has some 200 columns, so the rows of all the points
together would take hundreds of MB, while those of a batch stay in the processor's cache.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Mask, Matrices, dot, run_starts
from ...lens import Lens
from ..linear import TINY
from .target import Derivatives, Prior, Step, Target, all_lens_columns

RIDGE = 1e-12  # relative; gives unknowns without data the step zero
EMPTY_DIAGONAL = 1e-30  # the same, for an unknown that no residual depends on
BATCH_ROWS = 1500  # enough that NumPy's cost for each call is small beside the arithmetic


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


def eliminate(target: Target, lens: Lens, residuals: Floats, derivatives: Derivatives, weights: Floats) -> Elimination:
    """Forms one target's normal equations, from (N, d) residuals in px and (N,) weights in 1 / px^2."""
    pose_prior, line_of_point = target.pose_prior, target.line_of_point
    pose_sigmas = np.broadcast_to(pose_prior.sigmas, pose_prior.values.shape)
    held_shared = np.flatnonzero(target.shared_prior.sigmas == 0) - len(target.shared_prior.sigmas) - 1
    dimensions, solved = residuals.shape[1], []
    for positions, points, is_own in _batches(target.position_of_point, BATCH_ROWS // dimensions):
        columns, root_weights = _weighted_columns(lens, residuals, derivatives, points, weights[points] * is_own)
        columns[held_shared] = 0
        line_starts = dimensions * run_starts(line_of_point[points])
        prior = Prior(pose_prior.values[positions], pose_sigmas[positions])
        by_position = columns.reshape(len(columns), len(prior.values), -1).transpose(1, 0, 2)
        by_position[:, : pose_sigmas.shape[1]][prior.sigmas == 0] = 0

        angle_by_pose_and_s: Jacobians = np.empty((0, len(columns)))
        if derivatives.by_line_angle is not None:
            by_angle = np.where(root_weights > 0, derivatives.by_line_angle[points], 0) * root_weights
            angle_by_pose_and_s = _eliminate_angles(columns, by_angle, line_starts)
        matrices, pose_by_s, variances = _eliminate_poses(by_position, prior)
        gradients = np.add.reduceat(columns[pose_sigmas.shape[1] : -1] * columns[-1], line_starts, axis=1).T
        solved.append((matrices, gradients, pose_by_s, angle_by_pose_and_s, variances))
    matrices, gradients, pose_by_s, angle_by_pose_and_s, variances = map(np.concatenate, zip(*solved, strict=True))
    position_of_line = target.position_of_point[run_starts(line_of_point)]
    return Elimination(matrices, gradients, pose_by_s, angle_by_pose_and_s, position_of_line, variances)


def _batches(position_of_point: Indices, most_points: int) -> Iterator[tuple[slice, Indices | slice, Mask | bool]]:
    """Yields runs of B positions, the B n points that they show, and which of those count.

    A position with fewer than n points repeats its last, and the repeats do not count.
    """
    starts = run_starts(position_of_point)
    counts = np.diff(np.r_[starts, len(position_of_point)])
    size = max(1, most_points // int(counts.max()))
    for first in range(0, len(starts), size):
        batch = slice(first, first + size)
        if np.ptp(counts[batch]) == 0:
            yield batch, slice(starts[first], starts[first] + counts[batch].sum()), True
        else:
            ranks, last = np.arange(counts[batch].max()), counts[batch, None] - 1
            yield batch, (starts[batch, None] + np.minimum(ranks, last)).ravel(), (ranks <= last).ravel()


def _weighted_columns(
    lens: Lens, residuals: Floats, derivatives: Derivatives, points: Indices | slice, weights: Floats
) -> tuple[Matrices, Floats]:
    """Returns the (Q + G + 1, n d) columns [pose, lens, shared, residual] of n points, and each point's factor.

    Points with no ray get zeros.
    """
    by_lens = all_lens_columns(lens, derivatives.pixels[points], derivatives.by_lens[points])
    parts = derivatives.by_pose[points], by_lens, derivatives.by_shared[points], residuals[points, :, None]
    columns = np.empty((sum(part.shape[2] for part in parts), *by_lens.shape[:2]))
    np.concatenate([part.transpose(2, 0, 1) for part in parts], out=columns)
    has_ray = np.isfinite(columns.sum(axis=0)).all(axis=1)
    columns[:, ~has_ray] = 0
    root_weights = np.where(has_ray, np.sqrt(weights), 0)
    flat = columns.reshape(len(columns), -1)
    flat *= np.repeat(root_weights, columns.shape[2])
    return flat, root_weights


def _eliminate_angles(columns: Matrices, by_angle: Floats, line_starts: Indices) -> Jacobians:
    """Takes out of (K, n) columns, in place, what each line's angle absorbs. Returns the (lines, K) best steps."""
    norms = np.maximum(np.add.reduceat(by_angle**2, line_starts), TINY)
    steps = -np.add.reduceat(columns * by_angle, line_starts, axis=1) / norms
    absorbed = np.repeat(steps, np.diff(line_starts, append=len(by_angle)), axis=1)
    absorbed *= by_angle
    columns += absorbed
    return np.asarray(steps.T)


def _eliminate_poses(columns: Matrices, prior: Prior) -> tuple[Matrices, Jacobians, Floats]:
    """Takes out of (B, Q + G + 1, n) columns, in place, what the poses of B positions absorb.

    Returns each position's normal matrix, its pose's step and its pose's variances.
    """
    weights, diagonal = prior.weights, np.arange(prior.values.shape[1])
    by_pose, rest = columns[:, : len(diagonal)], columns[:, len(diagonal) :]
    # The prior is Q more rows: diag(weights) by the pose, and weights * values as their residuals.
    products = by_pose @ columns.transpose(0, 2, 1)
    normal, gradient = products[:, :, : len(diagonal)], products[:, :, len(diagonal) :]
    normal[:, diagonal, diagonal] = (normal[:, diagonal, diagonal] + weights**2) * (1 + RIDGE) + EMPTY_DIAGONAL
    gradient[:, :, -1] += weights**2 * prior.values
    pose_by_s = -np.linalg.solve(normal, gradient)
    rest += pose_by_s.transpose(0, 2, 1) @ by_pose
    prior_left = weights[:, :, None] * pose_by_s
    prior_left[:, :, -1] += weights * prior.values
    matrices = rest @ rest.transpose(0, 2, 1)
    matrices += prior_left.transpose(0, 2, 1) @ prior_left
    return matrices, pose_by_s, np.linalg.inv(normal)[:, diagonal, diagonal]

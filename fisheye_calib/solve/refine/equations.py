"""The normal equations of all targets together, from which steps, held-out errors and jackknives follow.

The G unknowns are the lens's P parameters, then the shared unknowns of each target in turn. Each normal matrix is
augmented by the residuals r, as M = [J r]' W [J r]. The cost after a step is then s' M s with s = (step, 1), in units
of the noise variance. Nothing here passes over the points again.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Matrices
from ..linear import best_steps, costs_at, damped_step, inverse
from .schur import Elimination
from .target import Prior, Step


@dataclass(frozen=True, eq=False)
class ReducedEquations:
    """Holds (..., P + 1, P + 1) normal matrices in the lens alone, from which every other unknown is eliminated."""

    total: Matrices  # of all positions
    training: Matrices  # for each position: of those in all other clusters
    test: Matrices  # for each position: its own, under the shared unknowns that the others find

    def held_out_costs(self, free: Indices, prior: Matrices | float = 0.0, fixed_step: Floats | None = None) -> Floats:
        """Returns the (V,) cost of each test, under the lens that its training set and a (P + 1, P + 1) prior give."""
        return costs_at(self.test, best_steps(self.training + prior, free, fixed_step))


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Holds the cost about the present fit, to second order."""

    eliminations: tuple[Elimination, ...]  # one for each target
    shared_priors: tuple[Prior, ...]
    cluster_of_position: Indices  # (V,) positions with one label are held out together
    lens_prior: Matrices | None = None  # (P + 1, P + 1)

    @cached_property
    def lens_size(self) -> int:
        """Returns the number P of the lens's parameters, which is 0 for a lens that is held fixed."""
        return int(self.eliminations[0].matrices.shape[1]) - 1 - len(self.shared_priors[0].sigmas)

    @cached_property
    def shared(self) -> Indices:
        """Returns the indices of all targets' shared unknowns among the G."""
        return np.concatenate(self._shared_of_target)

    @cached_property
    def matrices(self) -> Matrices:
        """Returns the (V, G + 1, G + 1) normal matrix of each position, target after target."""
        if len(self.eliminations) == 1:
            return self.eliminations[0].matrices
        padded = []
        for elimination, columns in zip(self.eliminations, self._columns_of_target, strict=True):
            matrices = np.zeros((len(elimination.matrices), self._size + 1, self._size + 1))
            matrices[:, columns[:, None], columns] = elimination.matrices
            padded.append(matrices)
        return np.concatenate(padded)

    @cached_property
    def total(self) -> Matrices:
        """Returns the (G + 1, G + 1) sum of all positions, and of the priors on the lens and the shared unknowns."""
        rows = np.zeros((len(self.shared), self._size + 1))
        weights = np.concatenate([prior.weights for prior in self.shared_priors])
        rows[np.arange(len(weights)), self.shared] = weights
        rows[:, -1] = weights * np.concatenate([prior.values for prior in self.shared_priors])
        total: Matrices = self.matrices.sum(axis=0) + rows.T @ rows
        if self.lens_prior is not None:
            of_lens = np.r_[np.arange(self.lens_size), self._size]
            total[np.ix_(of_lens, of_lens)] += self.lens_prior
        held = self.shared[np.concatenate([prior.sigmas == 0 for prior in self.shared_priors])]
        total[held, held] = 1  # their columns are zero, so their step is zero too
        return total

    @cached_property
    def reduced(self) -> ReducedEquations:
        """Eliminates the shared unknowns too. Each position is a test, whose training set lacks its cluster."""
        return self.holding_out(self.matrices, self._sum_by_cluster(self.matrices)[self.cluster_of_position])

    def holding_out(self, tested: Matrices, left_out: Matrices) -> ReducedEquations:
        """Eliminates the shared unknowns from (T, G + 1, G + 1) tests, each trained on all but its `left_out`."""
        training = self.total - left_out
        if not len(self.shared):
            return ReducedEquations(self.total, training, tested)
        from_all, from_others = self._shared_by_lens(self.total), self._shared_by_lens(training)
        return ReducedEquations(
            self._substituted(self.total, from_all),
            self._substituted(training, from_others),
            self._substituted(tested, from_others),
        )

    def unknowns(self, free: Indices) -> Indices:
        """Returns the indices of the lens's `free` parameters, and then those of all shared unknowns."""
        return np.concatenate([free, self.shared]).astype(int)

    def shared_variances(self, free: Indices) -> list[Floats]:
        """Returns the variances of each target's shared unknowns, while the lens's `free` parameters are fitted too."""
        unknowns, variances = self.unknowns(free), np.zeros(self._size)
        variances[unknowns] = np.diag(inverse(self.total[np.ix_(unknowns, unknowns)]))
        return [variances[shared] for shared in self._shared_of_target]

    def line_gradients(self) -> Floats:
        """Returns each line's (lines, P) part of the gradient by the lens, after the shared unknowns adjust."""
        s_by_lens = self._s_by_lens(self.total)[:, :-1]
        pairs = zip(self.eliminations, self._columns_of_target, strict=True)
        return np.concatenate([part.line_gradients @ s_by_lens[columns[:-1]] for part, columns in pairs])

    def cluster_gradients(self) -> Floats:
        """Returns (V, P) gradients by the lens: each cluster's in the row of its label, and zeros elsewhere."""
        s_by_lens = self._s_by_lens(self.total)
        return self._sum_by_cluster(self.matrices @ s_by_lens[:, -1] @ s_by_lens[:, :-1])

    def step(self, free: Indices, damping: float) -> tuple[Floats, list[Step]]:
        """Returns the damped Gauss-Newton step of the (P,) lens parameters, and the step of each target."""
        step, unknowns = np.zeros(self._size), self.unknowns(free)
        step[unknowns] = damped_step(self.total[np.ix_(unknowns, unknowns)], self.total[unknowns, -1], damping)
        lens_step, pairs = step[: self.lens_size], zip(self.eliminations, self._shared_of_target, strict=True)
        return lens_step, [elimination.back_substitute(lens_step, step[shared]) for elimination, shared in pairs]

    def _sum_by_cluster(self, values: Floats) -> Floats:
        """Sums (V, ...) values over each cluster, into the row of its label. The other rows are zero."""
        members = self.cluster_of_position == np.arange(len(values))[:, None]
        return np.asarray((members @ values.reshape(len(values), -1)).reshape(values.shape))

    def _s_by_lens(self, matrix: Matrices) -> Jacobians:
        """Returns the (G + 1, P + 1) map from (lens step, 1) to the whole s that minimizes a cost."""
        return np.insert(np.eye(self.lens_size + 1), [self.lens_size], self._shared_by_lens(matrix), axis=0)

    def _shared_by_lens(self, matrices: Matrices) -> Jacobians:
        """Returns the (..., S, P + 1) map from (lens step, 1) to the shared step that minimizes each cost."""
        rows = matrices[..., self._shared_run, :]
        return np.asarray(-inverse(rows[..., self._shared_run]) @ np.delete(rows, self._shared_run, axis=-1))

    def _substituted(self, matrices: Matrices, shared_by_lens: Jacobians) -> Matrices:
        """Returns the (..., P + 1, P + 1) matrices that are left when the shared step follows the lens's."""
        run = self._shared_run
        half = np.delete(matrices, run, axis=-1) + matrices[..., run] @ shared_by_lens
        return np.asarray(np.delete(half, run, axis=-2) + np.swapaxes(shared_by_lens, -1, -2) @ half[..., run, :])

    @property
    def _shared_run(self) -> slice:
        """Returns `shared` as a slice, which NumPy reads without a copy."""
        return slice(self.lens_size, self._size)

    @property
    def _size(self) -> int:
        """Returns the number G of the unknowns of the lens and of all targets as wholes."""
        return self.lens_size + len(self.shared)

    @cached_property
    def _shared_of_target(self) -> list[Indices]:
        ends = self.lens_size + np.cumsum([0, *(len(prior.sigmas) for prior in self.shared_priors)])
        return [np.arange(start, end) for start, end in pairwise(ends)]

    @cached_property
    def _columns_of_target(self) -> list[Indices]:
        """Returns, for each target, the indices among the G + 1 of its own matrices' columns."""
        return [np.r_[np.arange(self.lens_size), shared, self._size] for shared in self._shared_of_target]

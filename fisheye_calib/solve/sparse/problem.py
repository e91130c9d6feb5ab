"""What a problem is made of: unknowns, and terms that say how far each measurement is from what they predict."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Mask, dot
from ...geometry.rotations import rotation, rotation_vector
from ...geometry.transform import Transform

DIFFERENCE = 1e-6  # the step of the forward differences, so unknowns should be of the order of 1
CAUCHY_SIGMAS = 2.5  # a residual of so many sigmas counts half; this keeps 95% of the efficiency on Gaussian noise
DERIVED = "derived"  # the name by which a term reads its DerivedPoses
LOST = 1e3  # sigmas that stand for a residual which cannot be computed, as when a trial step leaves a model's range


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A stack of K like blocks: a Transform of K poses, or a (K, size) array.

    A pose's step is a turn about the parent frame's axes, which leaves its translation alone, and then a shift.
    """

    value: Any
    free: Mask | bool = True  # broadcasts to (K, size); the others keep their values
    is_eliminated: bool = False  # for points and the like, of which no measurement reads two. One stack at most

    @property
    def shape(self) -> tuple[int, int]:
        """The number of blocks, and the number of unknowns in each."""
        return (len(self.value.translation), 6) if isinstance(self.value, Transform) else self.value.shape

    def moved(self, steps: Floats) -> Unknowns:
        """Returns the stack after (K, size) steps."""
        if not isinstance(self.value, Transform):
            return replace(self, value=self.value + steps)
        turned = rotation(steps[:, :3]) @ self.value.rotation
        return replace(self, value=Transform(turned, self.value.translation + steps[:, 3:]))

    @cached_property
    def nudged(self) -> list[Any]:
        """For each unknown of a block, the stack's value when that unknown of every block has moved by DIFFERENCE."""
        steps = DIFFERENCE * np.eye(self.shape[1])
        if not isinstance(self.value, Transform):
            return [self.value + step for step in steps]
        pairs = zip(rotation(steps[:, :3]), steps[:, 3:], strict=True)
        return [Transform(turn @ self.value.rotation, self.value.translation + shift) for turn, shift in pairs]


def pose_steps(first: Transform, second: Transform) -> Floats:
    """Returns the (K, 6) steps by which `Unknowns.moved` takes (K,) poses to others, however far those are."""
    turns = rotation_vector(second.rotation @ np.swapaxes(first.rotation, -1, -2))
    return np.hstack([turns, second.translation - first.translation])


@dataclass(frozen=True, eq=False)
class DerivedPoses:
    """A stack of F poses that follow from the unknowns, such as a camera's at each frame of a trajectory.

    A term reads it as it reads a stack of unknowns. Each pose is then differentiated once, however many measurements
    read it, and the chain rule does the rest.
    """

    function: Callable[..., Transform]  # takes F blocks for each entry of `reads`, as a term's residual does
    reads: Sequence[tuple[str, Indices]]

    def stack(self, unknowns: Mapping[str, Unknowns]) -> Unknowns:
        """Returns the poses at these unknowns."""
        return Unknowns(self.function(*(unknowns[name].value[index] for name, index in self.reads)))

    def steps(self, unknowns: Mapping[str, Unknowns]) -> Term:
        """Returns a term whose (F, 6) residuals are the poses' small steps away from where these unknowns put them."""
        here = self.stack(unknowns).value
        back = np.swapaxes(here.rotation, -1, -2)

        def step(*blocks: Any) -> Floats:
            there = self.function(*blocks)
            turn = there.rotation @ back
            about_axes = (turn[:, [2, 0, 1], [1, 2, 0]] - turn[:, [1, 2, 0], [2, 0, 1]]) / 2
            return np.concatenate([about_axes, there.translation - here.translation], axis=1)

        return Term(step, self.reads, is_robust=False)


@dataclass(frozen=True, eq=False)
class Term:
    """N measurements of one kind, each with k residuals.

    `residual` takes one argument for each entry of `reads`: the block that each measurement reads, N of them stacked.
    It returns (N, k) residuals in sigmas. The cost is weight * c^2 log(1 + |r|^2 / c^2), which is Cauchy's loss.
    """

    residual: Callable[..., Floats]
    reads: Sequence[tuple[str, Indices]]  # the name of a stack of unknowns, and (N,) indices into it
    weights: Floats | float = 1.0  # (N,); 1 / n for each of n measurements that share one error
    clusters: Indices | None = None  # (N,) labels of measurements that are held out together; None is never held out
    is_robust: bool = True  # without, the cost is weight * |r|^2
    derived: DerivedPoses | None = None  # the stack that `reads` calls DERIVED

    def stacks(self, unknowns: Mapping[str, Unknowns]) -> Mapping[str, Unknowns]:
        """Returns all that the term may read: the unknowns, and its derived poses."""
        return unknowns if self.derived is None else {**unknowns, DERIVED: self.derived.stack(unknowns)}

    def residuals(self, unknowns: Mapping[str, Unknowns]) -> Floats:
        """Returns the (N, k) residuals in sigmas."""
        return _finite(self.residual(*self._arguments(self.stacks(unknowns))))

    def costs(self, residuals: Floats) -> Floats:
        """Returns the (N,) cost of each measurement, given the (N, k) residuals."""
        squares = dot(residuals, residuals)
        losses = CAUCHY_SIGMAS**2 * np.log1p(squares / CAUCHY_SIGMAS**2) if self.is_robust else squares
        return np.asarray(self.weights * losses)

    def influences(self, residuals: Floats) -> Floats:
        """Returns the (N,) weights with which plain least squares takes the same step as the robust loss does."""
        return np.asarray(self.weights / (1 + self.is_robust * dot(residuals, residuals) / CAUCHY_SIGMAS**2))

    def jacobian(
        self, unknowns: Mapping[str, Unknowns], columns: Mapping[str, Indices], residuals: Floats
    ) -> tuple[Jacobians, Indices]:
        """Returns the (N, k, W) derivatives by the W unknowns that a measurement reads, and their (N, W) columns.

        `unknowns` are the term's `stacks`, and `columns` holds one's (K, size) columns, with -1 where fixed. A
        measurement reads one block for each argument, so moving the same unknown of all blocks at once gives that
        derivative of all measurements.
        """
        arguments, changes, places = self._arguments(unknowns), [], []
        for slot, (name, index) in enumerate(self.reads):
            for entry in np.flatnonzero((columns[name] >= 0).any(axis=0)):
                moved = unknowns[name].nudged[entry][index]
                changes.append(self.residual(*arguments[:slot], moved, *arguments[slot + 1 :]) - residuals)
                places.append(columns[name][index, entry])
        if not places:
            return np.zeros((*residuals.shape, 0)), np.zeros((len(residuals), 0), int)
        derivatives, read = np.stack(changes, axis=-1), np.stack(places, axis=-1)
        derivatives[~np.isfinite(derivatives) | (read < 0)[:, None]] = 0
        derivatives /= DIFFERENCE
        return derivatives, np.maximum(read, 0)

    def _arguments(self, unknowns: Mapping[str, Unknowns]) -> list[Any]:
        return [unknowns[name].value[index] for name, index in self.reads]


def _finite(residuals: Floats) -> Floats:
    return np.where(np.isfinite(residuals), residuals, LOST)

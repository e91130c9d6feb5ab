"""What the refinement needs to know of the thing that was photographed: a screen or a chessboard."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, rotation
from ..lens import Lens, PolynomialLens


@dataclass(frozen=True)
class Poses:
    """Every unknown besides the lens."""

    camera_from_target: Array  # (positions, 3, 3)
    extras: Array  # (positions, Q); each target says what they are
    line_angles: Array  # (lines,), or empty

    def moved(self, local_step: Array, line_step: Array) -> Poses:
        """`local_step` is (positions, 3 + Q): a rotation in the target's frame, then the extras."""
        turns = np.array([rotation(step[:3]) for step in local_step])
        return Poses(self.camera_from_target @ turns, self.extras + local_step[:, 3:], self.line_angles + line_step)


@dataclass(frozen=True)
class Residuals:
    values: Array  # (N, d) px; NaN where the lens has no answer
    feet: Array  # (N, 2) px: where the model puts each point


@dataclass(frozen=True)
class Jacobians:
    """Derivatives of the (N, d) residuals."""

    lens: Array  # (N, d, P), with P = 0 for a lens that is held fixed
    local: Array  # (N, d, 3 + Q), by the unknowns of the point's position
    line: Array | None = None  # (N,), by the angle of the point's line


class Target(Protocol):
    @property
    def points(self) -> Array:
        """(N, 2) px, position after position."""

    @property
    def owner(self) -> Array:
        """(N,) the position of each point."""

    @property
    def cluster(self) -> Array:
        """(N,) rising labels of the points that share their errors: the lines of a screen, the rows of a board."""

    @property
    def spread(self) -> Array:
        """(Q,) how large each extra can plausibly be: infinite for no limit, zero to leave it out."""

    def first_poses(self, lens: Lens) -> Poses: ...

    def residuals(self, lens: Lens, poses: Poses) -> Residuals: ...

    def jacobians(self, lens: Lens, poses: Poses, residuals: Residuals, *, by_lens: bool) -> Jacobians: ...


def differentiate(lens: Lens, pixels: Array, *, by_lens: bool) -> tuple[Array, Array, Array]:
    """Like PolynomialLens.derivatives, with no columns for the parameters of a lens that is held fixed."""
    if by_lens and isinstance(lens, PolynomialLens):
        return lens.derivatives(pixels)
    return *lens.rays_and_slopes(pixels), np.empty((len(pixels), 3, 0))

"""The rigid transform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Indices, Rotations, Vectors


@dataclass(frozen=True, eq=False)
class Transform:
    """Maps x to rotation x + translation. It holds one pose, or a stack of them.

    It is named for what it maps, so that names chain: `rig_from_board = rig_from_camera @ camera_from_board`.
    """

    rotation: Rotations  # (..., 3, 3)
    translation: Vectors  # (..., 3): the source frame's origin, in the target frame

    @classmethod
    def stack(cls, transforms: Sequence[Transform]) -> Transform:
        """Joins N single transforms into one with a leading axis of N."""
        return cls(np.array([t.rotation for t in transforms]), np.array([t.translation for t in transforms]))

    def apply(self, points: Vectors) -> Vectors:
        """Maps (..., 3) points from the source frame into the target frame. Leading axes broadcast."""
        return np.asarray(np.einsum("...ij,...j->...i", self.rotation, points) + self.translation)

    def inverse(self) -> Transform:
        """Returns b_from_a, where this transform is a_from_b."""
        back = np.swapaxes(self.rotation, -1, -2)
        return Transform(back, -np.einsum("...ij,...j->...i", back, self.translation))

    def __matmul__(self, other: Transform) -> Transform:
        return Transform(self.rotation @ other.rotation, self.apply(other.translation))

    def __getitem__(self, index: int | Indices) -> Transform:
        return Transform(self.rotation[index], self.translation[index])

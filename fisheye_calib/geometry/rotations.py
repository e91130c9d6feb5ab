"""Rotations as 3x3 matrices. Each is named for what it maps: `camera_from_view @ v` takes v into the camera's frame.

These few are our own because reading a lens or a view needs them, and SciPy takes longer to import than that takes.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Matrices, Rotations, Vectors, length


def rotation(vector: ArrayLike) -> Rotations:
    """Returns the (..., 3, 3) rotations about (..., 3) vectors, each by its length in radians (Rodrigues' formula)."""
    vectors = np.asarray(vector, float)
    angles, crossing = length(vectors)[..., None, None], np.zeros((*vectors.shape, 3))
    crossing[..., [2, 0, 1], [1, 2, 0]], crossing[..., [1, 2, 0], [2, 0, 1]] = vectors, -vectors
    sine, versine = np.sinc(angles / np.pi), np.sinc(angles / (2 * np.pi)) ** 2 / 2
    return np.asarray(np.eye(3) + sine * crossing + versine * crossing @ crossing)


def rotation_vector(matrices: Rotations) -> Vectors:
    """Returns the (..., 3) vectors of which `rotation` gives these (..., 3, 3) rotations."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_matrix(matrices.reshape(-1, 3, 3)).as_rotvec()).reshape(matrices.shape[:-1])


def angle_between(first: Rotations, second: Rotations) -> Floats:
    """Returns the (...) radians by which (..., 3, 3) rotations differ. Leading axes broadcast."""
    chord = np.sqrt(np.sum((first - second) ** 2, axis=(-2, -1)) / 8)
    return np.asarray(2 * np.arcsin(np.minimum(chord, 1)))


def wrapped(angles: ArrayLike, period: float = 2 * np.pi) -> Floats:
    """Returns the angles, each moved by whole periods to lie as near to zero as it can."""
    return np.asarray((np.asarray(angles) + period / 2) % period - period / 2)


def nearest_rotation(matrix: Matrices) -> Rotations:
    """Returns the rotation that is closest to a (3, 3) matrix, in the Frobenius norm."""
    u, _, vt = np.linalg.svd(matrix)
    return np.asarray(u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt)

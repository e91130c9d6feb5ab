"""Array types and the few whole-array helpers that every layer uses."""

from __future__ import annotations

from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Size: TypeAlias = tuple[int, int]  # width, height in pixels


def size_of(image: Array) -> Size:
    return image.shape[1], image.shape[0]


def size_factor(size: Size, reference_diagonal: float) -> float:
    """What a figure in pixels grows by in a large image: 1 up to the reference diagonal, and in proportion beyond."""
    return max(1.0, float(np.hypot(*size)) / reference_diagonal)


def dot(a: Array, b: Array) -> Array:
    """Inner product along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    return vectors / length(vectors)[..., None]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def run_starts(labels: Array) -> Array:
    """Index of the first element of each run of equal labels, as np.add.reduceat wants it."""
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])


def rotation(vector: Any) -> Array:
    """The (3, 3) rotation about `vector` by its length in radians."""
    return cv2.Rodrigues(np.asarray(vector, float))[0]


def nearest_rotation(matrix: Array) -> Array:
    u, _, vt = np.linalg.svd(matrix)
    return np.asarray(u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt)


def pixel_grid(size: Size, step: int = 1) -> Array:
    """(rows, columns, 2): the centre of each step x step block of an image."""
    x, y = (np.arange(-(-side // step)) * step + (step - 1) / 2 for side in size)
    return np.stack(np.meshgrid(x, y), axis=-1)

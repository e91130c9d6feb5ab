"""Array types, named for what they hold, and the whole-array helpers that every layer uses.

To the type checker the names are all one type. They are for the reader; a docstring gives the leading axes.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # only where any shape and content will do
Floats: TypeAlias = NDArray[Any]  # one number for each item
Indices: TypeAlias = NDArray[Any]  # integers: indices, labels or counts
Mask: TypeAlias = NDArray[Any]  # booleans
Pixels: TypeAlias = NDArray[Any]  # (..., 2) x, y in px; (0, 0) is the centre of the top-left pixel
PlanePoints: TypeAlias = NDArray[Any]  # (..., 2) points or directions in a plane other than the image's
Rays: TypeAlias = NDArray[Any]  # (..., 3) directions in the optical frame: x right, y down, z forward
Vectors: TypeAlias = NDArray[Any]  # (..., 3) points or directions, in the frame that their name gives
Rotations: TypeAlias = NDArray[Any]  # (..., 3, 3)
Matrices: TypeAlias = NDArray[Any]  # (..., rows, columns)
Jacobians: TypeAlias = NDArray[Any]  # (..., outputs, inputs) derivatives
Image: TypeAlias = NDArray[Any]  # (H, W), or (H, W, channels) with colour as BGR
GreyImage: TypeAlias = NDArray[Any]  # (H, W)


def dot(a: Array, b: Array) -> Floats:
    """Returns the inner product along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def length(vectors: Array) -> Floats:
    """Returns the Euclidean norm along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Returns the vectors along the last axis, scaled to length 1."""
    return vectors / length(vectors)[..., None]


def rms(values: Floats) -> float:
    """Returns the root mean square of all elements."""
    return float(np.sqrt(np.mean(np.square(values))))


def run_starts(labels: Indices) -> Indices:
    """Returns the index at which each run of equal labels starts, as np.add.reduceat wants it."""
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])


def quadratic_terms(offsets: PlanePoints) -> Floats:
    """Returns the (..., 6) monomials 1, x, y, x^2, x y and y^2 of (..., 2) points."""
    x, y = offsets[..., 0], offsets[..., 1]
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)

"""Measures how far two lenses differ, in pixels."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Floats, Jacobians, Pixels, length
from ...geometry.rotations import nearest_rotation
from ..base import Lens


def pixels_per_ray(ray_by_pixel: Jacobians) -> Jacobians:
    """Inverts (N, 3, 2) derivatives of rays by pixels, into the (N, 2, 3) derivatives of pixels by rays."""
    transposed = ray_by_pixel.transpose(0, 2, 1)
    a, b, _, d = (transposed @ ray_by_pixel).reshape(-1, 4).T
    inverse = np.stack([d, -b, -b, a], axis=1).reshape(-1, 2, 2) / (a * d - b * b)[:, None, None]
    return np.asarray(inverse @ transposed)  # the pseudo-inverse, (J^T J)^-1 J^T


def lens_error(lens: Lens, reference: Lens, pixels: Pixels) -> Floats:
    """Returns the distance between two lenses at (N, 2) pixels, after the best rigid rotation.

    NaN where either has no ray. The rotation is taken out because no calibration from images alone can tell how the
    camera is turned.
    """
    rays, ray_by_pixel = lens.rays_and_jacobians(pixels)
    other = reference.unproject(pixels)
    known = np.isfinite(rays + other).all(axis=1)
    turned = other @ nearest_rotation(rays[known].T @ other[known]).T
    return length(np.einsum("nij,nj->ni", pixels_per_ray(ray_by_pixel), turned - rays))

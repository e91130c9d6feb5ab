"""Rays and the plane z = 0, for a camera above it. One pose serves many rays, or each ray has its own."""

from __future__ import annotations

import numpy as np

from .arrays import PlanePoints, Rays
from .transform import Transform

MIN_DIP = 0.02  # the sine of the angle below the horizon; a flatter ray is taken to dip by so much


def to_ground(ground_from_camera: Transform, rays: Rays) -> PlanePoints:
    """Returns the (..., 2) points at which (..., 3) unit rays meet the ground. They are finite for any ray."""
    directions, origin = (
        np.einsum("...ij,...j->...i", ground_from_camera.rotation, rays),
        ground_from_camera.translation,
    )
    reach = origin[..., 2:] / np.maximum(-directions[..., 2:], MIN_DIP)
    return np.asarray(origin[..., :2] + directions[..., :2] * reach)


def from_ground(ground_from_camera: Transform, points: PlanePoints) -> Rays:
    """Returns the (..., 3) rays to (..., 2) points of the ground. Their lengths are the points' distances."""
    offsets = np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1) - ground_from_camera.translation
    if ground_from_camera.rotation.ndim == 2:
        return np.asarray(offsets @ ground_from_camera.rotation)
    return np.asarray(np.einsum("...ji,...j->...i", ground_from_camera.rotation, offsets))

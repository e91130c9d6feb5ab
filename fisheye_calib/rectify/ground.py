"""Rays of a mounted camera <-> points on flat ground, in metres in the vehicle's frame: x forward, y left."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..geometry.arrays import PlanePoints, Rays, Rotations
from ..limits import MAX_METRES
from ..rig import Mount, vehicle_from_camera


def ground_points(rays: Rays, mount: Mount) -> PlanePoints:
    """(..., 3) rays -> (..., 2) points. NaN for a ray that does not come down within MAX_METRES."""
    directions = rays @ _vehicle_from_camera(mount).T
    ahead, drop = directions[..., :2], -directions[..., 2:]
    lands = drop * MAX_METRES > mount.height * np.linalg.norm(ahead, axis=-1, keepdims=True)
    return np.asarray(np.array([mount.x, mount.y]) + ahead * mount.height / np.where(lands, drop, np.nan))


def ground_rays(points: PlanePoints, mount: Mount) -> Rays:
    """(..., 2) points -> (..., 3) rays in the camera's frame, not of unit length."""
    on_ground = np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1)
    return np.asarray((on_ground - (mount.x, mount.y, mount.height)) @ _vehicle_from_camera(mount))


def _vehicle_from_camera(mount: Mount) -> Rotations:
    """From the optical frame. Raises InputError for a mount that does not say where the ground is."""
    if mount.height <= 0:
        raise InputError("Points on the ground need mount.height, in metres above it, and the mount's tilt.")
    return vehicle_from_camera(mount).rotation

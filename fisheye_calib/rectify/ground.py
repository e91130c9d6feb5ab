"""Maps the rays of a mounted camera to flat ground and back, in metres in the vehicle's frame: x forward, y left."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..geometry.arrays import PlanePoints, Rays, Rotations
from ..limits import MAX_METRES
from ..rig import Mount, vehicle_from_camera


def ground_points(rays: Rays, mount: Mount) -> PlanePoints:
    """Returns the (..., 2) points in m where (..., 3) rays meet the ground; NaN if not within MAX_METRES."""
    directions = rays @ _vehicle_from_camera(mount).T
    ahead, drop = directions[..., :2], -directions[..., 2:]
    lands = drop * MAX_METRES > mount.height * np.linalg.norm(ahead, axis=-1, keepdims=True)
    return np.asarray(np.array([mount.x, mount.y]) + ahead * mount.height / np.where(lands, drop, np.nan))


def ground_rays(points: PlanePoints, mount: Mount) -> Rays:
    """Returns the (..., 3) rays in the camera's frame, not of unit length, of (..., 2) points of the ground."""
    on_ground = np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1)
    return np.asarray((on_ground - (mount.x, mount.y, mount.height)) @ _vehicle_from_camera(mount))


def _vehicle_from_camera(mount: Mount) -> Rotations:
    """Returns the rotation from the optical frame. Raises InputError for a mount that has no height."""
    if mount.height <= 0:
        raise InputError("Points on the ground need mount.height, in metres above it, and the mount's tilt.")
    return vehicle_from_camera(mount).rotation

"""Maps the rays of a mounted camera to flat ground and back, in metres in the vehicle's frame: x forward, y left."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..geometry.arrays import PlanePoints, Rays
from ..geometry.ground import from_ground
from ..geometry.transform import Transform
from ..limits import MAX_METRES
from ..rig import Mount, vehicle_from_camera


def ground_points(rays: Rays, mount: Mount) -> PlanePoints:
    """Returns the (..., 2) points in m where (..., 3) rays meet the ground; NaN if not within MAX_METRES."""
    directions = rays @ _vehicle_from_camera(mount).rotation.T
    ahead, drop = directions[..., :2], -directions[..., 2:]
    lands = drop * MAX_METRES > mount.height * np.linalg.norm(ahead, axis=-1, keepdims=True)
    return np.asarray(np.array([mount.x, mount.y]) + ahead * mount.height / np.where(lands, drop, np.nan))


def ground_rays(points: PlanePoints, mount: Mount) -> Rays:
    """Returns the (..., 3) rays in the camera's frame, not of unit length, of (..., 2) points of the ground."""
    return from_ground(_vehicle_from_camera(mount), points)


def _vehicle_from_camera(mount: Mount) -> Transform:
    """Returns the pose of the optical frame. Raises InputError for a mount that has no height."""
    if mount.height <= 0:
        raise InputError("Points on the ground need mount.height, in metres above it, and the mount's tilt.")
    return vehicle_from_camera(mount)

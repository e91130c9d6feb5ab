"""How one camera sits on a vehicle, in a URDF's angles and as a rigid transform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geometry.frames import BODY_FROM_OPTICAL, angles_of, attitude
from ..geometry.transform import Transform
from ..limits import MAX_METRES, require_numbers

MOUNT_FIELDS = frozenset(("x", "y", "height", "roll", "pitch", "yaw"))


@dataclass(frozen=True, kw_only=True)
class Mount:
    """How the camera sits on the vehicle."""

    roll: float = 0.0  # degrees about the forward axis, as in a URDF
    pitch: float = 0.0  # positive looks down
    yaw: float = 0.0  # positive looks left
    height: float = 0.0  # m above the ground; only a bird's-eye view needs it
    x: float = 0.0  # m ahead of the vehicle's origin, which lies on the ground
    y: float = 0.0  # m to the left of it

    def __post_init__(self) -> None:
        require_numbers(self, "mount", ("roll", "pitch", "yaw", "height", "x", "y"))
        if not 0 <= self.height < MAX_METRES:
            raise InputError(f"mount: height is {self.height:g}; give the metres from the ground up to the lens.")


def vehicle_from_camera(mount: Mount) -> Transform:
    """Returns the pose of a camera's optical frame, in metres."""
    rotation = attitude(mount.roll, mount.pitch, mount.yaw) @ BODY_FROM_OPTICAL
    return Transform(rotation, np.array([mount.x, mount.y, mount.height]))


def mount_of(pose: Transform, near_yaw: float = 0.0) -> Mount:
    """Returns the mount whose `vehicle_from_camera` is that pose.

    Of the yaws that mean the same, it gives the nearest to `near_yaw`.
    """
    (roll, pitch, yaw), (x, y, height) = angles_of(pose.rotation), pose.translation.tolist()
    return Mount(roll=roll, pitch=pitch, yaw=near_yaw + (yaw - near_yaw + 180) % 360 - 180, height=height, x=x, y=y)

"""An IMU that is fixed to a rig: its pose, its clock against each camera's, and its noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..geometry.frames import BODY_FROM_OPTICAL, angles_of, attitude
from ..geometry.transform import Transform
from ..limits import require_numbers

Triple = tuple[float, float, float]  # along or about x, y and z


@dataclass(frozen=True, kw_only=True)
class ImuNoise:
    """An IMU's noise in continuous time, under the names of Kalibr's imu.yaml."""

    gyroscope_noise_density: float  # rad/s/√Hz
    gyroscope_random_walk: float  # rad/s²/√Hz
    accelerometer_noise_density: float  # m/s²/√Hz
    accelerometer_random_walk: float  # m/s³/√Hz

    def __post_init__(self) -> None:
        require_numbers(self, "noise", list(vars(self)))
        for key, value in vars(self).items():
            if value <= 0:
                raise InputError(f"'{key}' is {value:g}; it must be more than 0.")


@dataclass(frozen=True, kw_only=True)
class Imu:
    """How an IMU sits in a rig's frame, and what else is known of it."""

    roll: float = 0.0  # degrees, as in a URDF; with no angles, its axes are the vehicle's
    pitch: float = 0.0
    yaw: float = 0.0
    position: Triple | None = None  # m; None if only the rotation is known, as after a drive
    topic: str = "/imu0"
    frame: str = "imu_link"  # its link in a URDF
    rate: float | None = None  # Hz
    noise: ImuNoise | None = None
    time_offsets: Mapping[str, float] = field(default_factory=dict)  # s by camera: t_imu = t_camera + offset
    shutters: Mapping[str, float] = field(default_factory=dict)  # s from the top row to the bottom one, if it rolls
    gyroscope_scale: Triple = (1.0, 1.0, 1.0)  # what each axis reads, over the truth
    accelerometer_scale: Triple = (1.0, 1.0, 1.0)

    def __post_init__(self) -> None:
        require_numbers(self, "imu", ("roll", "pitch", "yaw"))
        if min(*self.gyroscope_scale, *self.accelerometer_scale, 1 if self.rate is None else self.rate) <= 0:
            raise InputError("imu: its rate and its scales must be more than 0. A scale that is right is 1.")


def vehicle_from_imu(imu: Imu) -> Transform:
    """Returns an IMU's pose in metres. One whose position is not known is put at the origin."""
    return Transform(attitude(imu.roll, imu.pitch, imu.yaw), np.array(imu.position or (0.0, 0.0, 0.0)))


def imu_at(imu: Imu, pose: Transform, *, has_position: bool = True) -> Imu:
    """Returns the IMU whose `vehicle_from_imu` is that pose."""
    (roll, pitch, yaw), (x, y, z) = angles_of(pose.rotation @ BODY_FROM_OPTICAL), pose.translation.tolist()
    return replace(imu, roll=roll, pitch=pitch, yaw=yaw, position=(x, y, z) if has_position else None)

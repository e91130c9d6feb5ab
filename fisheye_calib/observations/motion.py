"""What a vehicle's odometry and an IMU measured, as their messages gave it.

Nothing is sorted, merged or converted: a wrong unit, a gap or a repeated stamp is for the solver to find and name.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..geometry.arrays import Floats, Matrices, Vectors


@dataclass(frozen=True, eq=False)
class Odometry:
    """The N nav_msgs/Odometry messages of one topic, in the order in which they were recorded."""

    topic: str
    frame: str  # the fixed frame of the poses, such as odom
    child_frame: str  # the moving frame, such as base_link
    stamps: Floats  # (N,) s, from the headers
    received: Floats  # (N,) s on the recorder's clock
    positions: Vectors  # (N, 3) m: the child frame's origin, in the fixed frame
    orientations: Matrices  # (N, 4) quaternions x, y, z, w of frame_from_child
    linear_velocities: Vectors  # (N, 3) m/s in the child frame
    angular_velocities: Vectors  # (N, 3) rad/s in the child frame


@dataclass(frozen=True, eq=False)
class ImuSamples:
    """The N sensor_msgs/Imu messages of one topic, in the order in which they were recorded.

    A quantity that a message marks as not measured, with a first covariance of -1, is NaN.
    """

    topic: str
    frame: str  # the IMU's own frame, in which both quantities are given
    stamps: Floats  # (N,) s, from the headers
    received: Floats  # (N,) s on the recorder's clock
    angular_velocities: Vectors  # (N, 3) rad/s
    linear_accelerations: Vectors  # (N, 3) m/s^2 of specific force, so 9.81 upwards at rest

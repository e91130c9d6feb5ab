"""What a vehicle's odometry and an IMU measured, as their messages gave it.

Nothing is sorted, merged or converted: a wrong unit, a gap or a repeated stamp is for the solver to find and name.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.arrays import Floats, Mask, Matrices, Vectors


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

    @classmethod
    def joined(cls, parts: Sequence[Odometry]) -> Odometry:
        """Returns the messages of one or more batches of one topic."""
        return replace(
            parts[-1], **{key: np.concatenate([vars(part)[key] for part in parts]) for key in _arrays(parts[0])}
        )

    def __getitem__(self, chosen: Mask) -> Odometry:
        return replace(self, **{key: values[chosen] for key, values in _arrays(self).items()})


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


def _arrays(odometry: Odometry) -> dict[str, Any]:
    return {key: values for key, values in vars(odometry).items() if isinstance(values, np.ndarray)}

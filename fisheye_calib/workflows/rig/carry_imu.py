"""Keeps a rig's IMU when its cameras are placed anew, perhaps in another frame."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...geometry.rotations import angle_between
from ...geometry.transform import Transform
from ...rig import Imu, Rig, RigCamera, imu_at, vehicle_from_camera, vehicle_from_imu


def carried_imu(rig: Rig, placed: Mapping[str, RigCamera]) -> tuple[Imu | None, tuple[str, ...]]:
    """Returns the rig's IMU in the frame of its newly `placed` cameras, and a note that says so.

    It keeps its pose against the camera whose change is most like the others', since one of those may have moved.
    """
    if rig.imu is None:
        return None, ()
    old, new = (
        Transform.stack([vehicle_from_camera(each[name].mount) for name in placed]) for each in (rig.cameras, placed)
    )
    changes = new @ old.inverse()
    typical = int(np.argmin(angle_between(changes.rotation[:, None], changes.rotation).sum(axis=1)))
    imu = imu_at(rig.imu, changes[typical] @ vehicle_from_imu(rig.imu), has_position=rig.imu.position is not None)
    return imu, (
        f"The IMU keeps its pose against {list(placed)[typical]}. If either has moved, calibrate the IMU again.",
    )

"""Reads the cameras' poses in Kalibr's camchain and in Basalt's calibration. Their lenses are read as any file's are.

Neither tool knows the ground, so the cameras themselves fix the frame, as `_levelled` says.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, naming
from ...geometry.arrays import length, unit
from ...geometry.frames import angles_of, attitude
from ...geometry.transform import Transform
from ...limits import check_camera_count
from ..documents import entry, number_at, numbers_at

VEHICLE_KEY, NAME_KEY = "T_cam_vehicle", "camera_name"  # ours; Kalibr passes over keys that it does not know
IMU_KEY = "imu"  # ours too: what a rig file says of the IMU, less its pose and its clock
ROTATION_TOLERANCE = 2e-3  # of a matrix's entries, and of a quaternion's length: allows for three decimals
SAME_POSE = 0.02  # m, or radians: more than two calibrations of one rig differ by
MAX_OFFSET = 1000.0  # m; no rig is larger
PARALLEL_ROWS = 0.02  # the squared sine of 8°: image rows that differ by less do not tell which plane is level
ROUNDING = 1e-9  # m by which a height of 0 may come back negative
IDENTITY = Transform(np.eye(3), np.zeros(3))


@dataclass(frozen=True)
class ChainCamera:
    """One camera of such a file."""

    key: str  # cam0, cam1 and so on
    name: Any
    first_from_camera: Transform  # between the optical frames
    topic: str | None = None
    time_offset: float | None = None  # s: t_imu = t_camera + offset


@dataclass(frozen=True)
class Chain:
    """The cameras of such a file, in its order."""

    cameras: list[ChainCamera]
    vehicle_from_first: Transform | None = None  # only a camchain that we wrote has it
    contradicted: tuple[str, ...] = ()  # the cameras that the IMU's transforms put elsewhere
    first_from_imu: Transform | None = None  # only of a camchain: Basalt's file states one even with no IMU

    def vehicle_from_cameras(self) -> Transform:
        """Returns the stack of the cameras' poses, in the vehicle's frame or in the levelled one that stands for it."""
        poses = Transform.stack([camera.first_from_camera for camera in self.cameras])
        poses = (self.vehicle_from_first or _levelled(poses)) @ poses
        heights = poses.translation[:, 2]
        heights[np.abs(heights) < ROUNDING] = 0.0
        return poses


def read_chain(document: Any) -> Chain | None:
    """Returns None for a document of another kind. Raises InputError, which names the camera, for a damaged one."""
    if not isinstance(document, dict):
        return None
    if "value0" in document:
        return _read_basalt(document["value0"])
    count = sum(bool(re.fullmatch(r"cam\d+", str(key))) for key in document)
    return _read_kalibr(document, count) if count else None


def matrix_rows(transform: Transform) -> list[list[float]]:
    """Returns a transform's 4x4 matrix as a list of rows, as Kalibr writes it."""
    rows: list[list[float]] = np.column_stack([transform.rotation, transform.translation]).tolist()
    return [*rows, [0.0, 0.0, 0.0, 1.0]]


def _read_kalibr(document: dict[Any, Any], count: int) -> Chain:
    check_camera_count(count)
    cameras: list[ChainCamera] = []
    vehicle_from_first, first_from_imu, contradicted = None, None, []
    for key in (f"cam{index}" for index in range(count)):
        section = entry(document, key)
        with naming(f"camera '{key}'"):
            if not isinstance(section, dict):
                raise InputError("it is no map of a camera's settings. Restore the file.")
            if not cameras and VEHICLE_KEY in section:
                vehicle_from_first = _matrix(section, VEHICLE_KEY).inverse()
            if not cameras and "T_cam_imu" in section:
                first_from_imu = _matrix(section, "T_cam_imu")
            elif not cameras and "T_imu_cam" in section:
                first_from_imu = _matrix(section, "T_imu_cam").inverse()
            offset = None if section.get("timeshift_cam_imu") is None else number_at(section, "timeshift_cam_imu")
            pose = _kalibr_pose(section, document["cam0"], cameras[-1]) if cameras else IDENTITY
            by_imu = _pose_by_imu(section, document["cam0"])
            if by_imu and np.abs(np.subtract(matrix_rows(by_imu), matrix_rows(pose))).max() > SAME_POSE:
                contradicted.append(key)
        topic = section.get("rostopic")
        name = section.get(NAME_KEY, key) if vehicle_from_first else key  # others' names need not suit a topic
        cameras.append(ChainCamera(key, name, pose, topic if isinstance(topic, str) else None, offset))
    return Chain(cameras, vehicle_from_first, tuple(contradicted), first_from_imu)


def _kalibr_pose(section: dict[Any, Any], first: dict[Any, Any], previous: ChainCamera) -> Transform:
    """Returns first_from_camera, by the chain or, where a file has none, by way of the IMU."""
    if "T_cn_cnm1" not in section and (pose := _pose_by_imu(section, first)):
        return pose
    return previous.first_from_camera @ _matrix(section, "T_cn_cnm1").inverse()


def _pose_by_imu(section: dict[Any, Any], first: dict[Any, Any]) -> Transform | None:
    """Returns first_from_camera if both cameras have a pose against an IMU, and otherwise None."""
    if "T_cam_imu" in section and "T_cam_imu" in first:
        return _matrix(first, "T_cam_imu") @ _matrix(section, "T_cam_imu").inverse()
    if "T_imu_cam" in section and "T_imu_cam" in first:
        return _matrix(first, "T_imu_cam").inverse() @ _matrix(section, "T_imu_cam")
    return None


def _read_basalt(calibration: Any) -> Chain:
    poses, lenses = entry(calibration, "T_imu_cam"), entry(calibration, "intrinsics")
    if not isinstance(poses, list) or not isinstance(lenses, list) or len(poses) != len(lenses):
        raise InputError("'T_imu_cam' and 'intrinsics' must be lists with one entry for each camera.")
    check_camera_count(len(poses))
    imu_from_camera = {}
    for index, pose in enumerate(poses):
        with naming(f"camera 'cam{index}': T_imu_cam"):
            imu_from_camera[f"cam{index}"] = _basalt_pose(pose)
    first_from_imu = imu_from_camera["cam0"].inverse()
    return Chain([ChainCamera(key, key, first_from_imu @ pose) for key, pose in imu_from_camera.items()])


def _basalt_pose(pose: Any) -> Transform:
    """Reads a position and a Hamilton quaternion."""
    from scipy.spatial.transform import Rotation

    position = np.array([number_at(pose, f"p{axis}") for axis in "xyz"])
    quaternion = np.array([number_at(pose, f"q{axis}") for axis in "xyzw"])
    if np.abs(quaternion).max() > 2 or abs(np.linalg.norm(quaternion) - 1) > ROTATION_TOLERANCE:
        raise InputError("its quaternion is not of length 1. Restore the file.")
    return Transform(Rotation.from_quat(quaternion).as_matrix(), _checked_offset(position))


def _matrix(section: dict[Any, Any], key: str) -> Transform:
    """Reads a 4x4 rigid transform, and makes its rotation exact."""
    matrix = np.reshape(numbers_at(section, key, 16), (4, 4))
    left, scales, right = np.linalg.svd(np.clip(matrix[:3, :3], -2, 2))
    is_rotation = np.abs(scales - 1).max() < ROTATION_TOLERANCE and np.linalg.det(left @ right) > 0
    if not is_rotation or np.abs(matrix[3] - (0, 0, 0, 1)).max() > ROTATION_TOLERANCE:
        raise InputError(f"'{key}' is no rotation and translation, with a last row of 0, 0, 0, 1. Restore the file.")
    return Transform(left @ right, _checked_offset(matrix[:3, 3]))


def _checked_offset(offset: Any) -> Any:
    if np.abs(offset).max() > MAX_OFFSET:
        raise InputError(f"it lies more than {MAX_OFFSET:g} m away. Lengths must be in metres.")
    return offset


def _levelled(first_from_camera: Transform) -> Transform:
    """Returns a vehicle_from_first that a stack of poses suggests.

    Up is as nearly square to every image's rows as can be, and otherwise the images' own up. The first camera has no
    yaw, and stands over the origin. The lowest has a height of 0.
    """
    rows, ups = first_from_camera.rotation[:, :, 0], -first_from_camera.rotation[:, :, 1]
    mean_up = ups.mean(axis=0) if length(ups.mean(axis=0)) > 0.1 else ups[0]  # half of them may be upside down
    up = unit(np.linalg.solve(rows.T @ rows / len(rows) + PARALLEL_ROWS * np.eye(3), mean_up))
    ahead = unit(np.cross(up, np.eye(3)[np.argmin(np.abs(up))]))
    rotation = np.array([ahead, np.cross(up, ahead), up])
    rotation = attitude(0, 0, -angles_of(rotation)[2]) @ rotation
    return Transform(rotation, np.array([0, 0, -(first_from_camera.translation @ up).min()]))

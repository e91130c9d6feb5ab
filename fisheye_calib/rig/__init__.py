"""A vehicle's cameras and their mounts, as plain values that solve/ and rectify/ both use."""

from .cameras import BASE_LINK, RIG_FLAGS, CameraInput, Rig, RigCamera, base_frame_warning, optical_frame
from .imu import Imu, ImuNoise, imu_at, vehicle_from_imu
from .mount import MOUNT_FIELDS, Mount, mount_of, vehicle_from_camera

__all__ = [
    "BASE_LINK",
    "MOUNT_FIELDS",
    "RIG_FLAGS",
    "CameraInput",
    "Imu",
    "ImuNoise",
    "Mount",
    "Rig",
    "RigCamera",
    "base_frame_warning",
    "imu_at",
    "mount_of",
    "optical_frame",
    "vehicle_from_camera",
    "vehicle_from_imu",
]

"""A vehicle's cameras and their mounts, as plain values that solve/ and rectify/ both use."""

from .cameras import Rig, RigCamera, optical_frame
from .mount import MOUNT_FIELDS, Mount, mount_of, vehicle_from_camera

__all__ = ["MOUNT_FIELDS", "Mount", "Rig", "RigCamera", "mount_of", "optical_frame", "vehicle_from_camera"]

"""A drive on disk: a ROS 2 bag or a video for each camera, with the lenses, a rough rig file and the true one."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ....io.disk import write_atomically
from ....io.documents import dump_yaml
from ....io.files.rig_file import rig_text
from ....io.messages.cdr import IMAGE_TYPES, IMU_TYPE, ODOMETRY_TYPE
from ....io.video_writer import video_file
from ...bag import Messages, image_messages, imu_messages, serialized, write_topics
from ..capture import ROUGH_FILE, TRUTH_FILE, simulated_lens_text
from .rendered import RenderedDrive


def write_drive_rigs(drive: RenderedDrive, folder: Path) -> Path:
    """Writes NAME.yaml for each lens, the rough rig, and the true one as it is at the end. Returns the rough one."""
    truth, folder = drive.rig_at(drive.seconds), folder.absolute()
    for name, camera in truth.cameras.items():
        write_atomically(folder / f"{name}.yaml", simulated_lens_text(camera.lens))
    cameras = {name: replace(camera, lens_file=str(folder / f"{name}.yaml")) for name, camera in truth.cameras.items()}
    write_atomically(folder / TRUTH_FILE, rig_text(replace(truth, cameras=cameras), folder))
    rough = {name: {"lens": f"{name}.yaml", "mount": {"yaw": c.mount.yaw}} for name, c in drive.rough.cameras.items()}
    write_atomically(folder / ROUGH_FILE, dump_yaml({"cameras": rough}))
    return folder / ROUGH_FILE


def write_videos(drive: RenderedDrive, folder: Path) -> Path:
    """Writes NAME.avi for each camera, and returns the folder. A video keeps no stamps, so the phases are lost."""
    for name, camera in drive.rig.cameras.items():
        with video_file(folder / f"{name}.avi", b"MJPG", drive.rate, camera.lens.image_size) as append:
            for frame in drive.frames(name):
                append(cv2.cvtColor(frame.image, cv2.COLOR_GRAY2BGR))
    return folder


def write_bag(drive: RenderedDrive, folder: Path, *, has_odometry: bool = True, has_imu: bool = True) -> Path:
    """Writes /NAME/image_raw/compressed, /odom and /imu/data as an SQLite bag, and returns its folder."""
    topics = {f"/{name}/image_raw/compressed": (IMAGE_TYPES[1], _images(drive, name)) for name in drive.rig.cameras}
    if has_odometry:
        topics["/odom"] = ODOMETRY_TYPE, _odometry(drive)
    if has_imu:
        topics["/imu/data"] = IMU_TYPE, imu_messages(drive.imu())
    return write_topics(folder, topics)


def _images(drive: RenderedDrive, name: str) -> Messages:
    return image_messages(name, ((stamp, drive.picture(name, stamp)) for stamp in drive.stamps(name).tolist()))


def _odometry(drive: RenderedDrive) -> Messages:
    wheels = drive.odometry()
    unstated = np.zeros((len(wheels.stamps), 36))  # a covariance
    pose, twist = (wheels.positions, wheels.orientations), (wheels.linear_velocities, wheels.angular_velocities)
    for stamp, numbers in zip(wheels.stamps, np.hstack([*pose, unstated, *twist, unstated]), strict=True):
        yield stamp, serialized(stamp, wheels.frame, wheels.child_frame, numbers)

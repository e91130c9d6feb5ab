"""A drive on disk: a ROS 2 bag or a video for each camera, with the lenses, a rough rig file and the true one."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ....geometry.arrays import Floats
from ....io.disk import replacing, write_atomically
from ....io.documents import dump_yaml
from ....io.files.rig_file import rig_text
from ....io.messages.cdr import IMAGE_TYPES, IMU_TYPE, LITTLE_ENDIAN, NOT_MEASURED, ODOMETRY_TYPE, STAMP_FORMAT
from ....io.sources.bags.bag import METADATA, METADATA_KEY
from ....io.video_writer import video_file
from ....rig import optical_frame
from ..capture import ROUGH_FILE, TRUTH_FILE, simulated_lens_text
from .rendered import RenderedDrive

EPOCH = 1_700_000_000  # s: a bag's clock at the start of the drive
JPEG_QUALITY = 90
BAG_FILE, BAG_VERSION = "bag_0.db3", 5  # as Humble records it, which every later release plays
TABLES = """
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""

Messages = Iterator[tuple[float, bytes]]  # each one's s on the drive's clock, and its CDR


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
        topics["/imu/data"] = IMU_TYPE, _imu(drive)
    listed = []
    with replacing(folder / BAG_FILE) as scratch, closing(sqlite3.connect(scratch)) as database:
        try:
            database.executescript(TABLES)
            for number, (topic, (kind, messages)) in enumerate(topics.items(), 1):
                described = {"name": topic, "type": kind, "serialization_format": "cdr", "offered_qos_profiles": ""}
                database.execute("INSERT INTO topics VALUES (?, ?, ?, ?, ?)", (number, *described.values()))
                rows = ((number, _nanoseconds(time), data) for time, data in messages)
                count = database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows).rowcount
                listed.append({"topic_metadata": described, "message_count": count})
            database.commit()
        except sqlite3.OperationalError as error:
            raise OSError(0, str(error)) from error
        ((first, last, total),) = database.execute("SELECT MIN(timestamp), MAX(timestamp), COUNT(*) FROM messages")

    def extent() -> dict[str, object]:
        """Returns a new mapping each time, since YAML would write a shared one as an alias."""
        times = {"starting_time": {"nanoseconds_since_epoch": first}, "duration": {"nanoseconds": last - first}}
        return {**times, "message_count": total}

    metadata = {
        "version": BAG_VERSION,
        "storage_identifier": "sqlite3",
        **extent(),
        "topics_with_message_count": listed,
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [BAG_FILE],
        "files": [{"path": BAG_FILE, **extent()}],
    }
    write_atomically(folder / METADATA, dump_yaml({METADATA_KEY: metadata}))
    return folder


def _images(drive: RenderedDrive, name: str) -> Messages:
    for stamp in drive.stamps(name).tolist():
        jpeg = cv2.imencode(".jpg", drive.picture(name, stamp), [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
        yield stamp, _serialized(stamp, optical_frame(name), "mono8; jpeg compressed mono8", jpeg)


def _odometry(drive: RenderedDrive) -> Messages:
    wheels = drive.odometry()
    unstated = np.zeros((len(wheels.stamps), 36))  # a covariance
    pose, twist = (wheels.positions, wheels.orientations), (wheels.linear_velocities, wheels.angular_velocities)
    for stamp, numbers in zip(wheels.stamps, np.hstack([*pose, unstated, *twist, unstated]), strict=True):
        yield stamp, _serialized(stamp, wheels.frame, wheels.child_frame, numbers)


def _imu(drive: RenderedDrive) -> Messages:
    imu, unstated = drive.imu(), np.zeros(9)
    no_orientation = np.r_[0, 0, 0, 1, NOT_MEASURED, unstated[1:]]
    for stamp, rate, force in zip(imu.stamps, imu.angular_velocities, imu.linear_accelerations, strict=True):
        yield stamp, _serialized(stamp, imu.frame, np.concatenate([no_orientation, rate, unstated, force, unstated]))


def _serialized(stamp: float, *fields: str | bytes | Floats) -> bytes:
    """Returns the CDR of a message that starts with a stamp, and goes on with strings, bytes and runs of float64."""
    body = struct.pack(STAMP_FORMAT, *divmod(_nanoseconds(stamp), 10**9))
    for value in fields:
        if isinstance(value, np.ndarray):
            body += bytes(-len(body) % 8) + value.astype("<f8").tobytes()
        else:
            data = value.encode() + b"\0" if isinstance(value, str) else value
            body += bytes(-len(body) % 4) + struct.pack("<I", len(data)) + data
    return LITTLE_ENDIAN + body


def _nanoseconds(time: float) -> int:
    return EPOCH * 10**9 + round(float(time) * 1e9)

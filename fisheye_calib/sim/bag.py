"""Writes rendered messages as a ROS 2 bag."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from ..geometry.arrays import Floats, GreyImage
from ..io.disk import replacing, write_atomically
from ..io.documents import dump_yaml
from ..io.messages.cdr import LITTLE_ENDIAN, NOT_MEASURED, STAMP_FORMAT
from ..io.sources.bags.bag import METADATA, METADATA_KEY
from ..observations import ImuSamples
from ..rig import optical_frame

EPOCH = 1_700_000_000  # s: a bag's clock at the start of a recording
JPEG_QUALITY = 90
BAG_FILE, BAG_VERSION = "bag_0.db3", 5  # as Humble records it, which every later release plays
TABLES = """
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""

Messages = Iterator[tuple[float, bytes]]  # each one's s on the recorder's clock, and its CDR


def write_topics(folder: Path, topics: Mapping[str, tuple[str, Messages]]) -> Path:
    """Writes each topic's type and messages as an SQLite bag, and returns its folder."""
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


def image_messages(camera: str, frames: Iterable[tuple[float, GreyImage]]) -> Messages:
    """Yields each stamp and picture as a sensor_msgs/CompressedImage."""
    for stamp, picture in frames:
        jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
        yield stamp, serialized(stamp, optical_frame(camera), "mono8; jpeg compressed mono8", jpeg)


def imu_messages(imu: ImuSamples) -> Messages:
    """Yields each sample as a sensor_msgs/Imu."""
    unstated = np.zeros(9)
    no_orientation = np.r_[0, 0, 0, 1, NOT_MEASURED, unstated[1:]]
    readings = zip(imu.angular_velocities, imu.linear_accelerations, strict=True)
    for received, stamp, (rate, force) in zip(imu.received, imu.stamps, readings, strict=True):
        yield received, serialized(stamp, imu.frame, np.concatenate([no_orientation, rate, unstated, force, unstated]))


def serialized(stamp: float, *fields: str | bytes | Floats) -> bytes:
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

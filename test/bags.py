"""Writes bags with the rosbags library, which shares no code with our readers."""

import cv2
import numpy as np
import pytest

TOPIC = "/camera/image_raw"
IMAGE, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
EPOCH = 1_700_000_000  # s


def numbered(count, first=0):
    """Small noisy frames, each of which has its number in its top row."""
    images = np.random.default_rng(first).integers(0, 256, (count, 48, 64), np.uint8)
    images[:, 0] = np.arange(first, first + count)[:, None]
    return list(images)


def record(path, images, times=None, *, kind="mcap", compression=None, stamps=None, extra=None):
    """`times` are in s. `compression` is a rosbags mode's name, and `extra` may add to the open writer."""
    typesys = pytest.importorskip("rosbags.typesys")
    from rosbags import rosbag2

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    times = [image[0, 0] / 10 for image in images] if times is None else times
    with writer:
        if extra:
            extra(writer, store)
        _write(writer, store, TOPIC, zip(images, times, times if stamps is None else stamps, strict=True))
    return path


def record_cameras(path, series, *, stamp=lambda topic, time: time, kind="sqlite3", compression=None):
    """`series` has each topic's (time, image) pairs, which are written one topic after another."""
    (_, first), *_ = series[next(iter(series))]

    def cameras(writer, store):
        for topic, frames in series.items():
            _write(writer, store, topic, ((image, time, stamp(topic, time)) for time, image in frames))

    return record(path, [first], [0], kind=kind, compression=compression, extra=cameras)


def _write(writer, store, topic, frames):
    connection = writer.add_connection(topic, IMAGE, typestore=store)
    for image, time, stamp in frames:
        sent = store.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds(stamp), 10**9))
        header, encoding = store.types["std_msgs/msg/Header"](sent, "camera"), f"mono{8 * image.itemsize}"
        message = store.types[IMAGE](header, *image.shape, encoding, 0, image[0].nbytes, image.view("u1").ravel())
        writer.write(connection, nanoseconds(time), store.serialize_cdr(message, IMAGE))


def nanoseconds(time):
    return EPOCH * 10**9 + round(float(time) * 1e9)


def write_video(path, images, codec="MJPG", rate=10):
    video = cv2.VideoWriter(str(path), int.from_bytes(codec.encode(), "little"), rate, images[0].shape[1::-1])
    for image in images:
        video.write(cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))
    video.release()
    return path

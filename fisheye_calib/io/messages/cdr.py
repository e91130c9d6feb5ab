"""Image, odometry and IMU messages in their wire form, CDR. Handling it directly spares rclpy's copies of pixels."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image, Matrices
from ...observations import Odometry
from .encodings import PackedImage, RawImage

IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
FFMPEG_TYPE = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
PACKET_TYPES = (FFMPEG_TYPE, "foxglove_msgs/msg/CompressedVideo", "foxglove.CompressedVideo")  # read only from bags
ODOMETRY_TYPE, IMU_TYPE = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
LITTLE_ENDIAN = b"\x00\x01\x00\x00"  # the encapsulation header; alignment counts from its end
LITTLE_ENDIAN_FLAG = 0x01  # in the second byte of that header
STAMP_FORMAT = "<iI"  # seconds and nanoseconds
ALIGNMENT = 4  # bytes; no field of an image message is wider
FIRST_CDR2 = 0x06  # in that second byte; from here on, a float64 is aligned as an int32 is
NOT_MEASURED = -1.0  # as the first element of a covariance of sensor_msgs/Imu

Sample = tuple[tuple[str, ...], tuple[float, ...]]  # a message's frame names, and its stamp in s and its numbers


@dataclass(frozen=True)
class FrameMessage:
    """The stamp and frame of a message's header, and its image, not yet decoded."""

    seconds: int
    nanoseconds: int
    frame_id: str
    image: RawImage | PackedImage

    @property
    def stamp(self) -> float:
        """The header's time in seconds."""
        return self.seconds + self.nanoseconds / 1e9


def camera_label(frame_id: str, topic: str) -> str:
    """Returns the text that tells one ROS camera from another, in a bag and on a live topic alike."""
    return f"'{frame_id}' on {topic}"


def parse_frame(message: bytes, *, compressed: bool) -> FrameMessage:
    """Parses a serialized sensor_msgs/Image or CompressedImage. The pixels are not copied."""
    try:
        reader = _Reader(message)
        seconds, nanoseconds, frame_id = reader.header()
        if compressed:
            return FrameMessage(seconds, nanoseconds, frame_id, PackedImage(reader.text(), reader.block()))
        height, width, encoding = reader.number("I"), reader.number("I"), reader.text()
        big_endian, step = bool(reader.number("B")), reader.number("I")
        return FrameMessage(
            seconds, nanoseconds, frame_id, RawImage(encoding, width, height, step, big_endian, reader.block())
        )
    except (struct.error, IndexError) as error:
        raise InputError("An image message is cut short. Check the publisher and the network.") from error


def parse_packet(message: bytes, kind: str) -> FrameMessage:
    """Parses a serialized message of one of the PACKET_TYPES. Foxglove's begins as if it had a header."""
    try:
        reader = _Reader(message)
        header = reader.header()
        if kind != FFMPEG_TYPE:
            data = reader.block()
            return FrameMessage(*header, PackedImage(reader.text(), data))
        _width, _height, encoding = reader.number("i"), reader.number("i"), reader.text()
        _pts, _flags, _is_big_endian = reader.floats(1), reader.number("B"), reader.number("B")  # a uint64 aligns alike
        return FrameMessage(*header, PackedImage(encoding, reader.block()))
    except (struct.error, IndexError) as error:
        raise InputError("A video message is cut short. Check the publisher and the network.") from error


def parse_odometry(message: bytes) -> Sample:
    """Reads a nav_msgs/Odometry: its frame and child frame; its stamp, pose (7) and twist (6)."""
    reader = _Reader(message)
    (seconds, nanoseconds, frame), child = reader.header(), reader.text()
    pose, _covariance, twist = reader.floats(7), reader.floats(36), reader.floats(6)
    return (frame, child), (seconds + nanoseconds / 1e9, *pose, *twist)


def odometry_of(topic: str, frames: Sequence[str], table: Matrices) -> Odometry:
    """Returns the odometry of (N, 15) rows: the time that a message came, then `parse_odometry`'s numbers."""
    return Odometry(topic, frames[0], frames[1], table[:, 1], table[:, 0], *np.split(table[:, 2:], [3, 7, 10], axis=1))


def parse_imu(message: bytes) -> Sample:
    """Reads a sensor_msgs/Imu: its frame; its stamp, angular velocity (3) and linear acceleration (3)."""
    reader = _Reader(message)
    (seconds, nanoseconds, frame), _orientation = reader.header(), reader.floats(4 + 9)
    measured = [seconds + nanoseconds / 1e9]
    for vector, covariance in [(reader.floats(3), reader.floats(9)) for _ in range(2)]:
        measured += [math.nan] * 3 if covariance[0] == NOT_MEASURED else vector
    return (frame,), tuple(measured)


class ImageMessage:
    """A serialized sensor_msgs/Image that is filled in place, frame after frame."""

    def __init__(self, frame_id: str, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> None:
        """`shape` is (H, W) for mono or (H, W, 3) for BGR. Write each frame into `pixels`, then call `stamped`."""
        height, width = shape[:2]
        channels = shape[2] if len(shape) == 3 else 1
        self.encoding = f"{'bgr' if channels == 3 else 'mono'}{8 * dtype.itemsize}"
        step = width * channels * dtype.itemsize
        head = LITTLE_ENDIAN + struct.pack(STAMP_FORMAT, 0, 0)
        head = _padded(head + _text(frame_id)) + struct.pack("<II", height, width)
        head = _padded(head + _text(self.encoding) + b"\0")  # the last byte is is_bigendian
        head += struct.pack("<II", step, step * height)  # the second is the length of the data
        self._buffer = bytearray(_padded(head + bytes(step * height)))
        pixels = np.frombuffer(self._buffer, dtype.newbyteorder("<"), int(np.prod(shape)), len(head))
        self.pixels: Image = pixels.reshape(shape)

    def stamped(self, seconds: int, nanoseconds: int) -> bytes:
        """Returns a copy of the whole message, with the present pixels and this time in its header."""
        struct.pack_into(STAMP_FORMAT, self._buffer, len(LITTLE_ENDIAN), seconds, nanoseconds)
        return bytes(self._buffer)


class _Reader:
    """Takes a message's fields in order. Raises struct.error or IndexError if a number lies past its end."""

    def __init__(self, message: bytes) -> None:
        self._message = memoryview(message)
        self._at = len(LITTLE_ENDIAN)
        self._order = "<" if message[1] & LITTLE_ENDIAN_FLAG else ">"

    def number(self, code: str) -> int:
        """Takes an integer with this `struct` code, which starts at a multiple of its own size."""
        size = struct.calcsize(code)
        padding = -self._at % size
        start = self._at + padding
        self._at = start + size
        return int(struct.unpack_from(self._order + code, self._message, start)[0])

    def floats(self, count: int) -> tuple[float, ...]:
        """Takes so many float64 values."""
        size = ALIGNMENT if self._message[1] >= FIRST_CDR2 else 8
        start = self._at + -(self._at - len(LITTLE_ENDIAN)) % size
        self._at = start + 8 * count
        return struct.unpack_from(f"{self._order}{count}d", self._message, start)

    def header(self) -> tuple[int, int, str]:
        """Takes a std_msgs/Header: seconds, nanoseconds and frame_id."""
        return self.number("i"), self.number("I"), self.text()

    def block(self) -> memoryview:
        """Takes the bytes that follow their count, without copying them. They are fewer if the message ends first."""
        size = self.number("I")
        self._at += size
        return self._message[self._at - size : self._at]

    def text(self) -> str:
        """Takes a string, and drops its closing zero."""
        return bytes(self.block()).rstrip(b"\0").decode(errors="replace")


def _text(text: str) -> bytes:
    """Serializes a string as its length, its UTF-8 and a closing zero."""
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data


def _padded(data: bytes) -> bytes:
    """Adds zeros to the data, up to a multiple of ALIGNMENT."""
    return data + bytes(-len(data) % ALIGNMENT)

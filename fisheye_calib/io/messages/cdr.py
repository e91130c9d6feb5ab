"""Image messages in their wire form, CDR. Reading and writing them directly spares rclpy's copies of the pixels."""

from __future__ import annotations

import struct
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from .encodings import PackedImage, RawImage

LITTLE_ENDIAN = b"\x00\x01\x00\x00"  # the encapsulation header; alignment counts from its end
LITTLE_ENDIAN_FLAG = 0x01  # in the second byte of that header
STAMP_FORMAT = "<iI"  # seconds and nanoseconds
ALIGNMENT = 4  # bytes; no field of an image message is wider


@dataclass(frozen=True)
class FrameMessage:
    """The stamp and frame of a message's header, and its image, not yet decoded."""

    seconds: int
    nanoseconds: int
    frame_id: str
    image: RawImage | PackedImage


def parse_frame(message: bytes, *, compressed: bool) -> FrameMessage:
    """A serialized sensor_msgs/Image or CompressedImage. The pixels are not copied."""
    try:
        reader = _Reader(message)
        seconds, nanoseconds, frame_id = reader.number("i"), reader.number("I"), reader.text()
        if compressed:
            return FrameMessage(seconds, nanoseconds, frame_id, PackedImage(reader.text(), reader.block()))
        height, width, encoding = reader.number("I"), reader.number("I"), reader.text()
        big_endian, step = bool(reader.number("B")), reader.number("I")
        return FrameMessage(
            seconds, nanoseconds, frame_id, RawImage(encoding, width, height, step, big_endian, reader.block())
        )
    except (struct.error, IndexError) as error:
        raise InputError("An image message is cut short. Check the publisher and the network.") from error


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
        """A copy of the whole message, with the present pixels and this time in its header."""
        struct.pack_into(STAMP_FORMAT, self._buffer, len(LITTLE_ENDIAN), seconds, nanoseconds)
        return bytes(self._buffer)


class _Reader:
    """Takes a message's fields in order. Raises struct.error or IndexError if a number lies past its end."""

    def __init__(self, message: bytes) -> None:
        self._message = memoryview(message)
        self._at = len(LITTLE_ENDIAN)
        self._order = "<" if message[1] & LITTLE_ENDIAN_FLAG else ">"

    def number(self, code: str) -> int:
        """An integer with this `struct` code, which starts at a multiple of its own size."""
        size = struct.calcsize(code)
        padding = -self._at % size
        start = self._at + padding
        self._at = start + size
        return int(struct.unpack_from(self._order + code, self._message, start)[0])

    def block(self) -> memoryview:
        """Bytes that follow their count, not copied; fewer if the message ends first."""
        size = self.number("I")
        self._at += size
        return self._message[self._at - size : self._at]

    def text(self) -> str:
        """A string, without its closing zero."""
        return bytes(self.block()).rstrip(b"\0").decode(errors="replace")


def _text(text: str) -> bytes:
    """A CDR string: its length, its UTF-8 and a closing zero."""
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data


def _padded(data: bytes) -> bytes:
    """With zeros added, up to a multiple of ALIGNMENT."""
    return data + bytes(-len(data) % ALIGNMENT)

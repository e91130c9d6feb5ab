"""What every kind of bag file offers, and how its compressed data is unpacked, even if that stops short."""

from __future__ import annotations

import importlib
import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, Protocol

from ....errors import InputError
from ...messages.cdr import IMAGE_TYPES, IMU_TYPE, ODOMETRY_TYPE, PACKET_TYPES, FrameMessage, parse_frame, parse_packet

# No other topic is looked at, so none can get in the way.
READ_TYPES = (*IMAGE_TYPES, *PACKET_TYPES, ODOMETRY_TYPE, IMU_TYPE)
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LIBRARIES = {  # the standard one from Python 3.14 on, and what each release of rosbags uses before that
    "zstd": ("compression.zstd", "backports.zstd", "zstandard"),
    "lz4": ("lz4.frame",),
}
PIECE_BYTES = 1 << 16
MAX_UNPACKED_BYTES = 1 << 30  # of one message or chunk: more than the largest image that we take


@dataclass(frozen=True)
class Message:
    """A message of a bag, still serialized as ROS 2 does it."""

    received: int  # ns on the recorder's clock
    type: str  # one of READ_TYPES
    data: bytes

    def unpacked(self) -> bytes:
        """Returns the data, without the compression that a recorder may apply to each message."""
        return unpack(self.data, "zstd") if self.data.startswith(ZSTD_MAGIC) else self.data

    def frame(self) -> FrameMessage:
        """Parses an image message. Raises InputError if it is broken."""
        if self.type in PACKET_TYPES:
            return parse_packet(self.unpacked(), self.type)
        return parse_frame(self.unpacked(), compressed=self.type.endswith("CompressedImage"))


class Part(Protocol):
    """One open file of a bag. Opening it raises InputError if nothing of it can be read."""

    counts: Counter[str]  # the messages of each topic of the READ_TYPES
    types: dict[str, str]  # of those topics
    start: int  # ns on the recorder's clock, to put the parts in order
    is_damaged: bool  # whether it is cut short or broken somewhere; reading the messages may reveal it

    def messages(self, topic: str) -> Iterator[Message]:
        """Yields every whole message of the topic, in the order of the recorder's clock."""

    def close(self) -> None:
        """Releases the file."""


def unpacked_pieces(packed: BinaryIO, method: str) -> Iterator[bytes]:
    """Yields the data, as far as it can be unpacked. Raises InputError if the method or its library is lacking."""
    with _library(method).open(packed, "rb") as stream:
        try:
            while piece := stream.read1(PIECE_BYTES):
                yield piece
        except Exception:  # each library has errors of its own; the caller finds that the data ends early
            return


def unpack(data: bytes, method: str) -> bytes:
    """Unpacks one message or chunk, as far as that can be done."""
    whole = bytearray()
    for piece in unpacked_pieces(io.BytesIO(data), method):
        whole += piece
        if len(whole) > MAX_UNPACKED_BYTES:
            raise InputError("A part of the bag unpacks to more than 1 GB. Record it with a smaller chunk size.")
    return bytes(whole)


def _library(method: str) -> Any:
    if method not in LIBRARIES:
        raise InputError(f"The bag is compressed with {method!r}. Convert it to zstd or lz4 with 'ros2 bag convert'.")
    for name in LIBRARIES[method]:
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    raise InputError(f"Reading a bag compressed with {method} needs the rosbags library: pip install rosbags")

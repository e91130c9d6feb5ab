"""What every kind of bag file offers. Only image topics are looked at, so no other type can get in the way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from ...messages.cdr import FrameMessage, parse_frame
from .packing import ZSTD_MAGIC, unpack

IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_, COMPRESSED_TYPE = IMAGE_TYPES


@dataclass(frozen=True)
class Message:
    """An image message of a ROS 2 bag, still serialized."""

    received: int  # ns on the recorder's clock
    type: str  # one of IMAGE_TYPES
    data: bytes

    def parse(self) -> FrameMessage:
        """Raises InputError if it is broken."""
        data = unpack(self.data, "zstd") if self.data.startswith(ZSTD_MAGIC) else self.data
        return parse_frame(data, compressed=self.type == COMPRESSED_TYPE)


class Part(Protocol):
    """One open file of a bag. Opening it raises InputError if nothing of it can be read."""

    counts: Counter[str]  # the messages of each image topic
    start: int  # ns on the recorder's clock, to put the parts in order
    is_damaged: bool  # whether it is cut short or broken somewhere; reading the messages may reveal it

    def messages(self, topic: str) -> Iterator[Message]:
        """Every whole one."""

    def close(self) -> None:
        """Releases the file."""

"""ROS 1 bags, through the rosbags library."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ....errors import InputError
from .part import READ_TYPES, Message


class Ros1Part:
    """One ROS 1 file as a Part."""

    def __init__(self, path: Path) -> None:
        try:
            from rosbags.rosbag1 import Reader
            from rosbags.typesys import Stores, get_typestore
        except ImportError as error:
            raise InputError("a ROS 1 bag needs the rosbags library: pip install rosbags") from error
        try:
            self._reader = Reader(path)
            self._reader.open()
        except Exception as error:  # rosbags passes on whatever its parsing raises
            raise InputError(f"{str(error).rstrip('.')}. If it was cut short, try 'rosbag reindex'") from error
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        known = self._types.types.keys() & READ_TYPES  # the video packets are not among ROS's own types
        self._connections = [c for c in self._reader.connections if c.msgtype in known and c.msgcount]
        self.counts: Counter[str] = Counter()
        for connection in self._connections:
            self.counts[connection.topic] += connection.msgcount
        self.types: dict[str, str] = {connection.topic: connection.msgtype for connection in self._connections}
        self.start, self.is_damaged = int(self._reader.start_time), False

    def messages(self, topic: str) -> Iterator[Message]:
        """Yields the topic's messages in the order in which they were received, serialized as ROS 2 does it."""
        connections = [connection for connection in self._connections if connection.topic == topic]
        try:
            for connection, received, data in self._reader.messages(connections) if connections else ():
                yield Message(received, connection.msgtype, bytes(self._types.ros1_to_cdr(data, connection.msgtype)))
        except Exception:  # as above
            self.is_damaged = True

    def close(self) -> None:
        """Releases the file."""
        self._reader.close()

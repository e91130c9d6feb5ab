"""rig_node's input: each camera's frames and the odometry, received only while they are of use."""

from __future__ import annotations

import struct
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ....errors import InputError
from ....geometry.arrays import Image
from ....io.messages.cdr import FrameMessage, parse_odometry
from ....workflows.live.rig.session import RigSession
from ..common import Log
from ..image_source import ImageSource

try:
    from nav_msgs.msg import Odometry
except ImportError:
    Odometry = None

QUEUE_DEPTH = 10  # frames of each camera that the middleware holds while the executor is busy
ODOMETRY_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)  # it fits any publisher
VIEWING = 5.0  # s for which frames are received after a page asked for a picture
STUCK = 1.0  # s for which a stamp must repeat before it is taken for none


class RigFeed:
    """Receives on the executor's thread. Any thread may call `pictures` and `problems`."""

    def __init__(self, node: Node, log: Log, topics: Mapping[str, str], session: RigSession) -> None:
        """`topics` has each camera's."""
        self._node, self._topics, self._session = node, topics, session
        self._cameras = {topic: [name for name in topics if topics[name] == topic] for topic in topics.values()}
        self._sources = {t: ImageSource(node, log, partial(self._on_frame, t), QUEUE_DEPTH, t) for t in self._cameras}
        self._latest: dict[str, FrameMessage] = {}  # by topic
        self._stamps: dict[str, tuple[float, float]] = {}  # each topic's latest stamp, and when it first came
        self._viewed_until = 0.0
        self._odometry: Any = None  # the subscription
        self.frames = 0  # that have been received
        if Odometry is None:
            log.warning("nav_msgs is not installed, so no odometry is used. All else works.")
        self.follow_demand()

    def follow_demand(self) -> None:
        """Subscribes while the session or a page wants frames, and withdraws the subscriptions otherwise."""
        is_wanted = self._session.wants_frames
        for source in self._sources.values():
            source.set_receiving(is_wanted or time.monotonic() < self._viewed_until)
        if is_wanted and self._odometry is None and Odometry is not None:
            on_message = partial(self._on_odometry, self._node.resolve_topic_name("odom"))
            self._odometry = self._node.create_subscription(Odometry, "odom", on_message, ODOMETRY_QOS, raw=True)
        elif not is_wanted and self._odometry is not None:
            self._node.destroy_subscription(self._odometry)
            self._odometry = None

    def problems(self) -> dict[str, str]:
        """Returns sentences for each camera that sends no frames, or none that can be used."""
        complaints = {name: self._sources[topic].complaint for name, topic in self._topics.items()}
        return self._session.faults | {name: complaint for name, complaint in complaints.items() if complaint}

    def pictures(self) -> dict[str, Image]:
        """Returns the latest whole frame of each camera that is running, and keeps the frames coming for a while."""
        self._viewed_until, images = time.monotonic() + VIEWING, {}
        for topic, frame in dict(self._latest).items():
            with suppress(InputError):
                images[topic] = frame.image.decode(grey=False)
        problems = self.problems()
        return {name: images[topic] for name, topic in self._topics.items() if topic in images and name not in problems}

    def _on_frame(self, topic: str, frame: FrameMessage) -> None:
        """Passes a frame on. If its stamp is zero or stands still, it gets the time of its arrival."""
        self._latest[topic], self.frames, now = frame, self.frames + 1, time.monotonic()
        if topic not in self._stamps or self._stamps[topic][0] != frame.stamp:
            self._stamps[topic] = frame.stamp, now
        if not frame.stamp or now - self._stamps[topic][1] > STUCK:
            seconds, nanoseconds = self._node.get_clock().now().seconds_nanoseconds()
            frame = replace(frame, seconds=seconds, nanoseconds=nanoseconds)
        self._session.add_frame(self._cameras[topic], frame)

    def _on_odometry(self, topic: str, message: bytes) -> None:
        with suppress(struct.error, IndexError):  # it is cut short
            self._session.add_odometry(topic, parse_odometry(message), self._node.get_clock().now().nanoseconds / 1e9)

"""A subscription to image_raw that adapts to its publisher: raw or compressed, reliable or best effort."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from ...errors import InputError
from ...geometry.window import Window
from ...io.messages.cdr import IMAGE_TYPES, FrameMessage, parse_frame
from .common import Log, declare

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

WATCH_PERIOD = 0.2  # s between looks at the publishers
SILENCE = 5.0  # s without a frame before a warning
_, COMPRESSED_TYPE = IMAGE_TYPES


def declare_window(node: Node) -> Window:
    """Declares crop and half, and returns the part of each frame that they choose. Raises InputError for a bad one."""
    crop = declare(node, "crop", "", "X,Y,W,H: use this part of each frame. Empty: all of it", any_type=True)
    return Window.of(crop, declare(node, "half", "", "left, right, top or bottom: use that half of each frame"))


class ImageSource:
    """Best effort loses most large frames, so it is used only when a publisher offers nothing else."""

    def __init__(
        self, node: Node, log: Log, on_frame: Callable[[FrameMessage], None], depth: int, topic: str = "image_raw"
    ) -> None:
        self._node, self._log, self._on_frame, self._depth = node, log, on_frame, depth
        self.topic: str = node.resolve_topic_name(topic)
        self.complaint = ""  # why no frames come, if none do
        self._last_frame = time.monotonic()
        self._subscription: Any = None
        self._choice = "", False, False  # of the subscription: topic, compressed, reliable
        if not self.topic.endswith("/compressed"):
            self._subscribe(self.topic, compressed=False, reliable=True)
        self._timer = node.create_timer(WATCH_PERIOD, self._watch)

    def set_receiving(self, is_wanted: bool) -> None:
        """Withdraws the subscription, so that no frame is even sent; or subscribes again. A complaint stands."""
        if is_wanted and self._timer.is_canceled():
            self._last_frame = time.monotonic()
            self._timer.reset()
            self._watch()
        elif not is_wanted and not self._timer.is_canceled():
            self._timer.cancel()
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscription, self._choice = None, ("", False, False)

    def publishers(self) -> tuple[str, list[Any]]:
        """Returns the raw topic and its publishers or, if it has none, the compressed one."""
        for topic in (self.topic, f"{self.topic}/compressed"):
            found = [p for p in self._node.get_publishers_info_by_topic(topic) if p.topic_type in IMAGE_TYPES]
            if found:
                return topic, found
        return self.topic, []

    def image_topics(self) -> list[str]:
        """Returns the image topics that other nodes publish."""
        me = self._node.get_name(), self._node.get_namespace()
        return [
            name
            for name, types in self._node.get_topic_names_and_types()
            if set(types) & set(IMAGE_TYPES)
            and any((p.node_name, p.node_namespace) != me for p in self._node.get_publishers_info_by_topic(name))
        ]

    def _watch(self) -> None:
        """Matches the subscription to the present publishers, and complains if no frames come."""
        topic, publishers = self.publishers()
        if publishers:
            reliable = all(p.qos_profile.reliability == ReliabilityPolicy.RELIABLE for p in publishers)
            self._subscribe(topic, compressed=publishers[0].topic_type == COMPRESSED_TYPE, reliable=reliable)
        if time.monotonic() - self._last_frame > SILENCE:
            sources = [name for name in self.image_topics() if not re.search("/image_rect|/calibration/preview", name)]
            cure = "Check the driver and the camera." if publishers else "Start the driver, or set image_topic."
            self.complaint = (
                f"No frames on {topic} for {SILENCE:.0f} s; it has {len(publishers)} publishers. Image topics: "
                f"{', '.join(sources) or 'none'}. {cure}"
            )
            self._log.warning(self.complaint)

    def _subscribe(self, topic: str, *, compressed: bool, reliable: bool) -> None:
        """Replaces the subscription, unless it is already of this kind."""
        if (topic, compressed, reliable) == self._choice:
            return
        self._choice = topic, compressed, reliable
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self._subscription = self._node.create_subscription(
            CompressedImage if compressed else Image,
            topic,
            lambda message: self._receive(message, compressed),
            QoSProfile(depth=self._depth, reliability=reliability),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),  # _watch mends a mismatch
            raw=True,
        )

    def _receive(self, message: bytes, compressed: bool) -> None:
        """Takes a message still serialized. A frame that cannot be used is logged and dropped."""
        self._last_frame, self.complaint = time.monotonic(), ""
        try:
            self._on_frame(parse_frame(message, compressed=compressed))
        except InputError as error:
            self._log.error(str(error))

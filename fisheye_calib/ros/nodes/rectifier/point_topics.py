"""Places points for other nodes: those of one picture in the fisheye image, in each view, and on the ground."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped
from rclpy.node import Node

from ....errors import InputError
from ....geometry.arrays import Pixels, PlanePoints
from ....rectify.location import locate
from ....rectify.rectifier import Rectifier
from ....rig import BASE_LINK
from ...names import view_frame
from ..common import Log

DEPTH = 10  # a detector may send several messages for one frame
MAX_POINTS = 10_000  # in one message; more would hold up the frames


class PointTopics:
    """Answers each message on `locate` on image_points, ground_points and each VIEW/points, with the same stamp."""

    def __init__(self, node: Node, log: Log, current: Callable[[], tuple[Rectifier | None, str | None]]) -> None:
        """Opens the topics. `current` gives the rectifier in use and the images' frame_id, each None until known."""
        self._node, self._log, self._current = node, log, current
        self._image = node.create_publisher(PolygonStamped, "image_points", DEPTH)
        self._ground = node.create_publisher(PolygonStamped, "ground_points", DEPTH)
        self._views: dict[str, Any] = {}
        node.create_subscription(PolygonStamped, "locate", self._on_points, DEPTH)

    @property
    def is_asked(self) -> bool:
        """Tells whether anyone subscribes to the answers, which depend on the size of the images."""
        return any(topic.get_subscription_count() for topic in (self._image, self._ground, *self._views.values()))

    def set_views(self, names: Mapping[str, object]) -> None:
        """Keeps a topic for each of these views, and for no other."""
        for name in self._views.keys() - names.keys():
            self._node.destroy_publisher(self._views.pop(name))
        for name in names.keys() - self._views.keys():
            self._views[name] = self._node.create_publisher(PolygonStamped, f"{name}/points", DEPTH)

    def _on_points(self, message: Any) -> None:
        """Answers a message, or logs why it cannot."""
        try:
            self._answer(message)
        except InputError as error:
            self._log.error(f"The points on 'locate' were dropped. {error}")

    def _answer(self, message: Any) -> None:
        """Publishes the points in each frame.

        The message's frame_id says where its points are: in a view, on the ground, or else in the image.
        """
        rectifier, camera_frame = self._current()
        if rectifier is None or camera_frame is None or not rectifier.has_seen_image:
            raise InputError("They can be placed once there is a lens, and an image has come for a subscriber.")
        if len(message.polygon.points) > MAX_POINTS:
            raise InputError(f"Send at most {MAX_POINTS:,} in a message.")
        frames = {view_frame(self._node.get_namespace(), name): name for name in rectifier.views}
        frame = message.header.frame_id
        if frame not in (known := [*frames, BASE_LINK, camera_frame, ""]):
            raise InputError(f"Their frame_id is {frame!r:.80}. Use one of {', '.join(filter(None, known))}.")
        points = np.array([(point.x, point.y) for point in message.polygon.points]).reshape(-1, 2)
        found = locate(rectifier, points, view=frames.get(frame), on_ground=frame == BASE_LINK != camera_frame)
        _publish(self._image, found.image, camera_frame, message.header.stamp)
        for frame_id, name in frames.items():
            _publish(self._views[name], found.views[name], frame_id, message.header.stamp)
        if found.ground is not None:
            _publish(self._ground, found.ground, BASE_LINK, message.header.stamp)
        elif self._ground.get_subscription_count():
            self._log.warning("Nothing is sent on ground_points until mount.height is set.")


def _publish(publisher: Any, points: Pixels | PlanePoints, frame_id: str, stamp: Any) -> None:
    """Publishes the points, if someone subscribes."""
    if publisher.get_subscription_count():
        message = PolygonStamped()
        message.header.frame_id, message.header.stamp = frame_id, stamp
        message.polygon.points = [Point32(x=x, y=y) for x, y in points.tolist()]
        publisher.publish(message)

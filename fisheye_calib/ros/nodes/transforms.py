"""Publishes a node's static transforms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from rclpy.node import Node
from scipy.spatial.transform import Rotation

from ...geometry.transform import Transform
from .common import Log

try:
    from tf2_ros import StaticTransformBroadcaster
except ImportError:
    StaticTransformBroadcaster = None


def transform(parent: str, child: str, parent_from_child: Transform) -> Any:
    """Returns a TransformStamped with no stamp."""
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    x, y, z, w = Rotation.from_matrix(parent_from_child.rotation).as_quat().tolist()
    message.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
    x, y, z = map(float, parent_from_child.translation)
    message.transform.translation = Vector3(x=x, y=y, z=z)
    return message


class StaticTransforms:
    """Broadcasts on /tf_static. Without tf2_ros it warns once, and then does nothing."""

    def __init__(self, node: Node, log: Log) -> None:
        self._node, self._log = node, log
        self._broadcaster: Any = None
        if StaticTransformBroadcaster is None:
            log.warning("tf2_ros is not installed, so no transforms are published. All else works.")

    def send(self, parent: str, parent_from_children: Mapping[str, Transform]) -> None:
        """Replaces all that was sent before by these transforms, which are keyed by their child frames."""
        if StaticTransformBroadcaster is None:
            return
        if not parent or parent in parent_from_children:
            self._log.warning(f"No transforms are published from the frame {parent!r}. Set the driver's frame_id.")
            return
        # Jazzy's broadcaster ignores a second transform for the same child, so each change needs a new one.
        if self._broadcaster is not None:
            self._node.destroy_publisher(self._broadcaster.pub_tf)
        self._broadcaster = StaticTransformBroadcaster(self._node)
        messages = [transform(parent, child, pose) for child, pose in parent_from_children.items()]
        for message in messages:
            message.header.stamp = self._node.get_clock().now().to_msg()
        self._broadcaster.sendTransform(messages)

"""Publishes the static transforms from the vehicle's frame to each camera's optical frame, and to each view's.

A frame in tf has one parent, and a listener never forgets a static transform. So the node listens to tf before it
publishes, and leaves alone each frame that a driver or a URDF has already placed.

In a namespace the vehicle's frame is NAMESPACE_base_link, so that two vehicles share none. A vehicle that is alone is
also found under plain base_link, as that frame's child.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from ....geometry.frames import BODY_FROM_OPTICAL
from ....geometry.transform import Transform
from ....rectify.surround import Surround
from ....rig import BASE_LINK, Rig, base_frame_warning, optical_frame, vehicle_from_camera
from ...names import frame_in
from ..common import Log, declare
from ..transforms import StaticTransforms

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

LISTENING = 1.5  # s for discovery and for the latched transforms to arrive, or for those that are sent once a second
EVERY_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # as tf2's own listener has it


class RigTransforms:
    """Gives each camera a frame that is named after it, and also the one that its images name, if that is free."""

    def __init__(self, node: Node, log: Log, *, is_named: bool = False) -> None:
        """Declares base_frame and publish_tf. `is_named` tells whether the user has set the former."""
        self._node, self._log = node, log
        self._base = _declare_base_frame(node, log)
        self._is_prefixed = self._base != BASE_LINK and not is_named
        self._with_cameras = declare(node, "publish_tf", True, "Publish the cameras' transforms; false for a URDF's")
        self._cameras: dict[str, Transform] = {}  # base_from_camera, by the camera's name
        self._poses: dict[str, Transform] = {}  # base_from_frame, by the frame's name
        self._named: dict[str, str] = {}  # the frame_id of each camera's images
        self._parents: dict[str, str] = {}  # of each frame that tf has under another parent than our base frame
        self._static, self._alias = StaticTransforms(node, log), StaticTransforms(node, log)
        self._moving: Any = None  # the subscription to /tf, which is too busy a topic to follow for good
        self._timer = node.create_timer(LISTENING, self._send, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if TFMessage is not None:
            node.create_subscription(TFMessage, "/tf_static", lambda tf: self.hear(tf.transforms), EVERY_LATCHED)
        self._timer.cancel()  # until there is a rig

    def place(self, rig: Rig, views: Mapping[str, Surround]) -> None:
        """Replaces the transforms by those of this rig. `views` are keyed by their frames."""
        if warning := base_frame_warning(rig, self._base):
            self._log.warning(warning)
        cameras, namespace = rig.cameras if self._with_cameras else {}, self._node.get_namespace()
        self._cameras = {name: vehicle_from_camera(each.mount) for name, each in cameras.items()}
        self._poses = {frame_in(namespace, optical_frame(name)): pose for name, pose in self._cameras.items()}
        for frame, surround in views.items():
            eye, rotation = surround.eye, BODY_FROM_OPTICAL @ surround.view.camera_from_view(surround.eye)
            self._poses[frame] = Transform(rotation, np.array([eye.x, eye.y, eye.height]))
        self._listen_then_send()

    def note(self, camera: str, frame_id: str) -> None:
        """Takes the frame_id of an image. None is used before all are known, since two drivers may have the same."""
        if camera in self._cameras and self._named.get(camera) != frame_id:
            self._named[camera] = frame_id
            if len(self._named) == len(self._cameras):
                self._listen_then_send()

    def hear(self, transforms: Iterable[Any]) -> None:
        """Takes the TransformStamped messages of tf. A frame of ours that gets another parent is withdrawn."""
        for each in transforms:
            child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/")
            is_ours = parent == self._base or (parent, child) == (BASE_LINK, self._base)
            if not is_ours and child not in self._parents:
                self._parents[child] = parent
                if child in (self._base, *self._poses, *self._named.values()):
                    self._listen_then_send()

    def poses(self) -> dict[str, Transform]:
        """Returns base_from_frame for each frame that is ours to place. The log says why any other is left out."""
        poses, frame_ids = dict(self._poses), list(self._named.values())
        for camera, frame in self._named.items() if len(self._named) == len(self._cameras) else ():
            if frame_ids.count(frame) > 1:
                self._log.warning(f"Several cameras have the frame_id {frame!r}, so that frame gets no transform.")
            elif frame not in ("", *self._base_and_above()):
                poses.setdefault(frame, self._cameras[camera])
        for frame in sorted(poses.keys() & self._parents.keys()):
            self._log.warning(f"tf already has {frame!r} under {self._parents[frame]!r}, so it gets no second parent.")
            del poses[frame]
        return poses

    def hangs_on_base_link(self) -> bool:
        """Tells whether the vehicle's frame, with its default prefix, is also to be fixed to plain base_link.

        It is not if tf has a parent for it, or if another namespace has a node of this name: another vehicle.
        """
        name, namespace = self._node.get_name(), self._node.get_namespace()
        is_alone = all(own == namespace for each, own in self._node.get_node_names_and_namespaces() if each == name)
        return self._is_prefixed and is_alone and self._base not in self._parents

    def _base_and_above(self) -> list[str]:
        """Returns the base frame and its ancestors, such as odom. Placing one of them would close a loop."""
        frames = [self._base, BASE_LINK] if self.hangs_on_base_link() else [self._base]
        while (parent := self._parents.get(frames[-1])) and parent not in frames:
            frames.append(parent)
        return frames

    def _listen_then_send(self) -> None:
        if TFMessage is not None and self._moving is None:
            self._moving = self._node.create_subscription(
                TFMessage, "/tf", lambda tf: self.hear(tf.transforms), qos_profile_sensor_data
            )
        self._timer.reset()

    def _send(self) -> None:
        self._timer.cancel()
        if self._moving is not None:
            self._node.destroy_subscription(self._moving)
            self._moving = None
        self._static.send(self._base, self.poses())
        if self._is_prefixed:
            same_place = Transform(np.eye(3), np.zeros(3))
            self._alias.send(BASE_LINK, {self._base: same_place} if self.hangs_on_base_link() else {})


def _declare_base_frame(node: Node, log: Log) -> str:
    """Returns the base_frame parameter. By default the namespace goes in front, unless it has a tf tree of its own."""
    shares_tf = node.resolve_topic_name("/tf_static") == "/tf_static"
    default = frame_in(node.get_namespace() if shares_tf else "", BASE_LINK)
    base = declare(node, "base_frame", default, "The vehicle's frame. Empty: NAMESPACE_base_link") or default
    if base == default != BASE_LINK:
        log.info(f"The vehicle's frame is {base}. If tf knows it by another name, set base_frame.")
    return str(base)

"""The static transforms from the vehicle's frame to each camera's optical frame, and to each view's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.node import Node

from ....geometry.frames import BODY_FROM_OPTICAL
from ....geometry.transform import Transform
from ....rectify.surround import Surround
from ....rig import Rig, optical_frame, vehicle_from_camera
from ..common import Log
from ..transforms import transform

try:
    from tf2_ros import StaticTransformBroadcaster
except ImportError:
    StaticTransformBroadcaster = None


class RigTransforms:
    """Each camera has a frame that is named after it, and also the one that its images name, if that is its own."""

    def __init__(self, node: Node, log: Log, base: str, rig: Rig | None, views: Mapping[str, Surround]) -> None:
        """`views` are keyed by their frames. Without a `rig`, only they get transforms."""
        self._node, self._log, self._base = node, log, base
        self._cameras = {name: vehicle_from_camera(each.mount) for name, each in (rig.cameras if rig else {}).items()}
        prefix = "".join(f"{part}_" for part in node.get_namespace().split("/") if part)
        self._poses = {prefix + optical_frame(name): pose for name, pose in self._cameras.items()}
        for frame, surround in views.items():
            eye, rotation = surround.eye, BODY_FROM_OPTICAL @ surround.view.camera_from_view(surround.eye)
            self._poses[frame] = Transform(rotation, np.array([eye.x, eye.y, eye.height]))
        self._named: dict[str, str] = {}  # the frame_id of each camera's images
        self._broadcaster: Any = None
        if StaticTransformBroadcaster is None:
            log.warning("tf2_ros is not installed, so the cameras have no transforms. All else works.")
        self._send()

    def note(self, camera: str, frame_id: str) -> None:
        """Takes the frame_id of an image. None is used before all are known: two drivers may have the same."""
        if camera in self._cameras and self._named.get(camera) != frame_id:
            self._named[camera] = frame_id
            if len(self._named) == len(self._cameras):
                self._send()

    def messages(self) -> list[Any]:
        """A TransformStamped for each frame."""
        poses = dict(self._poses)
        for camera, frame in self._named.items():
            if list(self._named.values()).count(frame) > 1:
                self._log.warning(f"Several cameras have the frame_id {frame!r}, so that frame gets no transform.")
            elif frame not in ("", self._base):
                poses.setdefault(frame, self._cameras[camera])
        messages = [transform(self._base, frame, pose.rotation) for frame, pose in poses.items()]
        for message, pose in zip(messages, poses.values(), strict=True):
            offset = message.transform.translation
            offset.x, offset.y, offset.z = pose.translation.tolist()
            message.header.stamp = self._node.get_clock().now().to_msg()
        return messages

    def _send(self) -> None:
        """A new broadcaster each time, since Jazzy's ignores a second transform for the same child."""
        if StaticTransformBroadcaster is not None:
            if self._broadcaster is not None:
                self._node.destroy_publisher(self._broadcaster.pub_tf)
            self._broadcaster = StaticTransformBroadcaster(self._node)
            self._broadcaster.sendTransform(self.messages())

"""What sim_camera_node plays for the target `car`: every camera of a rig, on a parking bay with mats."""

from __future__ import annotations

import os
from pathlib import Path

from rclpy.node import Node
from sensor_msgs.msg import Image

from ....errors import InputError
from ....geometry.window import WHOLE_FRAME
from ....io.files.rig_file import load_rig
from ....io.messages.cdr import ImageMessage
from ....rig import Rig, optical_frame
from ....sim.vehicle.car import corner_mats, render_car
from ....sim.vehicle.floor import Floor
from ...launch.plan import sim_rig_file
from ...names import frame_in

EXPOSURES = {"left": 1.3, "back": 0.7}  # real cameras each choose their own
TINTS = {"front": (1.15, 1.0, 0.9)}


def playable_rig(node: Node, rig_file: str) -> Rig:
    """Returns the rig of a file. Without a `rig_file`, it writes the simulated car's and returns that."""
    path = Path(rig_file).expanduser() if rig_file else sim_rig_file(os.environ, node.get_namespace())
    rig = load_rig(path)
    if any(camera.window != WHOLE_FRAME or camera.mount.height <= 0 for camera in rig.cameras.values()):
        raise InputError(f"{path} cannot be played: each camera needs a height, and whole frames of its own.")
    node.get_logger().info(f"Playing the cameras {', '.join(rig.cameras)} of {path}.")
    return rig


def play_car(node: Node, rig: Rig, rate: float) -> None:
    """Publishes NAME/image_raw for each camera."""
    cameras = []
    for name, frame in render_car(rig, Floor(corner_mats(), "parking"), exposures=EXPOSURES, tints=TINTS).items():
        message = ImageMessage(frame_in(node.get_namespace(), optical_frame(name)), frame.shape, frame.dtype)
        message.pixels[...] = frame
        cameras.append((node.create_publisher(Image, rig.cameras[name].topic or f"{name}/image_raw", 10), message))

    def tick() -> None:
        """Publishes every camera's frame with one stamp, as if one trigger fired them."""
        stamp = node.get_clock().now().seconds_nanoseconds()
        for publisher, message in cameras:
            if publisher.get_subscription_count():
                publisher.publish(message.stamped(*stamp))

    node.create_timer(1 / rate, tick)

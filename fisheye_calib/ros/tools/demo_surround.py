"""The last part of `make demo`: the simulated car and surround_node as processes, and their pictures."""

from __future__ import annotations

import math
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from cv_bridge import CvBridge
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import Image

from ...geometry.arrays import Image as ImageArray
from ...io.sources.images import write_image
from ...sim.vehicle.car import car_rig, write_rig
from ..launch.plan import SIM_SIZE
from .sandbox import LOG_FILE, isolate, nodes_log, running

PATIENCE = 120.0  # s
TIMEOUT = 60.0  # s for which the node keeps a camera's last frame; the car stands still, and a busy machine drops many
RATE = 10  # Hz; little enough for the slowest machine
VIEWS = {"views": "[surround, bowl, panorama]", "panorama.projection": "cylindrical", "panorama.fov": 360}
VIEWS |= {"panorama.width": 1600, "panorama.height": 160}  # the mirror cameras see no higher; the footprint is lower
VIEWS |= {"bowl.projection": "bowl", "bowl.width": 1280, "bowl.height": 720}


class WholePictures:
    """Keeps each view's latest picture, if it was taken after the node had a frame of every camera.

    The pictures and the diagnostics arrive in any order, so their stamps decide.
    """

    def __init__(self) -> None:
        self.by_view: dict[str, ImageArray] = {}
        self._whole_since = math.inf  # s

    def on_diagnostics(self, message: Any) -> None:
        """Takes the node's diagnostic_msgs/DiagnosticArray."""
        is_whole = message.status[0].level == DiagnosticStatus.OK
        self._whole_since = min(self._whole_since, _stamp(message)) if is_whole else math.inf

    def on_picture(self, view: str, message: Any) -> None:
        """Takes a view's sensor_msgs/Image, which has its cameras' stamp."""
        if _stamp(message) > self._whole_since:
            self.by_view[view] = CvBridge().imgmsg_to_cv2(message)


def main(folder: Path) -> int:
    """Writes surround.png, bowl.png, panorama.png, and the rig in car/, to `folder`. Returns the exit status."""
    rig_file = write_rig(car_rig(size=SIM_SIZE), folder / "car").absolute()
    isolate()
    rclpy.init()
    node, pictures = rclpy.create_node("demo"), WholePictures()
    node.create_subscription(DiagnosticArray, "/diagnostics", pictures.on_diagnostics, 10)
    names = "surround", "bowl", "panorama"
    for name in names:
        node.create_subscription(Image, f"{name}/image_rect", partial(pictures.on_picture, name), 1)
    deadline = time.monotonic() + PATIENCE
    print("Stitching a simulated car's four cameras ...", flush=True)
    with (
        nodes_log(folder) as log,
        running("surround", {"rig_file": rig_file, "timeout": TIMEOUT, **VIEWS}, output=log) as surround,
        running("sim_camera", {"rig_file": rig_file, "target": "car", "rate": RATE}, output=log) as car,
    ):
        while len(pictures.by_view) < len(names):
            if time.monotonic() > deadline or surround.poll() is not None or car.poll() is not None:
                raise SystemExit(f"The demo gave up waiting for the surround view. {folder / LOG_FILE} says why.")
            rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.shutdown()
    for name, picture in pictures.by_view.items():
        write_image(folder / f"{name}.png", picture)
    print(f"\nThe car's surround views (rendered) are {folder}/surround.png, bowl.png and panorama.png")
    return 0


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output")))

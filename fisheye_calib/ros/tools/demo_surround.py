"""The last part of `make demo`: the simulated car and surround_node as processes, and their pictures."""

from __future__ import annotations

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
from ..launch.surround_plan import SIM_SIZE
from .sandbox import isolate, running

PATIENCE = 120.0  # s
RATE = 10  # Hz; little enough for the slowest machine
VIEWS = {"views": "[surround, panorama]", "panorama.projection": "cylindrical", "panorama.fov": 360}
VIEWS |= {"panorama.width": 1600, "panorama.height": 360}


def main(folder: Path) -> int:
    """Writes surround.png, panorama.png, and the rig in car/, to `folder`. Returns the exit status."""
    rig_file = write_rig(car_rig(size=SIM_SIZE), folder / "car").absolute()
    isolate()
    rclpy.init()
    node, bridge = rclpy.create_node("demo"), CvBridge()
    pictures: dict[str, ImageArray] = {}
    healthy: list[bool] = []

    def keep(name: str, message: Any) -> None:
        """Only once all cameras have been running for a while."""
        if healthy[-2:] == [True, True]:
            pictures[name] = bridge.imgmsg_to_cv2(message)

    node.create_subscription(
        DiagnosticArray, "/diagnostics", lambda m: healthy.append(m.status[0].level == DiagnosticStatus.OK), 10
    )
    names = "surround", "panorama"
    for name in names:
        node.create_subscription(Image, f"{name}/image_rect", partial(keep, name), 1)
    deadline = time.monotonic() + PATIENCE
    with (
        running("surround", {"rig_file": rig_file, **VIEWS}) as surround,
        running("sim_camera", {"rig_file": rig_file, "target": "car", "rate": RATE}) as car,
    ):
        while len(pictures) < len(names):
            if time.monotonic() > deadline or surround.poll() is not None or car.poll() is not None:
                raise SystemExit("The demo gave up waiting for the surround view. The nodes' log above says why.")
            rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.shutdown()
    for name, picture in pictures.items():
        write_image(folder / f"{name}.png", picture)
    print(f"\nThe car's surround view and panorama (rendered) are {folder}/surround.png and panorama.png")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output")))

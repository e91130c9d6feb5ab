"""`make demo`: the three nodes as processes, a call to /calibrate, and the views."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rclpy
from cv_bridge import CvBridge
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Image
from std_srvs.srv import Trigger

from ...geometry.arrays import Image as ImageArray
from ...io.files.lens_file import load_lens
from ...io.sources.images import write_image
from ...rectify.views import DEFAULT_VIEWS
from ..nodes.sim_camera.node import true_camera
from .sandbox import LOG_FILE, isolate, nodes_log, running

PATIENCE = 180.0  # s for each step
TILE = 400, 300  # px, of each picture in the overview


def main(folder: Path, target: str = "stripes") -> int:
    """Writes the preview, the views, the lens and its report to `folder`. Returns the exit status."""
    isolate()
    rclpy.init()
    node, bridge = rclpy.create_node("demo"), CvBridge()
    images: dict[str, ImageArray] = {}
    ready = False

    def watch(name: str, topic: str) -> None:
        """Keeps the topic's latest image in `images`, under `name`."""
        node.create_subscription(Image, topic, lambda m: images.update({name: bridge.imgmsg_to_cv2(m)}), 1)

    def wait(what: str, condition: Callable[[], object]) -> None:
        """Spins until the condition holds. Exits if a node dies, or after PATIENCE."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline or any(process.poll() is not None for process in processes):
                raise SystemExit(f"The demo gave up waiting for {what}. {folder / LOG_FILE} says why.")
            rclpy.spin_once(node, timeout_sec=0.1)

    def on_diagnostics(message: Any) -> None:
        """Follows whether the calibrator has enough positions."""
        nonlocal ready
        ready = message.status[0].message.startswith("Ready")

    with ExitStack() as stack:
        lens_file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "lens.yaml"
        settings = {"lens_file": lens_file, "page_port": 0}
        log = stack.enter_context(nodes_log(folder))
        print(f"Calibrating a simulated camera from the {target} ...", flush=True)
        processes = [stack.enter_context(running(name, settings, output=log)) for name in ("calibrator", "rectifier")]
        client = node.create_client(Trigger, "calibrate")
        wait("the calibrator", client.service_is_ready)
        processes.append(stack.enter_context(running("sim_camera", {"target": target}, output=log)))
        node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 10)
        watch("preview", "calibration/preview")
        wait("full coverage", lambda: ready and "preview" in images)
        write_image(folder / "preview.png", images["preview"])
        watch("camera", "image_raw")
        wait("the street", lambda: "camera" in images and np.ptp(images["camera"], axis=2).any())
        answer = client.call_async(Trigger.Request())
        wait("the calibration", answer.done)
        print(answer.result().message.partition("\n")[0])
        if not answer.result().success:
            return 1
        for view in DEFAULT_VIEWS:
            watch(view.name, f"{view.name}/image_rect")
        wait("the views", lambda: all(view.name in images for view in DEFAULT_VIEWS))
        for file in (lens_file, lens_file.with_suffix(".report.html")):
            (folder / file.name).write_bytes(file.read_bytes())
    node.destroy_node()
    rclpy.shutdown()

    for name in images.keys() - {"preview"}:
        write_image(folder / f"{name}.png", images[name])
    write_image(folder / "views.jpg", _overview(images))
    error = true_camera(target).error_of(load_lens(folder / "lens.yaml"))
    print(f"Error against the true lens: {error:.4f} px RMS (rendered).\n")
    return 0


def _overview(images: dict[str, ImageArray]) -> ImageArray:
    """Returns the camera's image and the five default views, in two rows of three."""

    def tile(name: str) -> ImageArray:
        """Returns one image at the size TILE, with its name and a white border."""
        image = images[name]
        margin = max(0, image.shape[0] * TILE[0] // TILE[1] - image.shape[1]) // 2
        small = cv2.resize(np.pad(image, [(0, 0), (margin, margin), (0, 0)]), TILE, interpolation=cv2.INTER_AREA)
        small[:30, : 24 + 13 * len(name)] = 0
        cv2.putText(small, name, (8, 21), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (255, 255, 255), 1, cv2.LINE_AA)
        return np.pad(small, [(2, 2), (2, 2), (0, 0)], constant_values=255)

    rows = ("camera", "up", "down"), ("left", "front", "right")
    return np.vstack([np.hstack([tile(name) for name in row]) for row in rows])


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output"), *sys.argv[2:3]))

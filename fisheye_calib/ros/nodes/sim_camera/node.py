"""sim_camera_node: stripes from several positions or a chequer in the hand, then a street; or a vehicle."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat

import cv2
import numpy as np
from cv_bridge import CvBridge
from rclpy.node import Node
from sensor_msgs.msg import Image

from ....errors import InputError
from ....geometry.arrays import GreyImage
from ....geometry.arrays import Image as ImageArray
from ....limits import MAX_POSITIONS
from ....sim.boards.hand import render_walk
from ....sim.camera import Camera, make_camera
from ....sim.capture import render_stream
from ....sim.screen import BLACK, Scene, clutter, placements_round_lens
from ....sim.vehicle.street import render_street
from ..common import declare
from .car import play_car, playable_rig
from .drive import DrivePlayer

LEAD_IN = 1.5  # s without a pattern after the first subscriber, while the others start
RATE, DRIVE_RATE = 30.0, 10.0  # frames per second; a drive renders each frame of each camera anew
MAX_RATE = 1000  # frames per second; no timer keeps a faster pace
PUPIL_SHIFTS = {"stripes": 0.0, "chequer": 0.002}  # m, for each target; a tablet is near enough for it to matter


def true_camera(target: str = "stripes") -> Camera:
    """Returns the camera through which the node shows a target, to score a calibration against."""
    if target not in PUPIL_SHIFTS:
        raise InputError(f"target must be {' or '.join(PUPIL_SHIFTS)}, or car or drive for a rig; not '{target}'.")
    return replace(make_camera(), pupil_shift=PUPIL_SHIFTS[target])


class SimCameraNode(Node):  # type: ignore[misc]
    """Publishes rendered frames on image_raw. Raises InputError for parameters out of range."""

    def __init__(self) -> None:
        super().__init__("sim_camera")
        target = declare(self, "target", "stripes", "stripes, chequer for a tablet in the hand, car, or drive")
        rate = declare(self, "rate", DRIVE_RATE if target == "drive" else RATE, "Frames per second", any_type=True)
        positions = declare(self, "positions", 8, "Positions of the stripes before the street; 0 for the street alone")
        self._frame_id = declare(self, "frame_id", "camera_optical_frame", "The images' frame")
        if not isinstance(rate, int | float) or not 0 < rate <= MAX_RATE or not 0 <= positions <= MAX_POSITIONS:
            raise InputError(f"rate must be above 0 and at most {MAX_RATE}, and positions from 0 to {MAX_POSITIONS}.")
        rig_file = declare(self, "rig_file", "", "The rig that car and drive play. Empty: a car with four cameras")
        declare(self, "knock", "", "The camera that is knocked out of place, on a drive. Empty: none", live=True)
        declare(self, "knock_degrees", 2.0, "How much farther down that camera looks", live=True, any_type=True)
        if target in ("car", "drive"):
            (play_car if target == "car" else DrivePlayer)(self, playable_rig(self, rig_file), rate)
            return
        camera = true_camera(target)
        self._frames = self._play(camera, _capture(camera, target, positions, rate))
        self._bridge = CvBridge()
        self._publisher = self.create_publisher(Image, "image_raw", 10)
        self.create_timer(1 / rate, self._tick)

    def _play(self, camera: Camera, capture: Iterable[GreyImage]) -> Iterator[ImageArray]:
        """Yields BGR frames without end: the capture, then the street."""
        street = ThreadPoolExecutor(1).submit(render_street, camera)
        for frame in capture:
            yield cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR)
        self.get_logger().info("Showing the street.")
        yield from repeat(street.result())

    def _tick(self) -> None:
        """Publishes the next frame. The show waits while nobody subscribes, so that no position is missed."""
        if self._publisher.get_subscription_count():
            message = self._bridge.cv2_to_imgmsg(next(self._frames), "bgr8")
            message.header.stamp, message.header.frame_id = self.get_clock().now().to_msg(), self._frame_id
            self._publisher.publish(message)


def _capture(camera: Camera, target: str, positions: int, rate: float) -> Iterator[GreyImage]:
    """Yields a lead-in with nothing to detect, then the stripes or the walk. With 0 positions it yields nothing."""
    if positions == 0:
        return
    if target == "chequer":
        waiting, frames = clutter(camera, seed=0), render_walk(camera, rate=rate, seed=0)
    else:
        placements = placements_round_lens(camera.fov, positions)
        waiting, frames = Scene(camera, placements[0]).stripes(BLACK), render_stream(camera, placements)
    yield from repeat(camera.expose(waiting, np.random.default_rng(0)), round(LEAD_IN * rate))
    yield from frames

"""What the driver's camera_info tells of the camera's mode: whether its frames are a window of the sensor."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo

from ....errors import InputError
from ....geometry.pixels import Size
from ....lens import Lens
from ....rectify.sensor_window import CURE, SensorWindow, parse_window
from ..common import Log, declare

MAX_FOCAL_RATIO = 1.12  # two calibrations of one lens differ by less, even where one is a rough pinhole fit
PARAXIAL_MODELS = ("plumb_bob", "rational_polynomial", "equidistant")  # whose fx is px per radian at the axis
SMALL_ANGLE = 1e-3  # radians


def camera_info_topic(node: Node, image_topic: str) -> str:
    """Returns the topic that camera_info is remapped to, or else the one beside the images."""
    topic: str = node.resolve_topic_name("camera_info")
    if topic != node.resolve_topic_name("camera_info", only_expand=True):
        return topic
    return image_topic.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"


class CameraMode:
    """The sensor_window parameter or, without it, the driver's word. Calls `on_change` when its region changes."""

    def __init__(self, node: Node, log: Log, image_topic: str, on_change: Callable[[], None]) -> None:
        self._log, self._on_change = log, on_change
        description = "X,Y,W,H: the part of the calibrated picture that this camera mode shows; or full"
        self._stated: SensorWindow | None = declare(node, "sensor_window", "", description, any_type=True) or None
        self._info: Any = CameraInfo()
        if self._stated is None:
            topic = camera_info_topic(node, image_topic)
            node.create_subscription(CameraInfo, topic, self._on_info, qos_profile_sensor_data)
        else:
            parse_window(self._stated)  # a mistake in it stops the start

    def window(self, lens: Lens) -> SensorWindow | None:
        """Returns the sensor window for a Rectifier of this lens, or None if nobody has stated one."""
        full_size, region = _region(self._info)
        if self._stated is not None or region is None:
            return self._stated
        if lens.image_size == full_size:
            self._log.info("The images are the part {},{},{},{} of the sensor, as camera_info says.".format(*region))
            return region
        if lens.image_size != region[2:]:  # otherwise it was calibrated in this very mode
            sizes = *region, *full_size, *lens.image_size
            text = "camera_info has the region {},{},{},{} of {}x{}, but the lens was calibrated at {}x{}."
            self._log.warning(f"{text.format(*sizes)} {CURE}")
        return None

    def check(self, lens: Lens, size: Size) -> None:
        """Raises InputError if the driver has a calibration for frames of this size that `lens`, rescaled, belies."""
        info = self._info
        if self._stated is not None or size == lens.image_size or _region(info) != (size, None):
            return
        if not info.k[0] > 0 or info.distortion_model not in PARAXIAL_MODELS:
            return
        left, right = lens.resized(size).project([[-SMALL_ANGLE, 0, 1], [SMALL_ANGLE, 0, 1]])
        focal = float(np.linalg.norm(right - left)) / (2 * SMALL_ANGLE)
        if max(info.k[0] / focal, focal / info.k[0]) > MAX_FOCAL_RATIO:
            raise InputError(
                f"camera_info gives the {size[0]}x{size[1]} images a focal length of {info.k[0]:.0f} px, but the "
                f"rescaled lens has {focal:.0f} px. {CURE}"
            )

    def _on_info(self, info: Any) -> None:
        before, self._info = self._info, info
        if _region(info) != _region(before) and (_region(info)[1] or _region(before)[1]):
            self._on_change()


def _region(info: Any) -> tuple[Size, tuple[int, int, int, int] | None]:
    """Returns the full size, and x, y, width and height of the region of interest; None if that is all of it."""
    size, roi = (info.width, info.height), info.roi
    region = roi.x_offset, roi.y_offset, roi.width or info.width, roi.height or info.height
    return size, None if region == (0, 0, *size) else region

"""Where the rectifier's lens comes from: its file and the lens topic, or the driver's camera_info."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import String

from ....errors import InputError, MissingImageSize
from ....geometry.pixels import Size
from ....io.files.lens_file import read_lens, read_lens_file
from ....io.formats import Choices, Reading
from ....io.formats.common import image_size
from ....io.formats.ros import read_camera_info
from ....lens import Lens
from ..common import LATCHED, FileWatch, Log, declare, declare_lens_file
from .camera_mode import camera_info_topic

Read = Callable[[Choices], Reading]


class LensSource:
    """Calls `on_lens` with each new lens. A lens that cannot be read is logged, and the previous one stays."""

    def __init__(
        self, node: Node, log: Log, image_topic: str, on_lens: Callable[[Lens], None], camera: str | int
    ) -> None:
        self._log, self._on_lens = log, on_lens
        self._file = declare_lens_file(node)
        declare(node, "camera", camera, "Name or number, in a file with several cameras", any_type=True, as_given=True)
        # Not image_size: a parameter file may give that to every node, and mean the driver's.
        size = declare(node, "lens_image_size", "", "Like 1920x1080, for a lens file that records none", any_type=True)
        model = declare(node, "lens_model", "", "fisheye or pinhole, for a mislabelled lens file or camera_info")
        self._choices = Choices.of(camera, size or None, model, is_for_foreign_files=True)
        from_driver = declare(node, "use_camera_info", False, "Take the lens from the driver's camera_info topic")
        self._lens: Lens | None = None
        self._last_info: object = None
        self._waiting: tuple[Read, str] | None = None  # a lens that has no image size yet, and its source
        if from_driver:
            topic = camera_info_topic(node, image_topic)
            node.create_subscription(CameraInfo, topic, self._on_info, qos_profile_sensor_data)
            log.info(f"Waiting for a lens on {topic}.")
            return
        node.create_subscription(String, "lens", self._on_text, LATCHED)
        self._watch = FileWatch(node, self._file, self._on_file)
        if self._lens is None:
            log.info(f"Waiting for a lens, in {self._file} or on the lens topic. Call calibrate to make one.")

    @property
    def needs_size(self) -> bool:
        """Tells whether a lens that records no image size is waiting for `take_size`."""
        return self._waiting is not None

    def take_size(self, size: Size) -> None:
        """Reads the waiting lens, as one that was calibrated at the size of the images."""
        if self._waiting is not None:
            read, source = self._waiting
            self._adopt(lambda choices: read(replace(choices, image_size=size)), source)

    def _on_file(self) -> None:
        """Reads the lens file, which is new or has been written again."""
        self._adopt(lambda choices: read_lens_file(self._file, choices), str(self._file))

    def _on_text(self, message: Any) -> None:
        """Takes the text of a lens file from the lens topic."""
        self._adopt(lambda choices: read_lens(message.data, "The lens topic", choices), "the lens topic")

    def _on_info(self, info: Any) -> None:
        """Drivers send camera_info with every frame, so it is read only when its content changes."""

        def read(choices: Choices) -> Reading:
            """Raises InputError for a message that holds no usable lens."""
            if not info.k[0]:
                raise InputError("camera_info holds no calibration. Set the driver's camera_info_url.")
            size, k = image_size(info.width, info.height), info.k.tolist()
            return read_camera_info(size, info.distortion_model, k, info.d, Choices(model=choices.model))

        content = info.width, info.height, info.distortion_model, info.k.tobytes(), bytes(info.d), info.roi
        if content != self._last_info:
            self._last_info = content
            self._adopt(read, "camera_info")

    def _adopt(self, read: Read, source: str) -> None:
        """Passes on the lens that `read` gives, unless it is the one in use. `source` names it in the log."""
        self._waiting = None
        try:
            lens, warnings = read(self._choices)
        except MissingImageSize:
            self._waiting = read, source
            self._log.info(f"The lens from {source} has no image size, so the images' serves. Or set lens_image_size.")
            return
        except InputError as error:
            self._log.error(f"{error}{' The previous lens stays in use.' if self._lens else ''}")
            return
        if lens != self._lens:
            self._lens = lens
            self._on_lens(lens)
            self._log.info(f"Using the {lens.image_size[0]}x{lens.image_size[1]} lens from {source}.")
            for warning in warnings:
                self._log.warning(warning)

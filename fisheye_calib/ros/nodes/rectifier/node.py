"""rectifier_node: publishes the views that someone subscribes to."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import numpy as np
from rclpy.node import Node

from ....errors import InputError
from ....geometry.pixels import size_of
from ....geometry.transform import Transform
from ....io.messages.cdr import FrameMessage
from ....lens import Lens
from ....rectify.rectifier import Rectifier
from ....rectify.views import View
from ....rig import Mount
from ..common import Log
from ..image_source import ImageSource, declare_window
from ..overrides import take_overrides
from ..transforms import StaticTransforms
from ..view_publisher import ViewPublisher, declare_jpeg_quality
from .camera_mode import CameraMode
from .lens_source import LensSource
from .point_topics import PointTopics
from .view_parameters import ViewParameters

QUEUE_DEPTH = 2  # rides out one late frame; under overload older ones are dropped, so the delay cannot grow


class RectifierNode(Node):  # type: ignore[misc]
    """image_raw and a lens in, views out. Raises InputError for parameters that cannot work."""

    def __init__(self) -> None:
        super().__init__("rectifier", automatically_declare_parameters_from_overrides=True)
        self._log = Log(self)
        given = take_overrides(self, self._log, sys.argv)
        self._quality = declare_jpeg_quality(self)
        self._lens: Lens | None = None
        self._window = declare_window(self)
        self._rectifier: Rectifier | None = None
        self._warnings: list[str] = []  # those of the present lens and views, which have been logged
        self._parent_frame: str | None = None
        self._outputs: dict[str, ViewPublisher] = {}
        self._source = ImageSource(self, self._log, self._on_frame, QUEUE_DEPTH)
        self._mode = CameraMode(self, self._log, self._source.topic, self._start_afresh)
        self._settings = ViewParameters(self, self._log, given, self._on_views)
        self._transforms = StaticTransforms(self, self._log)
        self._points = PointTopics(self, self._log, lambda: (self._rectifier, self._parent_frame))
        self._on_views(self._settings.views, self._settings.mount)
        self._lenses = LensSource(self, self._log, self._source.topic, self._on_lens, given.get("camera", ""))

    def _on_lens(self, lens: Lens) -> None:
        self._lens = lens
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Makes the views anew, for a new lens or camera mode.

        If the views cannot be made with it, the log says why.
        """
        self._rectifier, self._warnings = None, []
        if self._lens is not None:
            try:
                self._on_views(self._settings.views, self._settings.mount)
            except InputError as error:
                self._log.error(f"No views are published. {error}")

    def _on_views(self, views: Sequence[View], mount: Mount) -> None:
        """Brings the rectifier, the topics and the transforms up to date. Raises InputError before changing any."""
        if self._rectifier is not None:
            self._rectifier = self._rectifier.with_views(views, mount)
        elif self._lens is not None:
            self._rectifier = Rectifier(self._lens, views, mount, sensor_window=self._mode.window(self._lens))
        if self._rectifier is not None:
            views = list(self._rectifier.views.values())  # with what they leave to the lens filled in
            self._log_warnings(self._rectifier)
        for name in self._outputs.keys() - {view.name for view in views}:
            self._outputs.pop(name).close()
        for view in views:
            if view.name not in self._outputs:
                self._outputs[view.name] = ViewPublisher(self, view.name, self._quality)
            self._outputs[view.name].configure(view, mount)
        self._points.set_views(self._outputs)
        self._send_transforms(views, mount)

    def _log_warnings(self, rectifier: Rectifier) -> None:
        """Logs those of the rectifier's warnings that are new."""
        logged, self._warnings = self._warnings, rectifier.warnings()
        for warning in self._warnings:
            if warning not in logged:
                self._log.warning(warning)

    def _send_transforms(self, views: Sequence[View], mount: Mount) -> None:
        """Does nothing until the first image has named the camera's frame."""
        if self._parent_frame is not None:
            poses = {
                self._outputs[view.name].frame_id: Transform(view.camera_from_view(mount), np.zeros(3))
                for view in views
                if view.name in self._outputs
            }
            self._transforms.send(self._parent_frame, poses)

    def _on_frame(self, frame: FrameMessage) -> None:
        """Decodes the frame only if some view has a subscriber, and makes only those views."""
        if frame.frame_id != self._parent_frame:
            self._parent_frame = frame.frame_id
            self._send_transforms(self._settings.views, self._settings.mount)
        if self._lenses.needs_size:
            self._lenses.take_size(size_of(frame.image.decode(grey=True)))
        if self._rectifier is None:
            return
        wanted = {name: output for name, output in self._outputs.items() if output.wants_image}
        if wanted or self._points.is_asked:
            image = self._window.cut_for_lens(frame.image.decode(grey=False), self._rectifier.lens.image_size)
            self._mode.check(self._rectifier.lens, size_of(image))
            self._rectifier.rectify_into(image, {name: output.buffer_for(image) for name, output in wanted.items()})
            if not set(self._rectifier.mode_warnings()).issubset(self._warnings):
                self._log_warnings(self._rectifier)
        for name, output in self._outputs.items():
            output.publish_info(frame)
            output.publish_mask(frame, self._rectifier.mask)
            if name in wanted:
                output.publish_image(frame)

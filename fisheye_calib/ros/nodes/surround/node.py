"""surround_node: stitches a rig's cameras into the views that someone subscribes to."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node

from ....errors import InputError
from ....geometry.arrays import Image
from ....io.files.surround_file import NODE_KEYS, STITCH_KEYS, make_surrounds, rig_views, view_settings
from ....io.files.view_file import ROS_KEYS
from ....io.messages.cdr import FrameMessage
from ....io.messages.encodings import PackedImage
from ....io.sources.matching import MAX_WAIT, Matcher
from ....observations import Moment
from ....rectify.surround import Surround
from ....rectify.surround.stitcher import DEFAULT_DISTANCE, check_rig_view
from ....rig import Rig
from ..common import Log, declare
from ..image_source import ImageSource
from ..overrides import take_overrides
from ..rig_diagnostics import RigDiagnostics
from ..rig_source import RigSource, declare_matching
from ..view_publisher import ViewPublisher, declare_jpeg_quality
from .transforms import RigTransforms
from .view_changes import ViewChanges

QUEUE_DEPTH = 2  # for each camera; under overload older frames are dropped, so the delay cannot grow
TICK = 0.03  # s between looks for cameras that have stopped
BLANK_PERIOD = 0.2  # s between black pictures while no camera runs; a viewer that missed one must not stay frozen
CHECK_PERIOD = 1.0  # s between checks of the frames while nobody subscribes
VIEW_DESCRIPTION = "As for a view of the rectifier, in the vehicle's frame"


@dataclass(frozen=True)
class _ReceivedFrame:
    """A message whose image is decoded once at most, however many cameras and pictures it serves."""

    message: FrameMessage

    @cached_property
    def image(self) -> Image:
        return self.message.image.decode(grey=False)


class SurroundNode(Node):  # type: ignore[misc]
    """Stitches the cameras' images into views. Raises InputError for a rig or parameters that cannot work."""

    def __init__(self) -> None:
        super().__init__("surround", automatically_declare_parameters_from_overrides=True)
        self._log = Log(self)
        self._configure()
        self._changes = ViewChanges(self._log)
        self._source = RigSource(self, self._log, self._take_up)
        self._topic_of = self._source.topics
        self._surrounds: dict[str, Surround] = {}  # none while the rig has no mounts
        self._outputs: dict[str, ViewPublisher] = {}
        self._transforms = RigTransforms(self, self._log, is_named=bool(self._given.get("base_frame")))
        topics = list(dict.fromkeys(self._topic_of.values()))  # several lenses may share one
        self._matcher: Matcher[_ReceivedFrame] = Matcher(topics, self._timeout)
        self._faults: dict[str, str] = {}  # why a camera's latest frame could not be used
        self._stalled = self._checked = self._published = 0.0  # s
        self._diagnostics = RigDiagnostics(self, self._log, self._topic_of, "its sector is blank")
        self._sources = [ImageSource(self, self._log, partial(self._on_frame, t), QUEUE_DEPTH, t) for t in topics]
        self.create_timer(TICK, self._tick)
        try:
            self._take_up(self._source.rig)
        except InputError as error:
            if all(camera.mount.height > 0 for camera in self._source.rig.cameras.values()):
                raise
            self._log.warning(f"{error} Waiting for {self._source.path} to change.")

    def _configure(self) -> None:
        """Declares the parameters that do not depend on the rig."""
        self._given = take_overrides(self, self._log, sys.argv)
        for key in self._given:
            if "." not in key and key not in (*NODE_KEYS, *ROS_KEYS):
                self._log.warning(f"'{key}' is not a setting. The surround node ignores it.")
        declare(self, "footprint", "", "BACK,FRONT,RIGHT,LEFT in m, or none. Empty: by the cameras", any_type=True)
        declare(self, "distance", DEFAULT_DISTANCE, "Metres at which a panorama lines up", any_type=True)
        declare(self, "balance", True, "Even out brightness, colour and vignetting")
        declare(self, "vehicle_image", "", "A picture of the vehicle from above, which covers the footprint")
        self._match_stamps, self._timeout = declare_matching(self)
        self._jpeg_quality = declare_jpeg_quality(self)

    def _take_up(self, rig: Rig) -> None:
        """Stitches with this rig from now on, or raises InputError. The first settles each view's size and place."""
        started = time.monotonic()
        settings = {key: self.get_parameter(key).value for key in STITCH_KEYS}
        self._surrounds = make_surrounds(rig, self._given | settings)
        if not self._outputs:
            self._given |= {"views": list(self._surrounds)} | view_settings(self._surrounds)
            declare(self, "views", list(self._surrounds), "The names of the views", as_given=True)
            for key, value in view_settings(self._surrounds).items():
                declare(self, key, value, VIEW_DESCRIPTION, live=True, any_type=True, as_given=True)
            self.add_on_set_parameters_callback(self._on_set)
            self._outputs = {name: ViewPublisher(self, name, self._jpeg_quality) for name in self._surrounds}
            topics = ", ".join(source.topic for source in self._sources)
            self._log.info(f"Stitching {topics} into the views {', '.join(self._surrounds)}.")
        self._changes.clear()  # the new ones have every setting that was accepted
        self._announce(rig)
        self._stalled += time.monotonic() - started

    def _announce(self, rig: Rig) -> None:
        """Makes each view's camera_info and transform those of its Surround."""
        for name, surround in self._surrounds.items():
            self._outputs[name].configure(surround.view, surround.eye)
        self._transforms.place(rig, {self._outputs[name].frame_id: each for name, each in self._surrounds.items()})

    def _on_set(self, parameters: Sequence[Any]) -> Any:
        """Accepts changes of the views together, or refuses them all with the reason."""
        changes = {each.name: each.value for each in parameters if each.name in view_settings(self._surrounds)}
        try:
            views = rig_views(self._source.rig, self._given | changes)
            for view in views:
                check_rig_view(self._source.rig, view)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._given |= changes
        for view in views:
            if any(key.startswith(f"{view.name}.") for key in changes):
                self._changes.request(self._surrounds[view.name], view)
        return SetParametersResult(successful=True)

    def _now(self) -> float:
        """Returns seconds on a steady clock, less the long stalls of our own work, for which no camera is to blame."""
        return time.monotonic() - self._stalled

    def _on_frame(self, topic: str, frame: FrameMessage) -> None:
        """Passes a frame to the matcher. A stamp of zero counts as none."""
        self._matcher.add(
            topic, _ReceivedFrame(frame), frame.stamp if frame.stamp and self._match_stamps else None, self._now()
        )
        for name, its_topic in self._topic_of.items():
            if its_topic == topic:
                self._transforms.note(name, frame.frame_id)
        self._publish_due()

    def _tick(self) -> None:
        """Takes up the views that have changed, and keeps the picture and the diagnostics true when no frames come."""
        if changed := self._changes.take():
            self._surrounds |= changed
            self._announce(self._source.rig)
        self._publish_due()
        if not self._surrounds:
            self._diagnostics.wait_for_rig(self._source.path)
            return
        problems = self._matcher.problems(self._now())
        if len(problems) == len(self._sources) and self._published and self._now() - self._published > BLANK_PERIOD:
            self._publish(Moment({}))
        silent = {name: problems[topic] for name, topic in self._topic_of.items() if topic in problems}
        self._diagnostics.update(self._faults | silent)

    def _publish_due(self) -> None:
        """Publishes the newest of the moments that have become complete."""
        if (moments := self._matcher.take(self._now())) and self._surrounds:
            started = time.monotonic()
            self._publish(moments[-1])
            self._stalled += max(0, time.monotonic() - started - MAX_WAIT)

    def _publish(self, moment: Moment[_ReceivedFrame]) -> None:
        """Publishes each view with the leading camera's stamp, or with the present time if no camera runs."""
        self._published = self._now()
        if moment.lead is None:
            seconds, nanoseconds = self.get_clock().now().seconds_nanoseconds()
            header = FrameMessage(seconds, nanoseconds, "", PackedImage("", memoryview(b"")))
        else:
            header = moment.frames[moment.lead].message
        wanted = [name for name, output in self._outputs.items() if output.wants_image]
        images = self._usable(moment) if wanted or self._published - self._checked > CHECK_PERIOD else {}
        for name, output in self._outputs.items():
            output.publish_info(header)
            if name in wanted:
                picture = self._surrounds[name].stitch(images, reuse=output.last_buffer)
                if not np.may_share_memory(buffer := output.buffer_for(picture), picture):
                    buffer[...] = picture
                output.publish_image(header)

    def _usable(self, moment: Moment[_ReceivedFrame]) -> dict[str, Image]:
        """Returns the images by camera. One that is broken or does not fit its lens is left out, and reported."""
        self._checked, images = self._now(), {}
        surround = next(iter(self._surrounds.values()))
        for name, topic in self._topic_of.items():
            if topic in moment.frames:
                try:
                    surround.cut(name, moment.frames[topic].image)
                except InputError as error:
                    reason = str(error).removeprefix(f"Camera '{name}': ").rstrip(".")
                    self._faults[name] = f"sends frames that cannot be used ({reason})"
                else:
                    images[name] = moment.frames[topic].image
                    self._faults.pop(name, None)
        return images

"""stereo_node: publishes two cameras of a rig as a row-aligned pair, as stereo_image_proc takes it."""

from __future__ import annotations

import time
from functools import partial

import numpy as np
from rclpy.node import Node

from ....errors import InputError
from ....geometry.transform import Transform
from ....io.messages.cdr import FrameMessage
from ....io.sources.matching import MAX_WAIT, SAME_TRIGGER, Matcher, is_one_exposure
from ....observations import Moment
from ....rectify.stereo import VIEW_NAME, StereoPair
from ....rig import Mount, Rig
from ...names import view_frame
from ..common import Log, declare
from ..image_source import ImageSource
from ..rig_diagnostics import RigDiagnostics
from ..rig_source import RigSource, declare_matching
from ..transforms import StaticTransforms
from ..view_publisher import ViewPublisher, declare_jpeg_quality

QUEUE_DEPTH = 2  # for each camera; under overload older frames are dropped, so the delay cannot grow
TICK = 0.1  # s between looks for cameras that have stopped
SIDES = ("left", "right")
VIEW_PARAMETERS = {  # 0 leaves each to the lenses
    "width": "Pixels. 0: chosen from the lenses",
    "height": "Pixels. 0: chosen from the lenses",
    "fov": "Degrees across the width. 0: chosen from the lenses",
}


class StereoNode(Node):  # type: ignore[misc]
    """Rectifies each pair of frames. Raises InputError for a rig or parameters that cannot work."""

    def __init__(self) -> None:
        super().__init__("stereo")
        self._log = Log(self)
        self._cameras = declare(self, "pair", "", "A,B. Empty: the two that look the same way", any_type=True)
        self._settings = {"projection": declare(self, "projection", "perspective", "Or epipolar, for the whole field")}
        for key, description in VIEW_PARAMETERS.items():
            self._settings[key] = declare(self, key, 0, description, any_type=True) or None
        self._match_stamps, timeout = declare_matching(self)
        quality, frame = declare_jpeg_quality(self), view_frame(self.get_namespace(), VIEW_NAME)
        self._outputs = [ViewPublisher(self, side, quality, frame) for side in SIDES]
        self._static = StaticTransforms(self, self._log)
        self._source = RigSource(self, self._log, self._take_up)
        self._take_up(self._source.rig)
        self._cameras = list(self._pair.rig.cameras)
        self._topic_of = {name: self._source.topics[name] for name in self._cameras}
        topics = list(dict.fromkeys(self._topic_of.values()))  # both lenses may share one
        self._matcher: Matcher[FrameMessage] = Matcher(topics, timeout)
        self._faults: dict[str, str] = {}  # why a camera's latest frame could not be used
        self._stalled = 0.0  # s of our own long work, for which no camera is to blame
        self._diagnostics = RigDiagnostics(self, self._log, self._topic_of, "no pair is published")
        self._sources = [ImageSource(self, self._log, partial(self._on_frame, t), QUEUE_DEPTH, t) for t in topics]
        self.create_timer(TICK, self._tick)

    def _take_up(self, rig: Rig) -> None:
        """Rectifies with this rig from now on, or raises InputError."""
        self._pair = pair = StereoPair(rig, self._cameras, **self._settings)
        for output, baseline in zip(self._outputs, (0.0, pair.baseline), strict=True):
            output.configure(pair.view, Mount(), baseline)
        self._parent: str | None = None  # the frame from which the pair's transform was last sent
        self._warned: set[str] = set()
        self._log.info(f"The left camera is '{pair.left}' and the right '{pair.right}', {pair.baseline:.4f} m apart.")

    def _now(self) -> float:
        return time.monotonic() - self._stalled

    def _on_frame(self, topic: str, frame: FrameMessage) -> None:
        """Passes a frame to the matcher. A stamp of zero counts as none."""
        self._matcher.add(topic, frame, frame.stamp if frame.stamp and self._match_stamps else None, self._now())
        self._publish_due()

    def _tick(self) -> None:
        """Keeps the diagnostics true when no frames come, and tells of whatever would spoil the depths."""
        self._publish_due()
        problems = self._matcher.problems(self._now())
        silent = {name: problems[topic] for name, topic in self._topic_of.items() if topic in problems}
        self._diagnostics.update(self._faults | silent)
        warnings = self._pair.warnings()
        for topic in (self.resolve_topic_name(f"{side}/camera_info") for side in SIDES):
            if self.count_publishers(topic) > 1:
                warnings.append(f"Another node publishes {topic} too. Remap the driver's, or use a namespace.")
        for text in warnings:
            self._warn_once(text)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._log.warning(text)

    def _publish_due(self) -> None:
        """Publishes the newest of the whole pairs that have become complete."""
        if pairs := [moment for moment in self._matcher.take(self._now()) if self._is_whole(moment)]:
            started = time.monotonic()
            self._publish(pairs[-1])
            self._stalled += max(0, time.monotonic() - started - MAX_WAIT)

    def _is_whole(self, moment: Moment[FrameMessage]) -> bool:
        """Tells whether both cameras have a frame of that moment, and not one from before or after a lost frame."""
        if moment.lead is None or len(moment.frames) < len(self._sources):
            return False
        stamps = [frame.stamp for frame in moment.frames.values()]
        if not self._match_stamps or not all(stamps) or max(stamps) - min(stamps) <= SAME_TRIGGER:
            return True
        if is_pair := is_one_exposure(stamps, self._matcher.period(moment.lead)):
            self._warn_once("The cameras' stamps differ, so whatever moves gets a wrong depth. Trigger them together.")
        return is_pair

    def _publish(self, moment: Moment[FrameMessage]) -> None:
        """Publishes both sides with the left camera's stamp, since stereo_image_proc wants them equal; or neither."""
        pair, header = self._pair, moment.frames[self._topic_of[self._pair.left]]
        wanted = {name: out for name, out in zip(pair.rig.cameras, self._outputs, strict=True) if out.wants_image}
        decoded = {}
        for name, output in wanted.items():
            try:
                if (topic := self._topic_of[name]) not in decoded:
                    decoded[topic] = moment.frames[topic].image.decode(grey=False)
                pair.rectify_one(name, decoded[topic], output.buffer_for(decoded[topic]))
            except InputError as error:
                reason = str(error).removeprefix(f"Camera '{name}': ").rstrip(".")
                self._faults[name] = f"sends frames that cannot be used ({reason})"
                return
            self._faults.pop(name, None)
        for output in self._outputs:
            output.publish_info(header)
        for output in wanted.values():
            output.publish_image(header)
        if header.frame_id != self._parent:
            self._parent = header.frame_id
            camera_from_view = Transform(pair.rotations[pair.left].T, np.zeros(3))
            self._static.send(header.frame_id, {self._outputs[0].frame_id: camera_from_view})

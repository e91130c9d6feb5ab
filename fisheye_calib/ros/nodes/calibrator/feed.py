"""The calibrator's input: frames from image_raw into a live capture."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from rclpy.node import Node

from ....errors import InputError
from ....geometry.arrays import Image
from ....io.disk import check_writable
from ....io.files.position_store import PositionStore
from ....io.messages.cdr import FrameMessage, camera_label
from ....observations import Frame
from ....workflows.live.capture import LiveCapture, Status
from ....workflows.live.frame_worker import FrameWorker
from ....workflows.live.scene import LiveScene
from ..common import Log, declare
from ..image_source import ImageSource, declare_window

T = TypeVar("T")
QUEUE_DEPTH = 30  # frames that the middleware holds while the executor is busy


class Feed:
    """Receives on the executor's thread, and detects on a worker's. Only that one may change `capture`."""

    def __init__(self, node: Node, log: Log, lens_file: Path) -> None:
        self._log = log
        self.window = declare_window(node)
        try:
            check_writable(lens_file)
        except InputError as error:
            log.error(f"{error} Until then, positions are kept in memory only.")
        scene = declare(node, "scene", False, "Use the lines of rooms and streets, with no target")
        self.capture = (LiveScene if scene else LiveCapture)(
            PositionStore(lens_file, scene=scene), log.info, log.warning
        )
        self.frames = 0  # that have been worked on
        self._latest: FrameMessage | None = None
        self._worker = FrameWorker(log.error, self._process, self.capture.flush)
        self.source = ImageSource(node, log, self._worker.add, QUEUE_DEPTH)

    @property
    def dropped(self) -> int:
        """Returns how many frames waited too long."""
        return self._worker.dropped

    def status(self) -> Status:
        """Returns the capture's status. A lack of frames overrides it, unless frames came and the capture is ready."""
        status, complaint = self.capture.status, self.source.complaint
        return status.with_problem(complaint) if complaint and not (status.ready and self.frames) else status

    def picture(self) -> Image | None:
        """Returns the latest frame, in colour if it has any; None before the first."""
        frame = self._latest
        return None if frame is None else self.window.cut(frame.image.decode(grey=False))

    def in_turn(self, change: Callable[[], T]) -> T:
        """Runs a change to the capture after the frames that came before it, and waits for its result."""
        return self._worker.submit(change).result()

    def close(self) -> None:
        """Saves the positions that are not yet on disk, or says that they are lost."""
        self._worker.close()
        self.capture.flush()
        if unsaved := self.capture.store.unsaved:
            self._log.error(f"{unsaved} positions are lost: {self.capture.store.folder} could never be written.")

    def _process(self, frame: FrameMessage) -> None:
        """Feeds one frame to the capture, on the worker's thread."""
        grey = self.window.cut(frame.image.decode(grey=True))
        self._latest = frame
        stamp = frame.seconds + frame.nanoseconds / 1e9
        self.capture.feed(Frame(grey, self.window.label(camera_label(frame.frame_id, self.source.topic)), stamp))
        self.frames += 1

"""calibrator_node: finds positions in image_raw, guides the user, and solves when a service or a page asks."""

from __future__ import annotations

from rclpy.node import Node

from ....geometry.arrays import Image
from ....ui.result_view import ResultView
from ....ui.web.server import LENS_PAGES
from ..common import Log, declare_lens_file
from ..controls import Controls
from .feed import Feed
from .guide import Guide
from .jobs import Jobs


class CalibratorNode(Node):  # type: ignore[misc]
    """Receives on the executor's thread, detects on a worker's, and solves on a third, so that none waits."""

    def __init__(self) -> None:
        super().__init__("calibrator")
        self._log = Log(self)
        lens_file = declare_lens_file(self)
        self._controls = Controls(self, self._log, lens_file.parent)
        self._feed = Feed(self, self._log, lens_file)
        self._jobs = Jobs(self, self._log, self._feed, lens_file)
        self._guide = Guide(self, self._log, self._feed, self._jobs)
        self._result_view = ResultView()
        for name, job in {
            "calibrate": self._jobs.calibrate,
            "undo": self._jobs.undo,
            "reset": self._jobs.reset,
        }.items():
            self._controls.offer(job, service=name, button=name)
        self._controls.serve(LENS_PAGES, self._summary, self._guide.preview, self._view, self._report)

    def destroy_node(self) -> None:
        """Lets a running calibration finish, and saves the positions that are not yet on disk."""
        self._controls.close()
        self._feed.close()
        super().destroy_node()

    def _summary(self) -> dict[str, object]:
        """Returns the capture's part of /status.json."""
        attempt = self._jobs.attempt
        verdict = None if attempt is None else attempt.summary()
        return {**self._guide.status().summary(), "frames": self._feed.frames, "verdict": verdict}

    def _view(self) -> Image | None:
        """Returns the latest frame through the last calibration's lens."""
        attempt = self._jobs.attempt
        if attempt is None or attempt.solution is None:
            return None
        return self._result_view.render(attempt.solution, self._feed.picture())

    def _report(self) -> bytes | None:
        """Returns the last calibration's report, if there is one."""
        attempt = self._jobs.attempt
        return None if attempt is None else attempt.report

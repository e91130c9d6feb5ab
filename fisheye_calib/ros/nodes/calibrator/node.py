"""calibrator_node: finds positions in image_raw, guides the user, and solves when a service or a page asks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ....geometry.arrays import Image
from ....ui.result_view import ResultView
from ....ui.web.invitation import invitation
from ....ui.web.network import addresses_for_a_phone, running_interfaces
from ....ui.web.server import PageServer
from ....workflows.live.job_runner import Answer, JobRunner
from ..common import Log, declare, declare_lens_file
from .feed import Feed
from .guide import Guide
from .jobs import Jobs

BUSY = "Busy: a calibration is running. Wait for its answer."


class CalibratorNode(Node):  # type: ignore[misc]
    """Receives on the executor's thread, detects on a worker's, and solves on a third, so that none waits."""

    def __init__(self) -> None:
        super().__init__("calibrator")
        self._log = Log(self)
        lens_file = declare_lens_file(self)
        host = declare(self, "page_host", "127.0.0.1", "Where the pages are served. 0.0.0.0 lets other devices in")
        port = declare(self, "page_port", 8642, "Their port. If it is busy or 0, any free one; -1 serves nothing")
        self._feed = Feed(self, self._log, lens_file)
        self._jobs = Jobs(self, self._log, self._feed, lens_file)
        self._guide = Guide(self, self._log, self._feed, self._jobs)
        self._runner = JobRunner(self._log.info, self._log.warning)
        self._result_view = ResultView()
        jobs = {"calibrate": self._jobs.calibrate, "undo": self._jobs.undo, "reset": self._jobs.reset}
        for name, job in jobs.items():
            self._offer(name, job)
        buttons = {name: partial(self._runner.start, job) for name, job in jobs.items()}
        self._server = self._serve(host, port, dict(buttons)) if port >= 0 else None

    def destroy_node(self) -> None:
        """Lets a running calibration finish, and saves the positions that are not yet on disk."""
        if self._server is not None:
            self._server.close()
        self._runner.close()
        self._feed.close()
        super().destroy_node()

    def _offer(self, name: str, job: Callable[[], str]) -> None:
        """Offers a job as a service that answers when the job has ended.

        A second call is answered while the first one waits.
        """

        async def on_call(_request: Any, response: Any) -> Any:
            """Leaves the executor free meanwhile."""
            future = Future(executor=self.executor)
            answer = await future if self._runner.start(job, future.set_result) else Answer(False, BUSY)
            response.success, response.message = answer.success, answer.text
            return response

        self.create_service(Trigger, name, on_call, callback_group=ReentrantCallbackGroup())

    def _serve(self, host: str, port: int, buttons: dict[str, Callable[[], bool]]) -> PageServer | None:
        """Starts the pages and logs their address. If that fails, the node goes on without them."""
        try:
            server = PageServer(
                host, port, self._summary, self._guide.preview, view=self._view, report=self._report, actions=buttons
            )
        except (OSError, OverflowError) as error:
            self._log.error(f"Cannot serve on {host}:{port} ({error}). Check page_host and page_port.")
            return None
        own_addresses = addresses_for_a_phone(running_interfaces())
        for message in invitation(server.address, server.port, port, server.token, own_addresses):
            self._log.info(message)
        return server

    def _summary(self) -> dict[str, object]:
        """Returns the content of /status.json. Whether a job runs is read first, so that "no" comes with its answer."""
        is_busy, answer, attempt = self._runner.is_busy, self._runner.latest, self._jobs.attempt
        return {
            **self._guide.status().summary(),
            "frames": self._feed.frames,
            "busy": is_busy,
            "result": answer.text,
            "success": answer.success,
            "answers": answer.number,
            "verdict": None if attempt is None else attempt.summary(),
        }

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

"""The two ways to start a node's jobs, one at a time: its services, and the buttons on its pages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ...geometry.arrays import Image
from ...ui.web.invitation import invitation
from ...ui.web.network import addresses_for_a_phone, running_interfaces
from ...ui.web.server import LENS_PAGES, PageServer
from ...ui.web.wording import for_a_page
from ...workflows.live.job_runner import Answer, JobRunner
from .common import Log, declare

BUSY = "Busy: a calibration is running. Wait for its answer."


class Controls:
    """Runs each job on a thread of its own. A job returns its answer's text, or raises FisheyeCalibError to refuse."""

    def __init__(self, node: Node, log: Log, folder: Path) -> None:
        """Declares the parameters page_host and page_port. The node's files are in `folder`, which no page shows."""
        self._node, self._log, self._folder = node, log, folder
        self._host = declare(
            node, "page_host", "127.0.0.1", "Where the pages are served. 0.0.0.0 lets other devices in"
        )
        self._port = declare(node, "page_port", 8642, "Their port. If it is busy or 0, any free one; -1 serves nothing")
        self._runner = JobRunner(log.info, log.warning)
        self._buttons: dict[str, Callable[[], bool]] = {}
        self._server: PageServer | None = None

    def offer(self, job: Callable[[], str], *, service: str, button: str) -> None:
        """Offers a job as a button, and as a service that answers when the job has ended.

        A second call is answered while the first one waits.
        """

        async def on_call(_request: Any, response: Any) -> Any:
            """Leaves the executor free meanwhile."""
            future = Future(executor=self._node.executor)
            answer = await future if self._runner.start(job, future.set_result) else Answer(False, BUSY)
            response.success, response.message = answer.success, answer.text
            return response

        self._node.create_service(Trigger, service, on_call, callback_group=ReentrantCallbackGroup())
        self._buttons[button] = partial(self._runner.start, job)

    def serve(
        self,
        pages: Mapping[str, str],
        status: Callable[[], Mapping[str, object]],
        preview: Callable[[], Image],
        view: Callable[[], Image | None],
        report: Callable[[], bytes | None],
    ) -> None:
        """Starts a PageServer with the buttons, and logs its address. If that fails, the node goes on without it."""

        def summary() -> dict[str, object]:
            """Reads first whether a job runs, so that "no" comes with its answer."""
            is_busy, last = self._runner.is_busy, self._runner.latest
            answer = {"busy": is_busy, "result": last.text, "success": last.success, "answers": last.number}
            return dict(for_a_page({**status(), **answer}, self._folder))

        host, port = self._host, self._port
        if port < 0:
            return
        try:
            server = self._server = PageServer(
                host, port, summary, preview, view=view, report=report, actions=self._buttons, pages=pages
            )
        except (OSError, OverflowError) as error:
            self._log.error(f"Cannot serve on {host}:{port} ({error}). Check page_host and page_port.")
            return
        own = addresses_for_a_phone(running_interfaces())
        for line in invitation(server.address, server.port, port, server.token, own, has_targets=pages == LENS_PAGES):
            self._log.info(line)

    def close(self) -> None:
        """Stops serving, and waits for the running job."""
        if self._server is not None:
            self._server.close()
        self._runner.close()

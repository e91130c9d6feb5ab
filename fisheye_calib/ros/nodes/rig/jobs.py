"""What rig_node's services and buttons do: calibrate, and start afresh."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ....api.rig import RigResult, reportable
from ....errors import CalibrationError, InputError
from ....io.disk import check_writable, rejected_path
from ....io.files.rig_file import is_rig_file, load_rig
from ....observations.hints import BoardHints
from ....workflows.live.rig.session import RigSession
from ....workflows.progress import NamedStep
from ....workflows.rig.rough import require_square
from ....workflows.rig.snapshot import ShownRefusal
from ..common import Log, declare
from .feed import RigFeed


@dataclass(frozen=True, eq=False)
class RigAttempt:
    """What came of the last request to calibrate. A refusal has no result, but may have a report."""

    result: RigResult | None = None
    report: bytes | None = None  # HTML
    is_saved: bool = False  # as the rig in use

    def summary(self) -> dict[str, object] | None:
        """Returns the verdict for the page, or None if there is no rig."""
        if self.result is None:
            return None
        verdict, *details = self.result.summary().splitlines()
        return {"text": verdict, "details": details, "good": self.result.good, "saved": self.is_saved}


class RigJobs:
    """Each job blocks, so none is for the executor's thread. It returns its answer, or raises FisheyeCalibError."""

    def __init__(self, node: Node, log: Log, session: RigSession, feed: RigFeed, rig_file: Path) -> None:
        """Declares the parameter square. Raises InputError for a bad one."""
        self._node, self._session, self._feed, self._rig_file = node, session, feed, rig_file
        declare(node, "square", 0.0, "Side of the mats' or board's squares in m; 0: unknown", live=True, any_type=True)
        self._hints()
        self.attempt = RigAttempt()
        self.step = ""  # of the calibration that is running, if one is
        # Another tool's file also holds the lenses, so it must not be replaced.
        self._output = rig_file if is_rig_file(rig_file) else rig_file.with_name(f"{rig_file.stem}.rig.yaml")
        try:
            check_writable(self._output)
        except InputError as error:
            log.error(f"{error} Until then, calibrate_rig is refused.")

    def calibrate(self) -> str:
        """Solves. A Doubtful rig is set aside; any other is saved, with a backup, and used."""
        check_writable(self._output)
        self.attempt, self.step = RigAttempt(), "Looking at the cameras"
        try:
            return self._save(self._solve())
        finally:
            self.step = ""

    def reset(self) -> str:
        """Drops what has been collected, and collects anew."""
        self._session.start_afresh()
        self.attempt = RigAttempt()
        return "Collecting afresh. The saved rig stays."

    def _solve(self) -> RigResult:
        try:
            return RigResult(**vars(self._session.solve(self._hints(), self._progress)))
        except ShownRefusal as error:
            report = reportable(error).save(rejected_path(self._output).with_suffix(".yaml"))
            self.attempt = RigAttempt(report=report.read_bytes())
            raise CalibrationError(f"{error}\nReport: {report}") from error
        except CalibrationError as error:
            causes = (f"{name}: {problem}" for name, problem in self._feed.problems().items())
            raise CalibrationError("\n".join([str(error), *causes])) from error

    def _save(self, result: RigResult) -> str:
        if result.doubtful:
            aside = rejected_path(self._output)  # where no node reads it
            report = result.save(aside)
            self.attempt = RigAttempt(result, report.read_bytes())
            raise CalibrationError(
                f"{result.summary()}\nThis rig is not used, and {self._rig_file} stays as it was. Mend the cause, and "
                f"call again.\nRejected rig: {aside}\nReport: {report}"
            )
        report = result.save(self._output)
        self._session.use(load_rig(self._output))
        self.attempt = RigAttempt(result, report.read_bytes(), is_saved=True)
        lines = [result.summary(), f"Rig: {self._output}", f"Report: {report}"]
        if self._output != self._rig_file:
            lines.append(f"{self._rig_file} is another tool's file, so it stays. Give the new one as rig_file.")
        return "\n".join(lines)

    def _hints(self) -> BoardHints:
        square = self._node.get_parameter("square").value
        if not isinstance(square, int | float):
            raise InputError(f"square is {square!r:.40}. Give it in metres, or 0 if it is not known.")
        require_square(square or None)
        return BoardHints(square=square or None)

    def _progress(self, items: Iterable[Any], _count: int | None) -> Iterable[Any]:
        """Notes the step's name, for the log and the page."""
        if isinstance(items, NamedStep):
            self.step = items.name
        return items

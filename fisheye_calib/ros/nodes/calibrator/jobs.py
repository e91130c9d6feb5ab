"""What the calibrator's services and buttons do: calibrate, undo and reset."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from std_msgs.msg import String

from ....api.lens import Calibration
from ....detect.two_lenses import require_one_lens
from ....errors import CalibrationError, InputError
from ....geometry.window import WHOLE_FRAME
from ....io.disk import read_text, rejected_path
from ....io.files.lens_file import parse_lens
from ....lens import Lens
from ....solve.options import Options
from ....workflows.live.attempt import Attempt
from ....workflows.live.capture import Status
from ....workflows.live.resume import solve_resumed
from ..common import LATCHED, FileWatch, Log, declare
from .driver_info import DriverInfo
from .feed import Feed

AUTOMATIC_DEGREE = -1  # stands for None, which a ROS parameter cannot hold


class Jobs:
    """Each job blocks, so none is for the executor's thread. It returns its answer, or raises FisheyeCalibError."""

    def __init__(self, node: Node, log: Log, feed: Feed, lens_file: Path) -> None:
        """Declares the solver's parameters. Raises InputError for a bad method or degree."""
        self._node, self._log, self._feed, self._lens_file = node, log, feed, lens_file
        declare(node, "method", "refined", "refined, or paper to stop after the eigenvalue minimization", live=True)
        declare(node, "degree", AUTOMATIC_DEGREE, "The correction degree; -1 lets the data choose", live=True)
        declare(node, "accept_doubtful", False, "Let a Doubtful result replace the lens in use", live=True)
        declare(node, "set_camera_info", False, "Also send each result to the camera's driver", live=True)
        declare(node, "camera_info_service", "", "The driver's service. Empty: find it by its type", live=True)
        self._options()
        node.add_on_set_parameters_callback(self._on_set)
        self._driver = DriverInfo(node, feed.source)
        self._lens = node.create_publisher(String, "lens", LATCHED)
        self._lens_watch = FileWatch(node, lens_file, self._publish_saved_lens)
        self._attempt = Attempt(())
        self.is_solving = False

    @property
    def attempt(self) -> Attempt | None:
        """Returns the last attempt, for as long as it has to do with the positions in hand."""
        attempt = self._attempt
        return attempt if attempt.concerns(self._feed.capture.status.positions) else None

    def calibrate(self) -> str:
        """Solves, saves and publishes the lens."""
        self.is_solving = True
        try:
            self._feed.in_turn(self._feed.capture.flush)
            status = self._feed.capture.status
            self._attempt = Attempt(status.positions)
            return self._solve_and_save(status, list(self._feed.capture.resumed))
        finally:
            self.is_solving = False

    def undo(self) -> str:
        """Sets the last position aside."""
        return self._feed.in_turn(self._feed.capture.undo)

    def reset(self) -> str:
        """Sets every position aside."""
        return f"Starting afresh. {self._feed.in_turn(self._feed.capture.set_aside)}".strip()

    def _solve_and_save(self, status: Status, resumed: list[str]) -> str:
        """Calibrates, saves, and returns the answer. `resumed` names the positions of an earlier run."""
        require_one_lens(status.positions)
        try:
            solution, outdated = solve_resumed(status.positions, resumed, self._options())
        except CalibrationError as error:
            cause = self._feed.source.complaint or (status.instruction if status.is_problem else "")
            raise CalibrationError(f"{error} {cause}".strip()) from error
        result = Calibration.of(solution)
        if result.quality.doubtful and not self._node.get_parameter("accept_doubtful").value:
            aside = rejected_path(self._lens_file)  # where no node reads it
            report = result.save(aside)
            self._attempt = Attempt(status.positions, result, report.read_bytes())
            raise CalibrationError(
                f"{result.quality.summary()}\nThis lens is not used, and {self._lens_file} stays as it was. Mend the "
                f"cause, or set accept_doubtful and call again.\nRejected lens: {aside}\nReport: {report}"
            )
        report = result.save(self._lens_file)
        self._lens.publish(String(data=result.text()))
        used = tuple(position for position in status.positions if not (outdated and position.name in resumed))
        self._attempt = Attempt(used, result, report.read_bytes(), is_saved=True)
        lines = [result.quality.summary(), f"Lens: {self._lens_file}", f"Report: {report}"]
        if outdated:
            moved = self._feed.in_turn(lambda: self._feed.capture.set_aside(resumed))
            lines.append(f"The resumed positions were from another camera. {moved}")
        if self._node.get_parameter("set_camera_info").value:
            lines.append(self._tell_driver(result.lens))
        return "\n".join(lines)

    def _tell_driver(self, lens: Lens) -> str:
        """Returns what happened."""
        if self._feed.window != WHOLE_FRAME:
            return f"The driver was not told: its camera_info is for the whole frame, not the {self._feed.window}."
        return self._driver.send(lens, self._node.get_parameter("camera_info_service").value)

    def _options(self, changes: Sequence[Any] = ()) -> Options:
        """Returns the solver's options, as they would be after `changes` to the parameters. Raises InputError."""
        values = {p.name: p.value for p in [*self._node.get_parameters(["method", "degree"]), *changes]}
        degree = None if values["degree"] == AUTOMATIC_DEGREE else values["degree"]
        return Options(method=values["method"], degree=degree)

    def _on_set(self, changes: Sequence[Any]) -> Any:
        """Refuses a method or a degree that the solver would not take."""
        try:
            self._options(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _publish_saved_lens(self) -> None:
        """Publishes the lens file, whoever wrote it, so that the latched topic never holds an older lens."""
        try:
            text = read_text(self._lens_file)
            parse_lens(text, str(self._lens_file))
        except InputError as error:
            self._log.warning(str(error))
        else:
            self._lens.publish(String(data=text))

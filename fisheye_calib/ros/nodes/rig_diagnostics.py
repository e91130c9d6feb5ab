"""Says on /diagnostics, and in the log, which of a rig's cameras are left out of the picture."""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from .common import Diagnostics, Log

PERIOD = 1.0  # s between messages while nothing changes
START_UP = 3.0  # s in which cameras that are still being discovered are not worth a line in the log


class RigDiagnostics:
    """One status, whose message names only the cameras at fault, with a value for every camera."""

    def __init__(self, node: Node, log: Log, topics: Mapping[str, str], outcome: str) -> None:
        """`outcome` says what follows from a camera's fault, as in "its sector is blank"."""
        self._outcome = outcome
        self._diagnostics, self._log, self._topics = Diagnostics(node, "cameras"), log, topics
        self._started = self._sent = time.monotonic()
        self._published = self._logged = ""

    def update(self, problems: Mapping[str, str]) -> None:
        """Reports each camera's problem.

        `problems` go on from each camera's name, as in "has stopped". A change is published at once.
        """
        sentences = [
            f"Camera '{name}' on {self._topics[name]} {why}, so {self._outcome}." for name, why in problems.items()
        ]
        if any("has stamps" in why for why in problems.values()):
            sentences.append("Synchronize the clocks, or set match_stamps to false.")
        text, now = " ".join(sentences) or f"All {len(self._topics)} cameras are running.", time.monotonic()
        if text != self._logged and (not problems or now - self._started > START_UP):
            (self._log.warning if problems else self._log.info)(text)
            self._logged = text
        level = DiagnosticStatus.ERROR if problems else DiagnosticStatus.OK
        values = {name: problems.get(name, "running") for name in self._topics}
        self._send(level, text, ", ".join(self._topics[name] for name in problems), values)

    def wait_for_rig(self, path: Path) -> None:
        """Reports that nothing can be stitched yet."""
        self._send(DiagnosticStatus.ERROR, f"Waiting for the cameras' mounts in {path}. Call calibrate_rig.", "", {})

    def _send(self, level: bytes, text: str, hardware: str, values: Mapping[str, str]) -> None:
        now = time.monotonic()
        if text != self._published or now - self._sent >= PERIOD:
            self._diagnostics.publish(level, text, hardware, values)
            self._published, self._sent = text, now

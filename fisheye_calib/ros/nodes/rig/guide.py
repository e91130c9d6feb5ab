"""What rig_node says: one instruction and each camera's state, in the log, on /diagnostics and on the page."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from ....workflows.live.rig.session import RigSession, has_mounts
from ..common import Diagnostics, Log
from .feed import RigFeed
from .jobs import RigJobs

PERIOD = 1.0  # s between diagnostics while nothing changes
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
WAITING = "Waiting for a frame of every camera."
PARKED = "Ready: calibrate from the floor as the cameras see it now. Or carry a board round, or drive, first."
CHANGING = "Waiting for a still scene. If you are carrying a board or driving, go on."
DRIVEN = "Ready: the drive has all that is needed. Calibrate now."
DRIVING = "Keep driving."
NO_WATCH = "The rig is not watched, since watch_share is 0."


class Finding(NamedTuple):
    """Sentences, and how serious they are."""

    level: bytes  # one of DiagnosticStatus's
    text: str


class RigGuide:
    """Any thread may call `summary`."""

    def __init__(
        self, node: Node, log: Log, topics: Mapping[str, str], session: RigSession, feed: RigFeed, jobs: RigJobs
    ) -> None:
        self._log, self._topics, self._session, self._feed, self._jobs = log, topics, session, feed, jobs
        self._diagnostics = Diagnostics(node, "rig")
        self._announced, self._sent = Finding(OK, ""), 0.0

    def publish(self) -> None:
        """Logs each new instruction, and publishes the diagnostics if they have changed or are due."""
        finding, now = self._instruction(), time.monotonic()
        if finding != self._announced:
            (self._log.info if finding.level == OK else self._log.warning)(finding.text)
        elif now - self._sent < PERIOD:
            return
        self._announced, self._sent = finding, now
        alarms, collected = self._session.alarms, self._session.collected
        values = {
            "checks": alarms.checks if alarms else 0,
            "collecting": self._session.is_collecting,
            "seconds": round(collected.seconds, 1),
            "missing": " ".join(collected.missing),
            "frames": self._feed.frames,
        }
        cameras = [
            self._diagnostics.status(*self._camera(name), topic, self._drift(name), subject=f"camera {name}")
            for name, topic in self._topics.items()
        ]
        self._diagnostics.publish(*finding, "", values, *cameras)

    def summary(self) -> dict[str, object]:
        """Returns the rig's part of /status.json."""
        finding, attempt = self._instruction(), self._jobs.attempt
        cameras = {name: self._camera(name) for name in self._topics}
        is_collecting, alarms = self._session.is_collecting, self._session.alarms
        is_wanted = bool(alarms and alarms.moved) or not has_mounts(self._session.rig)
        return {
            "instruction": finding.text,
            "problem": finding.level != OK,
            "ready": is_collecting and is_wanted and self._advice() in (PARKED, DRIVEN),
            "cameras": [{"name": n, "text": own.text, "problem": own.level != OK} for n, own in cameras.items()],
            "collected": self._collected() if is_collecting else "",
            "missing": self._session.collected.missing if is_collecting else (),
            "frames": self._feed.frames,
            "verdict": attempt.summary(),
            "has_report": attempt.report is not None,
        }

    def _instruction(self) -> Finding:
        """Returns a calibration's step and an alarm; or else a camera with no frames, the watch's state, or advice."""
        alarms, step = self._session.alarms, self._jobs.step
        working = f"Calibrating. {step}." if step else ""
        if alarms and (alarms.moved or alarms.is_misfit):
            level = max((self._camera(name).level for name in alarms.moved), default=WARN)
            return Finding(level, f"{working} {alarms.summary()}".strip())
        if working:
            return Finding(OK, working)
        if problems := self._feed.problems():
            return Finding(ERROR, f"There are no usable frames of {' or '.join(problems)}.")
        if alarms:
            return Finding(OK, alarms.summary())
        return Finding(OK, NO_WATCH if has_mounts(self._session.rig) else self._advice())

    def _advice(self) -> str:
        collected = self._session.collected
        if collected.is_drive:
            return DRIVING if collected.missing else DRIVEN
        return WAITING if not collected.moments else PARKED if collected.is_still else CHANGING

    def _collected(self) -> str:
        """Returns a sentence on what a calibration would use."""
        collected = self._session.collected
        if collected.is_drive:
            return f"A calibration would use {collected.seconds:.0f} s of driving."
        if collected.moments > 1:
            return f"A calibration would use {collected.moments} moments. If a camera has moved since, start afresh."
        return "A calibration would use what the cameras see now." if collected.moments else ""

    def _camera(self, name: str) -> Finding:
        """Returns a camera's state. A move that only a parked vehicle has shown is a warning, and not yet an error."""
        alarms, problem = self._session.alarms, self._feed.problems().get(name)
        if alarms and name in alarms.moved:
            level = ERROR if alarms.cameras[name].is_from_drive or problem else WARN
            return Finding(level, f"Camera '{name}' {alarms.describe(name)}. {problem or ''}".strip())
        if problem:
            return Finding(ERROR, f"Camera '{name}': {problem}")
        return Finding(OK, f"Camera '{name}' {alarms.describe(name) if alarms else 'is not watched'}.")

    def _drift(self, name: str) -> dict[str, object]:
        """Returns the figures of the last check that could tell about a camera. They are NaN before that."""
        alarms = self._session.alarms
        watch = alarms.cameras.get(name) if alarms else None
        last = watch.row[-1] if watch and watch.row else None
        figures = (last.degrees, last.bound_deg, last.shift_m) if last else (math.nan,) * 3
        values = {
            key: round(value, 3) for key, value in zip(("drift_deg", "bound_deg", "shift_m"), figures, strict=True)
        }
        return {"moved": bool(watch and watch.has_moved), **values}

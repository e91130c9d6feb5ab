"""What came of the last request to calibrate, and how that changes the instruction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...detect.problems import Problem
from ...observations import Observation
from ...quality.result import Solution
from .capture import MOVE, PUT_AWAY, READY, Status

SOLVING = "Calibrating: wait for the verdict"
SAVED = "Ready: the lens is saved"  # programs wait for a message that starts with Ready
SAVED_EARLY = "The lens is saved. To improve it, add positions and calibrate again"
SAVED_BEFORE = "Ready: a lens is saved, but the positions have changed since. Calibrate again to use them"
NOT_SAVED = "No lens was saved. Mend the cause that the answer names, and calibrate again"
ADVICE = (MOVE, *(problem.value for problem in Problem))  # how each piece of advice on the target starts


@dataclass(frozen=True, eq=False)
class Attempt:
    """One request to calibrate, and its outcome. With no `solution`, it was refused before there was a lens to show."""

    positions: tuple[Observation, ...]
    solution: Solution | None = None
    report: bytes | None = None  # HTML
    is_saved: bool = False  # as the lens in use

    def concerns(self, positions: Sequence[Observation]) -> bool:
        """Tells whether any of its positions is left. None is after a reset or a change of camera."""
        return not set(self.positions).isdisjoint(positions)

    def applied_to(self, status: Status) -> Status:
        """Returns the status as this attempt changes it. No advice follows a saved lens until the positions change."""
        is_current = status.positions == self.positions
        needless = ADVICE if is_current else tuple(problem.value for problem in PUT_AWAY)
        if self.is_saved and status.instruction.startswith(needless):
            status = replace(status, instruction=READY if status.ready else SAVED_EARLY, is_problem=False)
        if status.instruction != READY:
            return status
        if self.is_saved:
            return replace(status, instruction=SAVED if is_current else SAVED_BEFORE)
        return status.with_problem(NOT_SAVED) if is_current else status

    def summary(self) -> dict[str, object] | None:
        """Returns the verdict for the status page, or None if there is no lens."""
        if self.solution is None:
            return None
        quality = self.solution.quality
        verdict, *details = quality.summary().splitlines()
        return {"text": verdict, "details": details, "good": quality.good, "saved": self.is_saved}

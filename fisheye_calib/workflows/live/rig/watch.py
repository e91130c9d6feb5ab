"""When a rig is checked, and on what.

A look takes frames until they allow a check: a stretch of driving, or one moment of a parked vehicle. Then the watch
rests for so long that the look's CPU time is only a set share of the whole. It does not rest while the next check may
raise an alarm, or clear one.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ....quality.drift import RigCheck
from ....rig import Rig
from ...rig.check import check_moments
from ...rig.drive import check_drive
from .alarms import IN_A_ROW, Alarms
from .evidence import STILL_TIME, Mark, RigEvidence

DRIVE_LOOK = 8.0  # s of motion for one check
LONGEST_LOOK = 20.0  # s, after which a look ends without a check
NO_LOOK = "The cameras showed neither a drive nor a still scene, or one of them sent no frames."


class DueCheck(NamedTuple):
    """A check whose evidence is complete. Any thread may run it."""

    run: Callable[..., RigCheck]  # it takes the keyword progress
    is_from_drive: bool


class RigWatch:
    """Watches one rig, at a cost of `share` of a core. Use it from one thread; any may read it."""

    def __init__(
        self,
        rig: Rig,
        share: float,
        clock: Callable[[], float] = time.monotonic,
        cpu_clock: Callable[[], float] = time.process_time,
    ) -> None:
        self._rig, self._share, self._clock, self._cpu_clock = rig, share, clock, cpu_clock
        self.alarms = Alarms()
        self.has_checked_a_drive = False
        self._rest_until = clock()
        self._hurried = 0  # looks in a row that had no rest before them
        self._mark: Mark | None = None
        self._began = clock(), cpu_clock()

    @property
    def is_resting(self) -> bool:
        """Tells whether the next look is not due yet."""
        return self._clock() < self._rest_until

    def begin_look(self, evidence: RigEvidence) -> None:
        """Makes the next check count from the present point of the evidence."""
        self._mark, self._began = evidence.mark(), (self._clock(), self._cpu_clock())

    def due_check(self, evidence: RigEvidence) -> DueCheck | None:
        """Returns the look's check, once the evidence allows one. The next check counts from there."""
        mark, rig = self._mark or evidence.mark(), self._rig
        seconds = evidence.seconds - mark.seconds
        if evidence.log.has_moved and evidence.moving_seconds - mark.moving_seconds >= DRIVE_LOOK:
            due = DueCheck(partial(check_drive, rig, evidence.drive_since(mark)), True)
        elif evidence.is_still and seconds >= STILL_TIME:
            due = DueCheck(partial(check_moments, rig, [evidence.moments.present]), False)
        elif seconds >= LONGEST_LOOK:
            due = DueCheck(lambda **_: RigCheck.cannot_tell(list(rig.cameras), NO_LOOK), False)
        else:
            self._mark = mark
            return None
        self._mark = evidence.mark()
        return due

    def record(self, check: RigCheck, *, is_from_drive: bool) -> None:
        """Takes a check's result, and sets the time of the next look."""
        self.alarms = self.alarms.after(check, is_from_drive=is_from_drive)
        self.has_checked_a_drive |= is_from_drive
        (began, cpu_before), self._began = self._began, (self._clock(), self._cpu_clock())
        self._hurried = self._hurried + 1 if self.alarms.is_unsettled else 0
        if not 0 < self._hurried <= IN_A_ROW:
            self._rest_until = began + (self._cpu_clock() - cpu_before) / self._share

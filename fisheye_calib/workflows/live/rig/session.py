"""A running rig: takes its frames, watches it if its mounts are known, and solves for new mounts on request.

A rig whose mounts are not known is *collected* for all the time: every frame goes into one body of evidence, from which
it can be solved. A known rig is collected for only at first, on request, and after an alarm. Otherwise frames are
wanted only for the watch's looks, and each look's evidence is dropped with it.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from ....errors import CalibrationError, InputError
from ....io.messages.cdr import FrameMessage, Sample, odometry_of
from ....io.sources.playback import MOMENT_SPACING
from ....observations.hints import BoardHints
from ....quality.drift import RigCheck, State
from ....rig import MOUNT_FIELDS, Rig
from ...progress import Progress, no_progress
from ...rig.drive import solve_drive
from ...rig.snapshot import ShownRefusal
from ...rig.solution import RigSolution
from ...rig.solve import solve_rig
from ..frame_worker import FrameWorker
from ..job_runner import JobRunner
from .alarms import Alarms
from .anchoring import anchored
from .evidence import STILL_TIME, NewStream, RigEvidence
from .watch import DueCheck, RigWatch

FIRST_COLLECTION = 60.0  # s of frames, so that a known rig can be solved from a drive that begins as it is taken up
ASKED_COLLECTION = 300.0  # s of frames after a request or an alarm: time to find a car park, and to drive round it
PATIENCE = 8.0  # s for which a request waits until it is clear whether the vehicle is parked or driving
STOP_TIME = 2.0  # s that a check gets to end; a launch sends its second signal after 5
WAITING_ODOMETRY = 2000  # samples that may wait for the next frame: 2 s at the highest usual rate

Solver = Callable[[], RigSolution]


@dataclass(frozen=True)
class Collected:
    """What a calibration would have to work with."""

    seconds: float = 0.0
    moments: int = 0  # that differ from each other, each with every camera
    is_still: bool = False
    has_moved: bool = False
    missing: tuple[str, ...] = ()  # sentences that say what is still to be driven, once the vehicle has moved

    @property
    def is_drive(self) -> bool:
        """Tells whether the drive is to be solved. A short one that ended on a floor was only the way there."""
        return self.has_moved and not (self.missing and self.is_still)


class RigSession:
    """Any thread may call it. All that it holds is changed on a worker's thread, in the order of the frames."""

    def __init__(
        self, rig: Rig, watch_share: float, warn: Callable[[str], object], log_error: Callable[[str], object]
    ) -> None:
        """`watch_share` is the share of a core that the watch may take; with 0 there is none."""
        self.rig, self._share, self._warn = rig, watch_share, warn
        self.collected = Collected()
        self.faults: dict[str, str] = {}  # why a camera's latest frame could not be used
        self._evidence: RigEvidence | None = None
        self._states: dict[str, State] = {}  # of each camera about which a check of this evidence could tell
        self._collect_until = 0.0  # s of the evidence; 0 while nothing is collected
        self._odometry: deque[tuple[str, Sample, float]] = deque(maxlen=WAITING_ODOMETRY)
        self._checks = JobRunner(lambda _: None, log_error)
        self._is_solving = self._is_cancelled = False
        self._take_up(rig)
        self._worker = FrameWorker(log_error, self._process, self._advance)

    @property
    def alarms(self) -> Alarms | None:
        """What the watch has found, or None if there is no watch."""
        watch = self._watch
        return None if watch is None else watch.alarms

    @property
    def is_collecting(self) -> bool:
        """Tells whether frames go into the evidence from which the rig would be solved."""
        return self._collect_until > 0

    @property
    def wants_frames(self) -> bool:
        """Tells whether frames and odometry are of use now. Any that come at another time are passed over."""
        watch = self._watch
        return self.is_collecting or not (watch is None or watch.is_resting or self._checks.is_busy)

    def add_frame(self, cameras: Sequence[str], frame: FrameMessage) -> None:
        """Takes a stamped frame that these cameras share, and returns at once."""
        if self.wants_frames:
            self._worker.add(frame, cameras, time.monotonic())

    def add_odometry(self, topic: str, sample: Sample, received: float) -> None:
        """Takes what `parse_odometry` gave, and the time in s at which it came. Returns at once."""
        if self.wants_frames:
            self._odometry.append((topic, sample, received))

    def use(self, rig: Rig) -> None:
        """Goes on with a new rig of the same cameras, and forgets the old one's alarms. Returns at once."""
        self._worker.submit(lambda: None if rig == self.rig else self._take_up(rig))

    def start_afresh(self) -> None:
        """Drops the evidence, and collects anew."""
        self._worker.submit(self._drop_evidence)
        self._worker.submit(self._collect_on_request).result()

    def solve(self, hints: BoardHints, progress: Progress) -> RigSolution:
        """Finds every mount from what has been collected, or raises CalibrationError. It changes no rig.

        If nothing was being collected, that begins: a parked vehicle is then solved, and a moving one is told to drive.
        """
        self._is_solving, progress = True, self._cancellable(progress)
        try:
            was_collecting = self._worker.submit(self._collect_on_request).result()
            deadline = time.monotonic() + PATIENCE
            while not (self.collected.is_still or self.collected.has_moved) and time.monotonic() < deadline:
                time.sleep(MOMENT_SPACING / 2)
            *first, last = self._worker.submit(partial(self._solvers, hints, progress, was_collecting)).result()
            for solver in first:
                with suppress(ShownRefusal):
                    if not (solution := solver()).doubtful:
                        return solution
            return last()
        finally:
            self._is_solving = False

    def cancel(self) -> None:
        """Makes every check and every solver end at its next step, with a CalibrationError."""
        self._is_cancelled = True

    def close(self) -> None:
        """Waits a little for a running check, which holds nothing that must be kept, and for the frame in hand."""
        self._checks.close(STOP_TIME)
        self._worker.close()

    def _cancellable(self, progress: Progress) -> Progress:
        def steps(items: Iterable[Any], count: int | None) -> Iterator[Any]:
            for item in progress(items, count):
                if self._is_cancelled:
                    raise CalibrationError("The node is stopping, so the work has ended with nothing saved.")
                yield item

        return steps

    def _take_up(self, rig: Rig) -> None:
        is_same_optics = all(
            (own.lens, own.window) == (self.rig.cameras[name].lens, self.rig.cameras[name].window)
            for name, own in rig.cameras.items()
        )
        if self._evidence is not None and self.is_collecting and is_same_optics:
            self._states = dict.fromkeys(rig.cameras, "in place")  # as a rule, the rig was solved from this evidence
        else:
            self._drop_evidence()
        self.rig = rig
        self._watch = RigWatch(rig, self._share) if has_mounts(rig) and self._share else None
        self._collect_until = self.collected.seconds + FIRST_COLLECTION if has_mounts(rig) else math.inf

    def _collect_on_request(self) -> bool:
        """Collects for ASKED_COLLECTION from now on, at least. Returns whether it was collecting already."""
        if not (was_collecting := self.is_collecting):
            self._drop_evidence()
        self._collect_until = max(self._collect_until, self.collected.seconds + ASKED_COLLECTION)
        return was_collecting

    def _drop_evidence(self) -> None:
        """Starts the evidence afresh. A collection keeps the time that it has left."""
        if self.is_collecting:
            self._collect_until = max(self._collect_until - self.collected.seconds, STILL_TIME)
        self._evidence, self._states, self.collected = None, {}, Collected()

    def _process(self, frame: FrameMessage, cameras: Sequence[str], arrival: float) -> None:
        if not self.wants_frames:
            return
        if self._evidence is None:
            self._evidence = RigEvidence(self.rig)
            if self._watch is not None:
                self._watch.begin_look(self._evidence)
        try:
            self._evidence.add_frame(cameras, frame, arrival)
        except NewStream as change:
            self._warn(f"{change} What was collected before is dropped.")
            self._drop_evidence()
            self._odometry.clear()
        except InputError as error:
            self.faults = self.faults | dict.fromkeys(cameras, str(error))
        else:
            self.faults = {name: fault for name, fault in self.faults.items() if name not in cameras}
            if self._evidence.seconds - self.collected.seconds >= MOMENT_SPACING:
                self._advance()

    def _advance(self) -> None:
        """Sums the evidence up, starts a check that is due, and ends a collection or a look that is over."""
        evidence, watch = self._evidence, self._watch
        if evidence is None:
            return
        self._sum_up(evidence)
        if evidence.seconds >= self._collect_until:
            self._collect_until = 0.0
        if watch is not None and not self._checks.is_busy:
            # A first drive is checked even during a rest, since its frames are tracked anyway.
            is_first_drive = not (self.collected.is_still or watch.has_checked_a_drive)
            if self._is_solving or (watch.is_resting and not is_first_drive):
                watch.begin_look(evidence)
            elif due := watch.due_check(evidence):
                self._checks.start(partial(self._check, watch, due))
        if not self.wants_frames:
            self._drop_evidence()

    def _sum_up(self, evidence: RigEvidence) -> None:
        """Hands the waiting odometry to the evidence, and brings `collected` up to date."""
        waiting = [self._odometry.popleft() for _ in range(len(self._odometry))]
        for (topic, frames), run in groupby(waiting, lambda each: (each[0], each[1][0])):
            table = np.array([(received, *numbers) for _, (_, numbers), received in run])
            evidence.log.add_odometry(odometry_of(topic, frames, table))
        has_moved = evidence.log.has_moved
        missing = evidence.log.missing() if has_moved and self.is_collecting else ()
        self.collected = Collected(evidence.seconds, len(evidence.moments), evidence.is_still, has_moved, missing)

    def _check(self, watch: RigWatch, due: DueCheck) -> str:
        """Runs on a thread of its own. A check that fails counts as one that cannot tell."""
        check = RigCheck.cannot_tell(list(self.rig.cameras), "The check failed; the log says why.")
        try:
            check = due.run(progress=self._cancellable(no_progress))
        except CalibrationError as error:
            check = replace(check, reasons=(str(error),))
        finally:
            self._worker.submit(partial(self._record, watch, check, is_from_drive=due.is_from_drive)).result()
        return check.verdict

    def _record(self, watch: RigWatch, check: RigCheck, *, is_from_drive: bool) -> None:
        if watch is not self._watch:  # the check was of an earlier rig
            return
        moved_before = set(watch.alarms.moved)
        watch.record(check, is_from_drive=is_from_drive)
        states = {name: drift.state for name, drift in check.cameras.items() if name not in check.unknown}
        if any(self._states.get(name, state) != state for name, state in states.items()):
            self._drop_evidence()  # it shows a camera both before and after it was moved
        elif self._evidence is not None:
            self._states |= states
        if is_from_drive and set(watch.alarms.moved) - moved_before:
            self._collect_on_request()

    def _solvers(self, hints: BoardHints, progress: Progress, was_collecting: bool) -> list[Solver]:
        """Returns the solver for the evidence as it is now, and perhaps another in case that gives no sure rig."""
        if (evidence := self._evidence) is not None:
            self._sum_up(evidence)
        collected = self.collected
        if evidence is None or not collected.moments:
            raise CalibrationError("There is no moment with a frame of every camera yet.")
        if not was_collecting and not collected.is_still:
            cure = "Drive with a turn each way, or park where nothing moves, and then calibrate again."
            raise CalibrationError(f"The pictures are changing, and collecting has only now begun. {cure}")
        if evidence.log.is_moving and not collected.has_moved:
            raise CalibrationError("The vehicle has only begun to move. Drive a turn each way, and calibrate again.")
        alarms, moments = self.alarms or Alarms(), evidence.moments.all()
        rig, anchors = alarms.applied_to(self.rig), alarms.anchors(self.rig)
        parked: list[Solver] = [lambda: anchored(solve_rig(rig, moments, hints, progress), rig, anchors)]
        driven: list[Solver] = (
            [partial(solve_drive, self.rig, evidence.log.drive(), progress)] if collected.has_moved else []
        )
        return driven if collected.is_drive or (driven and len(rig.cameras) == 1) else parked + driven


def has_mounts(rig: Rig) -> bool:
    """Tells whether a rig's mounts were measured, rather than being the rough ones from which a calibration starts."""
    cameras = rig.cameras.values()
    if all(camera.bound for camera in cameras):
        return True
    places = {(camera.mount.x, camera.mount.y, camera.mount.height) for camera in cameras}
    is_whole = all(camera.given in (MOUNT_FIELDS, {"yaw"}) for camera in cameras)  # a camchain gives only the yaw
    return is_whole and len(places) == len(cameras) and places != {(0, 0, 0)}

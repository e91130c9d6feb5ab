"""A capture in progress: frames in, saved positions and one instruction out. It needs no ROS."""

from __future__ import annotations

import contextlib
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...detect.coverage import Coverage, measure_coverage
from ...detect.grey import picture_of_frame
from ...detect.problems import Problem
from ...detect.stripes.directions import DIRECTIONS, Direction, same_pose
from ...detect.two_lenses import require_one_circle
from ...detect.visible_area import visible_area
from ...errors import CalibrationError, InputError
from ...geometry.pixels import Size, size_of
from ...io.files.position_store import PositionStore, SetAside
from ...limits import MAX_POSITIONS
from ...observations import Frame, Observation
from ..observe.watch import FrameOutcome, Watch

PATIENCE = 4.0  # s without a new direction before the reason is looked for; a direction takes 0.8 s at the default pace
FRUITLESS = 8  # directions, two rounds' worth, that made no round: then too the reason is looked for
COMPLAINT_TIME = 3.0  # s for which the reason for a refused round stays up
DIAGNOSIS_PERIOD = 1.0  # s
MAX_ARRIVALS = 2000  # frame times kept; enough to span PATIENCE at 500 frames per second
OTHER_CIRCLE = 0.02  # of the radius; an image circle that moved this far belongs to another camera
PUT_AWAY = (Problem.NO_SCREEN, Problem.FROZEN)  # what a still scene with no target gives

WAITING = "Waiting for images"
MOVE = "Move the screen to"
LOOKING = "Show the stripes, the chequer or a board to the camera"
HOLD_STILL = "Hold still"
READY = "Ready: press Calibrate, or call the calibrate service"


@dataclass(frozen=True)
class Status:
    """All that the preview, the status page and the diagnostics show of a capture, at one moment."""

    instruction: str = WAITING
    is_problem: bool = False
    directions: int = 0  # of the round in progress, 0 to 4
    positions: tuple[Observation, ...] = ()
    coverage: Coverage | None = None
    latest: Observation | None = None  # the edges last found
    lacks_pictures: bool = False  # of a scene, which needs more than its coverage says

    @property
    def ready(self) -> bool:
        """Tells whether the positions are enough to calibrate out to the rim."""
        return self.coverage is not None and self.coverage.ready and not self.lacks_pictures

    @property
    def uncovered(self) -> str:
        """Returns the places that still need the target, the emptiest first; empty if there is none."""
        return ", ".join(self.coverage.gaps) if self.coverage else "all"

    def with_problem(self, text: str) -> Status:
        """Returns a copy that shows `text` as a problem, in place of the instruction."""
        return replace(self, instruction=text, is_problem=True)

    def summary(self) -> dict[str, object]:
        """Returns the status for the pages. `due` says that all that is left to do is to calibrate."""
        return {
            "instruction": self.instruction,
            "problem": self.is_problem,
            "ready": self.ready,
            "due": self.instruction == READY,
            "positions": len(self.positions),
            "uncovered": self.uncovered,
            "round": self.directions / DIRECTIONS,
        }


class LiveCapture:
    """Call it from one thread. `status` is replaced whole, so any thread may read it."""

    def __init__(
        self,
        store: PositionStore,
        inform: Callable[[str], object],
        warn: Callable[[str], object],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.store, self._inform, self._warn, self._clock = store, inform, warn, clock
        self._watch = Watch()
        self._reader = self._watch.stripes
        self._camera, self._size = "", (0, 0)
        self._arrivals: deque[float] = deque(maxlen=MAX_ARRIVALS)
        self._progress_at = self._diagnosed_at = self._problem_until = 0.0
        self._problem: Problem | None = None
        self._two_lenses, self._circles_due = "", -np.inf  # what to say of two image circles, and when to look again
        self._repeated: tuple[int, float] = 0, 0.0  # the number of a position seen again, and until when to say so
        self._done_place: Direction | None = None  # where the last round was taken
        self._elsewhere = True  # whether the screen has left that place
        for complaint in store.resume():
            warn(complaint)
        self.resumed = {position.name for position in store.positions}
        if self.resumed:
            inform(f"Resumed {len(self.resumed)} saved positions from {store.folder}. Call reset to start afresh.")
        self.status = Status()
        self._recount()

    def feed(self, frame: Frame) -> None:
        """Takes the next grey frame."""
        now = self._clock()
        if (frame.camera, size_of(frame.image)) != (self._camera, self._size):
            self._change_camera(frame.camera, size_of(frame.image))
        if not self._shows_two_lenses(frame, now):
            self._look(frame, now)

    def _look(self, frame: Frame, now: float) -> None:
        """Looks for a target in a frame of the present camera."""
        if not self._arrivals or now - self._arrivals[-1] > PATIENCE:
            self._progress_at = now
        self._arrivals.append(now)
        before = self._reader.directions
        findings = self._watch.feed(frame, self.store.positions)
        if self._reader.frames_since_stripes == 0 and not self._watch.board_is_moving:
            self._note_progress(findings.round, len(before), now)
        if findings.latest is not None:
            self._progress_at = now
        self._diagnose_if_stuck(now)
        self._take(findings)

    def flush(self) -> None:
        """Takes what is left of a stream that has paused. It also retries the positions that the disk refused."""
        with contextlib.suppress(InputError):  # already reported
            self.store.save()
        if self._arrivals:
            self._take(self._watch.flush(self.store.positions))

    def set_aside(self, names: Sequence[str] | None = None) -> SetAside:
        """Starts afresh, or goes on without the named positions."""
        moved = self.store.set_aside(names)
        self.resumed &= {position.name for position in self.store.positions}
        self._watch.reset()
        self._done_place, self._elsewhere, self._repeated = None, True, (0, 0.0)
        self.status = replace(self.status, latest=None)
        self._recount()
        return moved

    def undo(self) -> str:
        """Sets the last position aside, its file too, and returns the answer. Raises CalibrationError if none is left.

        The round in progress goes with it, or frames from before the undo could bring the position back.
        """
        count = len(self.store.positions)
        if not count:
            raise CalibrationError("There is no position to take back.")
        moved = self.set_aside([self.store.positions[-1].name])
        where = f"Its file is now in {moved.folder}." if moved.on_disk else str(moved)
        return f"Position {count} is taken back, which leaves {count - 1}. {where}".strip()

    def _shows_two_lenses(self, frame: Frame, now: float) -> bool:
        """Looks once in DIAGNOSIS_PERIOD. While it does, that is the instruction, and no position is taken."""
        if now >= self._circles_due:
            self._two_lenses, self._circles_due = "", now + DIAGNOSIS_PERIOD
            try:
                require_one_circle([picture_of_frame(frame.image)])
            except InputError as error:
                self._two_lenses = str(error)
                self._instruct()
        return bool(self._two_lenses)

    def _note_progress(self, found: list[Direction] | None, directions_before: int, now: float) -> None:
        """Notes, after a direction of stripes, whether the round grew, and whether the screen is in a new place."""
        if found or len(self._reader.directions) != directions_before:  # glare may leave one direction, again and again
            self._progress_at = now
        newest = (found or self._reader.directions)[-1]
        self._elsewhere = self._done_place is None or not same_pose(self._done_place, newest)

    def _diagnose_if_stuck(self, now: float) -> None:
        """Tells the user why the recent frames made no round, at most once in DIAGNOSIS_PERIOD."""
        stuck = now - self._progress_at > PATIENCE or self._reader.directions_since_round > FRUITLESS
        # The diagnosis looks for a screen of stripes. After a board has sufficed, it would only misread the scenery.
        is_done = self.status.ready and self.status.positions[-1].corners is not None
        if stuck and not is_done and now - self._diagnosed_at > DIAGNOSIS_PERIOD:
            self._diagnosed_at = now
            recent_frames = sum(now - arrival < PATIENCE for arrival in self._arrivals)
            self._complain(self._reader.problem(recent_frames))

    def _change_camera(self, camera: str, size: Size) -> None:
        """Drops the round in progress, and sets aside the positions if they are another camera's."""
        held = self.store.positions
        if not self.store.is_for(camera, size):
            before = "{} at {}x{}".format(held[0].camera, *held[0].image_size)
            after = "{} at {}x{}".format(camera, *size)
            self._warn(f"The camera changed from {before} to {after}. {self.set_aside()}")
        self._watch.reset()
        self._camera, self._size = camera, size

    def _take(self, findings: FrameOutcome) -> None:
        """Turns what a frame brought into positions or a complaint."""
        if findings.latest is not None:
            self.status, self._problem = replace(self.status, latest=findings.latest), None
            if findings.round is not None:
                self._done_place, self._elsewhere = findings.round[-1], False
        if findings.repeated is not None:
            self._repeated = self.store.positions.index(findings.repeated) + 1, self._clock() + COMPLAINT_TIME
        for position in findings.new:
            self._repeated = 0, 0.0
            self._accept(position)
        if findings.problem is not None:
            self._complain(findings.problem)
        self._instruct()

    def _accept(self, position: Observation) -> None:
        """Stores a new position, unless the store is full."""
        if self.resumed and _other_image_circle(position, self.store.positions):
            self._warn(f"The image circle moved: the camera changed. {self.set_aside()}")
        if len(self.store.positions) >= MAX_POSITIONS:
            self._warn(f"The limit of {MAX_POSITIONS} positions is reached. Call calibrate, or reset.")
            return
        try:
            self.store.add(replace(position, name=self.store.next_name()))
        except InputError as error:
            self._warn(f"{error} The position is kept in memory.")
        self._inform(f"Position {len(self.store.positions)} accepted.")
        self._recount()

    def _complain(self, problem: Problem) -> None:
        """Makes `problem` the instruction for the next COMPLAINT_TIME."""
        self._problem, self._problem_until = problem, self._clock() + COMPLAINT_TIME

    def _recount(self) -> None:
        """Brings the status up to date with the stored positions."""
        positions, coverage = self.store.positions, None
        if positions:
            coverage = measure_coverage(positions, visible_area(positions))
        self.status = replace(self.status, positions=positions, coverage=coverage)
        self._instruct()

    def _instruct(self) -> None:
        """Chooses the one instruction to show: a problem first, then readiness, then what to do next."""
        if self._two_lenses:
            self.status = self.status.with_problem(self._two_lenses)
            return
        status, now = self.status, self._clock()
        seen = len(self._reader.directions) if self._elsewhere and now - self._progress_at < PATIENCE else 0
        problem = self._problem if now < self._problem_until else None
        if status.ready and problem in PUT_AWAY:
            problem = None
        if problem is not None:
            text = problem.value
        elif status.ready:
            text = READY
        elif seen:
            text = HOLD_STILL
        elif status.coverage is not None:
            number, until = self._repeated
            text = _next_move(status.coverage) + (f". This repeats position {number}" if now < until else "")
        else:
            text = LOOKING if self._arrivals else WAITING
        self.status = replace(status, instruction=text, is_problem=problem is not None, directions=seen)


def _next_move(coverage: Coverage) -> str:
    """Returns the instruction that sends the screen to the emptiest place."""
    if not coverage.gaps:
        return f"{MOVE} a new angle"
    place = coverage.gaps[0]
    return f"{MOVE} the {place}" + ("" if place == "centre" else ", out to the rim")


def _other_image_circle(position: Observation, others: Sequence[Observation]) -> bool:
    """Tells whether the image circle moved or changed size; false unless both pictures show one."""
    new, old = visible_area([position]), visible_area(others)
    if new.radii is None or old.radii is None:
        return False
    change = np.subtract([*new.centre, *new.radii], [*old.centre, *old.radii])
    return bool(np.abs(change).max() > OTHER_CIRCLE * max(old.radii))

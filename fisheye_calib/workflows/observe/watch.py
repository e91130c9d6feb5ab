"""Finds positions of whatever target a stream of frames shows. A topic, a bag and a video all go through this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...detect.boards.search import find_boards, observations_of
from ...detect.boards.stream import WINDOW, FramePicker, PickedFrame
from ...detect.problems import DetectionError, Problem
from ...detect.repeats import find_repeated, most_alike
from ...detect.stripes.rounds import observe_round
from ...detect.stripes.stream import Round, StreamReader
from ...errors import CalibrationError
from ...geometry.arrays import Pixels
from ...lens import Lens
from ...observations import Frame, Observation
from ...observations.hints import NO_HINTS, BoardHints
from ...solve.calibration import initial_lens

SEARCH_PIXELS = 1_000_000  # of the copy that is searched; a board in a stream is held close
STRIPES_LINGER = 90  # frames after a direction of stripes in which no board is looked for
AT_REST = 0.3  # px; a board that moved less between two searches may be on the wall, behind a screen
CHOOSY_POSITIONS = 30  # with so many in hand, frames are searched half as often
AMPLE_POSITIONS, RARER_BY = 42, 2  # beyond the first, each so many more add a WINDOW: they gain little
FIRST_LENS_POSITIONS = 12  # from which a rough lens guides the search


@dataclass
class FrameOutcome:
    """What one frame brought. Most bring nothing."""

    new: list[Observation] = field(default_factory=list)  # each is named after its frame
    repeated: Observation | None = None  # an earlier position that was seen again
    latest: Observation | None = None  # what was found, new or not
    problem: Problem | None = None
    round: Round | None = None  # of stripes, if the frame completed one


class Watch:
    """Looks for stripes and for boards, and spends little on the one while the other is in view."""

    def __init__(self, hints: BoardHints = NO_HINTS, *, every_frame: bool = False) -> None:
        self.stripes, self._picker, self._hints = StreamReader(), FramePicker(every_frame=every_frame), hints
        self._count = 0
        self.reset()

    def reset(self) -> None:
        """Forgets all that was seen, for another camera or a fresh start."""
        self.stripes.reset()
        self._picker.reset()
        self._last: Frame | None = None
        self._lens: Lens | None = None
        self._stripes_at = -STRIPES_LINGER
        self._centres: Pixels = np.empty((0, 2))  # of the boards in the last search
        self.board_is_moving = False

    def feed(self, frame: Frame, positions: Sequence[Observation]) -> FrameOutcome:
        """Takes the next grey frame. `positions` are those accepted so far."""
        self._count, self._last = self._count + 1, frame
        if not self.board_is_moving:
            found = self.stripes.feed(frame.image)
            if self.stripes.frames_since_stripes == 0:
                self._stripes_at = self._count
            if found is not None:
                return self._see_round(found, frame, positions)
        surplus = max(len(positions) - AMPLE_POSITIONS, 0)
        self._picker.window = WINDOW * (1 + len(positions) / CHOOSY_POSITIONS + surplus / RARER_BY)
        return self._see_boards(self._picker.feed(frame), positions)

    def flush(self, positions: Sequence[Observation]) -> FrameOutcome:
        """Returns what the frames in hand hold, for a stream that has ended or paused."""
        found, picked = self.stripes.flush(), self._picker.flush()
        if found is not None and self._last is not None:
            return self._see_round(found, self._last, positions)
        return self._see_boards(picked, positions)

    def _see_round(self, found: Round, last: Frame, positions: Sequence[Observation]) -> FrameOutcome:
        try:
            observation = observe_round(f"round ending at frame {self._count}", found, last.camera, last.stamp)
        except DetectionError as error:
            return FrameOutcome(problem=error.problem, round=found)
        repeated = find_repeated(observation, positions)
        return FrameOutcome([] if repeated else [observation], repeated, observation, round=found)

    def _see_boards(self, picked: PickedFrame | None, positions: Sequence[Observation]) -> FrameOutcome:
        findings = FrameOutcome()
        if picked is None or self._count - self._stripes_at < STRIPES_LINGER:
            return findings
        boards = find_boards(picked.frame.image, self._hints, self._rough_lens(positions), SEARCH_PIXELS)
        self._note_motion(np.array([board.pixels.mean(axis=0) for board in boards]).reshape(-1, 2))
        boards = [picked.with_velocities(board) for board in boards]
        for board, observation in zip(
            boards, observations_of(f"frame {picked.number}", picked.frame, boards), strict=True
        ):
            findings.latest = findings.latest or observation
            if picked.is_too_fast(board):
                findings.problem = Problem.TOO_FAST
            elif alike := most_alike(observation, positions):
                findings.repeated = alike
            else:
                findings.new.append(observation)
        return findings

    def _note_motion(self, centres: Pixels) -> None:
        """Notes whether a board has moved, from the (B, 2) centres in px of those that a search found."""
        moves = np.abs(centres[:, None] - self._centres).max(axis=2).min(axis=1, initial=np.inf)
        self.board_is_moving = bool(len(self._centres) and (moves > AT_REST).any())
        self._centres = centres

    def _rough_lens(self, positions: Sequence[Observation]) -> Lens | None:
        """Returns a lens to guide the search. It is fitted once, when there are enough positions."""
        if self._lens is None and len(positions) >= FIRST_LENS_POSITIONS:
            try:
                self._lens = initial_lens(positions[-FIRST_LENS_POSITIONS:])
            except CalibrationError:
                return None
        return self._lens

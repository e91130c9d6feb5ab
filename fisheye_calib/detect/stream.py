"""A free-running camera -> positions, with no clock shared with the screen.

Frames are grouped into steady shots. Neighbouring shots are paired by what they show, never by counting, so a lost
or torn frame cannot pair a pattern with the wrong partner. Four directions seen in one place make a round.
"""

from __future__ import annotations

from collections import deque

import cv2
import numpy as np

from ..arrays import Array
from .diagnosis import diagnose
from .directions import Direction, same_direction, same_place
from .problems import Problem
from .shots import MIN_EDGE_PIXELS, Shot, changed_edges, is_inverse, is_steady, white_level

MAX_AVERAGED = 16  # frames; more no longer improve a shot
LOOK_BACK = 3  # shots: a slow screen leaves up to two mixed frames between a pattern and its inverse
MEAN_WHITE = 65535  # means are kept as 16-bit images
WITNESSES = 12  # recent shots kept for diagnosis; a round has nine
ONE_SIDED = 0.1  # share of a change that may go the other way when a pattern replaces black

Round = list[Direction]


class StreamReader:
    """Feed it grey frames; now and then it returns a round, for `detect_position`."""

    def __init__(self) -> None:
        self._white = 0
        self._run: _Run | None = None
        self._recent: deque[Shot] = deque(maxlen=LOOK_BACK)
        self._witnesses: deque[tuple[int, Shot]] = deque(maxlen=WITNESSES)  # with the frame at which each ended
        self._frames = 0
        self._directions: Round = []
        self._lone: Direction | None = None  # a pattern that followed black, until black returns
        self.frames_since_stripes = 0

    @property
    def directions(self) -> Round:
        """Those of the round in progress."""
        return self._directions

    def feed(self, frame: Array) -> Round | None:
        white = max(self._white, white_level(frame))
        if self._run is not None and (white != self._white or frame.shape != self._run.first.image.shape):
            self.reset()
        self._white = white
        self._frames += 1
        self.frames_since_stripes += 1
        shot = Shot(frame, white)
        if self._run is not None and is_steady(self._run.first, shot):
            self._run.add(frame)
            return None
        finished, self._run = self._run, _Run(shot)
        return None if finished is None else self._take(finished.mean(), finished.length)

    def flush(self) -> Round | None:
        """The round that the last frames complete, for a stream that has ended or paused."""
        finished, self._run = self._run, None
        found = None if finished is None else self._take(finished.mean(), finished.length)
        if found is None and self._lone is not None and self._directions and self._directions[0].inverse is None:
            self._collect(self._lone)
        return found or self._complete_round()

    def reset(self) -> None:
        self._run, self._lone, self._directions = None, None, []
        self._recent.clear()
        self._witnesses.clear()

    def problem(self, frames: int) -> Problem:
        """Why no stripes were found in the last so many frames."""
        shots = [shot for end, shot in self._witnesses if end > self._frames - frames]
        if self._run is not None:
            shots.append(Shot(self._run.first.small))
        problem = diagnose(shots) if shots else Problem.NO_SCREEN
        return Problem.MOVED if problem is Problem.INCOMPLETE else problem

    def _take(self, shot: Shot, length: int) -> Round | None:
        pairs = [Direction(earlier, shot) for earlier in self._recent if is_inverse(earlier, shot)]
        if pairs:
            self._lone = None
            self._collect(max(pairs, key=lambda pair: pair.quality))
        else:
            self._follow_black_cycle(shot)
        self._recent.append(shot)
        if length > 1 or self._frames % 4 == 0:
            self._witnesses.append((self._frames, Shot(shot.small)))
        # A shot of one frame may be torn. Then the next shot gets the chance to replace it.
        settled = length > 1 or not pairs
        return self._complete_round() if settled else None

    def _follow_black_cycle(self, shot: Shot) -> None:
        """The paper's cycle: a pattern counts when black comes both before and after it."""
        lone = self._lone
        if lone is not None and lone.black is not None and _adds_stripes(shot, lone.pattern):
            if not _adds_stripes(lone.black, shot):  # not a frame that is torn on the way to black
                self._lone = None
                self._collect(lone)
            return
        candidates = [Direction(shot, black=earlier) for earlier in self._recent if _adds_stripes(earlier, shot)]
        if candidates:
            best = max(candidates, key=lambda candidate: candidate.quality)
            if lone is None or not same_direction(lone, best) or best.quality > lone.quality:
                self._lone = best

    def _collect(self, new: Direction) -> None:
        self.frames_since_stripes = 0
        held = [old for old in self._directions if (old.inverse is None) == (new.inverse is None)]
        rival = next((old for old in held if same_direction(old, new)), None)
        if rival is not None and rival.inverse is not None and {rival.pattern, rival.inverse} & set(self._recent):
            # The same change of pattern, seen again through another of its frames.
            if rival.quality >= new.quality:
                return
        elif rival is not None and rival.quality > new.quality and same_place(rival, new):
            return
        others = [old for old in held if old is not rival]
        if others and not any(same_place(old, new) for old in others[::-1]):
            others = []
        self._directions = [*others, new][-4:]

    def _complete_round(self) -> Round | None:
        if len(self._directions) < 4:
            return None
        found, self._directions = self._directions, []
        return found


class _Run:
    """Consecutive frames that show the same thing."""

    def __init__(self, first: Shot) -> None:
        self.first = first
        self.length = 1
        self._sum: Array | None = None
        self._summed = 0
        self._latest: Array | None = None

    def add(self, frame: Array) -> None:
        # The first and the last frame may hold a trace of the neighbouring patterns, so the mean leaves them out.
        self.length += 1
        if self._latest is not None and self._summed < MAX_AVERAGED:
            if self._sum is None:
                self._sum = np.zeros(frame.shape, np.float32)
            cv2.accumulate(self._latest, self._sum)
            self._summed += 1
        self._latest = frame

    def mean(self) -> Shot:
        if self._latest is None:
            return self.first
        if self._sum is None:
            total, count = np.add(self.first.image, self._latest, dtype=np.float32), 2
        else:
            total, count = self._sum, self._summed
        total *= np.float32(MEAN_WHITE / self.first.white / count)
        return Shot(total.astype(np.uint16), MEAN_WHITE, self.length)


def _adds_stripes(dark: Shot, bright: Shot) -> bool:
    """Whether `bright` is `dark` with white stripes added and none taken away."""
    if bright.energy < 1.1 * dark.energy or changed_edges(bright.gradient - dark.gradient).sum() < MIN_EDGE_PIXELS:
        return False
    change = bright.small - dark.small
    threshold = 0.5 * float(np.abs(change).max())
    return bool((change < -threshold).sum() < ONE_SIDED * (change > threshold).sum())

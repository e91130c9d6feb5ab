"""Finds rounds in the frames of a free-running camera, which shares no clock with the screen.

Frames are grouped into steady shots. Neighbouring shots are paired by what they show, never by counting, so a lost
or torn frame cannot pair a pattern with the wrong partner. Four directions seen in one pose make a round.
"""

from __future__ import annotations

from collections import deque
from itertools import combinations

import cv2
import numpy as np

from ...geometry.arrays import GreyImage
from ..grey import white_level
from ..problems import Problem
from .diagnosis import diagnose
from .directions import DIRECTIONS, Direction, same_direction, same_pose
from .shots import MIN_EDGE_PIXELS, Shot, changed_edges, is_inverse, is_steady

MAX_AVERAGED = 16  # frames; more no longer improve a shot
LOOK_BACK = 3  # shots: a slow screen leaves up to two mixed frames between a pattern and its inverse
POOL = 7  # directions kept while a round is incomplete
MEAN_WHITE = 65535  # means are kept as 16-bit images
WITNESSES = 12  # recent shots kept for diagnosis; a round has nine
UNSTEADY_WITNESS_PERIOD = 4  # frames between witnesses of a restless scene, so that they still span a round
ONE_SIDED = 0.1  # share of a change that may go the other way when a pattern replaces black
STRIPE_ENERGY_GAIN = 1.1  # stripes raise a shot's gradient energy at least this many times; noise does not
STRONG_CHANGE = 0.5  # of the largest change in grey level; weaker ones are the screen's light on the room

Round = list[Direction]


class StreamReader:
    """Takes grey frames, and now and then returns a round for `observe_round`."""

    def __init__(self) -> None:
        self._white = 0
        self._run: _Run | None = None
        self._recent: deque[Shot] = deque(maxlen=LOOK_BACK)
        self._witnesses: deque[tuple[int, Shot]] = deque(maxlen=WITNESSES)  # with the frame at which each ended
        self._frames = 0
        self._pool: list[Direction] = []  # candidates for a round, the oldest first
        self._history: deque[Direction] = deque(maxlen=DIRECTIONS + 1)  # the latest, wherever they were seen
        self._pair: Direction | None = None  # a pattern and its inverse, until no better frames of them can follow
        self._lone: Direction | None = None  # a pattern that followed black, until black returns
        self.directions: Round = []  # of the round in progress
        self.frames_since_stripes = self.directions_since_round = 0

    def feed(self, frame: GreyImage) -> Round | None:
        """Takes the next frame, of 8 or 16 bits. A change of size or depth drops the round in progress."""
        # Only the brightest frame so far tells how many of 16 bits are in use.
        white = white_level(frame) if frame.dtype == np.uint8 else max(self._white, white_level(frame))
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
        return None if finished is None else self._take(finished.mean())

    def flush(self) -> Round | None:
        """Returns the round that the last frames complete, for a stream that has ended or paused."""
        finished, self._run = self._run, None
        found = None if finished is None else self._take(finished.mean())
        last = self._pair
        if last is None and any(held.inverse is None for held in self._pool):
            last = self._lone
        self._pair = None
        return found or (None if last is None else self._collect(last))

    def reset(self) -> None:
        """Forgets every shot and direction, as for another camera."""
        self._run = self._pair = self._lone = None
        self._white = 0
        self._recent.clear()
        self._witnesses.clear()
        self._start_round()

    def problem(self, frames: int) -> Problem:
        """Returns why no stripes were found in the last so many frames."""
        shots = [shot for end, shot in self._witnesses if end > self._frames - frames]
        if self._run is not None:
            shots.append(Shot(self._run.first.small))
        problem = diagnose(shots) if shots else Problem.NO_SCREEN
        return Problem.MOVED if problem is Problem.INCOMPLETE else problem

    def _start_round(self) -> None:
        """Forgets the directions collected so far."""
        self._pool, self.directions = [], []
        self.directions_since_round = 0
        self._history.clear()

    def _take(self, shot: Shot) -> Round | None:
        """Takes a finished shot, and returns the round that it completes."""
        pairs = [Direction(earlier, shot) for earlier in self._recent if is_inverse(earlier, shot)]
        ended = self._hold_best(pairs) if pairs else self._follow_black_cycle(shot)
        settled = [] if ended is None else [ended]
        # A shot of one frame may be torn, so the next shot gets the chance to replace it.
        if self._pair is not None and (shot.frames > 1 or not pairs):
            settled.append(self._pair)
            self._pair = None
        if pairs and shot.frames > 1:  # the pattern has its partner; the torn frame that follows is no rival
            self._recent.clear()
        self._remember(shot)
        rounds = [self._collect(direction) for direction in settled]
        return next((found for found in rounds if found), None)

    def _remember(self, shot: Shot) -> None:
        """Keeps a shot as a partner for the next ones, and its small copy for diagnosis."""
        self._recent.append(shot)
        if shot.frames > 1 or self._frames % UNSTEADY_WITNESS_PERIOD == 0:
            self._witnesses.append((self._frames, Shot(shot.small)))

    def _hold_best(self, pairs: list[Direction]) -> Direction | None:
        """Holds the best pair of the direction now showing. Returns the pair held so far, if its direction is over."""
        held, best = self._pair, max(pairs, key=lambda pair: pair.quality)
        self._lone, self._pair = None, best
        if held is None:
            return None
        if not same_direction(held, best):
            return held
        if held.quality > best.quality:
            self._pair = held
        return None

    def _follow_black_cycle(self, shot: Shot) -> Direction | None:
        """Follows the paper's cycle, in which a pattern counts when black comes both before and after it."""
        lone = self._lone
        if lone is not None and lone.black is not None and _adds_stripes(shot, lone.pattern):
            if _adds_stripes(lone.black, shot):  # torn on the way to black
                return None
            self._lone = None
            return lone if same_pose(lone, Direction(lone.pattern, black=shot)) else None
        candidates = [Direction(shot, black=earlier) for earlier in self._recent if _adds_stripes(earlier, shot)]
        if candidates:
            best = max(candidates, key=lambda candidate: candidate.quality)
            if lone is None or not same_direction(lone, best) or best.quality > lone.quality:
                self._lone = best
        return None

    def _collect(self, new: Direction) -> Round | None:
        """Adds a direction to the round in progress, and returns that round once it is complete."""
        self.frames_since_stripes = 0
        self.directions_since_round += 1
        here, elsewhere = _split_by_pose(self._pool, new)
        # Directions from other poses stay in the pool a while, since `new` may be the one that is spoilt.
        self._pool = [*elsewhere, *here][-POOL:]
        if not self._history or not same_direction(self._history[-1], new):
            self._history.append(new)
        if len(here) < DIRECTIONS and _came_round(list(self._history)):
            here = list(self._history)[1:]
        if len(here) < DIRECTIONS:
            self.directions = here
            return None
        self._start_round()
        return here[-DIRECTIONS:]


class _Run:
    """Holds consecutive frames that show the same thing."""

    def __init__(self, first: Shot) -> None:
        self.first = first
        self.length = 1
        self._sum: GreyImage | None = None
        self._summed = 0
        self._latest: GreyImage | None = None

    def add(self, frame: GreyImage) -> None:
        """Sums one frame behind, as the last frame is known to be the last only afterwards."""
        # The first and the last frame may hold a trace of the neighbouring patterns, so the mean leaves them out.
        self.length += 1
        if self._latest is not None and self._summed < MAX_AVERAGED:
            if self._sum is None:
                self._sum = np.zeros(frame.shape, np.float32)
            cv2.accumulate(self._latest, self._sum)
            self._summed += 1
        self._latest = frame

    def mean(self) -> Shot:
        """Returns the run as one shot, of 16 bits if it has several frames.

        Call it once: it scales the sum in place.
        """
        if self._latest is None:
            return self.first
        if self._sum is None:
            total, count = np.add(self.first.image, self._latest, dtype=np.float32), 2
        else:
            total, count = self._sum, self._summed
        total *= np.float32(MEAN_WHITE / self.first.white / count)
        return Shot(total.astype(np.uint16), MEAN_WHITE, self.length)


def _split_by_pose(pool: list[Direction], new: Direction) -> tuple[Round, list[Direction]]:
    """Returns one of each direction that was seen in the pose of `new`, with its own last; and those of other poses."""
    here: Round = [new]
    elsewhere: list[Direction] = []
    for old in reversed(pool):
        if (old.inverse is None) != (new.inverse is None) or not same_pose(old, new):
            elsewhere.insert(0, old)
            continue
        rival = next((held for held in here if same_direction(held, old)), None)
        if rival is None:
            here.insert(0, old)
        elif rival is new and old.quality > new.quality:
            here[-1] = old
    return here, elsewhere


def _came_round(history: list[Direction]) -> bool:
    """Tells whether the stripes are back exactly where they were a round ago, which proves that nothing moved.

    It takes longer than comparing landmarks, but works where they mislead: under glare, or with no room in view.
    """
    if len(history) <= DIRECTIONS or len({direction.inverse is None for direction in history}) > 1:
        return False
    if not is_steady(history[0].pattern, history[DIRECTIONS].pattern):
        return False
    return not any(same_direction(a, b) for a, b in combinations(history[1:], 2))


def _adds_stripes(dark: Shot, bright: Shot) -> bool:
    """Tells whether `bright` is `dark` with white stripes added and none taken away."""
    if bright.energy < STRIPE_ENERGY_GAIN * dark.energy:
        return False
    if changed_edges(bright.gradient - dark.gradient).sum() < MIN_EDGE_PIXELS:
        return False
    change = bright.small - dark.small
    threshold = STRONG_CHANGE * float(np.abs(change).max())
    return bool((change < -threshold).sum() < ONE_SIDED * (change > threshold).sum())

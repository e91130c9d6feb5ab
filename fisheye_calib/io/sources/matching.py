"""Pairs the frames of several cameras, for live topics, bags, videos and stills alike.

The fastest camera leads: each of its frames makes a moment, with the frame of each other camera whose stamp is nearest.
Stills that have no stamps are paired by the numbers in their names.
"""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import median_high
from typing import Any, Generic, TypeVar

from ...observations import Moment
from .source import StoredFrame

T = TypeVar("T")

TIMEOUT = 0.35  # s without a frame that make a camera stopped: its sector is then blank within half a second
MAX_WAIT = 0.1  # s that a picture waits for a camera whose frame is due
KEPT_FRAMES = 16  # for each camera: MAX_WAIT at 120 Hz
PERIOD_FRAMES = 7  # the latest intervals, whose median is a camera's period
SAME_RATE = 1.2  # periods within this factor count as equal, so that jitter does not change the leading camera
LEAD_PERIODS = 2.5  # of silence, after which another camera leads
SLOW_PERIODS = 1.5  # of silence that stop a recorded camera so slow that TIMEOUT would pass between its frames
SOON = 1e-3  # s after a deadline, to be clear of rounding
SAME_TRIGGER = 2e-3  # s by which a driver's stamps of one exposure may differ
LOST_FRAME = 0.75  # periods; free-running cameras are at most half of one apart, and a lost frame makes it a whole one


@dataclass(frozen=True)
class _Entry(Generic[T]):
    frame: T
    stamp: float | None
    arrival: float


class _Queue(Generic[T]):
    """One camera's latest frames."""

    def __init__(self, length: int | None) -> None:
        self.entries: deque[_Entry[T]] = deque(maxlen=length)
        self.intervals: deque[float] = deque(maxlen=PERIOD_FRAMES)

    @property
    def period(self) -> float:
        """The time between the camera's frames in seconds, or 0 until it is known."""
        return median_high(self.intervals) if self.intervals else 0.0

    def add(self, entry: _Entry[T]) -> None:
        if self.entries:
            last = self.entries[-1]
            if entry.stamp is None or last.stamp is None or entry.stamp == last.stamp:
                self.intervals.append(entry.arrival - last.arrival)
            elif entry.stamp > last.stamp:
                self.intervals.append(entry.stamp - last.stamp)
            else:  # a bag has started again, or a clock was set
                self.entries.clear()
        self.entries.append(entry)

    def has_its_best(self, stamp: float | None) -> bool:
        """Returns whether no later frame can be nearer to the stamp."""
        newest = self.entries[-1].stamp
        return stamp is None or newest is None or newest + self.period / 2 >= stamp

    def nearest(self, stamp: float | None) -> _Entry[T]:
        """Returns the frame nearest to the stamp, or without stamps the latest. Earlier ones are forgotten."""
        best = min(reversed(self.entries), key=lambda entry: _apart(entry.stamp, stamp))
        while self.entries[0] is not best:
            self.entries.popleft()
        return best


class Matcher(Generic[T]):
    """Takes frames as they arrive, and gives each moment as soon as it is complete.

    `now` is in seconds on any steady clock. A stamp of None means that the frame is as new as its arrival.
    """

    def __init__(self, cameras: Iterable[str], timeout: float = TIMEOUT, delay: float | None = None) -> None:
        """A `delay` in s is for a recording, where nobody waits: each moment is held back so long, and none is lost."""
        self._queues: dict[str, _Queue[T]] = {name: _Queue(None if delay else KEPT_FRAMES) for name in cameras}
        self._timeout, self._delay = timeout, delay
        self._start = math.inf  # the arrival of the first frame of all
        self._last: _Entry[T] | None = None  # the latest leading frame
        self._shown: set[str] = set()

    def add(self, camera: str, frame: T, stamp: float | None, now: float) -> None:
        """Takes in a frame that has just arrived."""
        self._start = min(self._start, now)
        self._queues[camera].add(_Entry(frame, stamp, now))

    def period(self, camera: str) -> float:
        """Returns the time between the camera's frames in seconds, or 0 until it is known."""
        return self._queues[camera].period

    def problems(self, now: float) -> dict[str, str]:
        """Returns the reason for each camera that is left out at present."""
        problems, stamps = {}, {}
        for name, queue in self._queues.items():
            if not queue.entries:
                problems[name] = "has sent no frames"
            elif now - queue.entries[-1].arrival > self._timeout:
                problems[name] = "has stopped"
            elif (stamp := queue.entries[-1].stamp) is not None:
                stamps[name] = stamp
        for name, stamp in stamps.items():
            if abs(offset := stamp - median_high(stamps.values())) > self._timeout:
                problems[name] = f"has stamps {'ahead of' if offset > 0 else 'behind'} the other cameras'"
        return problems

    def take(self, now: float) -> list[Moment[T]]:
        """Returns the moments that have become complete, oldest first, or one that shows that a camera stopped."""
        problems = self.problems(now)
        running = {name: queue for name, queue in self._queues.items() if name not in problems}
        if not running:
            shown, self._shown = self._shown, set()
            return [Moment({}, now)] if shown else []
        lead = _leader(running, now)
        must_wait = self._delay or (problems and now - self._start < self._timeout)
        due = [
            entry
            for entry in running[lead].entries
            if self._is_new(entry)
            and (
                now - entry.arrival >= (self._delay or MAX_WAIT)
                or (not must_wait and all(queue.has_its_best(entry.stamp) for queue in running.values()))
            )
        ]
        if not due and not self._delay and self._shown - running.keys():
            due = [running[lead].entries[-1]]
        return [self._moment(running, lead, entry) for entry in due]

    def _is_new(self, entry: _Entry[T]) -> bool:
        """Returns whether the frame is later than the last moment, as a new leader's frames may not be."""
        if self._last is None:
            return True
        if (
            entry.stamp is None
            or self._last.stamp is None
            or not 0 < _apart(entry.stamp, self._last.stamp) < self._timeout
        ):
            return entry.arrival > self._last.arrival
        return entry.stamp > self._last.stamp

    def _moment(self, running: dict[str, _Queue[T]], lead: str, entry: _Entry[T]) -> Moment[T]:
        nearest = {name: queue.nearest(entry.stamp) for name, queue in running.items()} | {lead: entry}
        frames = {
            name: each.frame for name, each in nearest.items() if _apart(each.stamp, entry.stamp) <= self._timeout
        }
        self._last, self._shown = entry, set(frames)
        return Moment(frames, entry.arrival if entry.stamp is None else entry.stamp, lead)


def match_by_stamp(
    cameras: Mapping[str, Iterable[StoredFrame]], slowest_rate: float, *, name_by_frame: bool = False
) -> Iterator[Moment[StoredFrame]]:
    """Plays recorded frames to a Matcher, as if each arrived at its stamp. `slowest_rate` is in Hz.

    A moment is named for its time from the start, or else for its leading frame. An empty one marks a pause.
    """
    timeout = max(TIMEOUT, SLOW_PERIODS / slowest_rate)
    delay = min(max(MAX_WAIT, 0.5 / slowest_rate), TIMEOUT)  # the nearest frame is at most half a period away

    def arrivals(camera: str) -> Iterator[tuple[int, float, str, StoredFrame]]:
        """Yields the frames whose stamps advance, each after the number of times that the clock was set back."""
        resets, last = 0, -math.inf
        for frame in cameras[camera]:
            stamp = frame.stamp or 0.0
            if not last - timeout < stamp <= last:
                resets, last = resets + (stamp < last), stamp
                yield resets, stamp, camera, frame

    def play() -> Iterator[Moment[StoredFrame]]:
        for _, run in groupby(heapq.merge(*map(arrivals, cameras), key=lambda each: each[:2]), lambda each: each[0]):
            matcher: Matcher[StoredFrame] = Matcher(cameras, timeout, delay)
            now = math.inf
            for _, stamp, camera, frame in run:
                for wait in (delay + SOON, timeout + SOON):  # what a timer would do while all cameras are silent
                    if now + wait < stamp:
                        yield from matcher.take(now + wait)
                now = stamp
                matcher.add(camera, frame, stamp, now)
                yield from matcher.take(now)
            yield from matcher.take(now + delay + SOON)

    start = None
    for _, (moment, *_repeats) in groupby(play(), lambda each: each.frames):  # a new leader may repeat a moment
        start = moment.time if start is None else start
        if moment.lead and name_by_frame:
            yield replace(moment, name=moment.frames[moment.lead].name)
        elif not name_by_frame:
            yield replace(moment, name=f"{(moment.time or 0.0) - (start or 0.0):.2f} s")


def match_by_key(cameras: Mapping[str, Iterable[tuple[Any, StoredFrame]]]) -> Iterator[Moment[StoredFrame]]:
    """Yields a moment for each key, such as the number in a file's name, in the order of the keys."""
    groups: dict[Any, dict[str, StoredFrame]] = {}
    for camera, frames in cameras.items():
        for key, frame in frames:
            groups.setdefault(key, {})[camera] = frame
    for key in sorted(groups):
        lead, first = next(iter(groups[key].items()))
        yield Moment(groups[key], first.stamp, lead, first.name)


def is_one_exposure(stamps: Sequence[float], period: float) -> bool:
    """Tells whether a moment's stamps are as near as cameras of this period can be, so that none has lost its frame."""
    return max(stamps) - min(stamps) <= LOST_FRAME * period


def _leader(running: dict[str, _Queue[T]], now: float) -> str:
    """Returns the first of the fastest cameras. One that has fallen silent, or has no rate yet, gives way."""
    periods = {
        name: queue.period
        if queue.period and now - queue.entries[-1].arrival <= max(LEAD_PERIODS * queue.period, MAX_WAIT)
        else math.inf
        for name, queue in running.items()
    }
    return next(name for name, period in periods.items() if period <= SAME_RATE * min(periods.values()))


def _apart(first: float | None, second: float | None) -> float:
    """Returns the seconds between two stamps. A frame without one fits any moment."""
    return 0.0 if first is None or second is None else abs(first - second)

"""Matches the frames of several cameras by their stamps, on live topics and in a bag alike."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median_high
from typing import Generic, TypeVar

T = TypeVar("T")

TIMEOUT = 0.35  # s without a frame that make a camera stopped: its sector is then blank within half a second
MAX_WAIT = 0.1  # s that a picture waits for a camera whose frame is due
KEPT_FRAMES = 16  # for each camera: MAX_WAIT at 120 Hz
PERIOD_FRAMES = 7  # the latest intervals, whose median is a camera's period
SAME_RATE = 1.2  # periods within this factor count as equal, so that jitter does not change the leading camera
LEAD_PERIODS = 2.5  # of silence, after which another camera leads


@dataclass(frozen=True)
class Moment(Generic[T]):
    """The frames that make one picture. A camera that has stopped is not among them."""

    frames: dict[str, T]
    lead: str | None  # the camera whose stamp the picture takes; None if there are no frames
    time: float  # s: that stamp, or else the time on the caller's clock


@dataclass(frozen=True)
class _Entry(Generic[T]):
    frame: T
    stamp: float | None
    arrival: float


class _Stream(Generic[T]):
    """One camera's latest frames."""

    def __init__(self) -> None:
        self.entries: deque[_Entry[T]] = deque(maxlen=KEPT_FRAMES)
        self.intervals: deque[float] = deque(maxlen=PERIOD_FRAMES)

    @property
    def period(self) -> float:
        """In seconds; 0 until it is known."""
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
        """Whether no later frame can be nearer to the stamp."""
        newest = self.entries[-1].stamp
        return stamp is None or newest is None or newest + self.period / 2 >= stamp

    def nearest(self, stamp: float | None) -> _Entry[T]:
        """The frame nearest to the stamp, or without stamps the latest. Earlier ones are forgotten."""
        best = min(reversed(self.entries), key=lambda entry: _apart(entry.stamp, stamp))
        while self.entries[0] is not best:
            self.entries.popleft()
        return best


class Matcher(Generic[T]):
    """The fastest camera leads: each of its frames makes a moment, with the frame of each other that is nearest.

    `now` is in seconds on any steady clock. A stamp of None means that the frame is as new as its arrival.
    """

    def __init__(self, cameras: Iterable[str], timeout: float = TIMEOUT) -> None:
        self._streams: dict[str, _Stream[T]] = {name: _Stream() for name in cameras}
        self._timeout = timeout
        self._start = math.inf  # the arrival of the first frame of all
        self._last: _Entry[T] | None = None  # the latest leading frame
        self._shown: set[str] = set()

    def add(self, camera: str, frame: T, stamp: float | None, now: float) -> None:
        """Takes in a frame that has just arrived."""
        self._start = min(self._start, now)
        self._streams[camera].add(_Entry(frame, stamp, now))

    def problems(self, now: float) -> dict[str, str]:
        """Why each camera that is left out is left out."""
        problems, stamps = {}, {}
        for name, stream in self._streams.items():
            if not stream.entries:
                problems[name] = "has sent no frames"
            elif now - stream.entries[-1].arrival > self._timeout:
                problems[name] = "has stopped"
            elif (stamp := stream.entries[-1].stamp) is not None:
                stamps[name] = stamp
        for name, stamp in stamps.items():
            if abs(offset := stamp - median_high(stamps.values())) > self._timeout:
                problems[name] = f"has stamps {'ahead of' if offset > 0 else 'behind'} the other cameras'"
        return problems

    def take(self, now: float) -> list[Moment[T]]:
        """The moments that have become complete, oldest first; or one that shows that a camera has stopped."""
        problems = self.problems(now)
        running = {name: stream for name, stream in self._streams.items() if name not in problems}
        if not running:
            shown, self._shown = self._shown, set()
            return [Moment({}, None, now)] if shown else []
        lead = _leader(running, now)
        starting = bool(problems) and now - self._start < self._timeout
        due = [
            entry
            for entry in running[lead].entries
            if self._is_new(entry)
            and (
                now - entry.arrival >= MAX_WAIT
                or (not starting and all(stream.has_its_best(entry.stamp) for stream in running.values()))
            )
        ]
        if not due and self._shown - running.keys():
            due = [running[lead].entries[-1]]
        return [self._moment(running, lead, entry) for entry in due]

    def _is_new(self, entry: _Entry[T]) -> bool:
        """A new leader's frames from just before the last picture are not."""
        if self._last is None:
            return True
        if (
            entry.stamp is None
            or self._last.stamp is None
            or not 0 < _apart(entry.stamp, self._last.stamp) < self._timeout
        ):
            return entry.arrival > self._last.arrival
        return entry.stamp > self._last.stamp

    def _moment(self, running: dict[str, _Stream[T]], lead: str, entry: _Entry[T]) -> Moment[T]:
        nearest = {name: stream.nearest(entry.stamp) for name, stream in running.items()} | {lead: entry}
        frames = {
            name: each.frame for name, each in nearest.items() if _apart(each.stamp, entry.stamp) <= self._timeout
        }
        self._last, self._shown = entry, set(frames)
        return Moment(frames, lead, entry.arrival if entry.stamp is None else entry.stamp)


def _leader(running: dict[str, _Stream[T]], now: float) -> str:
    """The first of the fastest cameras. One that has fallen silent, or whose rate is not known yet, gives way."""
    periods = {
        name: stream.period
        if stream.period and now - stream.entries[-1].arrival <= max(LEAD_PERIODS * stream.period, MAX_WAIT)
        else math.inf
        for name, stream in running.items()
    }
    return next(name for name, period in periods.items() if period <= SAME_RATE * min(periods.values()))


def _apart(first: float | None, second: float | None) -> float:
    """The seconds between two stamps. A frame without one fits any moment."""
    return 0.0 if first is None or second is None else abs(first - second)

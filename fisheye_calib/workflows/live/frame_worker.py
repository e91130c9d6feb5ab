"""A thread that takes the work on frames off the executor, and never falls far behind."""

from __future__ import annotations

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ...errors import InputError
from ...io.messages.cdr import FrameMessage

T = TypeVar("T")
MAX_BYTES = 200_000_000  # of waiting frames: about a second of full HD
MAX_WAIT = 1.5  # s; with the work on it, a frame's guidance is then at most 2 s old
PAUSE = 1.0  # s without a frame, after which the stream counts as paused


@dataclass(frozen=True, eq=False)
class _Waiting:
    """A frame to work on, or a job. Only frames are ever dropped."""

    run: Callable[[], None]
    arrival: float | None = None  # s; None for a job
    size: int = 0  # bytes


class FrameWorker:
    """Runs frames and jobs in the order in which they came. Past either limit, the oldest frames are dropped."""

    def __init__(
        self,
        log_error: Callable[[str], object],
        on_frame: Callable[..., None],
        on_pause: Callable[[], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._log_error, self._on_frame, self._on_pause, self._clock = log_error, on_frame, on_pause, clock
        self._queue: deque[_Waiting] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self.waiting_bytes = self.dropped = 0
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self._thread.start()

    def add(self, frame: FrameMessage, *more: object) -> None:
        """Returns at once. `on_frame` gets the frame, and `more` after it."""
        self._enqueue(_Waiting(partial(self._on_frame, frame, *more), self._clock(), len(frame.image.data)))

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Runs `job` on the worker's thread, after the frames that came before it."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        self._enqueue(_Waiting(run))
        return future

    def close(self) -> None:
        """Waits for the frame in hand, so that a position which is being saved gets to the disk."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()

    def _enqueue(self, item: _Waiting) -> None:
        with self._changed:
            self._queue.append(item)
            self.waiting_bytes += item.size
            self._drop_backlog()
            self._changed.notify()

    def _drop_backlog(self) -> None:
        """Drops the frames that are too old or too many.

        The caller holds the lock. The newest item stays, so that there is always work to do.
        """
        jobs, now = [], self._clock()
        while len(self._queue) > 1:
            oldest = self._queue[0]
            if oldest.arrival is None:
                jobs.append(self._queue.popleft())
            elif self.waiting_bytes > MAX_BYTES or now - oldest.arrival > MAX_WAIT:
                self.waiting_bytes -= self._queue.popleft().size
                self.dropped += 1
            else:
                break
        self._queue.extendleft(reversed(jobs))

    def _next(self) -> Callable[[], None] | None:
        """Waits for the next thing to do. None once closed."""
        with self._changed:
            self._changed.wait_for(lambda: bool(self._queue) or self._closed, PAUSE)
            if self._closed:
                return None
            if not self._queue:
                return self._on_pause
            self._drop_backlog()
            item = self._queue.popleft()
            self.waiting_bytes -= item.size
            return item.run

    def _loop(self) -> None:
        while (run := self._next()) is not None:
            try:
                run()
            except InputError as error:
                self._log_error(str(error))
            except Exception:  # one frame must not end the capture
                self._log_error(f"A frame was skipped because of a bug. Please report this:\n{traceback.format_exc()}")

"""One job at a time, on a thread of its own, whether a service or a page asks for it."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from typing import NamedTuple

from ...errors import FisheyeCalibError

THREAD_NAME = "job"


def is_any_job_running() -> bool:
    """Tells whether a job of this process is running, such as one that `close` left behind."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


class Answer(NamedTuple):
    """How a job ended."""

    success: bool
    text: str
    number: int = 0  # counts the answers, so that a page can tell two that read the same


class JobRunner:
    """Any thread may call it. A job returns its answer's text, or raises FisheyeCalibError to refuse."""

    def __init__(self, inform: Callable[[str], object], warn: Callable[[str], object]) -> None:
        self._inform, self._warn = inform, warn
        self._turn = threading.Lock()  # held from a job's start to its answer
        self.latest = Answer(True, "")

    @property
    def is_busy(self) -> bool:
        """Tells whether `start` would refuse."""
        return self._turn.locked()

    def start(self, job: Callable[[], str], on_answer: Callable[[Answer], object] = lambda _: None) -> bool:
        """Returns at once: with False, and without running `job`, if another is running."""
        if not self._turn.acquire(blocking=False):
            return False
        threading.Thread(target=self._run, args=(job, on_answer), name=THREAD_NAME, daemon=True).start()
        return True

    def close(self, patience: float = -1) -> None:
        """Waits for the running job, and starts no other. A `patience` in s leaves a job that takes longer behind."""
        self._turn.acquire(timeout=patience)

    def _run(self, job: Callable[[], str], on_answer: Callable[[Answer], object]) -> None:
        """Answers whatever the job raises."""
        try:
            success, text = True, job()
        except FisheyeCalibError as error:
            success, text = False, str(error)
        except Exception:  # what was collected is worth more than a tidy crash
            success = False
            text = f"A bug stopped this. What was collected is kept. Please report:\n{traceback.format_exc()}"
        answer = self.latest = Answer(success, text, self.latest.number + 1)
        try:
            (self._inform if success else self._warn)(text)
        finally:
            self._turn.release()  # first, so that whoever gets the answer can start the next job
            on_answer(answer)

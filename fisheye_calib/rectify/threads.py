"""Shares out whole jobs among a few threads, which scales better than OpenCV's own split of each small call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

MAX_THREADS = 4  # the caller's among them
Job = TypeVar("Job")
_POOL = ThreadPoolExecutor(MAX_THREADS - 1, "remap")  # its threads start when they are first needed


def run_jobs(work: Callable[[Job], object], jobs: Sequence[Job]) -> None:
    """Calls `work` once for each job, in any order, and returns when all are done. The caller's thread works too."""
    queue = iter(jobs)

    def drain() -> None:
        for job in queue:
            work(job)

    workers = [_POOL.submit(drain) for _ in range(min(MAX_THREADS, cv2.getNumThreads(), len(jobs)) - 1)]
    drain()
    for worker in workers:
        if not worker.cancel():  # one that never started, as after a fork, has nothing left to do
            worker.result()

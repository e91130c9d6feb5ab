"""Long jobs: how they report their progress, and how they share the cores."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[Iterable[Any], int | None], Iterable[Any]]  # wraps the items of a long job, given their count
WORKERS = min(4, os.cpu_count() or 1)  # each holds one position's frames


def no_progress(items: Iterable[T], _count: int | None) -> Iterable[T]:
    """Returns the items as they are, and shows no progress."""
    return items


@dataclass(frozen=True)
class NamedStep:
    """The items of one step of a long job, with a name that a Progress may show."""

    name: str
    items: Iterable[Any]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.items)


def in_step(progress: Progress, name: str) -> Progress:
    """Returns a Progress that passes its items on as a NamedStep of this name."""
    return lambda items, count: progress(items if isinstance(items, NamedStep) else NamedStep(name, items), count)


def in_parallel(work: Callable[[T], R], items: Sequence[T], progress: Progress = no_progress) -> list[R]:
    """Returns each item's result, in order. After an error or Ctrl-C, the items not yet begun are dropped."""
    if not items:
        return []
    pool, settings = ThreadPoolExecutor(WORKERS), np.geterr()

    def as_the_caller(item: T) -> R:
        with np.errstate(**settings):  # each thread has its own
            return work(item)

    try:
        return list(progress(pool.map(as_the_caller, items), len(items)))
    finally:
        pool.shutdown(cancel_futures=True)


def read_ahead(items: Iterator[T], count: int) -> Generator[T, None, None]:
    """Yields the items, while another thread fetches the next few. Close it before whatever they come from."""
    pool, end = ThreadPoolExecutor(1), object()
    try:
        waiting = deque(pool.submit(next, items, end) for _ in range(count))
        while (item := waiting.popleft().result()) is not end:
            waiting.append(pool.submit(next, items, end))
            yield cast(T, item)
    finally:
        pool.shutdown(cancel_futures=True)

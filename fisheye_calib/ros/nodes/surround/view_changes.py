"""Lays out changed views on a thread of its own, since that takes about a second, in which pictures must go on."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor

from ....errors import InputError
from ....rectify.surround import Surround
from ....rectify.views import View
from ..common import Log


class ViewChanges:
    """Only the node's own thread calls this. Of the changes that come while a view is laid out, the last one counts."""

    def __init__(self, log: Log) -> None:
        self._log, self._pool = log, ThreadPoolExecutor(1, "views")
        self._wanted: dict[str, tuple[Surround, View]] = {}
        self._running: dict[str, Future[Surround]] = {}

    def request(self, surround: Surround, view: View) -> None:
        """Asks for a successor of `surround` that shows `view`."""
        self._wanted[view.name] = surround, view

    def clear(self) -> None:
        """Drops every change that has not been taken."""
        self._wanted.clear()
        self._running.clear()

    def take(self) -> dict[str, Surround]:
        """Returns the views that have become ready, by name, and starts on those that wait."""
        ready = {}
        for name in [name for name, future in self._running.items() if future.done()]:
            try:
                ready[name] = self._running.pop(name).result()
            except InputError as error:
                self._log.error(f"{error} The view '{name}' stays as it was.")
        for name in self._wanted.keys() - self._running.keys():
            self._running[name] = self._pool.submit(Surround.with_view, *self._wanted.pop(name))
        return ready

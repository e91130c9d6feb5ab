"""Accepts connections so that no client, and no number of them, holds up another."""

from __future__ import annotations

import contextlib
import socket
import socketserver
import threading
from typing import Any

MAX_CLIENTS = 128  # at once; each takes a thread and one of the process's 1,024 files, which the capture needs too


class Listener(socketserver.ThreadingTCPServer):
    """Gives each client a thread, which does not keep the process alive. Past MAX_CLIENTS, the oldest is cut off."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CLIENTS  # the default of 5 makes the rest of a burst wait a second and try again

    def __init__(self, address: tuple[str, int], handler: type[socketserver.BaseRequestHandler]) -> None:
        self._clients: list[socket.socket] = []  # the oldest first
        self._lock = threading.Lock()
        super().__init__(address, handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        """Starts a client's thread, and cuts off the oldest of too many.

        A request takes milliseconds, so that one is idle. A request takes milliseconds, so the oldest of too many is a
        silent or a slow one.
        """
        with self._lock:
            self._clients.append(request)
            if len(self._clients) > MAX_CLIENTS:
                with contextlib.suppress(OSError):  # it has just left
                    self._clients.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        """Runs when a client's thread ends."""
        with self._lock:
            if request in self._clients:
                self._clients.remove(request)
        super().shutdown_request(request)

"""Serves the pages, their live content and their buttons. No request names a file."""

from __future__ import annotations

import contextlib
import json
import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from email.message import Message
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import parse_qs

import cv2

from ...errors import FisheyeCalibError
from ...geometry.arrays import Image
from ..templates import page
from .access import Access
from .listener import Listener

HTML, TEXT, JSON, JPEG = "text/html; charset=utf-8", "text/plain; charset=utf-8", "application/json", "image/jpeg"
LENS_PAGES = {"/": "pattern", "/chequer": "chequer", "/start": "start", "/status": "status"}
RIG_PAGES = dict.fromkeys(("/", "/start", "/status"), "rig_status")
HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}
CLIENT_TIMEOUT = 10.0  # s for which a silent client may hold a thread
SHUTDOWN_POLL = 0.1  # s that `close` may have to wait
PICTURE_LIFE = 0.2  # s for which all clients get the same picture, so that many cost the capture no more than one
BUSY = "Busy: wait for the answer to the last request."
NO_RESULT = "There is no result yet. Calibrate first."


class Reply(NamedTuple):
    """Holds the answer to one request."""

    status: HTTPStatus
    body: bytes | str
    content_type: str = TEXT


class PageServer:
    """Takes any free port if `port` is busy. Raises OSError if `host` is not an address of this machine.

    The functions are called on the clients' threads. `view` and `report` give None until there is a result.
    Each of `actions` starts a job and returns at once: with False, if another is running.
    `pages` names the template that each path shows.
    """

    def __init__(
        self,
        host: str,
        port: int,
        status: Callable[[], Mapping[str, object]],
        preview: Callable[[], Image],
        *,
        view: Callable[[], Image | None] = lambda: None,
        report: Callable[[], bytes | None] = lambda: None,
        actions: Mapping[str, Callable[[], bool]] | None = None,
        pages: Mapping[str, str] = LENS_PAGES,
    ) -> None:
        self._status, self._run = status, secrets.token_hex(4)  # by which an open page notices a restart
        self._pages = {path: page(name) for path, name in pages.items()}
        self._content = {
            "/preview.jpg": (JPEG, _SharedPicture(preview).jpeg),
            "/view.jpg": (JPEG, _SharedPicture(view).jpeg),
            "/report": (HTML, report),
        }
        self._actions = {f"/{name}": action for name, action in (actions or {}).items()}
        try:
            self._server = Listener((host, port), _handler_for(self._answer))
        except OSError:
            self._server = Listener((host, 0), _handler_for(self._answer))
        self.address: str = self._server.socket.getsockname()[0]
        self.port: int = self._server.server_address[1]
        self._access = Access(host, is_loopback=ip_address(self.address).is_loopback)
        self.token = self._access.token
        threading.Thread(target=self._server.serve_forever, args=(SHUTDOWN_POLL,), daemon=True).start()

    def close(self) -> None:
        """Stops serving, and frees the port."""
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, method: str, target: str, headers: Message) -> Reply:
        """Answers a request. `method` is GET or POST, and `target` the path with its query."""
        path, _, query = target.partition("?")
        token = parse_qs(query).get("token", [""])[0]
        if path in self._actions and method == "POST":
            if reason := self._access.against_acting(headers, token):
                return Reply(HTTPStatus.FORBIDDEN, reason)
            return Reply(HTTPStatus.ACCEPTED, "Started.") if self._actions[path]() else Reply(HTTPStatus.CONFLICT, BUSY)
        if path in self._actions or method == "POST":
            return Reply(HTTPStatus.METHOD_NOT_ALLOWED, "The buttons take POST, and the pages GET.")
        if reason := self._access.against_reading(headers):
            return Reply(HTTPStatus.FORBIDDEN, reason)
        try:
            return self._read(path, token)
        except FisheyeCalibError as error:  # a frame that cannot be shown
            return Reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error))

    def _read(self, path: str, token: str) -> Reply:
        """Changes nothing, and never gives the token away."""
        if path in self._pages:
            return Reply(HTTPStatus.OK, self._pages[path], HTML)
        if path == "/status.json":
            status = {**self._status(), "run": self._run, "may_act": self._access.accepts(token)}
            return Reply(HTTPStatus.OK, json.dumps(status), JSON)
        if path not in self._content:
            return Reply(HTTPStatus.NOT_FOUND, "There is no such page. Begin at /start.")
        content_type, render = self._content[path]
        body = render()
        return Reply(HTTPStatus.NOT_FOUND, NO_RESULT) if body is None else Reply(HTTPStatus.OK, body, content_type)


class _SharedPicture:
    """Draws at most once in PICTURE_LIFE, however many ask."""

    def __init__(self, draw: Callable[[], Image | None]) -> None:
        self._draw, self._lock = draw, threading.Lock()
        self._jpeg, self._drawn_at = b"", -math.inf

    def jpeg(self) -> bytes | None:
        """Returns the picture as a JPEG, or None if there is nothing to draw."""
        with self._lock:
            if time.monotonic() - self._drawn_at > PICTURE_LIFE:
                if (picture := self._draw()) is None:
                    return None
                self._jpeg, self._drawn_at = cv2.imencode(".jpg", picture)[1].tobytes(), time.monotonic()
            return self._jpeg


def _handler_for(answer: Callable[[str, str, Message], Reply]) -> type[BaseHTTPRequestHandler]:
    """Returns the handler class that speaks HTTP for `answer`. No request's body is read."""

    class Handler(BaseHTTPRequestHandler):
        timeout = CLIENT_TIMEOUT

        def do_GET(self) -> None:
            reply = answer(self.command, self.path, self.headers)
            body = reply.body.encode(errors="replace") if isinstance(reply.body, str) else reply.body
            self.send_response(reply.status)
            for name, value in {"Content-Type": reply.content_type, "Content-Length": len(body), **HEADERS}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def handle(self) -> None:
            with contextlib.suppress(ConnectionError):  # a phone went to sleep
                super().handle()

        def log_message(self, format: str, *args: object) -> None:
            """Logs nothing, since the pages poll several times a second."""

    return Handler

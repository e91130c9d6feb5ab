"""Decides who may look at the pages, and who may press their buttons."""

from __future__ import annotations

import re
import secrets
import socket
from email.message import Message

TOKEN_LETTERS = "abcdefghijkmnpqrstuvwxyz23456789"  # easy to read off a log and to type: no l, 1, o or 0
TOKEN_LENGTH = 16  # 80 bits
LOCAL_SUFFIXES = (".localhost", ".local", ".lan", ".internal", ".home.arpa")  # nobody can register a name under these

OTHER_NAME = "This is not a name of the calibrator's machine. Open the address in its log."
OTHER_ORIGIN = "Another site may not press the calibrator's buttons. Open the address in its log."
NO_TOKEN = "The buttons need this run's token. Open the start page's address in the calibrator's log."


class Access:
    """Guards one run of a server on `host`. Each method that returns text gives the reason to refuse, or none."""

    def __init__(self, host: str, *, is_loopback: bool) -> None:
        self.token = "".join(secrets.choice(TOKEN_LETTERS) for _ in range(TOKEN_LENGTH))
        self._own_names = {host.lower(), socket.gethostname().lower()}
        self._is_loopback = is_loopback

    def accepts(self, token: str) -> bool:
        """Tells whether the token is this run's, in a time that does not depend on how much of it is right."""
        return secrets.compare_digest(token.encode(errors="replace"), self.token.encode())

    def against_reading(self, headers: Message) -> str:
        """Returns why a GET is refused.

        Pages on a network may be read under any name, but not those on the loopback.
        """
        return OTHER_NAME if self._is_loopback and not self._is_own(headers.get("Host", "")) else ""

    def against_acting(self, headers: Message, token: str) -> str:
        """Returns why a POST is refused. A browser names its origin; curl names none, and needs only the token."""
        host = headers.get("Host", "")
        if not self._is_own(host):
            return OTHER_NAME
        if headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower():
            return OTHER_ORIGIN
        if headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            return OTHER_ORIGIN
        return "" if self.accepts(token) else NO_TOKEN

    def _is_own(self, host: str) -> bool:
        """Tells whether Host names this machine.

        A site that points its own name here shares our origin, but not this.
        """
        name = re.sub(r":\d*$", "", host.strip()).lower().rstrip(".")
        is_address = re.fullmatch(r"[\d.]+|\[[\da-f:.]+\]", name) is not None
        return is_address or "." not in name or name.endswith(LOCAL_SUFFIXES) or name in self._own_names

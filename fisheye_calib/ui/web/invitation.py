"""Words the log's messages on the pages: their address, its QR code, and whether a phone can get there."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from ipaddress import ip_address

import numpy as np

from .qr import qr_modules

LOOPBACK_ONLY = (
    "A phone or tablet cannot open this address: the pages are served to this machine only. "
    "To let other devices in, start again with page_host:=0.0.0.0"
)
NO_NETWORK = "No network address was found, so a phone may not reach this machine. Connect both to one network."
QUIET_ZONE = 4  # light modules round the code, as the standard asks
BLOCKS = np.array(list(" ▄▀█"))  # by 2 * (the upper module is light) + (the lower one is)
WHITE_ON_BLACK, PLAIN = "\x1b[97;40m", "\x1b[0m"  # on a light terminal, the code would otherwise be its own negative


def invitation(
    bound: str, port: int, wanted_port: int, token: str, own_addresses: Sequence[str], *, has_targets: bool = True
) -> list[str]:
    """Returns the log's messages for a server on the IP address `bound`.

    `own_addresses` has this machine's likeliest first. `has_targets` tells whether the stripes and chequer are served.
    """
    is_everywhere = ip_address(bound).is_unspecified
    host, *others = (own_addresses or [socket.gethostname()]) if is_everywhere else [bound]
    root = f"http://{host}:{port}/"
    start = f"{root}start?token={token}"
    moved = f" Port {wanted_port} was busy." if wanted_port not in (0, port) else ""
    targets = f"Stripe page: {root}  Chequer page: {root}chequer  " if has_targets else ""
    messages = [f"{targets}Status page: {root}status (read-only){moved}"]
    if code := qr_text(start):
        messages.append(f"The start page's QR code:\n{code}")
    messages.append(f"Start page: {start}")
    if others:
        messages.append(f"If the phone is on another of this machine's networks, use {' or '.join(others)} instead.")
    if ip_address(bound).is_loopback:
        messages.append(LOOPBACK_ONLY)
    elif is_everywhere and not own_addresses:
        messages.append(NO_NETWORK)
    return messages


def qr_text(text: str) -> str | None:
    """Draws a QR code as text, with two modules in each character. Returns None for too long a text."""
    if (dark := qr_modules(text)) is None:
        return None
    light = np.pad(~dark, QUIET_ZONE, constant_values=1)
    light = np.pad(light, [(0, len(light) % 2), (0, 0)], constant_values=1)
    return "\n".join(WHITE_ON_BLACK + "".join(row) + PLAIN for row in BLOCKS[2 * light[::2] + light[1::2]])

"""This machine's addresses, the one that a phone is likeliest to reach first. The kernel is asked; nothing is sent."""

from __future__ import annotations

import contextlib
import socket
import struct
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

GET_FLAGS, GET_ADDRESS = 0x8913, 0x8915  # SIOCGIFFLAGS and SIOCGIFADDR, of netdevice(7)
RUNNING = 0x40  # IFF_RUNNING: up, and with a cable or an access point
VIRTUAL = ("docker", "br-", "veth", "virbr", "lxc", "lxd", "cni", "podman", "vmnet", "vbox", "tun", "tap", "wg")


@dataclass(frozen=True)
class Interface:
    """Describes a network interface that is running."""

    name: str
    address: str  # IPv4
    is_wireless: bool = False
    has_default_route: bool = False


def addresses_for_a_phone(interfaces: Iterable[Interface]) -> list[str]:
    """Ranks all addresses but the loopback. Wi-Fi is first, as a robot's cable often leads only to a sensor."""

    def rank(interface: Interface) -> tuple[bool, ...]:
        """Returns a key that is lower for an interface which a phone is likelier to reach."""
        is_remote = interface.name.startswith(VIRTUAL) or IPv4Address(interface.address).is_link_local
        return is_remote, not interface.is_wireless, not interface.has_default_route

    return [each.address for each in sorted(interfaces, key=rank) if not IPv4Address(each.address).is_loopback]


def running_interfaces() -> list[Interface]:
    """Returns the running interfaces that have an IPv4 address. None are found on a system other than Linux."""
    if sys.platform != "linux":
        return []
    import fcntl

    found, routed = [], _with_default_route()
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for _, name in socket.if_nameindex():
            request = struct.pack("40s", name.encode())  # struct ifreq: 16 bytes of name, then the answer
            with contextlib.suppress(OSError):  # it has no address
                (flags,) = struct.unpack_from("H", fcntl.ioctl(handle, GET_FLAGS, request), 16)
                address = socket.inet_ntoa(fcntl.ioctl(handle, GET_ADDRESS, request)[20:24])
                if flags & RUNNING:
                    is_wireless = name.startswith("wl") or Path("/sys/class/net", name, "wireless").exists()
                    found.append(Interface(name, address, is_wireless, name in routed))
    return found


def _with_default_route() -> set[str]:
    """Returns the names of the interfaces whose routes include the destination 0.0.0.0."""
    try:
        routes = [line.split() for line in Path("/proc/net/route").read_text().splitlines()]
    except OSError:
        return set()
    return {route[0] for route in routes if route[1:2] == ["00000000"]}

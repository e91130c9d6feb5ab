"""The server's guards, and what the log says of it. Every request goes to our own server on the loopback."""

import http.client
import json
import re
import socket
from contextlib import ExitStack, closing
from email.message import Message
from ipaddress import IPv4Address
from pathlib import Path

import cv2
import numpy as np
import pytest

from fisheye_calib import InputError
from fisheye_calib.ui.web import listener, server
from fisheye_calib.ui.web.access import Access
from fisheye_calib.ui.web.invitation import invitation
from fisheye_calib.ui.web.network import Interface, addresses_for_a_phone, running_interfaces
from fisheye_calib.ui.web.qr import qr_modules
from fisheye_calib.ui.web.server import PageServer
from fisheye_calib.ui.web.wording import for_a_page
from fisheye_calib.workflows.live.capture import READY

PICTURE = np.zeros((48, 64, 3), np.uint8)


@pytest.fixture
def served():
    """A server, and the list of the presses that got through."""
    presses = []
    actions = {"reset": lambda: presses.append("reset") or True, "calibrate": lambda: False}
    with closing(PageServer("127.0.0.1", 0, dict, lambda: PICTURE, actions=actions)) as pages:
        yield pages, presses


def ask(pages, method, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", pages.port, timeout=5)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        reply = connection.getresponse()
        return reply.status, reply.read()


def test_a_button_needs_the_token_a_post_and_our_own_origin(served):
    pages, presses = served
    right, own = f"/reset?token={pages.token}", f"http://127.0.0.1:{pages.port}"
    renamed = f"site.example:{pages.port}"
    refused = [
        (403, "POST", "/reset", {}),
        (403, "POST", "/reset?token=", {"Origin": own}),
        (403, "POST", right[:-1], {}),
        (403, "POST", "/reset?token=%C3%A9%FF", {}),
        (405, "GET", right, {}),
        (501, "PUT", right, {}),
        (501, "OPTIONS", right, {"Origin": "http://site.example"}),
        (403, "POST", right, {"Origin": "http://site.example"}),
        (403, "POST", right, {"Origin": "null"}),
        (403, "POST", right, {"Origin": f"{own}0"}),
        (403, "POST", right, {"Sec_Fetch_Site": "cross-site"}),
        (403, "POST", right, {"Host": renamed, "Origin": f"http://{renamed}"}),
        (405, "POST", f"/status?token={pages.token}", {}),
        (409, "POST", f"/calibrate?token={pages.token}", {}),
    ]
    assert [ask(pages, method, path, **headers)[0] for _, method, path, headers in refused] == [r[0] for r in refused]
    assert presses == []
    assert ask(pages, "POST", right, Origin=own, Sec_Fetch_Site="same-origin")[0] == ask(pages, "POST", right)[0] == 202
    assert presses == ["reset"] * 2


def test_without_the_token_all_can_be_read_and_none_of_it_gives_the_token_away(served):
    pages, _ = served
    for path in ("/", "/chequer", "/start", "/status", "/status.json", "/preview.jpg"):
        status, body = ask(pages, "GET", path)
        assert status == 200 and pages.token.encode() not in body
    queries = ["", "?token=wrong", f"?token={pages.token}"]
    assert [json.loads(ask(pages, "GET", f"/status.json{q}")[1])["may_act"] for q in queries] == [False, False, True]
    assert ask(pages, "GET", "/report") == ask(pages, "GET", "/view.jpg") == (404, server.NO_RESULT.encode())
    assert ask(pages, "GET", "/preview.jpg", Host="site.example")[0] == 403  # another site, under its own name


@pytest.mark.parametrize(
    ("host", "is_own"),
    [(name, True) for name in ("192.0.2.7:8642", "[::1]:80", "localhost:9", "Rover", "rover.local.", "rover.example")]
    + [(name, False) for name in ("site.example", "rover.site.example:8642", "127.0.0.1.example", "a.local.example")],
)
def test_the_names_under_which_the_buttons_work(host, is_own):
    access, headers = Access("rover.example", is_loopback=False), Message()
    headers["Host"], headers["Origin"] = host, f"http://{host}"
    assert (access.against_acting(headers, access.token) == "") == is_own
    assert access.against_reading(headers) == ""
    assert access.token != Access("rover.example", is_loopback=False).token


def test_past_the_limit_the_oldest_silent_client_makes_way(served, monkeypatch):
    pages, _ = served
    monkeypatch.setattr(listener, "MAX_CLIENTS", 5)
    with ExitStack() as stack:
        silent = [stack.enter_context(socket.create_connection(("127.0.0.1", pages.port), 5)) for _ in range(8)]
        assert ask(pages, "GET", "/preview.jpg")[0] == 200
        assert [client.recv(1) for client in silent[:4]] == [b""] * 4
        silent[-1].sendall(b"GET /status.json HTTP/1.0\r\n\r\n")
        assert silent[-1].recv(12) == b"HTTP/1.0 200"


def test_many_viewers_share_one_picture_and_a_bad_frame_is_explained(monkeypatch):
    def bad_frame():
        raise InputError("The frame is cut short.")

    drawn = []
    monkeypatch.setattr(server, "PICTURE_LIFE", 60)
    with closing(PageServer("127.0.0.1", 0, dict, lambda: drawn.append(1) or PICTURE, view=bad_frame)) as pages:
        assert {ask(pages, "GET", f"/preview.jpg?{n}")[0] for n in range(5)} == {200} and drawn == [1]
        assert ask(pages, "GET", "/view.jpg") == (503, b"The frame is cut short.")


def test_the_address_that_a_phone_can_reach_comes_first():
    interfaces = [
        Interface("lo", "127.0.0.1"),
        Interface("docker0", "172.17.0.1"),
        Interface("eth2", "169.254.3.4"),
        Interface("eth1", "192.0.2.1"),
        Interface("eth0", "198.51.100.1", has_default_route=True),
        Interface("wlan0", "203.0.113.1", is_wireless=True),
    ]
    assert addresses_for_a_phone(interfaces)[:3] == ["203.0.113.1", "198.51.100.1", "192.0.2.1"]
    assert addresses_for_a_phone(interfaces[:1]) == []


def test_this_machines_addresses_are_found_with_no_connection_and_no_look_up(monkeypatch):
    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, None)
    for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr"):
        monkeypatch.setattr(socket, name, None)
    found = running_interfaces()
    assert Interface("lo", "127.0.0.1") in found and all(IPv4Address(each.address) for each in found)


def test_the_log_says_whether_a_phone_can_come():
    def log(bound, *own):
        return "\n".join(invitation(bound, 8642, 8642, "abc", own))

    assert "cannot open" in log("127.0.0.1", "192.0.2.1") and "page_host:=0.0.0.0" in log("127.0.0.1")
    everywhere = log("0.0.0.0", "192.0.2.1", "198.51.100.1")
    assert "Start page: http://192.0.2.1:8642/start?token=abc\n" in everywhere and "use 198.51.100.1" in everywhere
    assert "0.0.0.0" not in everywhere and "No network" not in everywhere and "No network" in log("0.0.0.0")
    assert set(re.findall(r"[\d.]{9,}", log("198.51.100.1", "192.0.2.1"))) == {"198.51.100.1"}


def test_the_logged_code_reads_as_the_start_pages_address():
    messages = invitation("192.0.2.100", 8642, 8642, "abcdefghijkmnpqr", [])
    lines = re.sub(r"\x1b\[[\d;]+m", "", messages[1]).splitlines()[1:]
    modules = np.array([[character in half for character in line] for line in lines for half in ("▀█", "▄█")])
    picture = np.pad(np.kron(modules, np.full((6, 6), 255)), 30).astype(np.uint8)  # on a dark terminal
    assert f"Start page: {cv2.QRCodeDetector().detectAndDecode(picture)[0]}" == messages[2]
    assert len(lines[0]) + len("[calibrator_node-2] ") <= 80 and len(lines) <= 21


@pytest.mark.parametrize("length", [1, 17, 18, 32, 33, 53, 54, 78, 79, 106])
def test_each_size_of_code_is_read_back(length):
    text = "".join(np.random.default_rng(length).choice(list("abcxyz019:/?=."), length))
    picture = np.kron(np.pad(~qr_modules(text), 4, constant_values=1), np.full((6, 6), 255)).astype(np.uint8)
    corners = 24 + (len(picture) - 49) * np.float32([[[0, 0], [1, 0], [1, 1], [0, 1]]])  # its search misses a few codes
    assert cv2.QRCodeDetector().decode(picture, corners)[0] == text


def test_an_address_that_is_too_long_for_a_code_is_still_given():
    log = "\n".join(invitation("0.0.0.0", 1, 1, "abc", ["long" * 30]))
    assert "QR code" not in log and f"Start page: http://{'long' * 30}:1/start?token=abc" in log


def test_a_page_names_buttons_and_files_where_the_log_names_services_and_paths():
    status = {"instruction": READY, "lines": ["Lens: /my robot/lens.yaml", "On /my/image_raw; call reset."], "count": 3}
    assert for_a_page(status, Path("/my robot")) == {
        "instruction": "Ready: press Calibrate",
        "lines": ["Lens: lens.yaml", "On /my/image_raw; press Reset."],
        "count": 3,
    }

"""The job from a phone, against the real node."""

import re
import socket
from contextlib import ExitStack
from dataclasses import replace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from browser import chromium, fits_a_thumb, phone
from rigs import CAMERA, GOOD, PLACEMENTS, capture
from robot import one_round

from fisheye_calib import load_lens
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.sim.capture import CYCLES
from fisheye_calib.sim.screen import Display
from fisheye_calib.sim.trials import StripeTrial

HTML = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launch:
        yield launch()


@pytest.fixture
def page(browser):
    with phone(browser) as page:
        yield page


def start_page(robot, run=1):
    """The address that the node logs in that run, and its port."""
    found = robot.logged(r"(?s)" + r".*?Start page: " * run + r"(http://127\.0\.0\.1:(\d+)/start\?token=\w+)\n")
    return found[1], int(found[2])


def shows(page, selector, text):
    page.locator(selector).filter(has_text=text).wait_for()


def saved(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.npz")}


def test_the_whole_walk(robot, page):
    robot.start("calibrator")
    camera, (address, port) = robot.camera(), start_page(robot)
    robot.logged("A phone or tablet cannot open this address.*page_host:=0.0.0.0")
    page.goto(address)
    assert "set Auto-Lock to Never" in page.inner_text("body")
    page.tap("text=In the hand")
    page.wait_for_function("window.draw && cells === 10")
    page.go_back()
    assert page.is_hidden("#flash")
    page.tap("text=On a stand")
    assert page.url == address and "seizure" in page.inner_text("#warning") and fits_a_thumb(page)
    page.tap("text=Start flashing")
    page.wait_for_selector("#finish")
    assert fits_a_thumb(page)
    page.touchscreen.tap(180, 100)

    with ExitStack() as stack:  # clients that say nothing, or half a request, hold up neither the capture nor the page
        for number in range(50):
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET /sta" * (number % 2))
        robot.play(camera, one_round(0))
        page.wait_for_function("tones.includes(880) && said.some((words) => words.startsWith('Move the screen'))")
        assert robot.page("preview.jpg").startswith(b"\xff\xd8")
    robot.play(camera, [frame for index in range(1, 6) for frame in one_round(index)])
    page.wait_for_function("said.at(-1).startsWith('Ready') && voice.last.positions === 6")
    page.touchscreen.tap(180, 100)
    page.tap("a:text-is('Finish')")

    shows(page, "#count", "6 positions. The centre and the rim are covered")
    page.tap("#undo")
    shows(page, "#result", "Position 6 is taken back")
    shows(page, "#count", "5 positions")
    robot.play(camera, one_round(5))
    shows(page, "#count", "6 positions")
    page.tap("#calibrate")
    shows(page, "#verdict", "Good: the lens is right to")
    shows(page, "#instruction", "Ready: the lens is saved")
    page.wait_for_function("preview.naturalWidth === 640 && view.naturalWidth === 640")
    page.wait_for_function("scrollY > 0 && verdict.getBoundingClientRect().bottom < innerHeight")
    assert not re.search(f"calibrate service|{robot.folder}", page.inner_text("body")) and fits_a_thumb(page)
    assert CAMERA.error_of(load_lens(robot.lens_file)) < GOOD
    robot.until(lambda: robot.diagnostics and robot.diagnostics[-1].status[0].message == "Ready: the lens is saved")
    page.tap("text=Open the report")
    shows(page, "h1", "Good")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.go_back()
    page.tap("#reset")
    page.tap("text=Keep them")
    assert robot.status()["positions"] == 6
    page.tap("#reset")
    page.tap("#afresh")
    shows(page, "#count", "0 positions")
    assert page.is_hidden("#outcome") and robot.lens_file.is_file()


def test_a_doubtful_lens_names_that_hold_html_and_a_restart(robot, page):
    lens_file = robot.folder / f"{HTML}.yaml"
    store = PositionStore(lens_file)
    for position in StripeTrial(CAMERA, PLACEMENTS, Display(radius=4), CYCLES["short"]).capture().observations:
        store.add(replace(position, name=HTML + position.name, camera=f"'{HTML}' on /image_raw"))
    first = robot.start("calibrator", lens_file=lens_file)
    address, port = start_page(robot)
    page.on("dialog", lambda dialog: pytest.fail("a name ran as a script"))
    page.goto(f"http://127.0.0.1:{port}/status")
    shows(page, "#notice", "Read-only")
    assert all(page.is_disabled(button) for button in ("#calibrate", "#undo", "#reset"))

    robot.play(robot.camera(), one_round(0)[:2], HTML)
    page.goto(address)
    page.tap("#watch")
    page.tap("#calibrate")
    shows(page, "#verdict", "It is not in use")
    shows(page, "#details", f"{HTML}.rejected.yaml")
    shows(page, "#instruction", "No lens was saved")
    assert page.locator("img").count() == 2 and fits_a_thumb(page) and not lens_file.exists()
    page.tap("#report")
    shows(page, "body", f"The lens in {HTML}.rejected.yaml")
    assert page.locator("img[src=x]").count() == 0
    page.go_back()
    page.wait_for_selector("#undo:enabled")

    first.kill()
    shows(page, "#instruction", "No answer from the calibrator")
    assert page.is_disabled("#undo")
    robot.start("calibrator", lens_file=lens_file, page_port=port)
    shows(page, "#notice", "has restarted. For the buttons, open the new address")
    assert page.is_disabled("#undo") and page.inner_text("#count").startswith("6 positions")
    assert page.evaluate("fetch(withToken('reset'), { method: 'POST' }).then((reply) => reply.status)") == 403
    page.goto(start_page(robot, 2)[0].replace("start", "status"))
    page.tap("#undo")
    shows(page, "#count", "5 positions")


def test_undo_takes_back_the_last_position_and_its_file_and_nothing_else(robot):
    store = PositionStore(robot.lens_file)
    for position in capture().observations[:2]:
        store.add(replace(position, name=store.next_name(), camera="'camera' on /image_raw"))
    robot.lens_file.write_text("the lens in use")
    before = saved(store.folder)
    robot.start("calibrator")
    answer = robot.call("undo")
    assert answer.success and "Position 2 is taken back, which leaves 1" in answer.message
    (aside,) = store.folder.glob("set-aside-*")
    assert list(saved(aside)) == ["position-002.npz"] and saved(aside) | saved(store.folder) == before
    assert list(saved(store.folder)) == ["position-001.npz"] and str(aside) in answer.message
    assert robot.call("undo").success and robot.status()["positions"] == 0
    answer = robot.call("undo")
    assert not answer.success and "no position" in answer.message
    assert len(list(store.folder.rglob("*.npz"))) == 2 and robot.lens_file.read_text() == "the lens in use"

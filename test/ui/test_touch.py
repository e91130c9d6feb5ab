"""The target pages on a phone."""

from contextlib import closing

import cv2
import numpy as np
import pytest
from browser import chromium, fits_a_thumb, phone

from fisheye_calib.cli import main
from fisheye_calib.ui.web.server import PageServer
from fisheye_calib.workflows.live.capture import READY, Status


@pytest.fixture(scope="module")
def browser():
    with chromium() as launch:
        yield launch()


@pytest.fixture
def page(browser):
    with phone(browser) as page:
        yield page


def is_pure(page):
    return set(np.unique(cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), 0))) == {0, 255}


def test_the_files_work_by_touch_with_no_network(page, tmp_path):
    requests = []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))
    files = [tmp_path / "stripes.html", tmp_path / "chequer.html"]
    for file in files:
        assert main(["pattern", "--target", file.stem, "-o", str(file)]) == 0
    page.goto(files[0].as_uri())
    page.touchscreen.tap(180, 100)
    assert page.is_hidden("#hint")
    page.touchscreen.tap(180, 100)
    for control in ("#wider", "#slower", "#pause"):
        page.tap(control)
    assert page.evaluate("[stripes, pace, paused]") == [12, 0.5, True]
    assert fits_a_thumb(page) and page.is_hidden("#finish") and page.evaluate("said") == []
    page.evaluate("step = 1")
    page.tap("#next")
    assert page.evaluate("step") == 2 and is_pure(page)

    page.goto(files[1].as_uri())
    page.tap("#smaller")
    page.touchscreen.tap(180, 100)
    assert page.evaluate("cells") == 12 and is_pure(page)
    assert requests == [file.as_uri() for file in files]


def test_a_target_page_speaks_each_instruction_and_keeps_its_pattern_clear(page):
    state = Status("Move the screen to the upper left, out to the rim. This repeats position 2").summary()
    with closing(PageServer("127.0.0.1", 0, lambda: state, lambda: None)) as server:
        page.goto(f"http://127.0.0.1:{server.port}/chequer?guided")
        page.wait_for_selector("#finish")
        assert page.evaluate("[said, tones]") == [[], []]
        page.touchscreen.tap(180, 100)
        assert page.evaluate("said") == ["Move the screen to the camera's upper left, out to the rim"]
        page.evaluate("voice.spokenAt -= REMINDER")
        page.wait_for_function("said.length === 2 && said[0] === said[1]")

        page.evaluate("Object.defineProperty(speechSynthesis, 'speaking', { value: true, configurable: true }); null")
        state.update(instruction="Hold still", positions=1)
        page.wait_for_function("tones.at(-1) === 880")
        state.update(Status(READY).summary(), ready=True)
        page.wait_for_function("tones.at(-1) === 1320 && said.length === 2")
        page.evaluate("delete speechSynthesis.speaking")
        page.wait_for_function("said.length === 3 && said[2].endsWith('press Finish')")  # the stale one is passed over
    page.wait_for_function("said.at(-1).startsWith('No answer') && tones.at(-1) === 260")
    assert is_pure(page)


@pytest.mark.parametrize("size", [(360, 740), (640, 300)], ids=["upright", "landscape"])
def test_the_buttons_keep_their_place_on_the_screen_when_the_instruction_wraps(page, size):
    state = {**Status("Hold still").summary(), "result": "", "verdict": None}
    page.set_viewport_size({"width": size[0], "height": size[1]})
    with closing(PageServer("127.0.0.1", 0, lambda: state, lambda: np.zeros((552, 640, 3), np.uint8))) as server:
        for path, banner, buttons in (
            ("status", "#instruction", "#buttons > *"),
            ("?guided", "#news", ".row > :visible"),
        ):
            page.goto(f"http://127.0.0.1:{server.port}/{path}")
            places = []
            for state["instruction"] in ("Hold still", "The screen is too bright: turn it down. " * 5):
                page.locator(banner).filter(has_text=state["instruction"][:10]).wait_for()
                places.append([button.bounding_box() for button in page.locator(buttons).all()])
            assert places[0] == places[1] and all(0 <= box["y"] <= size[1] - box["height"] for box in places[0])

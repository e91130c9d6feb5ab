"""The pages, in a real browser."""

import cv2
import numpy as np
import pytest
from browser import chromium
from rigs import CAMERA, GOOD, PLACEMENTS, calibration, capture, frames

from fisheye_calib.cli import main
from fisheye_calib.detect.stripes.stills import observe_stills
from fisheye_calib.observations import Capture
from fisheye_calib.sim.screen import Display, Scene
from fisheye_calib.ui.preview import render_preview
from fisheye_calib.ui.web.server import PageServer
from fisheye_calib.workflows.calibrate import solve
from fisheye_calib.workflows.live.capture import Status


@pytest.fixture
def open_page():
    errors = []
    with chromium() as launch:

        def opened(url, size=(800, 600), ratio=1.0, script=""):
            window = [f"--force-device-scale-factor={ratio}", "--window-size={},{}".format(*size)]
            page = launch(*window).new_page(no_viewport=True)
            page.on("pageerror", lambda error: errors.append(error))
            page.add_init_script(script)
            page.goto(url)
            return page

        yield opened
    assert not errors


@pytest.fixture
def stripe_page(tmp_path):
    assert main(["pattern", "-o", str(tmp_path / "stripes.html")]) == 0
    return (tmp_path / "stripes.html").as_uri()


def screenshot(page):
    return cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), cv2.IMREAD_GRAYSCALE)


@pytest.mark.parametrize(("size", "ratio"), [((1280, 860), 1.25), ((600, 1120), 1.5)], ids=["landscape", "portrait"])
def test_screenshots_through_the_simulated_lens_give_that_lens(open_page, stripe_page, size, ratio):
    page = open_page(stripe_page, size, ratio)
    page.keyboard.press("Space")
    shots = []
    for _ in range(9):
        page.keyboard.press("Enter")
        shots.append(screenshot(page)[:-1, :-1])  # a fractional window may end within a pixel
    black = next(index for index, shot in enumerate(shots) if not shot.any())
    shots = shots[black:] + shots[:black]
    assert page.evaluate("devicePixelRatio") == ratio
    assert all(set(np.unique(shot)) == {0, 255} for shot in shots[1:])  # nothing was resampled
    assert all((shots[i] == 255 - shots[i + 1]).all() for i in (1, 3, 5, 7))

    height, width = np.array(shots[0].shape) / max(shots[0].shape)
    rng, positions = np.random.default_rng(0), []
    for placement in PLACEMENTS:
        scene = Scene(CAMERA, placement, Display(width=width, height=height))
        positions.append(observe_stills("p", [CAMERA.expose(scene.picture(shot), rng) for shot in shots]))
    result = solve(Capture(tuple(positions)))
    assert CAMERA.error_of(result.lens) < GOOD and not result.quality.notes


def test_the_stripe_page_runs_by_itself_and_obeys_its_keys(open_page, stripe_page):
    spy = "const real = navigator.wakeLock.request; navigator.wakeLock.request = (kind) => "
    page = open_page(stripe_page, script=spy + "{ window.lock = kind; return real.call(navigator.wakeLock, kind); };")
    page.wait_for_function("step === 3")
    page.mouse.click(50, 50)
    page.wait_for_function("document.fullscreenElement && window.lock === 'screen'")
    assert page.evaluate("getComputedStyle(document.querySelector('canvas')).cursor") == "none"
    page.keyboard.press("ArrowUp")
    page.keyboard.press("ArrowLeft")
    assert page.evaluate("[stripes, pace]") == [12, 0.5]


@pytest.fixture
def chequer_page(tmp_path):
    assert main(["pattern", "--target", "chequer", "-o", str(tmp_path / "chequer.html")]) == 0
    return (tmp_path / "chequer.html").as_uri()


@pytest.mark.parametrize(
    ("size", "ratio", "query", "cells"),
    [((1030, 700), 1.25, "", 10), ((520, 1010), 1.75, "?cells=7", 7)],
    ids=["landscape", "portrait"],
)
def test_the_chequer_has_square_cells_of_whole_pixels(open_page, chequer_page, size, ratio, query, cells):
    page = open_page(chequer_page + query, size, ratio)
    page.evaluate("hint.hidden = true")
    shot = screenshot(page)[:-1, :-1]  # a fractional window may end within a pixel
    assert page.evaluate("devicePixelRatio") == ratio and set(np.unique(shot)) == {0, 255}
    assert (shot == shot[:1] ^ shot[:, :1] ^ shot[0, 0]).all()
    rows, columns = (np.flatnonzero(np.diff(line)) + 1 for line in (shot[:, 0], shot[0]))
    assert len({*np.diff(rows), *np.diff(columns)}) == 1 and min(len(rows), len(columns)) == cells - 1
    assert np.allclose([rows[0] + rows[-1], columns[0] + columns[-1]], shot.shape, atol=2)  # centred


def test_the_served_chequer_stands_still_and_obeys_its_keys(open_page):
    server = PageServer("127.0.0.1", 0, dict, lambda: frames()[0])
    try:
        spy = "if (navigator.wakeLock) navigator.wakeLock.request = async (kind) => { window.lock = kind; };"
        page = open_page("about:blank", script=spy)
        page.clock.install()
        page.goto(f"http://127.0.0.1:{server.port}/chequer")
    finally:
        server.close()
    page.clock.run_for(7000)  # the hint goes
    before = screenshot(page)
    page.evaluate("window.draws = 0; const paint = draw; draw = () => { draws++; paint(); }; null")
    page.clock.run_for(20_000)
    assert page.evaluate("draws") == 0 and (screenshot(page) == before).all() and 0.45 < (before == 255).mean() < 0.55
    page.keyboard.press("ArrowDown")
    assert page.evaluate("[cells, draws]") == [12, 1]
    page.keyboard.press("ArrowUp")
    assert page.evaluate("cells") == 10
    page.mouse.click(50, 50)
    page.wait_for_function("document.fullscreenElement && window.lock === 'screen'")


def test_the_status_page_fits_a_phone_and_beeps(open_page):
    state = {**Status("Move the screen to the <b>left</b>").summary(), "result": ""}
    server = PageServer("127.0.0.1", 0, lambda: state, lambda: render_preview(frames()[1], Status()))
    try:
        spy = "window.beeps = 0; const real = OscillatorNode.prototype.start; OscillatorNode.prototype.start = "
        page = open_page(
            f"http://127.0.0.1:{server.port}/status", script=spy + "function () { beeps++; real.call(this); };"
        )
        page.set_viewport_size({"width": 360, "height": 740})
        page.wait_for_function("preview.naturalWidth === 640")
        assert page.text_content("h1") == state["instruction"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.click("#sound")
        state["positions"] = 1
        page.wait_for_function("beeps === 2")
    finally:
        server.close()


def test_the_report_shows_all_its_pictures(open_page, tmp_path):
    page = open_page(calibration().save(tmp_path / "lens.yaml").as_uri())
    assert page.text_content("h1").startswith("Good")
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 100)") == [True] * (
        5 + len(PLACEMENTS)
    )


def test_the_preview_shows_coverage_edges_and_the_instruction():
    frame, bare = frames()[1], render_preview(frames()[1], Status("Hold still"))
    full = render_preview(
        frame, Status("Ready", False, 0, capture().observations, calibration().coverage, capture().observations[1])
    )
    blue, green, red = np.moveaxis(full[:480].astype(int), -1, 0)
    assert np.ptp(bare[:480], axis=2).max() == 0
    assert (green > red + 20).mean() > 0.4 and (red > blue + 60).mean() > 0.005
    assert (full[480:] != bare[480:]).any()

import re
from dataclasses import replace

import numpy as np
import pytest
from rigs import calibration, centroid

from fisheye_calib.geometry.arrays import length
from fisheye_calib.lens.models.correction import Correction
from fisheye_calib.observations import Corners, Observation
from fisheye_calib.ui.drawing import draw_edges
from fisheye_calib.ui.preview import render_preview
from fisheye_calib.ui.reports.lens import render_report
from fisheye_calib.ui.reports.overlays import residual_overlays
from fisheye_calib.workflows.live.capture import Status

GRID = 90 + np.dstack(np.meshgrid(60.0 * np.arange(7), 60.0 * np.arange(5)))


def board(grid=GRID, name="board"):
    return Observation(name, (640, 480), Corners.of_grid(grid), np.full((240, 320), 100, np.uint8))


def words(solution):
    return re.sub(r"(<[^>]*>\s*)+", "|", render_report(solution, "lens.yaml").partition("<body>")[2])


def test_it_opens_with_the_verdict_and_the_lens():
    result = calibration()
    text, lens, quality = words(result), result.lens, result.quality
    assert re.match(
        rf"\s*\|Good[^|]*\|The lens in lens.yaml\|Focal length\|{lens.focal:.2f}.*\|Centre\|{lens.centre[0]:.2f}", text
    )
    seen, covered = map(float, re.search(r"Full circle\|(\S+)°\|the data spans (\S+)°", text).groups())
    assert seen == pytest.approx(190, abs=3) and 170 < covered < 190
    assert f"{quality.uncertainty_px:.3f} px, {quality.uncertainty_deg:.3f}°" in text and "Target|stripes|" in text
    assert "Board shape" not in text and "All 6 positions" in text
    no_circle = replace(result.coverage, area=replace(result.coverage.area, radii=None))
    assert "Diagonal field" in words(replace(result, coverage=no_circle))


def test_the_board_and_the_correction_show_only_when_there_are_some():
    result = calibration()
    bare = words(replace(result, lens=replace(result.lens, correction=None), residuals=()))
    assert "Correction field" not in bare and "Residuals on the pictures" not in bare
    lens = replace(result.lens, correction=Correction(origin=(320, 240), radii=(300, 300), tilt=(0.4, 0)))
    text = words(replace(result, lens=lens, board_heights=np.array([[0.002, -0.001], [np.nan, 0]])))
    assert "0.3% of the width from lowest to highest. Grey" in text and "0.2% towards the camera" in text
    assert re.search(r"Correction field\|[^|]*\(tilt\)\. Arrows are magnified 100 times", text)


def test_names_stay_text():
    result = calibration()
    html = render_report(replace(result, positions=tuple(replace(p, name='"><b>$x') for p in result.positions)), "<i>")
    assert "<b>" not in html and "<i>" not in html and "&quot;&gt;&lt;b&gt;$x: " in html


def test_the_arrows_of_stripes_are_their_residuals():
    result = calibration()
    assert np.allclose(np.sort(length(np.concatenate(result.residuals)[:, 1])), np.sort(result.errors))


def test_the_worst_dozen_come_first():
    points = board().points
    residuals = [np.stack([points, np.full(points.shape, 0.01 * size)], axis=1) for size in range(15)]
    overlays, _ = residual_overlays([board(name=str(size)) for size in range(15)], residuals)
    assert [overlay.name for overlay in overlays] == [str(size) for size in range(14, 2, -1)]
    assert overlays[0].rms_px == pytest.approx(0.14 * np.sqrt(2))


def test_an_arrow_starts_on_its_corner_and_is_as_long_as_stated():
    position, corner = board(), GRID[1, 2]
    position.picture[89:92, 149:152] = 0  # about (300.5, 180.5), within a square
    (overlay,), magnification = residual_overlays([position], [np.array([[corner, (0, 0.1)]])])
    blue, green, red = np.moveaxis(overlay.picture.astype(int), -1, 0)
    zoom = 0.8 * 400 / 360
    x, y = (199.5, 149.5) + zoom * (corner - GRID[2, 3])
    rows, columns = np.nonzero(green > blue + 60)
    assert [columns.mean(), rows.min(), rows.max()] == pytest.approx([x, y, y + zoom * magnification * 0.1], abs=1.1)
    spot = centroid((green[110:135, 215:240].max() - green[110:135, 215:240]).astype(float)) + np.array([215, 110])
    assert spot == pytest.approx((x + zoom * 90.5, y + zoom * 30.5), abs=0.1)
    is_red = (red > green + 100)[np.rint(149.5 + zoom * 60 * np.arange(-2, 3)).astype(int), round(x)]
    assert is_red.tolist() == [True, False, True, True, True]  # the corners that have no residual


def test_a_board_is_drawn_only_where_it_was_seen():
    grid = GRID.copy()
    grid[:, 4] = grid[2, 1] = grid[0, 5] = grid[1, 6] = np.nan  # behind a pole, a hole, and two that cut one off
    canvas = np.zeros((480, 640, 3), np.uint8)
    draw_edges(canvas, board(grid), (255, 255, 255))

    def is_drawn(points):
        x, y = np.moveaxis(points.astype(int), -1, 0)
        return canvas[y, x, 0] > 100

    seen = np.isfinite(grid[..., 0])
    assert (is_drawn(GRID) == seen).all()
    assert (is_drawn((GRID[:, 1:] + GRID[:, :-1]) / 2) == seen[:, 1:] & seen[:, :-1]).all()
    assert (is_drawn((GRID[1:] + GRID[:-1]) / 2) == seen[1:] & seen[:-1]).all()


def test_the_preview_tints_the_whole_squares_of_a_board():
    grid = GRID.copy()
    grid[2, 3] = np.nan
    status = Status("Go on", False, 0, (board(grid),), calibration().coverage)
    _, green, red = np.moveaxis(render_preview(np.full((480, 640), 100, np.uint8), status).astype(int), -1, 0)
    tinted = (green > red + 20)[120:330:60, 120:450:60]
    assert tinted.sum() == 20 and not tinted[1:3, 2:4].any()

"""The rendered boards, against geometry worked out another way and against the layouts' owners."""

import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest

from fisheye_calib.errors import InputError
from fisheye_calib.sim.boards.printed import (
    INK_LIGHT,
    PAPER_LIGHT,
    AprilGrid,
    Charuco,
    Chequer,
    Chessboard,
    board_placements,
    render_board,
    true_corners,
)
from fisheye_calib.sim.boards.sheet import Sheet
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.screen import Placement

CAMERA = replace(make_camera(size=(400, 400)), pupil_shift=0.002)
PAPER = np.full((400, 400), PAPER_LIGHT, np.float32)
BOW = 0.004, 0.002, -0.003


@pytest.fixture
def aruco():
    return pytest.importorskip("cv2.aruco")


def area_and_centroid(outline):
    following = np.roll(outline, -1, axis=0)
    cross = outline[:, 0] * following[:, 1] - outline[:, 1] * following[:, 0]
    return cross.sum() / 2, cross @ (outline + following) / (3 * cross.sum())


@pytest.mark.parametrize("bow", [(0, 0, 0), BOW])
@pytest.mark.parametrize(
    "placement",
    [Placement(0, 0, 0.15), Placement(0, 0, 0.15, (0, 0, 45)), Placement(85, 130, 0.12, (25, -30, 10))],
    ids=["upright", "diagonal", "rim"],
)
def test_the_ink_of_a_square_lies_within_its_projected_outline(placement, bow):
    board, ramp, ones = Chessboard(0, 0, square=0.02), np.linspace(-1, 1, 50), np.ones(50)
    outline = 0.01 * np.c_[np.r_[ramp, ones, -ramp, -ones], np.r_[-ones, ramp, ones, -ramp]]
    sheet = Sheet(board.artwork().half_size, *placement.camera_from_screen(), bow)
    area, centroid = area_and_centroid(sheet.project(CAMERA, outline))
    light = render_board(CAMERA, board, placement, bow=bow, background=PAPER)
    ink = cv2.moments((PAPER - light).astype(float) / (PAPER_LIGHT - INK_LIGHT))
    assert ink["m00"] == pytest.approx(area, abs=0.005 * 4 * area**0.5)  # every side to 0.005 px
    assert np.array([ink["m10"], ink["m01"]]) / ink["m00"] == pytest.approx(centroid, abs=0.005)
    assert np.ptp(PAPER) == 0  # the background is not drawn on


@pytest.mark.parametrize("board", [Chessboard(9, 6), Chequer(), AprilGrid(), Charuco()], ids=lambda b: type(b).__name__)
def test_a_pixel_is_the_mean_of_finer_ones_and_each_true_corner_is_a_saddle(aruco, board):
    placement = Placement(70, 200, 0.16, (15, -20, 40))
    light = render_board(CAMERA, board, placement, bow=BOW, background=PAPER / 4)
    fine_camera = replace(CAMERA, lens=CAMERA.lens.resized((800, 800)))
    fine = render_board(fine_camera, board, placement, bow=BOW, background=np.tile(PAPER / 4, (2, 2)))
    assert (
        np.abs(light - cv2.resize(fine, (400, 400), interpolation=cv2.INTER_AREA))[CAMERA.transmission > 0].max() < 0.03
    )

    corners = true_corners(fine_camera, board, placement, bow=BOW)
    seen = corners[np.isfinite(corners[:, 0])].astype(np.float32)
    assert len(corners) / 2 < len(seen) < len(corners)
    found = cv2.cornerSubPix(cv2.GaussianBlur(fine, (0, 0), 0.8), seen[:, None].copy(), (3, 3), (-1, -1), (3, 20, 1e-3))
    assert np.median(np.abs(found[:, 0] - seen)) < 0.05


def test_a_bow_brings_the_edge_nearer_and_the_back_shows_nothing():
    board, ahead, turned = Chessboard(9, 6), Placement(), Placement(tilt=(0, 170, 0))
    flat, bowed = (true_corners(CAMERA, board, ahead, bow=(depth, 0, 0)) for depth in (0, 0.02))
    assert np.ptp(bowed[:, 0]) > np.ptp(flat[:, 0]) + 1
    assert np.isnan(true_corners(CAMERA, board, turned)).all()
    assert (render_board(CAMERA, board, turned, background=PAPER / 2) == PAPER / 2).all()


def test_the_aprilgrid_is_kalibrs(aruco):
    white = AprilGrid(3, 2).artwork().shades[1:-1, 1:-1] == PAPER_LIGHT
    for row, column, code in [(1, 0, 0xD5D628584), (1, 1, 0xD97F18B49), (0, 0, 0xE479E9C98)]:  # tags 0, 1 and 3
        tag = white[11 * row + 1 :, 11 * column + 1 :][:10, :10]
        assert (tag == np.pad(np.array([bit == "1" for bit in f"{code:036b}"]).reshape(6, 6), 2)).all()
    assert not white[::11, ::11].any() and white[::11].sum() == 3 * 30 and white[:, ::11].sum() == 4 * 20
    assert np.diff(AprilGrid(2, 2).corner_lines()[0]) == pytest.approx([0.04, 0.012, 0.04])


@pytest.mark.parametrize(("rows", "legacy"), [(4, False), (4, True), (5, True)])
def test_the_charuco_board_is_opencvs(aruco, rows, legacy):
    if not hasattr(getattr(aruco, "CharucoBoard", None), "setLegacyPattern"):
        pytest.skip("this OpenCV draws one layout only")
    theirs = aruco.CharucoBoard((5, rows), 100, 70, aruco.getPredefinedDictionary(aruco.DICT_5X5_250))
    theirs.setLegacyPattern(legacy)
    artwork = Charuco(5, rows, square=100, legacy=legacy).artwork()
    x, y = (((edges[1:-2] + edges[2:-1]) / 2 - edges[1]).astype(int) for edges in (artwork.x_edges, artwork.y_edges))
    assert ((theirs.generateImage((500, 100 * rows))[np.ix_(y, x)] > 0) == (artwork.shades[1:-1, 1:-1] > 0.5)).all()


def test_markers_that_cannot_be_had_are_refused(aruco, monkeypatch):
    for board, words in [(Charuco(dictionary="9X9"), "no marker dictionary"), (AprilGrid(30, 30), "needs 900")]:
        with pytest.raises(InputError, match=words):
            board.artwork()
    monkeypatch.setitem(sys.modules, "cv2.aruco", None)
    with pytest.raises(InputError, match="no aruco"):
        AprilGrid().artwork()


@pytest.mark.parametrize(("board", "counts"), [(Chequer(), (15, 9)), (Chequer(0.1, 0.3, 5), (4, 14))])
def test_the_chequers_cells_are_square_and_centred(board, counts):
    x, y = board.corner_lines()
    assert (len(x), len(y)) == counts and np.allclose(x, -x[::-1]) and np.allclose(y, -y[::-1])
    assert np.allclose(np.r_[np.diff(x), np.diff(y)], min(board.width, board.height) / board.cells)


@pytest.mark.parametrize("square", [0.01, 0.1])
def test_the_photographs_run_from_the_centre_off_the_picture(square):
    board = Chessboard(9, 6, square)
    seen = [np.isfinite(true_corners(CAMERA, board, p)).mean() for p in board_placements(CAMERA.fov, board, 12, 1)]
    assert seen[:4] == [1] * 4 and 0.4 < min(seen) < 0.8

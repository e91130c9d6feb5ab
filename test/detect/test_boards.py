"""The search for boards, on one frame."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from boards import WIDE, compared, photograph
from hypothesis import given
from hypothesis import strategies as st
from rigs import frames

from fisheye_calib.detect.boards.grid import Grid
from fisheye_calib.detect.boards.kinds.markers import detect_markers
from fisheye_calib.detect.boards.search import find_boards
from fisheye_calib.geometry.arrays import rms
from fisheye_calib.geometry.neighbours import nearest_neighbours
from fisheye_calib.io.sources.images import image_files, read_image
from fisheye_calib.observations.hints import BoardHints
from fisheye_calib.sim.boards.markers import marker_bits
from fisheye_calib.sim.boards.printed import AprilGrid, Charuco, Chequer, Chessboard, render_board, true_corners
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.screen import Placement

BOARD, NEAR = Chessboard(11, 8), Placement(30, 40, 0.2, (10, -15, 20))
needs_aruco = pytest.mark.skipif(not hasattr(cv2, "aruco"), reason="this OpenCV has no aruco module")


def is_one_rigid_numbering(found, board, which):
    """Whether the places are the true corners', up to a turn, a shift and a scale. A mirror image is not."""
    ours, theirs = found.places @ (1, 1j), board.corners()[which] @ (1, 1j)
    return np.abs(np.polyval(np.polyfit(ours, theirs, 1), ours) - theirs).max() < 1e-3


@pytest.mark.parametrize(
    ("board", "placement"),
    [
        (BOARD, NEAR),
        (BOARD, Placement(0, 0, 0.06)),
        (BOARD, Placement(88, 200, 0.25, (15, 10, 40))),
        (BOARD, Placement(60, 10, 0.3, (0, 62, 0))),
        (BOARD, Placement(20, 0, 0.9)),
        (Chessboard(4, 3), NEAR),
        (Chequer(), Placement(75, 100, 0.12, (10, 10, 30))),
    ],
    ids=["plain", "fills the view", "off the rim", "grazing", "far", "tiny", "chequer"],
)
def test_any_part_of_a_board_of_any_size(board, placement):
    (found,) = find_boards(photograph(board, placement))
    share, errors, which = compared(found, board, placement)
    assert share > 0.9 and rms(errors) < 0.06 and is_one_rigid_numbering(found, board, which)


def test_curved_edges_do_not_bias_the_corners():
    camera, placement = replace(make_camera("equisolid", (500, 500), 220), noise=0), Placement(0, 0, 0.035)
    (found,) = find_boards(photograph(BOARD, placement, camera))
    _, _, which = compared(found, BOARD, placement, camera)
    outward = (found.pixels - 250) / np.linalg.norm(found.pixels - 250, axis=1)[:, None]
    assert abs(np.sum((found.pixels - true_corners(camera, BOARD, placement)[which]) * outward, axis=1).mean()) < 0.01


def glare(image):
    rows, columns = np.indices(image.shape)
    return np.minimum(image + 170 * np.exp(-((columns - 590) ** 2 + (rows - 560) ** 2) / 90**2), 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("spoil", "least_share", "limit"),
    [
        (lambda image: cv2.GaussianBlur(image, (0, 0), 4), 1, 0.15),
        (lambda image: cv2.blur(image, (11, 1)), 1, 0.15),
        (glare, 0.9, 0.2),
        (lambda image: cv2.ellipse(image, ((640, 640), (70, 200), 20), 120, -1), 0.75, 0.1),
        (
            lambda image: (29000 + image / 5 + np.random.default_rng(0).normal(0, 2, image.shape)).astype(np.uint16),
            1,
            0.2,
        ),
        (lambda image: 100 + image // 16, 1, 0.1),
        (lambda image: 255 - image, 1, 0.06),
    ],
    ids=["defocus", "smear", "glare", "a hand", "thermal", "faint", "white hot"],
)
def test_a_spoilt_picture(spoil, least_share, limit):
    (found,) = find_boards(spoil(photograph(BOARD, NEAR)))
    share, errors, which = compared(found, BOARD, NEAR)
    assert share >= least_share and rms(errors) < limit and is_one_rigid_numbering(found, BOARD, which)


def test_a_blurred_corner_states_a_larger_sigma():
    image = photograph(BOARD, NEAR, replace(WIDE, noise=0)).astype(np.float32)
    image[:, 600:] = cv2.GaussianBlur(image, (0, 0), 3)[:, 600:]
    (found,) = find_boards(np.clip(image + np.random.default_rng(0).normal(0, 4, image.shape), 0, 255).astype(np.uint8))
    assert np.median(found.sigmas[found.pixels[:, 0] > 620]) > 1.5 * np.median(found.sigmas[found.pixels[:, 0] < 580])


def test_several_boards_in_one_picture():
    boards = {
        Chessboard(9, 6): Placement(50, 0, 0.3),
        Chessboard(5, 4): Placement(45, 170, 0.3),
        BOARD: Placement(60, 265, 0.4),
    }
    light = None
    for board, placement in boards.items():
        light = render_board(WIDE, board, placement, background=light)
    found = find_boards(WIDE.expose(light, np.random.default_rng(0)))
    assert [board.grid.shape[:2] for board in found] == [(8, 11), (6, 9), (4, 5)]


def test_a_first_lens_joins_what_an_arm_has_cut_in_two():
    image = cv2.line(photograph(BOARD, NEAR), (640, 300), (560, 800), 120, 75)
    assert len(find_boards(image)) == 2
    (found,) = find_boards(image, lens=WIDE.lens.resized((960, 960)))
    share, errors, which = compared(found, BOARD, NEAR)
    assert share > 0.65 and rms(errors) < 0.1 and is_one_rigid_numbering(found, BOARD, which)


def test_stripes_noise_and_plain_frames_hold_no_board():
    noise = np.random.default_rng(0).integers(0, 256, (480, 640), np.uint8)
    images = [
        *frames()[:3],
        frames()[1] // 2 + frames()[3] // 2,
        noise,
        cv2.blur(noise, (5, 5)),
        0 * noise,
        noise[:8, :8],
    ]
    assert [find_boards(image) for image in images] == [[]] * len(images)


@needs_aruco
@pytest.mark.parametrize(
    ("board", "name"),
    [
        (AprilGrid(), "AprilGrid, 6 tags wide"),
        (AprilGrid(7, 5, spacing=0.2), "AprilGrid, 7 tags wide"),
        (Charuco(), "ChArUco 5X5, 11 squares wide"),
        (Charuco(10, 8, dictionary="4X4_50", legacy=True), "ChArUco 4X4, 10 squares wide"),
        (Charuco(9, 7, marker_share=0.8, dictionary="6X6_250"), "ChArUco 6X6, 9 squares wide"),
    ],
)
def test_markers_give_each_corner_the_same_place_in_every_view(board, name):
    shifts = []
    for placement in NEAR, Placement(88, 200, 0.2, (15, 10, 130)), Placement(80, 60, 0.22, (-10, 10, -100)):
        (found,) = find_boards(photograph(board, placement))
        share, errors, which = compared(found, board, placement)
        assert (found.board, found.numbered) == (name, True) and share > 0.85 and rms(errors) < 0.12
        assert found.gap == pytest.approx(getattr(board, "spacing", 1), abs=0.01)
        shifts += list(found.indices - np.column_stack(np.divmod(which, len(board.corner_lines()[0]))[::-1]))
    assert len(np.unique(shifts, axis=0)) == 1


@needs_aruco
@pytest.mark.parametrize("board", [AprilGrid(), Charuco(), Charuco(9, 7, dictionary="ARUCO_ORIGINAL")], ids=repr)
def test_markers_tell_a_mirrored_picture(board):
    picture = photograph(board, NEAR)
    found = [find_boards(each)[0] for each in (picture, cv2.flip(picture, 1), cv2.flip(picture, 0))]
    assert [(each.numbered, each.mirrored) for each in found] == [(True, False), (False, True), (False, True)]


@needs_aruco
def test_one_marker_that_stands_alone_is_found_with_its_corners():
    tag = np.kron(np.pad(marker_bits("APRILTAG_36h11", 8)[7], 1), np.full((10, 10), 255)).astype(np.uint8)
    picture = np.pad(tag, [(30, 50), (60, 20)], constant_values=255)
    ids, corners = detect_markers(picture, "APRILTAG_36h11", window=31, min_perimeter=0.1)
    assert ids.tolist() == [7] and np.allclose(corners, [[[60, 30], [139, 30], [139, 109], [60, 109]]], atol=1)
    ids, corners = detect_markers(picture, "4X4_50", window=31, min_perimeter=0.1)
    assert (ids.shape, corners.shape) == ((0,), (0, 4, 2))


@needs_aruco
def test_a_target_file_numbers_a_single_row_of_tags():
    board = AprilGrid(6, 2)
    image = photograph(board, Placement(0, 0, 0.2))
    for tag in true_corners(WIDE, board, Placement(0, 0, 0.2)).reshape(2, 2, 6, 2, 2)[0].mean(axis=(0, 2)):
        cv2.circle(image, tuple(tag.astype(int).tolist()), 11, 230, -1)
    assert not find_boards(image)[0].numbered
    assert find_boards(image, BoardHints(tag_columns=6))[0].board == "AprilGrid, 6 tags wide"


@given(st.lists(st.floats(-1, 1), min_size=12, max_size=12), st.sampled_from([1.0, 0.3]))
def test_local_maps_extrapolate_a_quadratic_map(numbers, gap):
    indices, beyond = np.mgrid[:4, :5].reshape(2, -1).T, np.array([[4, 2], [-1, 0]])

    def mapped(at):
        x, y = Grid(indices, indices, gap).places(at).T
        return np.column_stack([x**0, x, y, x * x, x * y, y * y]) @ np.reshape(numbers, (6, 2))

    assert np.allclose(Grid(indices, mapped(indices), gap).local_maps(beyond).pixels, mapped(beyond), atol=0.05)


@needs_aruco
def test_the_real_aprilgrid_pictures(shared):
    found = [find_boards(read_image(file, grey=True))[0] for file in image_files(shared / "photos" / "aprilgrid")]
    assert {board.board for board in found} == {"AprilGrid, 6 tags wide"} and len(found) == 5
    assert all(len(board.pixels) > 125 and abs(board.gap - 0.3) < 0.03 for board in found)
    assert all(board.indices.min(axis=0).tolist() >= [0, -10] and (board.indices <= (11, 1)).all() for board in found)


def test_the_published_corners_of_a_real_partial_board(shared):
    distances = []
    for file in image_files(shared / "photos" / "board-partial-22x22")[::3]:
        published = np.loadtxt(file.with_suffix(".orpc"), delimiter=",", skiprows=5)[:, 3:]
        distances += list(nearest_neighbours(published, find_boards(read_image(file, grey=True))[0].pixels, 1)[1])
    assert np.mean(np.array(distances) < 1) > 0.97

from dataclasses import replace

import cv2
import numpy as np
import pytest
from boards import compared, photograph, photographed

from fisheye_calib.detect.boards.circles import find_circle_grid
from fisheye_calib.detect.boards.circles.blobs import find_blobs
from fisheye_calib.detect.boards.sampling import SmoothImage
from fisheye_calib.detect.boards.search import SEARCH_PIXELS, find_boards
from fisheye_calib.geometry.arrays import rms
from fisheye_calib.geometry.neighbours import nearest_neighbours
from fisheye_calib.sim.boards.circles import CircleGrid
from fisheye_calib.sim.boards.printed import Chessboard
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.screen import Placement
from fisheye_calib.workflows.calibrate import solve

CAMERA = make_camera("double_sphere", (640, 640), 195)
ASYMMETRIC, NEAR = CircleGrid(4, 11, is_asymmetric=True, spacing=0.02), Placement(30, 40, 0.16, (10, -15, 20))


@pytest.mark.parametrize(
    ("grid", "placement", "name"),
    [
        (CircleGrid(), NEAR, "circle grid"),
        (ASYMMETRIC, NEAR, "asymmetric circle grid"),
        (CircleGrid(), Placement(85, 200, 0.18, (15, 10, 40)), "circle grid"),
        (CircleGrid(12, 9, radius=0.42), replace(NEAR, distance=0.24), "circle grid"),
    ],
    ids=["symmetric", "asymmetric", "off the rim", "so large that their gaps are saddles"],
)
def test_the_true_centres_are_found_and_numbered_in_the_distance_between_rows(grid, placement, name):
    (found,) = find_boards(photograph(grid, placement, CAMERA))
    share, errors, which = compared(found, grid, placement, CAMERA)
    ours, theirs = found.places @ (1, 1j), grid.corners()[which] @ (1, 1j)
    scale, shift = np.polyfit(ours, theirs, 1)
    assert found.board == name and share > 0.8 and rms(errors) < 0.06
    assert abs(scale) == pytest.approx(grid.spacing) and np.abs(scale * ours + shift - theirs).max() < 1e-6


def test_the_centroids_are_far_from_them_and_an_asymmetric_grid_is_counted_from_one_end():
    counted = []
    for roll in (20, 200):
        placement = replace(NEAR, tilt=(10, -15, roll))
        (found,) = find_boards(image := photograph(ASYMMETRIC, placement, CAMERA))
        counted.append(compared(found, ASYMMETRIC, placement, CAMERA)[2].tolist())
    assert counted[0] == counted[1]
    assert rms(nearest_neighbours(found.pixels, find_blobs(image, SEARCH_PIXELS).pixels, 1)[1]) > 0.15


def test_a_circle_under_a_thumb_is_left_out():
    (whole,) = find_boards(image := photograph(CircleGrid(), NEAR, CAMERA))
    cv2.circle(image, np.rint(whole.pixels[22] + 8).astype(int).tolist(), 5, 70, -1)
    (found,) = find_boards(image)
    assert len(found.pixels) == 53 and compared(found, CircleGrid(), NEAR, CAMERA)[1].max() < 0.15


def test_dark_squares_that_stand_apart_are_no_circles():
    image = cv2.dilate(photograph(Chessboard(11, 8), Placement(0, 0, 0.35), replace(CAMERA, blur=1.2)), np.ones((3, 3)))
    assert (
        len(find_blobs(image, SEARCH_PIXELS).pixels) > 30
        and find_circle_grid(SmoothImage(image), SEARCH_PIXELS) is None
    )


def test_a_195_degree_lens_is_found_to_a_tenth_of_a_pixel():
    assert CAMERA.error_of(solve(photographed(ASYMMETRIC, 12, CAMERA)).lens) < 0.1

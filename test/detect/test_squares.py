import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fisheye_calib import Mount
from fisheye_calib.detect.floor.squares import find_squares
from fisheye_calib.observations.squares import NO_CODE, Squares
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.camera import make_camera

CAMERA = make_camera(size=(480, 360), offset=(0, 0))
AHEAD = Mount(height=1.0, pitch=40)
STEP = 0.005  # m in a pixel of the drawn floor, whose columns run along x and whose rows along y
FLOOR_SIDE, ORIGIN = 1000, 500  # px


def picture(patches, mount=AHEAD):
    """A white floor with patches: each its cells, with rows along x, the x and y where they start, and a side."""
    floor = np.full((FLOOR_SIDE, FLOOR_SIDE), 0.7, np.float32)
    for cells, x, y, side in patches:
        column, row, count = round(x / STEP) + ORIGIN, round(y / STEP) + ORIGIN, round(side / STEP)
        drawn = cv2.resize(np.where(cells, 0.7, 0.03), (count, count), interpolation=cv2.INTER_NEAREST_EXACT)
        floor[row : row + count, column : column + count] = drawn
    pose = vehicle_from_camera(mount)
    rays = cv2.resize(CAMERA.rays, None, fx=2, fy=2) @ pose.rotation.T.astype(np.float32)
    table = (pose.translation[:2] + rays[..., :2] / np.maximum(-rays[..., 2:], 0.05)) / STEP + ORIGIN - 0.5
    light = cv2.remap(floor, table.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return CAMERA.expose(cv2.resize(light, (480, 360), interpolation=cv2.INTER_AREA), np.random.default_rng(0))


def found_in(grey, mount=AHEAD):
    """With a tilt that is 3° out."""
    rough = Mount(pitch=mount.pitch + 3, roll=mount.roll, yaw=mount.yaw)
    return find_squares(grey, CAMERA.lens, vehicle_from_camera(rough).rotation)


def corners(x, y, side, mount=AHEAD):
    points = np.array([[x, y, 0], [x + side, y, 0], [x + side, y + side, 0], [x, y + side, 0]])
    return CAMERA.lens.project(vehicle_from_camera(mount).inverse().apply(points))


def bits(count, seed=0):
    return np.random.default_rng(seed).random((count, count)) < 0.5


def test_a_plain_square_is_found_to_a_part_of_a_pixel_and_a_chessboard_is_not():
    chessboard = np.indices((4, 4)).sum(axis=0) % 2 > 0
    found = found_in(picture([(np.zeros((1, 1)), 1.0, 0.8, 0.8), (chessboard, 0.4, -1.0, 1.2)]))
    assert found.codes.tolist() == [NO_CODE]
    assert min(np.abs(np.roll(found.pixels[0], turn, 0) - corners(1.0, 0.8, 0.8)).max() for turn in range(4)) < 0.5


@pytest.mark.parametrize(("count", "border"), [(4, 1), (5, 2), (6, 1), (7, 1)])
def test_a_tag_has_one_code_and_one_first_corner_from_any_side(count, border):
    tag = bits(count)
    for mount in (AHEAD, Mount(x=1.2, y=1.4, height=1.0, pitch=50, yaw=-100, roll=180)):
        found = found_in(picture([(np.pad(tag, border), 0.6, -0.3, 0.7)], mount), mount)
        expected = Squares.from_bits(corners(0.6, -0.3, 0.7, mount)[None], [tag])
        assert found.codes.tolist() == expected.codes.tolist() != [NO_CODE]
        assert np.abs(found.pixels - expected.pixels).max() < 0.5


def test_tags_too_small_to_read_get_no_code_rather_than_a_wrong_one():
    places = [(0.2 + 0.45 * i, -2.2 + 0.45 * j) for i in range(5) for j in range(10)]
    tags = [bits(5, seed) for seed in range(len(places))]
    sharp = picture([(np.pad(tag, 1), *place, 0.35) for tag, place in zip(tags, places, strict=True)])
    found = found_in(cv2.GaussianBlur(sharp, (0, 0), 0.8))
    read = set(found.codes) - {NO_CODE}
    assert len(read) >= 5 and NO_CODE in found.codes
    assert read <= set(Squares.from_bits(np.zeros((len(tags), 4, 2)), tags).codes)


def test_mirrored_squares_are_those_of_the_flipped_picture():
    grey = picture([(np.pad(bits(5), 1), 0.6, 0.2, 0.7)])
    found, flipped = found_in(grey), found_in(grey[:, ::-1].copy())
    assert found.mirrored(480).codes.tolist() == flipped.codes.tolist() != found.codes.tolist()
    assert np.abs(found.mirrored(480).pixels - flipped.pixels).max() < 0.2


@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_blank_picture_has_no_squares(level):
    found = found_in(np.full((360, 480), level, np.uint8)).mirrored(480)
    assert found.pixels.shape == (0, 4, 2) and found.codes.shape == (0,)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(4, 7), st.integers(0, 1000), st.integers(1, 3))
def test_a_code_does_not_depend_on_the_corner_that_was_read_first(count, seed, turn):
    pixels, tag = np.arange(8.0).reshape(1, 4, 2), bits(count, seed)
    first, second = (
        Squares.from_bits(pixels, [tag]),
        Squares.from_bits(np.roll(pixels, -turn, 1), [np.rot90(tag, turn)]),
    )
    assert first.codes == second.codes and (first.codes == NO_CODE or (first.pixels == second.pixels).all())
    assert Squares.from_bits(pixels, [tag | np.rot90(tag, 2)]).codes == NO_CODE

"""Mounts from a carried board, on computed corners."""

from dataclasses import replace

import numpy as np
import pytest
from cars import mount_errors
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib import CalibrationError, Mount, Rig, RigCamera
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.lens.base import reframed
from fisheye_calib.lens.fitting.compare import lens_error
from fisheye_calib.rig import mount_of, vehicle_from_camera
from fisheye_calib.sim.boards.carried import held_boards, seen_corners
from fisheye_calib.sim.vehicle.car import MOUNTS, car_rig
from fisheye_calib.solve.rig.carried import BoardView, place_by_corners, was_carried
from fisheye_calib.solve.rig.given import RoughCamera

SQUARE = 0.12
CAR = car_rig(size=(1280, 960))
CORNERS_OF_CAR = [(4.6, 2.0, 0.8), (4.6, -2.0, 0.8), (-2.0, 2.0, 0.8), (-2.0, -2.0, 0.8)]
BACK_TO_BACK = car_rig({"front": Mount(x=0.02, height=1), "back": Mount(x=-0.02, height=1, yaw=179)}, (1280, 960))
STEREO = car_rig({"left": Mount(height=1), "right": Mount(y=-0.3, height=1, yaw=-2)}, (1280, 960))
AHEAD = [(1.0, y, z) for y in (-0.9, -0.4, 0.2, 0.7) for z in (0.6, 1.4)]


def seen(rig, boards, rng):
    moments = [{i: BoardView(own) for i, own in seen_corners(rig, board, SQUARE, rng).items()} for board in boards]
    return [moment for moment in moments if len(moment) >= 2]


def carried(rig, spots, count=5, tilt=15):
    """So many moments at each spot."""
    rng = np.random.default_rng(0)
    return seen(rig, held_boards(rig, np.repeat(spots, count, axis=0), rng, tilt), rng)


def rough(rig, **yaws):
    """The first camera's mount is known, and of the others only a rough yaw."""
    return [
        RoughCamera(name, each.lens, Mount(yaw=yaws.get(name, 90 * round(each.mount.yaw / 90))) if i else each.mount)
        for i, (name, each) in enumerate(rig.cameras.items())
    ]


def errors(found, rig):
    cameras = {name: RigCamera(c.lens, mount_of(found.poses[i])) for i, (name, c) in enumerate(rig.cameras.items())}
    return mount_errors(Rig(cameras), rig)


def placed(rig, moments, **yaws):
    found = place_by_corners(rough(rig, **yaws), moments, SQUARE)
    return found, errors(found, rig)


def filmed(speeds, offset):
    """A board that slides sideways at each of these m/s in turn, while the right camera is `offset` s late."""
    rng, moments = np.random.default_rng(0), []
    for number, (board, speed) in enumerate(zip(held_boards(STEREO, AHEAD, rng), speeds, strict=True)):
        for time in (0, 0.5):
            moment = {}
            for index, delay in enumerate((time, time + offset)):
                moved = Transform(board.rotation, board.translation + np.array([0, speed * delay, 0]))
                moment[index] = BoardView(seen_corners(STEREO, moved, SQUARE, rng)[index], number + delay)
            moments.append(moment)
    return moments


def test_a_board_counted_from_either_end_gives_the_ring():
    found, (degrees, metres) = placed(CAR, carried(CAR, CORNERS_OF_CAR), back=150)
    assert degrees < min(0.1, found.bounds[:, 0].max()) and metres < min(0.01, found.bounds[:, 1].max())
    assert (
        len(found.links) == 4 and not found.warnings + found.doubts and "those of front's given mount" in found.notes[0]
    )
    assert not found.lens_trial.is_changed.any()
    assert np.allclose(found.poses[0].translation, (MOUNTS["front"].x, MOUNTS["front"].y, MOUNTS["front"].height))


def test_moments_that_were_not_the_same_are_left_out():
    moments = carried(CAR, CORNERS_OF_CAR)
    moments[0], moments[1] = {**moments[0], 1: moments[1][1]}, {**moments[1], 1: moments[0][1]}
    degrees, metres = placed(CAR, moments)[1]
    assert degrees < 0.1 and metres < 0.01


def test_swapped_cameras_are_named():
    with pytest.raises(CalibrationError, match="rough yaws of left and right are wrong"):
        placed(CAR, carried(CAR, CORNERS_OF_CAR), left=-90, right=90)


def test_a_camera_that_shares_no_board_is_named():
    with pytest.raises(CalibrationError, match="Nothing ties back to"):
        placed(CAR, carried(CAR, CORNERS_OF_CAR[:2]))


def test_a_board_that_never_moved_cannot_tell_its_ends_apart():
    with pytest.raises(CalibrationError, match="at several tilts"):
        placed(CAR, carried(CAR, CORNERS_OF_CAR, tilt=0))


def test_lenses_back_to_back_are_solved_from_their_ring_or_told_where_to_hold_the_board():
    found, (degrees, metres) = placed(BACK_TO_BACK, carried(BACK_TO_BACK, [(0, 3.9, 1), (0, -3.9, 1)]))
    assert degrees < min(0.2, found.bounds[1, 0]) and metres < min(0.01, found.bounds[1, 1])
    with pytest.raises(CalibrationError, match="hold it in that ring and farther away"):
        placed(BACK_TO_BACK, carried(BACK_TO_BACK, [(0, 0.8, 1)]))


def test_the_same_eight_pairs_repeated_do_not_shrink_the_bound():
    rng = np.random.default_rng(0)
    boards = held_boards(STEREO, AHEAD, rng)
    once, repeated = (placed(STEREO, seen(STEREO, boards * count, rng))[0].bounds[1] for count in (1, 20))
    assert repeated == pytest.approx(once, rel=0.25)


def test_moments_at_which_the_board_moved_within_the_stamps_offset_are_left_out():
    found, (degrees, metres) = placed(STEREO, filmed([0, 0.2] * 4, 0.05))
    assert degrees < 0.03 and metres < 0.0005 and not found.warnings
    assert "50 ms apart" in found.notes[1] and "at 8 of 16 moments" in found.notes[1]


def test_a_board_that_never_rests_names_the_offset_and_widens_the_bound():
    found, (_, metres) = placed(STEREO, filmed([0.2] * 8, 0.05))
    assert 0.003 < metres < found.bounds[1, 1] and "50 ms apart" in found.warnings[0]
    assert len(placed(STEREO, filmed([0.2] * 8, 0.0))[0].notes) == 1


def test_a_lens_that_does_not_fit_is_found_and_mended():
    cameras, moments = rough(STEREO), carried(STEREO, AHEAD, count=2)
    true = cameras[1].lens
    cameras[1] = replace(cameras[1], lens=reframed(true, (-6, -13, 1280 * 1.02, 960 * 1.02), (1280, 960)))
    kept, refined = (place_by_corners(cameras, moments, SQUARE, refine_lenses=wanted) for wanted in (False, True))
    assert kept.lens_trial.is_changed[1] and kept.lens_trial.changes_px[1] > 5 * kept.lens_trial.changes_px[0]
    assert errors(refined, STEREO)[0] < 0.1 < errors(kept, STEREO)[0]
    assert lens_error(refined.lens_trial.lenses[1], true, moments[0][1].corners.pixels).max() < 0.2


def test_a_square_that_contradicts_the_given_places_is_doubted():
    cameras = [RoughCamera(name, each.lens, each.mount, each.given) for name, each in STEREO.cameras.items()]
    moments = carried(STEREO, AHEAD, count=1)
    assert not place_by_corners(cameras, moments, SQUARE).doubts
    assert "--square" in place_by_corners(cameras, moments, 10 * SQUARE).doubts[0]


def test_neither_a_mat_under_a_moving_vehicle_nor_a_board_seen_by_chance_was_carried():
    rng, face_up = np.random.default_rng(0), rotation([np.pi, 0, 0])
    mats = [Transform(rotation([0, 0, 0.2 * k]) @ face_up, np.array([4.4 + 0.1 * k, 2.0, 0])) for k in range(6)]
    on_floor, in_hand = seen(CAR, mats, rng), carried(CAR, CORNERS_OF_CAR[:1])
    assert len(on_floor) == 6 and not was_carried(rough(CAR), on_floor)
    assert was_carried(rough(CAR), in_hand) and not was_carried(rough(CAR), in_hand[:2])
    facing = held_boards(STEREO, [(1, -0.15, 1)], rng, tilt=0)[0].rotation
    assert was_carried(rough(STEREO), seen(STEREO, [Transform(facing, np.array(spot)) for spot in AHEAD], rng))


def test_two_like_boards_that_slide_by_together_are_doubted():
    rng = np.random.default_rng(0)
    boards = held_boards(STEREO, [(1 + 0.2 * k, 0.1 * k, 1) for k in range(5)], rng, tilt=0)
    views = [
        seen(STEREO, [Transform(boards[0].rotation, board.translation - (0, y, 0)) for board in boards], rng)
        for y in (0, 1)
    ]
    moments = [{0: one[0], 1: other[1]} for one, other in zip(*views, strict=True)]
    assert "two like boards" in placed(STEREO, moments)[0].doubts[0]


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-180, 180))
def test_a_pose_comes_back_from_its_mount_even_looking_straight_down(roll, pitch, yaw):
    pose = vehicle_from_camera(Mount(roll=roll, pitch=pitch, yaw=yaw, height=1, x=2, y=-3))
    mount = mount_of(pose, yaw)
    assert np.allclose(vehicle_from_camera(mount).rotation, pose.rotation, atol=1e-5) and abs(mount.yaw - yaw) <= 180
    assert (mount.x, mount.y, mount.height) == (2, -3, 1)

"""Mounts from a carried board, on computed corners."""

import numpy as np
import pytest
from cars import mount_errors
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib import CalibrationError, Mount, Rig, RigCamera
from fisheye_calib.geometry.frames import attitude
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.observations import Corners
from fisheye_calib.rig import mount_of, vehicle_from_camera
from fisheye_calib.sim.vehicle.car import MOUNTS, car_rig
from fisheye_calib.solve.extrinsics.carried import place_by_board
from fisheye_calib.solve.extrinsics.result import RoughCamera

SQUARE = 0.12
PLACES = np.stack(np.meshgrid(np.arange(7.0), np.arange(5.0)), axis=-1).reshape(-1, 2)  # alike when turned by half
CAR = car_rig(size=(1280, 960))
CORNERS_OF_CAR = [(4.6, 2.0, 0.8), (4.6, -2.0, 0.8), (-2.0, 2.0, 0.8), (-2.0, -2.0, 0.8)]
BACK_TO_BACK = car_rig({"front": Mount(x=0.02, height=1), "back": Mount(x=-0.02, height=1, yaw=179)}, (1280, 960))


def carried(rig, spots, count=5, tilt=15):
    """So many moments at each spot. Each camera counts the corners from either end, by chance."""
    rng, moments = np.random.default_rng(0), []
    poses = [vehicle_from_camera(camera.mount) for camera in rig.cameras.values()]
    middle = np.mean([pose.translation for pose in poses], axis=0)
    for spot in np.repeat(spots, count, axis=0):
        x, y, _ = spot - middle
        facing = attitude(0, 0, np.degrees(np.arctan2(y, x))) @ np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
        turn = facing @ rotation(np.radians(rng.uniform(-tilt, tilt, 3)))
        points = spot + rng.uniform(-tilt, tilt, 3) / 500 + SQUARE * (PLACES - PLACES.mean(axis=0)) @ turn[:, :2].T
        moment = {}
        for index, (camera, pose) in enumerate(zip(rig.cameras.values(), poses, strict=True)):
            rays = pose.inverse().apply(points)
            pixels = camera.lens.project(rays) + rng.normal(0, 0.05, PLACES.shape)
            in_field = rays[:, 2] > np.cos(np.radians(97)) * np.linalg.norm(rays, axis=1)
            if in_field.all() and (pixels > 0).all() and (pixels < camera.lens.image_size).all():
                moment[index] = Corners(pixels[:: rng.choice([1, -1])], PLACES)
        moments.append(moment)
    return [moment for moment in moments if len(moment) >= 2]


def placed(rig, moments, **yaws):
    """The first camera's mount is known, and of the others only a rough yaw."""
    rough = []
    for index, (name, camera) in enumerate(rig.cameras.items()):
        mount = Mount(yaw=yaws.get(name, 90 * round(camera.mount.yaw / 90))) if index else camera.mount
        rough.append(RoughCamera(name, camera.lens, vehicle_from_camera(mount), mount.yaw, False, False, False))
    found = place_by_board(rough, moments, SQUARE)
    cameras = {c.name: RigCamera(c.lens, mount_of(pose)) for c, pose in zip(rough, found.poses, strict=True)}
    return found, mount_errors(Rig(cameras), rig)


def test_a_board_counted_from_either_end_gives_the_ring():
    found, (degrees, metres) = placed(CAR, carried(CAR, CORNERS_OF_CAR), back=150)
    assert degrees < min(0.1, found.bounds[:, 0].max()) and metres < min(0.01, found.bounds[:, 1].max())
    assert len(found.links) == 4 and not found.warnings and "those of front's given mount" in found.notes[0]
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


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(-180, 180))
def test_a_pose_comes_back_from_its_mount_even_looking_straight_down(roll, pitch, yaw):
    pose = vehicle_from_camera(Mount(roll=roll, pitch=pitch, yaw=yaw, height=1, x=2, y=-3))
    mount = mount_of(pose, yaw)
    assert np.allclose(vehicle_from_camera(mount).rotation, pose.rotation, atol=1e-5) and abs(mount.yaw - yaw) <= 180
    assert (mount.x, mount.y, mount.height) == (2, -3, 1)

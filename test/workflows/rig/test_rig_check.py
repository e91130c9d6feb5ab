"""A rig against the pictures of its parked vehicle, or of a room."""

from dataclasses import replace
from functools import cache

import cars
import cv2
import numpy as np
import pytest
import rooms

from fisheye_calib import Rig, RigCamera
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.rig import mount_of, vehicle_from_camera
from fisheye_calib.sim.vehicle.car import car_rig, render_car
from fisheye_calib.workflows.rig.check import ParkedPictures, check_moments
from fisheye_calib.workflows.rig.rough import rough_cameras

CAR = car_rig()
HAND_HELD = Rig({name: RigCamera(rooms.LENS, mount) for name, mount in rooms.RING.items()}, has_ground=False)


@cache
def yard():
    return ParkedPictures(rough_cameras(CAR, [(640, 480)] * 4), [dict(enumerate(render_car(CAR).values()))])


@cache
def room():
    pictures = [cv2.cvtColor(rooms.picture(mount), cv2.COLOR_GRAY2BGR) for mount in rooms.RING.values()]
    return ParkedPictures(rooms.rough(rooms.RING), [dict(enumerate(pictures))])


def with_mount(rig, name, **changes):
    camera = rig.cameras[name]
    mount = replace(camera.mount, **{key: getattr(camera.mount, key) + change for key, change in changes.items()})
    return replace(rig, cameras={**rig.cameras, name: replace(camera, mount=mount)})


def test_a_camera_that_is_turned_by_two_degrees_is_named():
    check = yard().check(with_mount(CAR, "left", pitch=2))
    assert (check.moved, check.unknown, check.load) == (("left",), (), None)
    assert check.cameras["left"].degrees == pytest.approx(2, abs=0.3)


def test_two_cameras_are_named_only_where_the_scenery_confirms_them():
    def twice(rig):
        return with_mount(with_mount(rig, "left", pitch=4), "right", roll=4)

    assert room().check(twice(HAND_HELD)).moved == ("left", "right")
    on_mats = yard().check(twice(CAR))
    assert not on_mats.can_tell
    assert "does not fit near left and right" in on_mats.verdict


def test_a_laden_boot_is_named_and_passes():
    unladen = Transform(rotation(np.radians([0, 1.5, 0])), np.array([0, 0, 0.07]))
    mounts = {name: mount_of(unladen @ vehicle_from_camera(own.mount)) for name, own in CAR.cameras.items()}
    check = yard().check(Rig({name: replace(own, mount=mounts[name]) for name, own in CAR.cameras.items()}))
    assert check.passed
    assert (check.load.roll_deg, check.load.pitch_deg) == pytest.approx((0, -1.5), abs=0.3)
    assert check.load.lowered_m == pytest.approx(0.03, abs=0.015)


def test_a_covered_camera_is_not_passed_and_no_other_is_blamed():
    check = check_moments(cars.RIG, [{**cars.frames(), "back": cars.flat(40)}])
    assert not check.can_tell
    assert "back" in check.unknown
    assert "Nothing in the pictures of back agrees" in check.verdict


def test_a_rig_with_no_ground_is_checked_by_the_scene():
    assert room().check(HAND_HELD).passed
    assert room().check(replace(HAND_HELD, has_scale=False)).passed
    for degrees in (2, 30):
        check = room().check(with_mount(HAND_HELD, "back", roll=degrees))
        assert check.moved == ("back",)
        assert check.cameras["back"].degrees == pytest.approx(degrees, abs=0.3)


def test_a_camera_that_one_neighbour_alone_confirms_is_not_named():
    frames = {name: rooms.picture(mount) for name, mount in rooms.RING.items()}
    check = check_moments(with_mount(HAND_HELD, "back", pitch=8), [{**frames, "left": np.zeros_like(frames["left"])}])
    assert not check.can_tell
    assert "does not fit near back" in check.verdict


def test_a_knock_at_the_end_of_a_recording_is_named():
    before = {name: rooms.picture(mount) for name, mount in rooms.RING.items()}
    after = {**before, "left": rooms.picture(with_mount(HAND_HELD, "left", pitch=3).cameras["left"].mount)}
    assert check_moments(HAND_HELD, [before, before, after]).moved == ("left",)


def test_one_camera_alone_cannot_be_checked_while_parked():
    check = check_moments(Rig({"front": HAND_HELD.cameras["front"]}), [{"front": rooms.picture(rooms.RING["front"])}])
    assert not check.can_tell
    assert "Check from a drive" in check.verdict

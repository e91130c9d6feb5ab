"""The drives of the Motion table, as tracks that are projected and not rendered."""

from dataclasses import replace

import numpy as np
import pytest
from drives import assert_right, errors, given, projected, short_drive

from fisheye_calib import CalibrationError, Mount, Rig, RigCamera
from fisheye_calib.geometry.rotations import angle_between, rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.observations import Tracks
from fisheye_calib.rig import mount_of, vehicle_from_camera
from fisheye_calib.sim.vehicle.drive import BodyTilt, Knock
from fisheye_calib.solve.motion.odometry import Odometer
from fisheye_calib.workflows.rig.drive import check_drive, solve_drive, solve_mount_by_drive

CAR = short_drive()


@pytest.fixture(scope="module")
def tracked():
    return projected(CAR)


def with_odometry(tracked, **changes):
    return replace(tracked, odometry=replace(tracked.odometry, **changes))


def twist_alone(tracked, speed=1.0, turn=1.0):
    wheels = tracked.odometry
    velocities = {"linear_velocities": speed * wheels.linear_velocities}
    velocities["angular_velocities"] = turn * wheels.angular_velocities
    return with_odometry(tracked, positions=0 * wheels.positions, orientations=0 * wheels.orientations, **velocities)


def test_poses_with_no_twist_and_a_gap_serve_each_lag_is_found_and_a_second_run_is_no_surer(tracked):
    wheels = tracked.odometry[np.abs(tracked.odometry.stamps - 4) > 0.6]
    wheels = replace(wheels, linear_velocities=0 * wheels.linear_velocities)
    late = Tracks(tracked.tracks[1].stamps + 0.7, tracked.tracks[1].pixels)
    recorded = replace(tracked, odometry=wheels, tracks=[tracked.tracks[0], late])
    result = solve_drive(CAR.rough, recorded)
    assert_right(result, CAR.rig)
    assert result.rig.has_origin and result.rig.has_scale and result.rig.has_ground
    front, left = (float(result.notes[1].split(name)[1].split()[0].strip(",")) for name in ("front", "left"))
    again = solve_drive(result.rig, recorded)
    assert np.all(np.array([*again.bounds.values()]) > 0.9 * np.array([*result.bounds.values()]))
    assert front == pytest.approx(1000 * CAR.lag, abs=15) and left - front == pytest.approx(700, abs=5)


def test_without_odometry_a_height_and_a_y_give_the_rig_and_with_no_height_no_length_is_claimed(tracked):
    assert_right(solve_drive(given(CAR, front=["height", "y"]), replace(tracked, odometry=None)), CAR.rig, metres=0.1)
    result = solve_drive(CAR.rough, replace(tracked, odometry=None))
    assert not result.rig.has_scale and not result.rig.has_origin and "Nothing set the scale" in result.warnings[0]
    assert errors(result.rig, CAR.rig)[:, 0].max() < 0.4


def test_a_twist_with_the_wrong_sign_and_in_degrees_is_used_and_named(tracked):
    result = solve_drive(CAR.rough, twist_alone(tracked, speed=-1, turn=180 / np.pi))
    assert_right(result, CAR.rig)
    assert "times as fast as the pictures" in result.warnings[0] and "sign was changed" in result.warnings[1]


@pytest.mark.parametrize(
    ("rough", "spoil", "words"),
    [
        (given(CAR, left=["height"]), lambda d: twist_alone(d, speed=3.6), "3.6.* times as high.*km/h"),
        (CAR.rough, lambda d: twist_alone(d, speed=1000), "m above the ground.*unit"),
        (CAR.rough, lambda d: twist_alone(d, turn=-1), "odometry.* turns the other way"),
        (CAR.rough, lambda d: with_odometry(d, stamps=d.odometry.stamps + 100), "by one clock"),
        (CAR.rough, lambda d: replace(d, tracks=d.tracks[::-1]), "front has a yaw of [89].*exchanged"),
        (CAR.rough, lambda d: replace(d, tracks=[d.tracks[0], Tracks.joined()]), "left showed no travel"),
    ],
)
def test_what_is_wrong_with_a_recording_is_named(tracked, rough, spoil, words):
    with pytest.raises(CalibrationError, match=words):
        solve_drive(rough, spoil(tracked))


def test_a_camera_that_looks_back_but_has_the_default_yaw_is_refused_or_warned_of():
    drive = short_drive(cameras=["back"], route="no turn", seconds=3.5)
    camera, tracked = RigCamera(drive.rig.cameras["back"].lens, Mount()), projected(drive)
    with pytest.raises(CalibrationError, match=r"has a yaw of -?1[78]\d°, and was given 0°"):
        solve_mount_by_drive(camera, tracked)
    dead, backwards, *_ = solve_mount_by_drive(camera, twist_alone(tracked, speed=0, turn=0)).warnings
    assert "never moves" in dead and "mostly backwards" in backwards


def test_poses_and_a_twist_in_different_units_are_named(tracked):
    odometry = with_odometry(tracked, linear_velocities=3.6 * tracked.odometry.linear_velocities).odometry
    assert "0.278 times as fast as its twist" in Odometer.of(odometry).warnings[0]


def test_frames_that_are_far_apart_are_named_before_the_odometry_is_blamed(tracked):
    slow = [Tracks(6 * own.stamps, own.pixels) for own in tracked.tracks]
    with pytest.raises(CalibrationError, match=r"^The frames are 0.6 s apart"):
        solve_drive(CAR.rough, replace(tracked, tracks=slow))


def test_a_mirrored_camera_is_named(tracked):
    front, centre = tracked.tracks[0], CAR.rig.cameras["front"].lens.project([0, 0, 1])
    mirrored = Tracks(front.stamps, front.pixels * (-1, 1) + (2 * centre[0], 0))
    with pytest.raises(CalibrationError, match=r"front turns the other way.*mirrored"):
        solve_drive(CAR.rough, replace(tracked, tracks=[mirrored, tracked.tracks[1]]))


def test_a_vehicle_that_stands_is_told_to_drive():
    drive = short_drive(route="standing")
    with pytest.raises(CalibrationError, match=r"stood still.*turn each way"):
        solve_drive(drive.rough, projected(drive))


def test_with_no_turn_x_and_y_are_kept_and_named_and_a_turn_is_asked_for():
    drive = short_drive(1, "no turn", seconds=5.0)
    tracked = projected(drive)
    result = solve_drive(drive.rough, tracked)
    assert result.doubtful and not result.rig.has_origin and result.rig.cameras["front"].mount.x == 0
    assert "did not determine the x and y of front and left" in result.warnings[0]
    assert "turn each way" in result.warnings[0] and errors(result.rig, drive.rig)[:, 0].max() < 0.5
    result = solve_drive(given(drive, front="xy", left="xy"), tracked)
    assert_right(result, drive.rig, degrees=0.5, metres=0.03)
    assert not result.good and result.rig.cameras["left"].mount.x == drive.rig.cameras["left"].mount.x


@pytest.mark.parametrize(("route", "options"), [("reversing", {"upside_down": ["left"]}), ("sideways", {})])
def test_a_vehicle_that_reverses_or_slides_with_its_odometry(route, options):
    drive = short_drive(2, route, **options)
    assert_right(solve_drive(drive.rough, projected(drive)), drive.rig)


def test_a_vehicle_that_slides_with_no_odometry_is_not_trusted():
    drive = short_drive(2, "sideways")
    result = solve_drive(given(drive, front=["height"]), replace(projected(drive), odometry=None))
    assert result.doubtful and "slides sideways" in result.summary()


def test_turns_on_the_spot_leave_the_yaw_open():
    drive = short_drive(3, "on the spot", seconds=6.0)
    result = solve_drive(drive.rough, projected(drive))
    assert result.doubtful and "yaw" in result.warnings[0] and "Drive straight ahead too" in result.warnings[0]


def test_one_camera_that_sees_no_ground_keeps_its_height_and_gets_the_rest():
    drive = short_drive(4, cameras=["front"])
    truth, tracked = drive.rig.cameras["front"].mount, projected(drive, has_ground=False)
    result = solve_mount_by_drive(given(drive, front=["height"]).cameras["front"], tracked)
    assert result.mount.height == truth.height and result.given == {"height"} and "x" in result.located
    assert "the height of the camera" in result.warnings[0] and not result.doubtful
    off = angle_between(*(vehicle_from_camera(mount).rotation for mount in (result.mount, truth)))
    assert np.degrees(off) < result.bound_deg


THREE = short_drive(5, cameras=["front", "left", "back"], seconds=7.0)


def from_a_floor(rig):
    """Returns the true rig in a frame that is slid and turned on the ground, with a floor's bounds."""
    frame = Transform(rotation([0, 0, 0.05]), np.array([-1.5, 0.2, 0]))
    cameras = {
        name: replace(camera, mount=mount_of(frame @ vehicle_from_camera(camera.mount)), bound=(0.03, 0.003))
        for name, camera in rig.cameras.items()
    }
    return Rig(cameras, has_origin=False)


def test_a_rig_from_the_floor_keeps_its_precision_gains_its_origin_and_has_a_knocked_camera_mended():
    knocked = replace(THREE, knocks=[Knock("left", pitch=2.0)], odometry_scale=1.01)
    result = solve_drive(from_a_floor(THREE.rig), projected(knocked))
    assert_right(result, knocked.rig_at(0))
    assert result.rig.has_origin and result.notes[0].startswith("left has turned by")
    found, true = (
        vehicle_from_camera(rig.cameras["front"].mount).inverse() @ vehicle_from_camera(rig.cameras["back"].mount)
        for rig in (result.rig, THREE.rig)
    )
    assert np.abs(found.translation - true.translation).max() < 0.003
    assert np.abs(found.rotation - true.rotation).max() < np.radians(0.03)


def test_a_check_tells_a_laden_boot_from_a_camera_that_has_turned():
    laden = replace(THREE, load=BodyTilt(pitch=-1.2, sink=0.03))
    check = check_drive(from_a_floor(THREE.rig), projected(laden))
    assert check.passed and check.load.pitch_deg == pytest.approx(-1.2, abs=0.2), check.summary()
    check = check_drive(THREE.rig, projected(replace(laden, knocks=[Knock("back", yaw=0.7)])))
    assert check.moved == ("back",) and check.cameras["back"].degrees == pytest.approx(0.7, abs=0.15)

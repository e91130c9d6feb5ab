"""The IMUs of the Motion table, on corners that are projected and not rendered. A fit has several faults at once."""

from dataclasses import replace

import numpy as np
import pytest
from drives import short_drive
from hypothesis import given
from hypothesis import strategies as st
from shakes import CAMERA, assert_right, errors, film_of, part_of, short_shake, solved

from fisheye_calib import CalibrationError, ImuNoise, Mount, Rig, RigCamera
from fisheye_calib.geometry.rotations import angle_between, rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.rig import vehicle_from_camera, vehicle_from_imu
from fisheye_calib.sim.boards.printed import Chessboard
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.solve.motion.imu import boards
from fisheye_calib.solve.motion.imu.stamps import Clock
from fisheye_calib.solve.motion.imu.units import Sensors
from fisheye_calib.solve.motion.imu.vehicle import VIEW_SPACING, fit_on_vehicle
from fisheye_calib.ui.reports.imu import render_imu_report

SHAKE = short_shake()
IMU = SHAKE.imu()
RATES, FORCES = IMU.angular_velocities, IMU.linear_accelerations


def said(result):
    return "\n".join(result.warnings + result.notes)


@pytest.fixture(scope="module")
def clean():
    return solved(SHAKE)


def test_a_clean_recording_is_good_and_gives_its_own_white_noise(clean):
    assert_right(clean, SHAKE)
    imu = clean.rig.imu
    assert clean.verdict.startswith("Good") and not imu.shutters and imu.gyroscope_scale == (1, 1, 1)
    densities = imu.noise.gyroscope_noise_density, imu.noise.accelerometer_noise_density
    assert densities == pytest.approx((2e-4, 2e-3), rel=0.15) and "random walks are assumed" in said(clean)


def test_the_report_has_each_plot_and_keeps_the_users_text_as_text(clean):
    page = render_imu_report(clean, "<b>.yaml", "")
    assert page.count("<svg") == 10 and "How much each axis was excited" in page
    assert "<b>.yaml" not in page and "&lt;b&gt;.yaml" in page


def test_degrees_and_g_are_named_and_with_clocks_half_a_second_apart_they_give_the_same(clean):
    late = replace(SHAKE, offset=SHAKE.offset - 0.5)
    result = solved(late, angular_velocities=np.degrees(RATES), linear_accelerations=FORCES / 9.81)
    assert np.allclose(errors(result, late)[0], errors(clean, SHAKE)[0], rtol=0.1, atol=1e-5)
    assert "is in degrees a second" in said(result) and "is in g." in said(result)
    assert result.verdict.startswith("Usable")


def test_a_rolling_shutter_scale_errors_and_a_late_accelerometer_are_fitted_under_vibration_and_jitter():
    shake = short_shake(1, shutter=0.025, vibration=2.0, jitter=0.001, scale_error=0.01, offset=0.5)
    result = solved(shake, linear_accelerations=np.pad(shake.imu().linear_accelerations, ((1, 0), (0, 0)), "edge")[:-1])
    assert_right(result, shake)
    imu = result.rig.imu
    assert imu.shutters["cam0"] == pytest.approx(0.025, abs=3e-4)
    assert np.allclose([*imu.gyroscope_scale, *imu.accelerometer_scale], shake.scales, atol=0.003)
    assert result._evidence.assessment.delay.values.item() == pytest.approx(0.005, abs=5e-4)
    assert "ms later than the gyroscope's" in said(result) and "jitter by 1.0 ms" in said(result)


@pytest.mark.parametrize(
    ("rates", "forces", "cause"),
    [
        (RATES * (1, -1, 1), FORCES, "gyroscope's y axis is flipped"),
        (RATES, FORCES * (1, 1, -1), "accelerometer's z axis is flipped"),
        (RATES * (-1, 1, 1), FORCES * (-1, 1, 1), "left-handed"),
        (RATES, FORCES[:, [1, 0, 2]], "x and y axes are exchanged"),
        (2 * RATES, FORCES, "reads 2 times the rate of turn"),
        (RATES, FORCES - FORCES.mean(axis=0), "must include gravity"),
        (np.clip(RATES, -0.5, 0.5), FORCES, "saturated at 0.5 rad/s"),
        (short_shake(5).imu().angular_velocities, FORCES, "does not follow the turns"),
    ],
)
def test_readings_that_cannot_be_used_are_refused_with_their_cause(rates, forces, cause):
    with pytest.raises(CalibrationError, match=cause):
        solved(SHAKE, angular_velocities=rates, linear_accelerations=forces)


def test_saturated_samples_and_glitches_are_named_and_left_out_and_so_is_a_wrong_square_or_noise():
    forces, quiet = FORCES.copy(), replace(Sensors.of(IMU, IMU).noise(), gyroscope_noise_density=1e-6)
    forces[[300, 900], 1] = 150
    rates = np.clip(RATES, -1.5, 1.5)
    result = solved(SHAKE, square=0.1, noise=quiet, angular_velocities=rates, linear_accelerations=forces)
    assert_right(result, SHAKE)
    causes = (
        "gyroscope is saturated at 1.5 rad/s",
        "leaps in 2 single samples",
        "and not 0.1 m",
        "noise file says 1e-06",
    )
    assert [cause for cause in causes if cause not in said(result)] == []


def test_bursts_with_like_stamps_give_the_pose_and_the_offset_of_their_mean():
    result = solved(SHAKE, stamps=np.repeat(IMU.stamps[3::4], 4))
    assert_right(result, SHAKE, limits=(0.1, 0.004, 0.008))
    assert result.cameras["cam0"].time_offset == pytest.approx(SHAKE.offset + 1.5 / 200, abs=2e-4)
    assert "come in bursts of 4" in said(result)


def test_separate_topics_at_rates_of_their_own_serve_with_the_noise_that_is_given():
    noise = ImuNoise(
        gyroscope_noise_density=3e-4,
        gyroscope_random_walk=3e-5,
        accelerometer_noise_density=4e-3,
        accelerometer_random_walk=6e-4,
    )
    gyroscope = replace(IMU, topic="/gyro", linear_accelerations=np.nan * FORCES)
    accelerometer = part_of(replace(IMU, topic="/accel", angular_velocities=np.nan * RATES), slice(1, None, 3))
    result = solved(SHAKE, samples=(gyroscope, accelerometer), noise=noise)
    assert_right(result, SHAKE)
    assert "the accelerometer on /accel" in said(result) and result.rig.imu.noise == noise


def test_turns_about_one_axis_are_doubtful_and_none_are_refused():
    result = solved(short_shake(turns=(0, 0.3, 0), seconds=5.0))
    assert result.doubtful and "Also turn it up and down, and about its line of sight" in result.warnings[0]
    with pytest.raises(CalibrationError, match="too little motion"):
        solved(short_shake(turns=(0, 0, 0)))


def test_a_board_that_leaves_the_view_shows_in_part_and_is_counted_from_any_end_gives_the_same():
    shake = short_shake(board=Chessboard(9, 6, 0.14), distance=0.45)
    film = film_of(shake, hidden=[(2, 3.2), (5, 5.4)], field_deg=50)
    assert max(len(board.pixels) for board in film.boards) < 54
    result = solved(shake, [film])
    assert_right(result, shake)
    assert result.verdict.startswith("Good")


def test_a_lens_that_is_far_off_is_named_and_doubtful():
    result = solved(SHAKE, [replace(film_of(SHAKE), lens=make_camera("equidistant", (640, 480), 175).lens)])
    assert result.doubtful and "do not fit the lens of cam0" in result.warnings[0]


def test_a_rigs_cameras_are_fitted_together_on_a_share_of_their_views(monkeypatch):
    monkeypatch.setattr(boards, "MOST_VIEWS", 100)
    apart = Transform(rotation([0, 0.3, 0]), np.array([0.1, 0, 0]))
    shake = short_shake(cameras={"a": CAMERA, "b": CAMERA}, first_from_cameras={"b": apart})
    rough = Rig({"a": RigCamera(CAMERA.lens, Mount()), "b": RigCamera(CAMERA.lens, Mount(yaw=-20))})
    result = solved(shake, rig=rough)
    for name, camera in result.rig.cameras.items():
        assert_right(result, shake, name=name)
        stored = vehicle_from_camera(camera.mount).inverse() @ vehicle_from_imu(result.rig.imu)
        assert np.allclose(result.cameras[name].camera_from_imu[:3], np.c_[stored.rotation, stored.translation])
        assert result.cameras[name].views == 39


def test_a_drive_gives_the_rotation_on_the_vehicle():
    drive = short_drive(seconds=16.0)
    times, samples = np.arange(0.5, 15.5, VIEW_SPACING), drive.imu()
    turn = rotation([0.3, -2.0, 1.0])
    fits = []
    for own in (np.eye(3), turn):
        readings = {key: getattr(samples, key) @ own for key in ("angular_velocities", "linear_accelerations")}
        turned = replace(samples, **readings)
        fits.append(fit_on_vehicle(times, drive.vehicle_poses(times), Sensors.of(turned, turned))[0])
    found = np.array([fit.minimum["cameras"].rotation[0] for fit in fits])
    assert np.all(np.degrees(angle_between(found, np.array([np.eye(3), turn]))) < 0.3)


@given(st.floats(50, 1000), st.floats(0, 0.05), st.sets(st.integers(1, 598), max_size=10), st.integers(0, 99))
def test_the_steady_clock_counts_the_dropped_samples_and_sheds_the_jitter(rate, jitter, dropped, seed):
    times = 1.7e9 + np.delete(np.arange(600), sorted(dropped)) / rate
    clock = Clock.of(times + np.random.default_rng(seed).normal(0, jitter / rate, len(times)))
    assert clock.dropped == len(dropped) and np.abs(clock.times - times).max() < 0.5 * jitter / rate + 2e-6

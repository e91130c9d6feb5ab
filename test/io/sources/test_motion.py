"""Odometry and IMU samples from bags, which the rosbags library wrote."""

import numpy as np
import pytest
from bags import EPOCH
from hypothesis import given
from hypothesis import strategies as st
from motion_bags import ROS2, imu, odometry, write

from fisheye_calib import InputError
from fisheye_calib.io.messages.cdr import parse_imu, parse_odometry
from fisheye_calib.io.sources.source import open_source


@pytest.mark.parametrize(("kind", "name"), [("mcap", "a"), ("sqlite", "a"), ("zstd", "a"), ("ros1", "a.bag")])
def test_each_kind_of_bag_gives_its_odometry_and_imu_in_the_order_of_time(tmp_path, kind, name):
    numbers, times = np.random.default_rng(0).normal(size=(5, 13)), np.arange(5) / 50

    def messages(store):
        for index in (3, 0, 1, 4, 2):
            yield "/odom", times[index] + 0.1, odometry(store, times[index], numbers[index])
            yield "/imu/data", times[index] + 0.2, imu(store, times[index], numbers[index])

    with open_source(write(tmp_path / name, kind, messages)) as source:
        drive, samples = source.odometry(), source.imu()
        assert not source.warnings and not source.topics()
    assert (drive.topic, drive.frame, drive.child_frame, samples.frame) == ("/odom", "odom", "base_link", "imu")
    parts = drive.positions, drive.orientations, drive.linear_velocities, drive.angular_velocities
    assert [part.shape[1] for part in parts] == [3, 4, 3, 3] and np.array_equal(np.hstack(parts), numbers)
    assert np.array_equal([samples.angular_velocities, samples.linear_accelerations], [numbers[:, :3], numbers[:, 3:6]])
    clocks = np.array([drive.stamps, samples.stamps, drive.received - 0.1, samples.received - 0.2])
    assert np.abs(clocks - EPOCH - times).max() < 1e-6


@given(st.text("ab/", max_size=9), st.text("ab/", max_size=9), st.booleans())
def test_frame_names_of_any_length_and_either_byte_order(frame, child, little_endian):
    numbers = tuple(np.arange(13) / 7)
    messages = odometry(ROS2, 0.5, numbers, frame, child), imu(ROS2, 0.5, numbers, frame)
    first, second = (bytes(ROS2.serialize_cdr(m, m.__msgtype__, little_endian=little_endian)) for m in messages)
    assert parse_odometry(first) == ((frame, child), (EPOCH + 0.5, *numbers))
    assert parse_imu(second) == ((frame,), (EPOCH + 0.5, *numbers[:6]))


def test_several_topics_broken_messages_and_mixed_frames_are_named(tmp_path):
    def messages(store):
        yield "/gyro", 0, imu(store, 0, range(6), covariances=(0.0, -1.0))
        yield "/accel", 0, imu(store, 0, range(6), covariances=(-1.0, 0.0))
        for time, child in enumerate(["trailer", "base_link", "base_link"]):
            yield "/odom", time, odometry(store, time, range(13), child=child)
        yield "/odom", 4, b"\0\1\0\0short"

    with open_source(write(tmp_path / "a", "mcap", messages)) as source:
        with pytest.raises(InputError, match=r"several IMU topics. Choose one with --imu: /accel, /gyro"):
            source.imu()
        gyro = source.imu("gyro")
        assert gyro.angular_velocities.tolist() == [[0, 1, 2]] and np.isnan(gyro.linear_accelerations).all()
        assert np.isnan(source.imu("/accel").angular_velocities).all() and len(source.odometry().stamps) == 2
        assert "1 of the 4 messages on /odom" in source.warnings[0] and "odom to base_link" in source.warnings[1]


def test_a_source_without_them_says_so(tmp_path):
    bag = write(tmp_path / "a", "mcap", lambda store: [("/imu", 0, imu(store, 0, range(6)))])
    for path, message in ((bag, "has no odometry topic"), (tmp_path, "is a folder, which has no odometry")):
        with open_source(path) as source, pytest.raises(InputError, match=message):
            source.odometry()


def test_the_reference_drive(shared):
    with open_source(shared / "captures" / "drive" / "bag") as source:
        drive, samples = source.odometry(), source.imu()
        assert (len(drive.stamps), len(samples.stamps), len(source.topics())) == (900, 1800, 4)
    assert drive.child_frame == "base_link" and np.allclose(np.linalg.norm(drive.orientations, axis=1), 1)
    assert samples.linear_accelerations[:, 2].mean() == pytest.approx(9.81, abs=0.2)

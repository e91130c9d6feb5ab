"""sim_camera_node with the target drive."""

import signal
from dataclasses import replace
from time import sleep

import cv2
import numpy as np
import pytest

from fisheye_calib import load_rig
from fisheye_calib.sim.vehicle.car import car_rig, write_rig
from fisheye_calib.sim.vehicle.drive import Knock, RenderedDrive


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def test_the_frames_follow_the_odometry_and_a_parameter_knocks_a_camera(robot):
    odometry_type = pytest.importorskip("nav_msgs.msg").Odometry
    from sensor_msgs.msg import Image

    rig_file = write_rig(car_rig(size=(160, 120)), robot.folder / "car")
    drive = RenderedDrive(load_rig(rig_file), route="endless", has_shadow=True)
    frames = {name: robot.listen(Image, f"/car/{name}/image_raw") for name in drive.rig.cameras}
    wheels = robot.listen(odometry_type, "/car/odom")
    robot.start("sim_camera", ["-r", "__ns:=/car"], target="drive", rig_file=rig_file)
    robot.until(lambda: wheels and all(frames.values()))
    assert (wheels[0].header.frame_id, wheels[0].child_frame_id) == ("car_odom", "car_base_link")

    times, place = np.arange(0, 120, 0.02), wheels[0].pose.pose.position
    time = times[np.hypot(*(drive.world.route.places(times)[:, :2] - (place.x, place.y)).T).argmin()]
    assert wheels[0].twist.twist.linear.x == pytest.approx(drive.world.route.twists(np.array([time]))[0, 0])
    start = seconds(wheels[0]) - time

    def shows(drive, name):
        """Whether the latest frame is the drive's at its stamp, apart from the noise."""
        message = frames[name][-1]
        image = np.array(message.data, np.uint8).reshape(120, 160)
        return cv2.absdiff(image, drive.picture(name, seconds(message) - start)).mean() < 1.5 * drive.noise

    knocked = replace(drive, knocks=[Knock("left", pitch=5)])
    assert all(shows(drive, name) for name in frames) and not shows(knocked, "left")
    assert "no camera 'roof'" in robot.set("car/sim_camera", "knock", "roof").reason
    assert "must be a number" in robot.set("car/sim_camera", "knock_degrees", "much").reason
    assert robot.set("car/sim_camera", "knock_degrees", 5).successful
    assert robot.set("car/sim_camera", "knock", "left").successful
    robot.until(lambda: shows(knocked, "left"))
    assert shows(drive, "right")

    robot.processes[0].send_signal(signal.SIGSTOP)  # as on a machine that is busy for five frames
    sleep(0.5)
    robot.processes[0].send_signal(signal.SIGCONT)
    count = len(frames["back"])
    robot.until(lambda: len(frames["back"]) > count + 5)
    assert np.diff([seconds(message) for message in frames["back"][count - 1 :]]) == pytest.approx(0.1, abs=1e-4)

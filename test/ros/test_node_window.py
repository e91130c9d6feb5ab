"""The crop and half parameters, and usb_cam's raw_mjpeg."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from cv_bridge import CvBridge
from rigs import CAMERA, SAMPLES, capture, centroid, frames, marker_image
from robot import message_of
from sensor_msgs.msg import Image

from fisheye_calib.io.files.position_store import PositionStore


def test_the_calibrator_names_two_circles_and_another_half_is_another_camera(robot):
    store = PositionStore(robot.lens_file)
    store.add(replace(capture().observations[0], camera="'camera' on /image_raw (left half)"))
    camera, double = robot.camera(), message_of(np.hstack([frames()[1]] * 2))
    robot.start("calibrator", half="right")
    robot.logged(r"changed from .*\(left half\) at 640x480 to .*\(right half\)", lambda: camera.publish(double))
    assert "two image circles" not in robot.log
    robot.start("calibrator", lens_file=robot.folder / "whole.yaml")
    robot.logged("two image circles.*--half left.*parameter half", lambda: camera.publish(double))


def test_the_rectifier_cuts_its_window_from_a_jpeg_that_is_labelled_yuv422(robot):
    robot.start("rectifier", lens_file=SAMPLES / "lens-v1.yaml", crop="[0, 20, 1280, 480]", half="right")
    camera, views = robot.camera(), robot.listen(Image, "front/image_rect")
    frame = np.pad(marker_image(CAMERA.lens, [0, 0, 1]), [(20, 0), (640, 0)])
    jpeg = cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 100])[1].tobytes().ljust(2 * frame.size, b"\0")
    view = robot.answer(camera, ("yuv422", 1280, 500, 2560, False, jpeg), views)
    assert np.allclose(centroid(CvBridge().imgmsg_to_cv2(view)), [319.5, 239.5], atol=1)
    assert "ignores it" not in robot.log

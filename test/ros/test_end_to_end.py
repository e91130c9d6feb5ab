import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from cv_bridge import CvBridge
from rigs import CAMERA, PLACEMENTS, centroid, marker_image, shared_error
from sensor_msgs.msg import CameraInfo, Image

from fisheye_calib import load_lens
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim.capture import render_stream


def calibrate_from(robot, frames):
    robot.start("calibrator")
    robot.start("rectifier")
    camera = robot.camera()
    robot.logged("Waiting for a lens")
    robot.play(camera, frames)
    answer = robot.call("/calibrate")
    assert answer.success and "6 positions" in answer.message, answer.message
    return camera, load_lens(robot.lens_file)


def marker_offset(robot, camera, image, ray):
    """How far the left view shows a marker from where its CameraInfo puts the marker's ray."""
    images, infos = robot.listen(Image, "left/image_rect"), robot.listen(CameraInfo, "left/camera_info")
    view = robot.answer(camera, image, images)
    info = robot.until(lambda: infos)[-1]
    assert (info.header.frame_id, info.width, info.height) == (view.header.frame_id, 640, 480)
    predicted = info.p.reshape(3, 4) @ [ray[2], ray[1], -ray[0], 1]
    return np.linalg.norm(centroid(CvBridge().imgmsg_to_cv2(view)) - predicted[:2] / predicted[2])


def test_stripes_on_a_topic_become_views_and_ctrl_c_is_clean(robot):
    camera, lens = calibrate_from(robot, render_stream(CAMERA, PLACEMENTS))
    assert CAMERA.error_of(lens) < 0.02
    assert robot.lens_file.with_suffix(".report.html").is_file()
    ray = [-np.sin(np.radians(93)), 0, np.cos(np.radians(93))]
    assert marker_offset(robot, camera, marker_image(CAMERA.lens, ray), ray) < 0.3
    robot.until(lambda: robot.diagnostics[-1].status[0].message.startswith("Ready"))
    for process in robot.processes * 2:  # a terminal and ros2 launch each send one
        process.send_signal(signal.SIGINT)
    assert [process.wait(20) for process in robot.processes] == [0, 0]
    assert "Traceback" not in robot.log


@pytest.mark.long
def test_the_reference_stream_on_a_topic(robot, shared):

    with open_source(shared / "captures" / "stream.mp4") as source:
        camera, lens = calibrate_from(robot, (frame.image for frame in source.stream().frames(grey=False)))
    assert shared_error(lens, "stream") < 0.1
    truth = json.loads((shared / "captures" / "stream.truth.json").read_text())
    rays = np.array(truth["rays"])
    nearest = np.argmax(rays @ [-np.sin(np.radians(93)), 0, np.cos(np.radians(93))])
    (x, y), (rows, columns) = truth["pixels"][nearest], np.indices((480, 640))
    spot = (255 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 2)).astype(np.uint8)
    assert rays[nearest, 2] < 0 and marker_offset(robot, camera, spot, rays[nearest]) < 1.5


@pytest.mark.long
def test_the_reference_walk_on_a_topic(robot, shared):
    robot.start("calibrator")
    with open_source(shared / "captures" / "hand-chequer.mp4") as source:
        robot.play(robot.camera(), (frame.image for frame in source.stream().frames(grey=False)))
    assert robot.status()["ready"] and robot.call("/calibrate").success
    error = shared_error(load_lens(robot.lens_file), "hand-chequer")
    assert error < 0.1 and error < yaml.safe_load(robot.lens_file.read_text())["quality"]["uncertainty_px"] < 5 * error


@pytest.mark.parametrize(
    ("target", "limit"), [("stripes", 0.02), pytest.param("chequer", 0.15, marks=pytest.mark.long)]
)
def test_the_demo(ros, tmp_path, target, limit):
    command = [sys.executable, "-m", "fisheye_calib.ros.tools.demo", tmp_path, target]
    output = subprocess.run(command, capture_output=True, text=True, timeout=400, check=True).stdout
    assert float(output.split("true lens: ")[1].split()[0]) < limit
    assert {"views.jpg", "left.png", "preview.png", "lens.yaml"} <= {file.name for file in tmp_path.iterdir()}

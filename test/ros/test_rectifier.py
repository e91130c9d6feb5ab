import importlib.util
import shutil
import time

import cv2
import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from cv_bridge import CvBridge
from encoders import COLOUR, COMPRESSED, compress, encode
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import qos_profile_sensor_data
from rigs import CAMERA, ROOT, SAMPLES, centroid, marker_image
from robot import message_of
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import String

from fisheye_calib import Mount, View, export_lens, load_views
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.io.files.parameter_file import flatten
from fisheye_calib.ros.nodes.common import LATCHED, THROTTLE
from fisheye_calib.ros.nodes.transforms import transform

LENS = SAMPLES / "lens-v1.yaml"
MARKER = marker_image(CAMERA.lens, [0, 0, 1])
RED = np.full((120, 160, 3), (30, 40, 220), np.uint8)


def spot(message):
    return centroid(CvBridge().imgmsg_to_cv2(message))


def test_red_stays_red_in_every_encoding_at_another_size(robot):
    robot.start("rectifier", lens_file=LENS)
    camera, views = robot.camera(), robot.listen(Image, "front/image_rect", qos_profile_sensor_data)
    robot.set("rectifier", "front.width", 64)
    for encoding in COLOUR:
        view = robot.answer(camera, encode(RED, encoding, padding=6), views)
        assert view.encoding == ("bgr16" if "16" in encoding else "bgr8")
        pixel = np.frombuffer(view.data, "<u2" if "16" in encoding else "u1").reshape(480, 64, 3)[240, 32]
        assert np.allclose(pixel / (257 if "16" in encoding else 1), RED[0, 0], atol=3), encoding
    assert robot.log.count("The images are 160x120, so the lens is rescaled from 640x480") == 1
    robot.logged("160x100 but the lens was calibrated at 640x480", lambda: camera.publish(message_of(RED[:100])))
    assert robot.answer(camera, RED, views).width == 64


@pytest.mark.parametrize("remap", ["/cam/image", "/cam/image/compressed"])
def test_compressed_in_and_out(robot, remap):
    robot.start("rectifier", ["-r", f"image_raw:={remap}"], lens_file=LENS)
    camera = robot.camera("/cam/image/compressed", reliable=False)
    views = robot.listen(CompressedImage, "front/image_rect/compressed")
    for label, suffix, colour in COMPRESSED:
        view = robot.answer(camera, (label, compress(RED, label, suffix, colour)), views)
        source = "mono16; png" if "16" in label else "bgr8; jpeg" if colour else "mono8; jpeg"
        assert view.format == f"{source} compressed {source.split(';')[0]}"
        pixel = cv2.imdecode(np.frombuffer(view.data, np.uint8), cv2.IMREAD_COLOR)[240, 320]
        assert np.allclose(pixel, RED[0, 0] if colour else 93, atol=5)


def test_a_view_turns_while_running_and_a_bad_value_changes_nothing(robot):
    robot.start("rectifier", lens_file=LENS)
    camera, views = robot.camera(), robot.listen(Image, "front/image_rect")
    infos = robot.listen(CameraInfo, "front/camera_info")
    assert np.allclose(spot(robot.answer(camera, MARKER, views)), (319.5, 239.5), atol=0.1)
    assert robot.set("rectifier", "front.yaw", 20).successful and robot.set("rectifier", "front.fov", 60.0).successful
    for name, value in [("fov", 180), ("fov", 0.0), ("width", -1), ("yaw", "left"), ("projection", "birdseye")]:
        refusal = robot.set("rectifier", f"front.{name}", value)
        assert not refusal.successful and "View 'front'" in refusal.reason
    focal = 320 / np.tan(np.radians(30))
    assert np.allclose(
        spot(robot.answer(camera, MARKER, views)), (319.5 + focal * np.tan(np.radians(20)), 239.5), atol=0.3
    )
    info = robot.answer(camera, MARKER, infos)
    assert np.allclose(info.k, [focal, 0, 319.5, 0, focal, 239.5, 0, 0, 1])
    assert (info.distortion_model, list(info.d)) == ("plumb_bob", [0] * 5)
    assert "outside the lens's field" not in robot.log
    assert robot.set("rectifier", "front.yaw", 180).successful
    robot.logged("View 'front' looks outside the lens's field")


def test_an_extrapolated_view_is_logged_once_for_each_lens(robot):
    path = robot.folder / "lens.yaml"
    path.write_text(LENS.read_text().replace("covered_angle_deg: 93.52", "covered_angle_deg: 70"))
    robot.start("rectifier", lens_file=path)
    robot.logged("Much of view 'down' lies beyond the 70°")
    quiet_until = time.monotonic() + THROTTLE  # until then the log would drop a repeat anyway
    robot.answer(robot.camera(), MARKER, robot.listen(Image, "left/image_rect"))
    time.sleep(max(0, quiet_until - time.monotonic()))
    assert robot.set("rectifier", "left.width", 320).successful and robot.set("rectifier", "front.yaw", 80).successful
    robot.logged("Much of view 'front'")
    assert robot.log.count("Much of view 'left'") == 1
    path.write_text(path.read_text().replace("field_angle_deg: 95.74", "field_angle_deg: 96"))
    robot.until(lambda: robot.log.count("Using the 640x480 lens") == 2)
    assert robot.log.count("Much of view 'left'") == 2


def test_a_bad_lens_never_replaces_a_good_one(robot):
    path = robot.folder / "lens.yaml"
    robot.start("rectifier", lens_file=path)
    robot.logged("Waiting for a lens")
    shutil.copy(LENS, path)
    camera, views = robot.camera(), robot.listen(Image, "front/image_rect")
    before = robot.answer(camera, MARKER, views).data
    topic = robot.node.create_publisher(String, "lens", LATCHED)
    topic.publish(String(data=LENS.read_text().replace("format_version: 1", "format_version: 9")))
    path.write_text(LENS.read_text()[:-20])
    robot.logged("The lens topic: .*newer release.*previous lens stays")
    robot.logged(r"lens\.yaml: .*previous lens stays")
    assert robot.answer(camera, MARKER, views).data == before


def test_two_cameras_in_two_namespaces(robot):
    """One has the bumper's views, less a bad one; the other takes its lens from its driver."""
    bumper = ["--params-file", str(ROOT / "config" / "bumper.yaml"), "-p", "cross_right.fov:=200"]
    robot.start("rectifier", ["-r", "__ns:=/nose", *bumper], lens_file=LENS)
    robot.start("rectifier", ["-r", "__ns:=/tail", "-r", "image_raw:=usb/image_raw"], use_camera_info=True)
    nose, tail = robot.camera("/nose/image_raw"), robot.camera("/tail/usb/image_raw")
    panorama = robot.answer(nose, MARKER, robot.listen(Image, "/nose/panorama/image_rect"))
    assert np.allclose(spot(panorama), (639.5, 199.5 + 1280 / np.radians(190) * np.tan(np.radians(20))), atol=0.3)
    assert panorama.header.frame_id == "nose_panorama_optical_frame"
    assert not robot.answer(nose, MARKER, robot.listen(CameraInfo, "/nose/panorama/camera_info")).k.any()
    assert robot.answer(nose, MARKER, robot.listen(CameraInfo, "/nose/ground/camera_info")).k[0] == pytest.approx(55)
    assert "View 'cross_right': fov is 200°" in robot.log

    driver, fields = (
        robot.node.create_publisher(CameraInfo, "/tail/usb/camera_info", 1),
        export_lens(CAMERA.lens, "ros"),
    )
    robot.logged("holds no calibration", lambda: driver.publish(CameraInfo()))
    k, d = (yaml.safe_load(fields.text)[key]["data"] for key in ("camera_matrix", "distortion_coefficients"))
    info = CameraInfo(width=640, height=480, distortion_model="equidistant", k=k, d=d)
    robot.logged("lens from camera_info", lambda: driver.publish(info))
    front = robot.answer(tail, MARKER, robot.listen(Image, "/tail/front/image_rect"))
    assert np.allclose(spot(front), (319.5, 239.5), atol=0.1) and front.header.frame_id == "tail_front_optical_frame"


def test_a_transform_maps_the_views_axis_into_the_camera():
    moved = transform("camera", "left", Transform(View("left", yaw=90).camera_from_view(Mount()), np.arange(3)))
    q, t = moved.transform.rotation, moved.transform.translation
    assert (t.x, t.y, t.z) == (0, 1, 2)
    assert np.allclose(Rotation.from_quat([q.x, q.y, q.z, q.w]).apply([0, 0, 1]), [-1, 0, 0])


HAS_TF2 = importlib.util.find_spec("tf2_ros") is not None


@pytest.mark.skipif(HAS_TF2, reason="tf2_ros is installed")
def test_one_warning_where_there_is_no_tf2(robot):
    robot.start("rectifier", lens_file=LENS)
    robot.answer(robot.camera(), MARKER, robot.listen(Image, "front/image_rect"))
    assert robot.log.count("tf2_ros is not installed") == 1


@pytest.mark.skipif(not HAS_TF2, reason="tf2_ros comes only with a ROS distro")
def test_static_transforms(robot):
    from tf2_msgs.msg import TFMessage

    robot.start("rectifier", lens_file=LENS)
    robot.answer(robot.camera(), MARKER, robot.listen(Image, "front/image_rect"))
    received = robot.listen(TFMessage, "/tf_static", LATCHED)
    frames = {t.child_frame_id: t.header.frame_id for t in robot.until(lambda: received)[-1].transforms}
    assert len(frames) == 5 and frames["left_optical_frame"] == "camera"
    robot.set("rectifier", "front.yaw", 180)
    robot.until(lambda: abs(received[-1].transforms[0].transform.rotation.y) > 0.99)


def test_a_plain_start_ignores_no_setting_and_its_parameters_make_a_view_file(robot):
    robot.start("rectifier", lens_file=LENS)
    assert robot.set("rectifier", "left.yaw", 70).successful
    dump = robot.folder / "dump.yaml"
    dump.write_text(yaml.safe_dump({"/rectifier": {"ros__parameters": robot.parameters("rectifier")}}))
    assert load_views(dump)[0][1] == View("left", yaw=70)
    assert "ignores it" not in robot.log


@pytest.mark.parametrize("name", ["calibrator", "rectifier", "sim_camera"])
def test_the_shipped_defaults_are_the_nodes_own_and_all_are_described(robot, name):
    robot.start(name)
    shipped = dict(
        flatten(yaml.safe_load((ROOT / "config" / "defaults.yaml").read_text())[f"/**/{name}"]["ros__parameters"])
    )
    values = robot.parameters(name)
    names = values.keys() - {"use_sim_time", "start_type_description_service"}
    assert {key for key in names if "." not in key} <= set(shipped) <= names
    described = robot.ask(DescribeParameters, f"{name}/describe_parameters", names=list(names))
    assert all(d.description for d in described.descriptors)
    shipped.pop("page_port", None)  # the tests take a free one
    assert {key: values[key] for key in shipped} == shipped

import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from cars import RIG, SPOTS, VIEW, flat
from rigs import ROOT

from fisheye_calib import Surround
from fisheye_calib.io.files.rig_file import rig_text
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import write_rig

SMALL = {"views": "[surround]", "surround.width": 20, "surround.height": 20}
OWN_FRAMES = {f"{name}_camera_optical_frame" for name in SPOTS}
ANY_POSE = vehicle_from_camera(RIG.cameras["front"].mount)


@pytest.fixture
def transforms(robot):
    from fisheye_calib.ros.nodes.common import Log
    from fisheye_calib.ros.nodes.surround.transforms import RigTransforms

    transforms = RigTransforms(robot.node, Log(robot.node))
    transforms.place(RIG, {"top": Surround(RIG, VIEW)})
    return transforms


def test_each_camera_each_view_and_each_frame_id_of_one_camera_is_placed(transforms):
    for name, frame in zip(SPOTS, ["nose", "camera", "camera", "base_link"], strict=True):
        assert transforms.poses().keys() == {"top", *OWN_FRAMES}
        transforms.note(name, frame)
    found = {frame: np.column_stack([pose.rotation, pose.translation]) for frame, pose in transforms.poses().items()}
    assert np.allclose(found.pop("top"), [[0, -1, 0, 1.24], [-1, 0, 0, 0.005], [0, 0, -1, 0.93]])
    assert np.allclose(found.pop("nose"), found["front_camera_optical_frame"]) and len(found) == 4
    for name, camera in RIG.cameras.items():
        pose = vehicle_from_camera(camera.mount)
        assert np.allclose(found[f"{name}_camera_optical_frame"], np.column_stack([pose.rotation, pose.translation]))


def test_a_frame_that_tf_already_has_gets_no_second_parent_and_closes_no_loop(transforms, robot, capfd):
    from fisheye_calib.ros.nodes.transforms import transform

    for name, frame in zip(SPOTS, ["nose", "port", "starboard", "map"], strict=True):
        transforms.note(name, frame)
    tree = {"nose": "nose_link", "left_camera_optical_frame": "left_link", "base_link": "odom", "odom": "map"}
    tree["port"] = "base_link"  # our own, heard back
    transforms.hear(transform(parent, child, ANY_POSE) for child, parent in tree.items())
    robot.until(lambda: "'nose' under 'nose_link', so it gets no second parent" in capfd.readouterr().err)
    assert transforms.poses().keys() == {"top", "port", "starboard", *OWN_FRAMES} - {"left_camera_optical_frame"}


def test_in_a_namespace_only_a_vehicle_that_is_alone_and_has_no_parent_hangs_on_base_link(robot):
    from fisheye_calib.ros.nodes.common import Log
    from fisheye_calib.ros.nodes.surround.transforms import RigTransforms
    from fisheye_calib.ros.nodes.transforms import transform

    def vehicle(name, namespace, **options):
        node = robot.new_node(name, namespace)
        return RigTransforms(node, Log(node), **options)

    van, bus = vehicle("stitcher", "van"), vehicle("other", "bus")
    van.hear([transform("base_link", "van_base_link", ANY_POSE)])  # its own, heard back
    assert van.hangs_on_base_link() and bus.hangs_on_base_link()
    assert not vehicle("third", "cab", is_named=True).hangs_on_base_link()
    bus.hear([transform("odom", "bus_base_link", ANY_POSE)])
    assert not bus.hangs_on_base_link()
    car = vehicle("stitcher", "car")
    robot.until(lambda: not van.hangs_on_base_link() and not car.hangs_on_base_link())


def test_two_vehicles_share_no_base_frame_and_a_rig_with_no_origin_is_warned_of(robot, tmp_path):
    from fisheye_calib import load_rig

    known, unknown = write_rig(RIG, tmp_path), tmp_path / "unknown.yaml"
    unknown.write_text(rig_text(replace(load_rig(known), has_origin=False), tmp_path))
    shipped = ["--params-file", str(ROOT / "config" / "surround.yaml")]
    robot.start("surround", ["-r", "__ns:=/van"], rig_file=known, **SMALL)
    robot.start("surround", ["-r", "__ns:=/car", *shipped], rig_file=unknown, **SMALL)
    robot.start("surround", ["-r", "__ns:=/bus", "-r", "/tf_static:=tf_static"], rig_file=known, **SMALL)
    assert robot.parameters("van/surround")["base_frame"] == "van_base_link"
    assert robot.parameters("bus/surround")["base_frame"] == "base_link"
    robot.logged("no known origin, so its cameras may be misplaced in car_base_link")
    assert robot.log.count("no known") == 1


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros comes only with a ROS distro")
def test_a_drivers_own_transform_is_left_alone(robot, tmp_path):
    from robot import message_of
    from tf2_msgs.msg import TFMessage

    from fisheye_calib.ros.nodes.surround.transforms import EVERY_LATCHED
    from fisheye_calib.ros.nodes.transforms import transform

    driver = robot.node.create_publisher(TFMessage, "/tf_static", EVERY_LATCHED)
    driver.publish(TFMessage(transforms=[transform("front_link", "front", ANY_POSE)]))
    heard = robot.listen(TFMessage, "/tf_static", EVERY_LATCHED)
    cameras = {name: robot.camera(f"{name}/image_raw") for name in SPOTS}
    robot.start("surround", rig_file=write_rig(RIG, tmp_path), **SMALL)

    def parents(frame):
        return {each.header.frame_id for tf in heard for each in tf.transforms if each.child_frame_id == frame}

    robot.until(lambda: parents("left"), lambda: [cameras[name].publish(message_of(flat(9), name)) for name in SPOTS])
    assert (parents("front"), parents("left")) == ({"front_link"}, {"base_link"})

"""The nodes, their names and parameters, and the launch interface of release 0.1.0."""

import ast
import importlib.metadata
import importlib.util
import inspect
import shutil

import pytest
import yaml
from rigs import ROOT, SAMPLES

from fisheye_calib.io.files.parameter_file import flatten
from fisheye_calib.ros.launch.drivers import DRIVERS
from fisheye_calib.ros.launch.plan import ARGUMENTS

PARAMETERS = SAMPLES / "views-0.1.0.yaml"
TOPICS = {
    "/image_raw": "sensor_msgs/msg/Image",
    "/calibration/preview": "sensor_msgs/msg/Image",
    "/lens": "std_msgs/msg/String",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/side/image_rect": "sensor_msgs/msg/Image",
    "/side/image_rect/compressed": "sensor_msgs/msg/CompressedImage",
    "/side/camera_info": "sensor_msgs/msg/CameraInfo",
}


def test_the_nodes_take_the_first_releases_parameters_and_files(robot):
    from sensor_msgs.msg import Image

    robot.lens_file.with_suffix(".positions").mkdir(parents=True)
    shutil.copy(SAMPLES / "position-v1.npz", robot.lens_file.with_suffix(".positions"))
    shutil.copy(SAMPLES / "lens-v1.yaml", robot.lens_file)
    for section, settings in yaml.safe_load(PARAMETERS.read_text()).items():
        name = section.removeprefix("/**/")
        robot.start(name, ["--params-file", str(PARAMETERS)])
        assert dict(flatten(settings["ros__parameters"])).items() <= robot.parameters(name).items()
        if name == "calibrator":
            robot.logged("Resumed 1 saved positions")
            assert {"instruction", "problem", "ready", "positions", "frames", "result"} <= set(robot.status())
            assert not robot.call("/calibrate").success and robot.call("/reset").success
    for topic, kind in TOPICS.items():
        assert robot.until(lambda: robot.node.get_publishers_info_by_topic(topic))[0].topic_type == kind  # noqa: B023
    figures = {item.key for item in robot.until(lambda: robot.diagnostics)[-1].status[0].values}
    assert {"positions", "ready", "uncovered", "frames", "dropped_frames"} <= figures
    frames = robot.listen(Image, "image_raw")
    assert robot.until(lambda: frames)[0].header.frame_id == "eye"
    assert "ignores it" not in robot.log


def test_the_executables_keep_their_names():
    scripts = importlib.metadata.distribution("fisheye_calib").entry_points
    assert {"fisheye-calib", "calibrator_node", "rectifier_node", "sim_camera_node"} <= scripts.names
    assert all(callable(script.load()) for script in scripts)


def test_launch_arguments_and_drivers_keep_their_names():
    assert {"driver", "device", "image_topic", "namespace", "lens_file", "params_file", "page_host"} <= set(ARGUMENTS)
    assert {"usb_cam", "v4l2_camera", "camera_ros", "gscam", "sim"} <= set(DRIVERS)


def test_launch_actions_offers_describe_as_far_as_its_source_tells():
    """It cannot be imported without launch_ros, so this follows the import by hand."""
    folder = ROOT / "fisheye_calib" / "ros"
    imports = [n for n in ast.parse((folder / "launch_actions.py").read_text()).body if isinstance(n, ast.ImportFrom)]
    (source,) = (statement for statement in imports if "describe" in [alias.name for alias in statement.names])
    defined = ast.parse(folder.joinpath(*source.module.split(".")).with_suffix(".py").read_text()).body
    (describe,) = (node for node in defined if getattr(node, "name", "") == "describe")
    assert describe.args.kwonlyargs[0].arg == "calibrate" and None not in describe.args.kw_defaults[1:]


@pytest.mark.skipif(not importlib.util.find_spec("launch_ros"), reason="launch_ros comes only with a ROS distro")
def test_a_users_copy_of_a_launch_file_still_describes_its_nodes():
    from fisheye_calib.ros.launch_actions import describe

    assert "calibrate" in inspect.signature(describe).parameters
    assert len(describe(calibrate=True).entities) > len(describe(calibrate=False).entities) > 5

import importlib.util
import xml.etree.ElementTree as ET

import pytest
from rigs import ROOT

from fisheye_calib import InputError
from fisheye_calib.ros.launch.drivers import DRIVERS
from fisheye_calib.ros.launch.plan import plan_nodes, profile_environment

CONFIG = ROOT / "config"


def plan(environment=None, calibrate=True, installed=True, **arguments):
    return plan_nodes(
        arguments, calibrate=calibrate, config=CONFIG, environment=environment or {}, is_installed=lambda _: installed
    )


def values_of(node):
    return {key: value for part in node.parameters if isinstance(part, dict) for key, value in part.items()}


@pytest.mark.parametrize(
    ("driver", "device", "executable", "source", "parameters"),
    [
        ("usb_cam", "/dev/video2", "usb_cam_node_exe", "image_raw", {"video_device": "/dev/video2"}),
        ("v4l2_camera", "2", "v4l2_camera_node", "image_raw", {"video_device": "/dev/video2"}),
        ("camera_ros", "1", "camera_node", "~/image_raw", {"camera": 1}),
        ("gscam", "", "gscam_node", "camera/image_raw", {"gscam_config": "v4l2src device=/dev/video0 ! videoconvert"}),
        ("gscam", "videotestsrc", "gscam_node", "camera/image_raw", {"gscam_config": "videotestsrc"}),
    ],
)
def test_each_driver_publishes_where_our_nodes_listen(driver, device, executable, source, parameters):
    camera, *ours = plan(driver=driver, device=device, image_topic="cam/image", namespace="/front")
    assert (camera.package, camera.executable) == (driver, executable)
    assert values_of(camera).items() > parameters.items()
    assert plan(driver=driver, device=device)[0].parameters == [parameters]
    assert {(source, "cam/image"), (source.replace("image_raw", "camera_info"), "cam/camera_info")} < set(
        camera.remappings
    )
    assert [(node.executable, node.namespace, node.remappings) for node in ours] == [
        (name, "front", [("image_raw", "cam/image")]) for name in ("calibrator_node", "rectifier_node")
    ]


def test_arguments_win_over_the_parameter_file():
    (node,) = plan(calibrate=False, driver="none", lens_file="/a.yaml", params_file=str(CONFIG / "bumper.yaml"))
    assert node.parameters == [str(CONFIG / "bumper.yaml"), {"lens_file": "/a.yaml"}]


def test_a_simulation_does_not_replace_the_real_lens(tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    lens_file: /real.yaml\n")
    assert plan(driver="sim", calibrate=False, params_file=str(tmp_path / "p.yaml"))[1].parameters[1:] == []
    assert "sim_lens" in plan(driver="sim", params_file=str(tmp_path / "p.yaml"))[1].parameters[1]["lens_file"]
    camera, calibrator, rectifier = plan({"ROS_HOME": "/h"}, driver="sim")
    assert camera.executable == "sim_camera_node"
    assert calibrator.parameters == rectifier.parameters == [{"lens_file": "/h/fisheye_calib/sim_lens.yaml"}]


@pytest.mark.parametrize("driver", sorted(DRIVERS.keys() - {"sim"}))
def test_a_missing_driver_names_its_apt_package(driver):
    with pytest.raises(InputError, match=f"apt install ros-humble-{driver.replace('_', '-')}'"):
        plan({"ROS_DISTRO": "humble"}, installed=False, driver=driver)


@pytest.mark.parametrize("arguments", [{"driver": "webcam"}, {"params_file": "/absent.yaml"}, {"namespace": "a b"}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments.values()))):
        plan(**arguments)


def test_the_profile_yields_to_the_users_own_and_names_no_network(monkeypatch):
    monkeypatch.setattr("fisheye_calib.ros.launch.plan.MIN_SHARED_MEMORY", 0)
    profile = CONFIG / "fastdds_large_images.xml"
    assert all(set(node.environment.values()) == {str(profile)} for node in plan(driver="sim"))
    assert profile_environment(profile, {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}) == {}
    assert list(profile_environment(profile, {"ROS_DISTRO": "jazzy"})) == ["FASTRTPS_DEFAULT_PROFILES_FILE"]
    assert list(profile_environment(profile, {"ROS_DISTRO": "lyrical"})) == ["FASTDDS_DEFAULT_PROFILES_FILE"]
    tree = ET.parse(profile)
    assert [element.text for element in tree.findall(".//{*}type")] == ["SHM"]
    assert tree.find(".//{*}useBuiltinTransports").text == "true"


@pytest.mark.parametrize(("name", "nodes"), [("calibrate", 2), ("rectify", 1)])
def test_the_launch_files(name, nodes):
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS distro")
    from ament_index_python.packages import get_packages_with_prefixes
    from launch import LaunchContext

    if "fisheye_calib" not in get_packages_with_prefixes():
        pytest.skip("the package is not in a sourced workspace")
    spec = importlib.util.spec_from_file_location(name, ROOT / "launch" / f"{name}.launch.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    context = LaunchContext()
    context.launch_configurations["driver"] = "none"
    *arguments, start = module.generate_launch_description().entities
    assert {"driver", "device", "image_topic", "namespace", "lens_file", "params_file"} <= {a.name for a in arguments}
    assert len(start.execute(context)) == nodes


def test_scene_reaches_the_calibrator_as_a_boolean():
    _, calibrator, rectifier = plan(scene="true")
    assert values_of(calibrator)["scene"] is True and "scene" not in values_of(rectifier) | values_of(plan()[1])
    with pytest.raises(InputError, match="scene:=room must be true or false"):
        plan(scene="room")

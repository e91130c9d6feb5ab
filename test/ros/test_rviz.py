from pathlib import Path

import pytest
import yaml
from rigs import ROOT

from fisheye_calib import InputError
from fisheye_calib.rectify.views import DEFAULT_VIEWS
from fisheye_calib.ros.launch.rviz import plan_rviz

CONFIG = ROOT / "config"


def plan(launch, installed=True, **arguments):
    environment = {"ROS_DISTRO": "jazzy"}
    return plan_rviz(arguments, launch, config=CONFIG, environment=environment, is_installed=lambda _: installed)


def shown(node):
    """The fixed frame, and whether each topic is ticked."""
    manager = yaml.safe_load(Path(node.arguments[1]).read_text())["Visualization Manager"]
    topics = {display["Topic"]["Value"]: display["Enabled"] for display in manager["Displays"] if "Topic" in display}
    return manager["Global Options"]["Fixed Frame"], topics


def test_rviz_starts_only_if_it_is_wanted_and_installed():
    assert plan("calibrate") is plan("surround", rviz="False") is None
    assert "not installed" in plan("rectify", False, rviz="true")
    assert "apt install ros-jazzy-rviz2" in plan("surround", False, rviz="true")
    with pytest.raises(InputError, match="rviz:=maybe must be true or false"):
        plan("calibrate", rviz="maybe")


@pytest.mark.parametrize("launch", ["calibrate", "surround"])
def test_the_shipped_configurations_serve_as_they_are(launch):
    node = plan(launch, rviz="True")
    assert (node.package, node.executable, node.arguments) == ("rviz2", "rviz2", ["-d", f"{CONFIG / launch}.rviz"])


def test_the_displays_follow_the_views_the_namespace_and_the_launch_file(tmp_path):
    defaults = [f"{view.name}/image_rect" for view in DEFAULT_VIEWS]
    assert list(shown(plan("calibrate", rviz="true"))[1]) == ["calibration/preview", *defaults]
    node = plan("rectify", rviz="true", namespace="/car/front", params_file=str(CONFIG / "bumper.yaml"))
    views = {f"{name}/image_rect": name == "cross_left" for name in ("cross_left", "cross_right", "panorama", "ground")}
    assert node.namespace == "car/front" and shown(node) == ("car_front_cross_left_optical_frame", views)
    assert shown(plan("surround", rviz="true", namespace="/car"))[0] == "car_base_link"
    (tmp_path / "p.yaml").write_text("/surround:\n  ros__parameters:\n    base_frame: floor\n    views: [top]\n")
    assert shown(plan("surround", rviz="1", params_file=str(tmp_path / "p.yaml"))) == (
        "floor",
        {"top/image_rect": True},
    )


@pytest.mark.parametrize("name", ["calibrate", "surround"])
def test_both_docks_are_set_since_rviz_would_read_them_uninitialized(name):
    window = yaml.safe_load((CONFIG / f"{name}.rviz").read_text())["Window Geometry"]
    assert window["Hide Left Dock"] is False and window["Hide Right Dock"] is False

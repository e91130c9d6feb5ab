"""What rviz:=true starts, in plain Python that needs no ROS."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ...io.disk import read_text
from ...rig import BASE_LINK
from ..names import frame_in, view_frame
from .plan import NodePlan, apt_name, is_true, parameter_files, profile_environment
from .precedence import settings_in, temporary_file

RVIZ = "rviz2"  # the package, and its executable
VIEW_SUFFIX, PREVIEW = "/image_rect", "calibration/preview"


def plan_rviz(
    arguments: Mapping[str, str],
    launch: str,
    *,
    config: Path,
    environment: Mapping[str, str],
    is_installed: Callable[[str], bool],
) -> NodePlan | str | None:
    """Plans RViz for the launch file of that name. Returns why it cannot start instead, or None if it is not wanted."""
    if not is_true(arguments, "rviz"):
        return None
    if not is_installed(RVIZ):
        return (
            "rviz:=true was given, but RViz is not installed, so the nodes start without it. "
            f"To get it, run 'sudo apt install {apt_name(RVIZ, environment)}'."
        )
    namespace = arguments.get("namespace", "").strip("/")
    node, name = ("surround", "surround") if launch == "surround" else ("rectifier", "calibrate")
    settings = settings_in(parameter_files(arguments.get("params_file", "")), f"/{namespace}/{node}")
    file = config / f"{name}.rviz"
    shipped = yaml.safe_load(read_text(file))
    fitted = _fitted(shipped, launch, namespace, settings)
    path = str(file) if fitted == shipped else temporary_file(yaml.safe_dump(fitted, sort_keys=False), ".rviz")
    profile = profile_environment(config / "fastdds_large_images.xml", environment)
    return NodePlan(RVIZ, RVIZ, RVIZ, namespace, [], [], profile, ["-d", path])


def _fitted(shipped: dict[str, Any], launch: str, namespace: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a copy of a configuration, with the views and the frame that the node's `settings` give.

    The first is ticked.
    """
    document = copy.deepcopy(shipped)
    manager = document["Visualization Manager"]
    views = [display for display in manager["Displays"] if _topic(display).endswith(VIEW_SUFFIX)]
    others = [d for d in manager["Displays"] if d not in views and (launch == "calibrate" or _topic(d) != PREVIEW)]
    names = settings.get("views")
    if not isinstance(names, list) or not names:
        names = [view["Name"] for view in views]
    manager["Displays"] = others + [_showing(views[0], str(name), index == 0) for index, name in enumerate(names)]
    options = manager["Global Options"]
    if launch == "surround":
        options["Fixed Frame"] = str(settings.get("base_frame") or frame_in(namespace, BASE_LINK))
    else:
        options["Fixed Frame"] = view_frame(namespace, str(names[0]))
    return document


def _topic(display: Mapping[str, Any]) -> str:
    """Returns a display's topic, which is empty if it has none."""
    return str(display.get("Topic", {}).get("Value", ""))


def _showing(display: Mapping[str, Any], view: str, is_ticked: bool) -> dict[str, Any]:
    """Returns a copy of an Image display, for another view."""
    topic = {**display["Topic"], "Value": view + VIEW_SUFFIX}
    return {**display, "Name": view, "Enabled": is_ticked, "Value": is_ticked, "Topic": topic}

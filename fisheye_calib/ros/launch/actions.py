"""The launch plan as launch_ros actions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from .drivers import PACKAGE
from .plan import (
    ARGUMENTS,
    RIG_ARGUMENTS,
    STEREO_ARGUMENTS,
    SURROUND_ARGUMENTS,
    NodePlan,
    plan_nodes,
    plan_rig,
    plan_stereo,
    plan_surround,
)
from .rviz import plan_rviz

CALIBRATOR_ONLY = ("page_host", "scene")


def describe(*, calibrate: bool) -> Any:
    """Returns the LaunchDescription of the driver and the rectifier, and with `calibrate` of the calibrator too."""
    arguments = {name: argument for name, argument in ARGUMENTS.items() if calibrate or name not in CALIBRATOR_ONLY}
    plan = partial(plan_nodes, calibrate=calibrate, is_installed=_is_installed)
    return _description("calibrate" if calibrate else "rectify", arguments, plan)


def describe_surround() -> Any:
    """Returns the LaunchDescription of the surround node, and with driver:=sim of the simulated car too."""
    return _description("surround", SURROUND_ARGUMENTS, plan_surround)


def describe_stereo() -> Any:
    """Returns the LaunchDescription of the stereo node, and with driver:=sim of a simulated pair too."""
    return _description("stereo", STEREO_ARGUMENTS, plan_stereo)


def describe_rig() -> Any:
    """Returns the LaunchDescription of the rig node and the surround node, and with driver:=sim of a car too."""
    return _description("surround", RIG_ARGUMENTS, plan_rig)


def _description(launch: str, arguments: Mapping[str, tuple[str, str]], plan: Callable[..., list[NodePlan]]) -> Any:
    """Describes a launch file, whose RViz is as for `launch`. `arguments` holds each one's default and description."""

    def actions(context: Any) -> list[Any]:
        """Runs at launch, when the arguments have their values. RViz is started too, or the log says why not."""
        given, environment = context.launch_configurations, context.environment
        config = Path(get_package_share_directory(PACKAGE)) / "config"
        nodes = [_node(each) for each in plan(given, config=config, environment=environment)]
        rviz = plan_rviz(given, launch, config=config, environment=environment, is_installed=_is_installed)
        if rviz is None:
            return nodes
        return [LogInfo(msg=rviz), *nodes] if isinstance(rviz, str) else [*nodes, _node(rviz)]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def _is_installed(package: str) -> bool:
    return package in get_packages_with_prefixes()


def _node(plan: NodePlan) -> Any:
    return Node(
        package=plan.package,
        executable=plan.executable,
        name=plan.name,
        namespace=plan.namespace,
        parameters=plan.parameters,
        remappings=plan.remappings,
        arguments=plan.arguments,
        additional_env=plan.environment,
        output="screen",
    )

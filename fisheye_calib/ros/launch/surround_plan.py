"""Every decision of surround.launch.py, in plain Python that needs no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ...errors import InputError
from ...io.files.rig_file import load_rig
from ...sim.vehicle.car import car_rig, write_rig
from .drivers import PACKAGE
from .plan import NodePlan, _check_ros_name, _parameter_files, profile_environment
from .precedence import ParameterValues, layered, settings_in

ARGUMENTS = {  # name: default, description
    "rig_file": ("", "The rig file. With driver:=sim it may be empty, for the simulated car"),
    "driver": ("none", "none if the cameras' drivers already run, or sim"),
    "namespace": ("", "For one of several vehicles"),
    "params_file": ("", "Parameters for the node, such as the views"),
    "rviz": ("false", "true also starts RViz, if it is installed, with the views and the cameras' frames"),
}
SIM_SIZE = (960, 720)  # px


def plan_surround(arguments: Mapping[str, str], *, config: Path, environment: Mapping[str, str]) -> list[NodePlan]:
    """The surround node, after the simulator if that is wanted. Raises InputError for arguments that cannot work."""
    given = {name: arguments.get(name) or default for name, (default, _) in ARGUMENTS.items()}
    namespace, rig_file = given["namespace"].strip("/"), given["rig_file"]
    _check_ros_name(namespace or "root", f"namespace:={given['namespace']}")
    if given["driver"] not in ("none", "sim"):
        raise InputError(f"driver:={given['driver']} cannot start a rig. Start each camera's driver, or use sim.")
    files = _parameter_files(given["params_file"])
    rig_file = rig_file or str(settings_in(files, f"/{namespace}/surround").get("rig_file") or "")
    if not rig_file and given["driver"] != "sim":
        raise InputError("Give rig_file:=FILE, which `fisheye-calib rig` writes; or driver:=sim for no hardware.")
    path = Path(rig_file).expanduser().absolute() if rig_file else sim_rig_file(environment, namespace)
    load_rig(path)  # so that a bad rig ends the launch, with its reason
    profile = profile_environment(config / "fastdds_large_images.xml", environment)
    chosen: dict[str, ParameterValues] = {"surround": {"rig_file": str(path)}}
    if given["driver"] == "sim":
        chosen = {"sim_camera": {"target": "car", "rig_file": str(path)}, **chosen}
    return [
        NodePlan(
            PACKAGE, f"{name}_node", name, namespace, layered(f"/{namespace}/{name}", {}, files, values), [], profile
        )
        for name, values in chosen.items()
    ]


def sim_rig_file(environment: Mapping[str, str], namespace: str) -> Path:
    """Writes the simulated car's rig into a folder of its own, where it replaces no real one."""
    home = Path(environment.get("ROS_HOME") or "~/.ros").expanduser().absolute()
    return write_rig(car_rig(size=SIM_SIZE), home / PACKAGE / namespace.strip("/") / "sim_car")

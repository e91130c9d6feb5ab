"""Every decision of the launch files, in plain Python that needs no ROS."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...io.disk import write_atomically
from ...io.documents import as_kind_of, number
from ...io.files.rig_file import load_rig, rig_text
from ..names import home_folder
from .drivers import DRIVERS, PACKAGE, Driver, Request, driver_parameters
from .precedence import ParameterValues, layered, settings_in

ARGUMENTS = {  # name: default, description
    "driver": ("usb_cam", "usb_cam, v4l2_camera, camera_ros, gscam, sim, or none if a driver already runs"),
    "device": ("", "The video device; for camera_ros an index or name; for gscam a device or a pipeline"),
    "image_size": ("", "Such as 1920x1080. Empty: the driver's, which is mostly 640x480"),
    "frame_rate": ("", "Frames per second. Empty: the driver's"),
    "pixel_format": ("", "mjpeg, yuyv, uyvy, grey, or the driver's own name for one. Empty: the driver's"),
    "image_topic": ("image_raw", "The topic of the camera's images"),
    "namespace": ("", "For one of several cameras"),
    "lens_file": ("", "Empty: $ROS_HOME/fisheye_calib/NAMESPACE/lens.yaml"),
    "params_file": ("", "Parameters for the driver and our nodes, such as the views"),
    "page_host": ("", "0.0.0.0 lets other devices open the calibrator's pages. Empty: this machine only"),
    "scene": ("", "true calibrates from the lines of rooms and streets, with no target. Empty: false"),
    "rviz": ("false", "true also starts RViz, if it is installed, with the views"),
}
SURROUND_ARGUMENTS = {
    "rig_file": ("", "The rig file. With driver:=sim it may be empty, for the simulated car"),
    "driver": ("none", "none if the cameras' drivers already run, or sim"),
    "namespace": ("", "For one of several vehicles"),
    "params_file": ("", "Parameters for the node, such as the views"),
    "rviz": ("false", "true also starts RViz, if it is installed, with the views and the cameras' frames"),
}
STEREO_ARGUMENTS = {
    "rig_file": ("", "The rig file. With driver:=sim it may be empty, for a simulated pair"),
    "driver": SURROUND_ARGUMENTS["driver"],
    "namespace": ("", "For one of several pairs"),
    "params_file": ("", "Parameters for the node, such as the projection"),
}
RIG_ARGUMENTS = SURROUND_ARGUMENTS | {
    "rig_file": ("", "The rig file, which calibrate_rig updates. With driver:=sim a copy is used, or a simulated car"),
    "square": ("", "The side of the mats' or the board's squares in metres, for a parked vehicle"),
    "watch_share": ("", "Of one core, for watching a known rig. Empty: 0.05, or with driver:=sim 0.5"),
    "page_host": ARGUMENTS["page_host"],
    "target": ("drive", "What driver:=sim plays: drive, or car for one that is parked on mats"),
}
SIM_WATCH_SHARE = 0.5  # of a core, so that a trial need not wait for minutes to see a knock noticed
SIM_RIG = "sim_rig.yaml"  # the copy that a trial calibrates, so that it replaces no real vehicle's rig
SIM_SIZE = (960, 720)  # px, of each camera of the simulated car
NODE_ARGUMENTS = {"calibrator": ("lens_file", "page_host"), "rectifier": ("lens_file",)}  # passed on as parameters
FAST_DDS_2_VARIABLE, FAST_DDS_3_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
PROFILE_VARIABLES = (FAST_DDS_2_VARIABLE, FAST_DDS_3_VARIABLE)
PROFILE_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")  # read from the working folder
MIN_SHARED_MEMORY = 512 * 2**20  # bytes; each process takes 64 MB, and a container often has only that


@dataclass(frozen=True)
class NodePlan:
    """The arguments of one launch_ros Node action."""

    package: str
    executable: str
    name: str
    namespace: str
    parameters: list[str | ParameterValues]  # later ones win
    remappings: list[tuple[str, str]]
    environment: dict[str, str] = field(default_factory=dict)
    arguments: list[str] = field(default_factory=list)  # before ROS's own


def plan_nodes(
    arguments: Mapping[str, str],
    *,
    calibrate: bool,
    config: Path,
    environment: Mapping[str, str],
    is_installed: Callable[[str], bool],
) -> list[NodePlan]:
    """Plans the driver, the calibrator if it is wanted, and the rectifier.

    Raises InputError for arguments that cannot work. `config` is the package's installed config folder, and
    `is_installed` tells whether a ROS package is there.
    """
    given = _with_defaults(arguments, ARGUMENTS)
    namespace, topic = given["namespace"], given["image_topic"]
    _check_ros_name(topic.removeprefix("/"), f"image_topic:={topic}")
    files = parameter_files(given["params_file"])
    profile = profile_environment(config / "fastdds_large_images.xml", environment)
    plans = []
    if given["driver"] != "none":
        driver = _driver(given["driver"], environment, is_installed)
        remappings = _driver_remappings(driver, topic)
        request = Request.of(given["device"], given["image_size"], given["frame_rate"], given["pixel_format"])
        node = f"/{namespace}/{driver.name}"
        defaults, chosen = driver_parameters(driver, request, namespace, environment, settings_in(files, node))
        parameters = layered(node, defaults, files, chosen)
        plans.append(
            NodePlan(driver.package, driver.executable, driver.name, namespace, parameters, remappings, profile)
        )
    # A trial must not replace a real camera's lens. With no calibrator, the user's file may name one.
    in_file = not calibrate and settings_in(files, f"/{namespace}/rectifier").get("lens_file")
    if given["driver"] == "sim" and not given["lens_file"] and not in_file:
        given["lens_file"] = str(home_folder(namespace, environment) / "sim_lens.yaml")
    for name in ("calibrator", "rectifier") if calibrate else ("rectifier",):
        chosen = {key: given[key] for key in NODE_ARGUMENTS[name] if given[key]}
        if name == "calibrator" and given["scene"]:
            chosen["scene"] = is_true(given, "scene")
        parameters = layered(f"/{namespace}/{name}", {}, files, chosen)
        plans.append(NodePlan(PACKAGE, f"{name}_node", name, namespace, parameters, [("image_raw", topic)], profile))
    return plans


def is_true(arguments: Mapping[str, str], name: str) -> bool:
    """Reads a launch argument that is true, false or empty. Raises InputError for anything else."""
    if not isinstance(wish := as_kind_of(True, arguments.get(name) or False), bool):
        raise InputError(f"{name}:={wish} must be true or false.")
    return wish


def plan_surround(arguments: Mapping[str, str], *, config: Path, environment: Mapping[str, str]) -> list[NodePlan]:
    """Plans the surround node, and the simulator if it is wanted. Raises InputError for arguments that cannot work."""
    given = _with_defaults(arguments, SURROUND_ARGUMENTS)
    nodes: dict[str, ParameterValues] = {"sim_camera": {"target": "car"}} if given["driver"] == "sim" else {}
    return _plan_vehicle(
        given, nodes | {"surround": {}}, _rig_file(given, "surround", environment), config, environment
    )


def plan_stereo(arguments: Mapping[str, str], *, config: Path, environment: Mapping[str, str]) -> list[NodePlan]:
    """Plans the stereo node, and the simulator if it is wanted. Raises InputError as above."""
    given = _with_defaults(arguments, STEREO_ARGUMENTS)
    nodes: dict[str, ParameterValues] = {"sim_camera": {"target": "car"}} if given["driver"] == "sim" else {}
    return _plan_vehicle(given, nodes | {"stereo": {}}, _rig_file(given, "stereo", environment), config, environment)


def plan_rig(arguments: Mapping[str, str], *, config: Path, environment: Mapping[str, str]) -> list[NodePlan]:
    """Plans the rig node, the surround node, and the simulator if it is wanted. Raises InputError as above."""
    given = _with_defaults(arguments, RIG_ARGUMENTS)
    path = _rig_file(given, "rig", environment)
    chosen: ParameterValues = {"page_host": given["page_host"]} if given["page_host"] else {}
    chosen |= {key: number(given[key], key) for key in ("square", "watch_share") if given[key]}
    nodes = {"rig": chosen, "surround": {}}
    if given["driver"] == "sim":
        if "watch_share" not in settings_in(parameter_files(given["params_file"]), f"/{given['namespace']}/rig"):
            chosen.setdefault("watch_share", SIM_WATCH_SHARE)
        nodes = {"sim_camera": {"target": given["target"]}, **nodes}
        rig, path = load_rig(path), home_folder(given["namespace"], environment) / SIM_RIG
        write_atomically(path, rig_text(rig, path.parent))
    return _plan_vehicle(given, nodes, path, config, environment)


def _rig_file(given: Mapping[str, str], node: str, environment: Mapping[str, str]) -> Path:
    """Returns the rig file of the arguments, or of their file's section for that node, or else the simulated car's."""
    namespace, files = given["namespace"], parameter_files(given["params_file"])
    if given["driver"] not in ("none", "sim"):
        raise InputError(f"driver:={given['driver']} cannot start a rig. Start each camera's driver, or use sim.")
    rig_file = given["rig_file"] or str(settings_in(files, f"/{namespace}/{node}").get("rig_file") or "")
    if not rig_file and given["driver"] != "sim":
        raise InputError("Give rig_file:=FILE, with each camera's lens and mount; or driver:=sim for no hardware.")
    path = (
        Path(rig_file).expanduser().absolute() if rig_file else sim_rig_file(environment, namespace, node == "stereo")
    )
    load_rig(path)  # so that a bad rig ends the launch, with its reason
    return path


def _plan_vehicle(
    given: Mapping[str, str],
    nodes: Mapping[str, ParameterValues],
    rig_file: Path,
    config: Path,
    environment: Mapping[str, str],
) -> list[NodePlan]:
    """Plans our nodes of these names. Each gets the rig file and its own values, which win over the user's file."""
    namespace, files = given["namespace"], parameter_files(given["params_file"])
    profile = profile_environment(config / "fastdds_large_images.xml", environment)
    plans = []
    for name, chosen in nodes.items():
        parameters = layered(f"/{namespace}/{name}", {}, files, chosen | {"rig_file": str(rig_file)})
        plans.append(NodePlan(PACKAGE, f"{name}_node", name, namespace, parameters, [], profile))
    return plans


def sim_rig_file(environment: Mapping[str, str], namespace: str, is_pair: bool = False) -> Path:
    """Writes the simulated car's or pair's rig into a folder where it replaces no real one. Returns its path."""
    from ...sim.vehicle.car import MOUNTS, PAIR_MOUNTS, car_rig, write_rig  # no other plan needs OpenCV

    mounts, folder = (PAIR_MOUNTS, "sim_pair") if is_pair else (MOUNTS, "sim_car")
    return write_rig(car_rig(mounts, SIM_SIZE), home_folder(namespace, environment) / folder)


def profile_environment(profile: Path, environment: Mapping[str, str]) -> dict[str, str]:
    """Returns the variable that applies our Fast DDS profile; none if the user has set up the transport."""
    own = any(environment.get(name) for name in (*PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS"))
    if own or any(Path(name).is_file() for name in PROFILE_FILES):
        return {}
    if Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free < MIN_SHARED_MEMORY:
        return {}
    # Fast DDS 3, from Kilted on, reads both variables and reports an error if both name the file.
    from_kilted_on = environment.get("ROS_DISTRO", "") >= "kilted"
    variable = FAST_DDS_3_VARIABLE if from_kilted_on else FAST_DDS_2_VARIABLE
    return {variable: str(profile)}


def apt_name(package: str, environment: Mapping[str, str]) -> str:
    """Returns the name under which apt has a ROS package."""
    return f"ros-{environment.get('ROS_DISTRO') or '$ROS_DISTRO'}-{package.replace('_', '-')}"


def _with_defaults(arguments: Mapping[str, str], declared: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """Returns the value of each declared argument. The namespace is checked, and loses its outer slashes."""
    given = {name: arguments.get(name) or default for name, (default, _) in declared.items()}
    _check_ros_name(given["namespace"].strip("/") or "root", f"namespace:={given['namespace']}")
    return given | {"namespace": given["namespace"].strip("/")}


def _check_ros_name(name: str, argument: str) -> None:
    """Raises InputError, quoting the `argument` as typed, unless `name` is a valid relative name."""
    if not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError(f"{argument} is no valid ROS name. Use letters, digits, underscores and slashes.")


def parameter_files(params_file: str) -> list[str]:
    """Returns the user's file, or none. Raises InputError if it does not exist."""
    if not params_file:
        return []
    path = Path(params_file).expanduser()
    if not path.is_file():
        raise InputError(f"params_file:={path} does not exist. Check the path.")
    return [str(path)]


def _driver_remappings(driver: Driver, topic: str) -> list[tuple[str, str]]:
    """Returns the remappings that put the driver's images on `topic`, and its camera_info beside them."""
    parent, slash, _ = topic.rpartition("/")
    topics = {
        "image_raw": topic,
        # image_transport resolves the base name before it adds /compressed; other publishers do not.
        "image_raw/compressed": f"{topic}/compressed",
        "camera_info": f"{parent}{slash}camera_info",
    }
    return [(driver.topic_prefix + old, new) for old, new in topics.items()]


def _driver(name: str, environment: Mapping[str, str], is_installed: Callable[[str], bool]) -> Driver:
    """Raises InputError, with the cure, for a driver that is unknown or not installed."""
    if name not in DRIVERS:
        raise InputError(f"Unknown driver {name!r}. Choose {', '.join(DRIVERS)} or none.")
    driver = DRIVERS[name]
    if not is_installed(driver.package):
        package = apt_name(driver.package, environment)
        raise InputError(
            f"The {name} driver is not installed. Run 'sudo apt install {package}'; or use driver:=none "
            "with a driver that is already running, or driver:=sim for no hardware."
        )
    return driver

"""What the user set for the rectifier, less what a shared section of a parameter file holds for other nodes."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ...io.files.parameter_file import NodeSettings, read_node_settings
from ...io.files.view_file import NODE_KEYS, ROS_KEYS, in_plain_case, ours_among
from .common import Log

LAUNCH_PREFIX = "launch_params_"  # of a file that launch_ros writes for one node, under /** if it lacks the full name
MISSPELT = 0.85  # difflib's ratio, from 0 to 1; the drivers' camera_name and camera_info_url stay below it


def take_overrides(node: Node, log: Log, arguments: Sequence[str]) -> dict[str, Any]:
    """Returns what the user set for this node, and undeclares it.

    View names are not known in advance, so the node declares all that it is given, and this undoes that. ROS does not
    say which section a value came from, so the files that the command line names are read again.
    """
    given = {name: p.value for name, p in node.get_parameters_by_prefix("").items()}
    for name in given.keys() - ROS_KEYS:
        node.undeclare_parameter(name)
    shared, own = _settings(arguments, node.get_fully_qualified_name())
    given, shared = in_plain_case(given), in_plain_case(shared)
    others = shared.keys() - ours_among(shared).keys()
    if "camera" in others and "camera" in own:
        given["camera"] = own["camera"]  # ROS would let whichever section comes later win
    elif "camera" in others:
        log.info("The shared 'camera' is left to the driver. To choose one in the lens file, set it for the rectifier.")
    return {key: value for key, value in given.items() if key in own or key not in others or _is_misspelt(key)}


def _settings(arguments: Sequence[str], node: str) -> NodeSettings:
    """Reads each --params-file and -p of a command line. A value of -p is left as text."""
    settings = NodeSettings({}, {})
    for flag, value in pairwise(arguments):
        if flag == "--params-file":
            shared, own = read_node_settings(value, node)
            (settings.own if Path(value).name.startswith(LAUNCH_PREFIX) else settings.shared).update(shared)
            settings.own.update(own)
        elif flag in ("-p", "--param"):
            name, _, text = value.partition(":=")
            settings.own[name.rpartition(":")[2]] = text.strip("'\"")
    return settings


def _is_misspelt(key: str) -> bool:
    """Tells whether a key is so like one of ours that it is worth a warning."""
    return key not in NODE_KEYS and bool(get_close_matches(key, set(NODE_KEYS) - {"camera"}, 1, MISSPELT))

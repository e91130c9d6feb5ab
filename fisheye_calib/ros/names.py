"""Names a namespace's frames in tf and its folder, for the nodes and the launch files alike. It imports no ROS."""

from collections.abc import Mapping
from pathlib import Path


def frame_in(namespace: str, name: str) -> str:
    """Returns a frame's name for a node in that namespace: /car and base_link give car_base_link."""
    return "_".join([*filter(None, namespace.split("/")), name])


def view_frame(namespace: str, view: str) -> str:
    """Returns the name of a view's optical frame."""
    return frame_in(namespace, f"{view}_optical_frame")


def home_folder(namespace: str, environment: Mapping[str, str]) -> Path:
    """Returns $ROS_HOME/fisheye_calib/NAMESPACE, where a node's files lie unless the user names others."""
    return (
        Path(environment.get("ROS_HOME") or "~/.ros").expanduser().absolute() / "fisheye_calib" / namespace.strip("/")
    )

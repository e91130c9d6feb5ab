"""The views as parameters, which `ros2 param set` may change, add and remove while the node runs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node

from ....errors import InputError
from ....io.files.view_file import (
    MOUNT_KEYS,
    VIEW_KEYS,
    WHOLE_VIEW,
    unknown_settings,
    view_names,
    views_from_parameters,
)
from ....rectify.views import BOWL_KEYS, DEFAULT_VIEWS, View
from ....rig import Mount
from ..common import Log, declare

DESCRIPTIONS = {
    "projection": "perspective, cylindrical, equirectangular, birdseye or epipolar",
    "yaw": "Degrees; positive looks left",
    "pitch": "Degrees; positive looks down",
    "roll": "Degrees; positive lowers the right side",
    "width": "Pixels",
    "height": "Pixels",
    "fov": "Degrees across the width",
    "metres_per_pixel": "The scale of a bird's-eye view",
    "centre_x": "Metres ahead of the vehicle's origin, at the middle of a bird's-eye view",
    "centre_y": "Metres to the left of the vehicle's origin, at the middle of a bird's-eye view",
    "vertical_offset": "Degrees by which the middle row looks down, while upright things stay upright",
    "interpolation": "linear, cubic, or nearest for labels",
    "mirror": "Swap left and right",
    "mask": "Also publish the mask of the valid pixels",
    "fit": "What the lens chooses: none, fov, or whole for the fov and the size",
    "x": "Metres from the vehicle's origin forward to the lens",
    "y": "Metres from the vehicle's origin leftward to the lens",
}
OF_OTHER_NODES = (
    "page_port",
    "page_host",
    "method",
    "degree",
    "accept_doubtful",
    "set_camera_info",
    "camera_info_service",
)
MOUNT_HEIGHT = "Metres from the ground up to the lens"
PRESET_NAMES = tuple(view.name for view in (*DEFAULT_VIEWS, WHOLE_VIEW))  # these need no settings


def _usable_views(given: dict[str, Any], log: Log) -> list[str]:
    """Returns the names of the views whose settings are valid, each once. The others are logged."""
    usable = []
    for name in view_names(given):
        try:
            views_from_parameters({**given, "views": [name]})
            usable.append(name)
        except InputError as error:
            log.error(f"{error} The view '{name}' is left out.")
    return list(dict.fromkeys(usable))


def _values_of(views: Sequence[View], mount: Mount) -> dict[str, Any]:
    """Returns every setting of the mount and of these views, by its parameter's name."""
    view_keys = tuple(key for key in VIEW_KEYS if key not in BOWL_KEYS)
    sections = [("mount", mount, MOUNT_KEYS), *((view.name, view, view_keys) for view in views)]
    return {f"{section}.{key}": getattr(settings, key) for section, settings, keys in sections for key in keys}


class ViewParameters:
    """Declares every setting of the mount and of each listed view, and calls `on_change` for each valid change.

    `on_change` may refuse one, by raising InputError. A view that is not listed keeps its settings for when it is.
    """

    def __init__(
        self, node: Node, log: Log, given: dict[str, Any], on_change: Callable[[Sequence[View], Mount], None]
    ) -> None:
        self._node, self._log, self._on_change = node, log, on_change
        for complaint in unknown_settings({key: value for key, value in given.items() if key not in OF_OTHER_NODES}):
            log.warning(f"{complaint} The rectifier ignores it.")
        self.views, self.mount = views_from_parameters({**given, "views": _usable_views(given, log)})
        self._values = given  # of the views that are not listed, too
        self._declared: set[str] = set()
        self._is_declaring = False
        names = [view.name for view in self.views]
        declare(node, "views", names, "The names of the views", live=True, as_given=True)
        self._keep()
        node.add_on_set_parameters_callback(self._on_set)

    def _on_set(self, parameters: Sequence[Any]) -> Any:
        """Accepts the changes together, or refuses them all with the reason."""
        changes = {p.name: p.value for p in parameters if p.name == "views" or p.name in self._declared}
        if self._is_declaring or not changes:
            return SetParametersResult(successful=True)
        try:
            unknown = self._without_settings(changes)
            views, mount = views_from_parameters(self._values | {f"{name}.yaw": 0.0 for name in unknown} | changes)
            self._on_change(views, mount)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.views, self.mount = views, mount
        self._keep(being_set=changes)
        for name in unknown:
            self._log.info(f"The new view '{name}' looks straight ahead, until {name}.yaw and the like are set.")
        return SetParametersResult(successful=True)

    def _without_settings(self, changes: Mapping[str, Any]) -> list[str]:
        """Returns the views that a change lists for the first time."""
        known = {*PRESET_NAMES, *(key.partition(".")[0] for key in self._values if "." in key)}
        return [name for name in view_names({**self._values, **changes}) if name not in known]

    def _keep(self, being_set: Collection[str] = ()) -> None:
        """Records the present views, and makes their settings the declared ones. ROS stores those `being_set`."""
        values = _values_of(self.views, self.mount)
        listed = {key.partition(".")[0] for key in values}
        unlisted = {key: value for key, value in self._values.items() if key.partition(".")[0] not in listed}
        self._values = unlisted | values | {"views": [view.name for view in self.views]}
        for name in self._declared - values.keys() - set(being_set):
            self._node.undeclare_parameter(name)
            self._declared.remove(name)
        self._is_declaring = True  # declaring a parameter calls _on_set
        for name, value in values.items():
            if name not in self._declared:
                description = MOUNT_HEIGHT if name == "mount.height" else DESCRIPTIONS[name.partition(".")[2]]
                declare(self._node, name, value, description, live=True, any_type=True, as_given=True)
                self._declared.add(name)
        self._is_declaring = False

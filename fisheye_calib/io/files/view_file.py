"""The view settings, as the rectifier's parameters or as the parameter file that holds them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from difflib import get_close_matches
from typing import Any

from ...errors import InputError
from ...rectify.views import DEFAULT_VIEWS, View, check_views
from ...rig import Mount
from ..disk import PathLike
from ..documents import as_kind_of, brief, cure_for_key, opened
from .parameter_file import is_shared, parameters_by_node

VIEW_KEYS = tuple(field.name for field in fields(View) if field.name != "name")
MOUNT_KEYS = tuple(field.name for field in fields(Mount))
LENS_KEYS = ("lens_image_size", "lens_model")  # how to read the lens file
ROS_KEYS = ("use_sim_time", "start_type_description_service")  # rclpy gives these to every node
NODE_KEYS = (
    "views",
    "lens_file",
    "camera",
    "use_camera_info",
    "jpeg_quality",
    "crop",
    "half",
    "sensor_window",
    *LENS_KEYS,
    *ROS_KEYS,
)
NOT_VIEWS = ("mount", "qos_overrides")  # sections that hold something else
DRIVERS_KEYS = ("width", "height", "mirror", "mask", "interpolation")  # a view's, but also those of other nodes
LIKENESS = 0.75  # difflib's ratio, from 0 to 1, at which a name is a misspelling of one of ours
SPELLINGS = {"center_x": "centre_x", "center_y": "centre_y", "meters_per_pixel": "metres_per_pixel"}
WHOLE_VIEW = View("whole", fit="whole")  # what that name stands for if it is listed without settings


def load_views(path: PathLike) -> tuple[tuple[View, ...], Mount]:
    """Reads the views and the mount from a ROS parameter file, or from a plain file with the same keys."""
    return views_from_parameters(load_view_parameters(path))


def load_view_parameters(path: PathLike) -> dict[str, Any]:
    """Returns what the file gives the rectifier, with dotted keys. Raises InputError unless that makes valid views."""
    with opened(path) as document:
        parameters = _rectifier_parameters(document)
        if not any(key in ("views", "sensor_window") or "." in key for key in parameters):
            raise InputError("it sets no views. Start from config/bumper.yaml.")
        for complaint in unknown_settings(parameters):
            raise InputError(complaint)
        views_from_parameters(parameters)
    return parameters


def view_names(parameters: Mapping[str, Any]) -> list[str]:
    """Returns the `views` list or, without one, the five defaults and every other name that has settings."""
    sections = [key.partition(".")[0] for key in parameters if "." in key]
    if "views" in sections:
        raise InputError("'views' must be a list of names, with each view's settings under its name beside it.")
    implied = [view.name for view in DEFAULT_VIEWS] + [name for name in sections if name not in NOT_VIEWS]
    names = parameters.get("views", list(dict.fromkeys(implied)))
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"'views' is {brief(names)}. It must be a list of names, such as [front, left].")
    return [name.strip() for name in names]


def views_from_parameters(parameters: Mapping[str, Any], *, of_rig: bool = False) -> tuple[tuple[View, ...], Mount]:
    """Makes the views and the mount from parameters with the keys views, mount.KEY and NAME.KEY."""
    sections = _sections(parameters)
    presets = {view.name: view for view in DEFAULT_VIEWS}
    if WHOLE_VIEW.name not in sections:
        presets[WHOLE_VIEW.name] = WHOLE_VIEW
    names = view_names(parameters)
    for name in names:
        if name not in sections and name not in presets:
            View(name)  # raises for an invalid name, which is the better complaint
            raise InputError(f"View '{name}' is listed but has no settings. Add a '{name}:' section with its yaw.")
    mount = Mount(**_known(sections.get("mount", {}), Mount, "mount"))
    views = tuple(
        replace(presets.get(name) or View(name), **_known(sections.get(name, {}), View, f"View '{name}'"))
        for name in names
    )
    check_views(views, None if of_rig else mount)
    return views, mount


def unknown_settings(parameters: Mapping[str, Any], node_keys: Sequence[str] = NODE_KEYS) -> Iterator[str]:
    """Yields a complaint for each key that would be ignored by mistake.

    A view that is merely not listed is no mistake.
    """
    sections = ["mount", *view_names(parameters)]
    for name in dict.fromkeys(key.partition(".")[0] for key in parameters):
        if name in parameters and name not in node_keys:
            value = parameters[name]  # a section whose one line is yaw:90 holds that as text
            typed = value if isinstance(value, str) and re.fullmatch(r"\w+:[\w.+-]+", value) else name
            cure = cure_for_key(typed, node_keys, "Settings go under 'mount:' or under a view's name.")
            yield f"'{name}' is not a setting. {cure}"
        elif name not in (*sections, *node_keys):
            in_other_case = [listed for listed in sections if listed.lower() == name.lower()]
            for meant in (in_other_case or get_close_matches(name.lower(), ["mount"], 1, LIKENESS))[:1]:
                yield f"'{name}' is not a listed view. Did you mean '{meant}'?"


def in_plain_case(parameters: Mapping[str, Any], names: Sequence[str] = ("views", "mount")) -> dict[str, Any]:
    """Returns the parameters with these names in lower case. The names of views keep their case, since topics do."""
    plain = {}
    for key, value in parameters.items():
        name, dot, setting = key.partition(".")
        lowered = f"{name.strip().lower()}{dot}{setting}"
        plain[lowered if name.strip().lower() in names and lowered not in parameters else key] = value
    return plain


def ours_among(shared: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the rectifier's part of a section such as /**. The rest may be the driver's, and is not judged."""
    names = {"mount", "views"}
    for name, settings in _sections(shared).items():
        if any(get_close_matches(key.lower(), VIEW_KEYS, 1, LIKENESS) for key in settings):
            names.add(name)
    names |= {*NODE_KEYS, *VIEW_KEYS} - {*DRIVERS_KEYS, "camera"}
    ours = {key: value for key, value in shared.items() if key.partition(".")[0] in names}
    # camera_ros has a `camera` too: an index, or a path to the device. Only a plain name can be meant for us.
    if isinstance(camera := shared.get("camera"), str) and re.fullmatch(r"[^\W\d][\w .-]*", camera):
        ours["camera"] = camera
    return ours


def _sections(parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Returns the settings under each name: {"a.b": 1} gives {"a": {"b": 1}}."""
    sections: dict[str, dict[str, Any]] = {}
    for key, value in parameters.items():
        name, _, setting = key.partition(".")
        if setting:
            sections.setdefault(name, {})[setting] = value
    return sections


def plain_key(key: str) -> str:
    """Returns a setting's name as we spell it."""
    return SPELLINGS.get(key.strip().lower(), key.strip().lower())


def _known(settings: Mapping[str, Any], kind: type[View | Mount], label: str) -> dict[str, Any]:
    """Returns the settings as `kind` takes them.

    Raises InputError for one that is unknown, repeated, or several values.
    """
    keys = VIEW_KEYS if kind is View else MOUNT_KEYS
    known = {}
    for typed, value in settings.items():
        if (key := plain_key(typed)) not in keys:
            raise InputError(f"{label}: unknown setting '{typed}'. {cure_for_key(key, keys)}")
        if key in known:
            raise InputError(f"{label}: {key} is given twice. Keep one of them.")
        if isinstance(value, list | dict):
            raise InputError(f"{label}: {key} is {brief(value)}. Give one value.")
        known[key] = as_kind_of(getattr(kind, key), value)
    return known


def _rectifier_parameters(document: Any) -> dict[str, Any]:
    """Returns what a file gives the rectifier, with dotted keys. Its own section overrides the wildcard sections."""
    if not isinstance(document, dict):
        raise InputError("it is not a map of settings. Start from config/bumper.yaml.")
    nodes = {node: in_plain_case(values) for node, values in parameters_by_node(document).items()}
    shared = {key: value for node in nodes if is_shared(node) for key, value in nodes[node].items()}
    return ours_among(shared) | nodes.get(_rectifier_node(nodes), {})


def _rectifier_node(nodes: Mapping[str, Mapping[str, Any]]) -> str:
    """Returns the node that is named as a rectifier, else the one with sections, else "".

    Raises InputError for several.
    """
    names = [node for node in nodes if node.endswith("rectifier")]
    if not names:
        names = [node for node in nodes if not is_shared(node) and any("." in key for key in ours_among(nodes[node]))]
    if len(names) > 1:
        raise InputError(f"it holds the views of several nodes ({', '.join(names)}). Keep one camera's in a file.")
    return names[0] if names else ""

"""A rig's views and their settings, as surround_node's parameters or as the file that holds them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...geometry.window import WHOLE_FRAME
from ...rectify.surround import Surround, default_surround_view
from ...rectify.surround.stitcher import DEFAULT_DISTANCE
from ...rectify.surround.surface import stands_on_ground
from ...rectify.views import View
from ...rig import MOUNT_FIELDS, Rig
from ..disk import PathLike
from ..documents import as_kind_of, opened, plain_name, truth
from ..sources.images import read_with_alpha
from .parameter_file import is_shared, parameters_by_node
from .view_file import (
    NOT_VIEWS,
    ROS_KEYS,
    VIEW_KEYS,
    in_plain_case,
    ours_among,
    plain_key,
    unknown_settings,
    view_names,
    views_from_parameters,
)

NODE = DEFAULT_VIEW = "surround"
STITCH_KEYS = ("footprint", "distance", "balance", "vehicle_image")  # Surround's keywords
NODE_KEYS = ("views", *STITCH_KEYS, "rig_file", "base_frame", "publish_tf", "match_stamps", "timeout", "jpeg_quality")
PANORAMA = {"all.projection": "equirectangular", "all.fov": 360, "all.width": 2000, "all.height": 1000}
FROM_RIG = {  # by projection, the settings that are those of the rig's default view unless they are given
    "birdseye": ("width", "height", "metres_per_pixel", "centre_x", "centre_y"),
    "bowl": ("centre_x", "centre_y"),
}


def load_surround_settings(path: PathLike) -> dict[str, Any]:
    """Reads the settings in a ROS parameter file, or in a plain file with the same keys.

    They are dotted, as in `surround.width`.
    """
    with opened(path) as document:
        settings = _node_settings(document)
        if not settings:
            raise InputError("it sets nothing for the node 'surround'. Start from config/surround.yaml.")
        for complaint in unknown_settings(settings | {"views": _view_names(settings)}, (*NODE_KEYS, *ROS_KEYS)):
            raise InputError(complaint)
    return settings


def make_surrounds(rig: Rig, settings: Mapping[str, Any]) -> dict[str, Surround]:
    """Makes a Surround for each view, by name. Without a `views` list, each name that has settings is a view.

    `surround` is a bird's-eye view unless it says otherwise. A `mount` is ignored, since the rig has the mounts.
    """
    options = {key: settings[key] for key in STITCH_KEYS if settings.get(key) not in (None, "")}
    options["distance"] = as_kind_of(DEFAULT_DISTANCE, options.get("distance", DEFAULT_DISTANCE))
    options["balance"] = truth(options.get("balance", True), "balance")
    if "vehicle_image" in options:
        options["vehicle_image"] = read_with_alpha(Path(str(options["vehicle_image"])).expanduser())
    return {view.name: Surround(rig, view, **options) for view in rig_views(rig, settings)}


def default_settings(rig: Rig) -> dict[str, Any]:
    """Returns the settings of a whole panorama, for a rig that knows no ground; and otherwise none.

    A rig that has only rough yaws gets none, so that it is told to find its mounts.
    """
    is_known = rig.has_scale or all(c.given == MOUNT_FIELDS or c.window != WHOLE_FRAME for c in rig.cameras.values())
    return dict(PANORAMA) if is_known and not stands_on_ground(rig) else {}


def rig_views(rig: Rig, settings: Mapping[str, Any]) -> tuple[View, ...]:
    """Returns the views of those settings. What a bird's-eye view or a bowl leaves out follows from the rig."""
    names, extent = _view_names(settings), asdict(default_surround_view(rig))
    of_views = {key: value for key, value in settings.items() if "." in key and not key.startswith("mount.")}
    for name in names:
        given = {plain_key(key.partition(".")[2]): of_views[key] for key in of_views if key.startswith(f"{name}.")}
        defaults = {"projection": "birdseye"} if name.lower() == DEFAULT_VIEW else {}
        defaults |= {key: extent[key] for key in FROM_RIG.get(plain_name((defaults | given).get("projection")), ())}
        of_views |= {f"{name}.{key}": value for key, value in defaults.items() if key not in given}
    return views_from_parameters({**of_views, "views": names}, of_rig=True)[0]


def view_settings(surrounds: Mapping[str, Surround]) -> dict[str, Any]:
    """Returns every setting of every view, with dotted keys."""
    return {f"{name}.{key}": getattr(each.view, key) for name, each in surrounds.items() for key in VIEW_KEYS}


def _view_names(settings: Mapping[str, Any]) -> list[str]:
    """Returns the `views` list; or without one, each name that has settings; or else the default view's."""
    sections = dict.fromkeys(key.partition(".")[0] for key in settings if "." in key)
    return view_names({"views": [name for name in sections if name not in NOT_VIEWS] or [DEFAULT_VIEW], **settings})


def _node_settings(document: Any) -> dict[str, Any]:
    """Returns the settings of a plain file or of the node's own section, over its part of the shared sections."""
    sections = parameters_by_node(document) if isinstance(document, dict) else {}
    sections = {name: in_plain_case(values, (*NODE_KEYS, "mount")) for name, values in sections.items()}
    shared = {key: value for name, values in sections.items() if is_shared(name) for key, value in values.items()}
    of_views = ours_among(shared)
    settings = {key: value for key, value in shared.items() if key in NODE_KEYS or ("." in key and key in of_views)}
    own = [name for name in sections if not name or name.endswith(NODE)]
    if len(own) > 1:
        raise InputError(f"it holds the settings of several nodes ({', '.join(own)}). Keep one rig's in a file.")
    return settings | (sections[own[0]] if own else {})

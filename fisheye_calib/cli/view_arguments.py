"""Makes the Rectifier that the flags of `view_flags` ask for."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..io.documents import parse_document
from ..io.files.view_file import load_view_parameters, plain_key, unknown_settings, view_names, views_from_parameters
from ..lens import Lens
from ..rectify.rectifier import Rectifier
from ..rectify.sensor_window import through_window
from ..rectify.undistort import whole_view

FOR_EVERY_VIEW = ("interpolation", "mirror", "mask")  # flags that set a view's field of the same name


def rectifier_of(options: argparse.Namespace, lens: Lens) -> Rectifier:
    """From the view file, then --whole, then each --set, then the flags for every view: later ones win."""
    parameters = load_view_parameters(options.views) if options.views else {}
    window = options.sensor_window or parameters.get("sensor_window") or None
    if options.whole:
        view = whole_view(through_window(lens, window or "full").image_size, options.fov)
        parameters |= {f"whole.{key}": getattr(view, key) for key in ("width", "height", "fov", "fit")}
        parameters["views"] = [view.name]
    elif options.fov is not None:
        raise InputError("--fov goes with --whole. For another view, use --set NAME.fov=DEGREES.")
    views, mount = views_from_parameters(_with_settings(parameters, options.set))
    flags = {key: value for key in FOR_EVERY_VIEW if (value := getattr(options, key, None))}
    return Rectifier(lens, [replace(view, **flags) for view in views], mount, sensor_window=window)


def _with_settings(parameters: Mapping[str, Any], settings: list[str]) -> dict[str, Any]:
    """Raises InputError for a setting that is malformed, or that would change nothing."""
    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not ("." in key or key == "views"):
            raise InputError(f"--set {setting} names no setting. Write one like left.yaw=60, or views=front,left.")
        try:
            changes[key] = parse_document(f"[{text.strip('[]')}]" if key == "views" else text)
        except InputError as error:
            raise InputError(f"--set {setting} has no plain value. Write one like 60, true or nearest.") from error
    replaced = {_plain(key) for key in changes}
    merged = {key: value for key, value in parameters.items() if _plain(key) not in replaced} | changes
    for complaint in unknown_settings(merged):
        raise InputError(complaint)
    for name in (key.partition(".")[0] for key in changes):
        if name not in ("views", "mount", *view_names(merged)):
            raise InputError(f"--set names the view '{name}', which is not listed. Add it with --set views=...")
    return merged


def _plain(key: str) -> tuple[str, str]:
    """The section of a dotted key, and its setting as we spell it."""
    name, _, setting = key.partition(".")
    return name, plain_key(setting)

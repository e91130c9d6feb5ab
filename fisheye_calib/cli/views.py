"""Declares the flags that choose views, and makes the Rectifier that they ask for."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..lens import Lens
    from ..rectify.rectifier import Rectifier

FOR_EVERY_VIEW = ("interpolation", "mirror", "mask")  # flags that set a view's field of the same name


def add_views(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that say which views there are, and how the frames relate to the lens."""
    parser.add_argument("--views", type=Path, metavar="FILE", help="the rectifier's parameter file")
    parser.add_argument("--whole", action="store_true", help="one undistorted picture, in place of the views")
    parser.add_argument("--fov", type=float, metavar="DEGREES", help="with --whole (default: chosen from the lens)")
    parser.add_argument("--mirror", action="store_true", help="swap left and right in every view")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME.KEY=VALUE", help="one setting, such as mount.pitch=20"
    )
    parser.add_argument(
        "--sensor-window",
        metavar="X,Y,W,H",
        help="the part of the calibrated picture that this camera mode shows, or 'full'",
    )


def rectifier_of(options: argparse.Namespace, lens: Lens) -> Rectifier:
    """Makes the Rectifier from the view file, --whole, each --set, and the flags for every view. Later ones win."""
    from ..io.files.view_file import load_view_parameters, views_from_parameters
    from ..rectify.rectifier import Rectifier
    from ..rectify.sensor_window import through_window
    from ..rectify.undistort import whole_view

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
    from ..io.documents import parse_document
    from ..io.files.view_file import plain_key, unknown_settings, view_names

    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not ("." in key or key == "views"):
            raise InputError(f"--set {setting} names no setting. Write one like left.yaw=60, or views=front,left.")
        try:
            changes[key] = parse_document(f"[{text.strip('[]')}]" if key == "views" else text)
        except InputError as error:
            raise InputError(f"--set {setting} has no plain value. Write one like 60, true or nearest.") from error

    def spelt(key: str) -> tuple[str, str]:
        name, _, setting = key.partition(".")
        return name, plain_key(setting)

    replaced = set(map(spelt, changes))
    merged = {key: value for key, value in parameters.items() if spelt(key) not in replaced} | changes
    for complaint in unknown_settings(merged):
        raise InputError(complaint)
    for name in (key.partition(".")[0] for key in changes):
        if name not in ("views", "mount", *view_names(merged)):
            raise InputError(f"--set names the view '{name}', which is not listed. Add it with --set views=...")
    return merged

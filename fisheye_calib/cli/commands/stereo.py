"""The stereo command writes two cameras' frames as a row-aligned pair."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...errors import naming
from ..calibrations import add_pair, rig_of
from ..common import DONE, add_output, show_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds RIG INPUT -o DIR, and the view."""
    parser.add_argument("rig", type=Path, metavar="RIG", help="a rig file with its mounts found")
    parser.add_argument("input", type=Path, metavar="INPUT", help="a folder, a pattern, a video or a bag")
    add_output(parser, "DIR")
    add_pair(parser)
    parser.add_argument(
        "--projection",
        default="perspective",
        metavar="NAME",
        help="perspective (default), or epipolar: the whole field",
    )
    parser.add_argument("--size", metavar="WxH", help="of each picture (default: chosen from the lenses)")
    parser.add_argument("--fov", type=float, metavar="DEGREES", help="across the width (default: the same)")


def run(options: argparse.Namespace) -> int:
    """Writes the pictures or the videos, and each camera's CameraInfo."""
    from ...io.files.rig_file import lens_files
    from ...io.formats.common import parse_size
    from ...rectify.stereo import StereoPair
    from ...workflows.stereo import rectify_pair_files

    width, height = parse_size(options.size, "--size") if options.size else (None, None)
    rig = rig_of(options.rig, options.input)
    with naming(options.rig):
        pair = StereoPair(rig, options.pair, projection=options.projection, width=width, height=height, fov=options.fov)
    warnings: list[str] = []
    spared = [options.rig, *lens_files(rig)]
    count = rectify_pair_files(pair, options.input, options.output, show_progress, warnings.append, spared)
    view, pairs = pair.view, f"{count} row-aligned {'pair' if count == 1 else 'pairs'}"
    print(
        f"Wrote {pairs} to {options.output}: {view.width}x{view.height}, and {view.fov:.1f}° wide. "
        f"The left camera is '{pair.left}' and the right '{pair.right}', {1000 * pair.baseline:.1f} mm apart."
    )
    for text in (*pair.warnings(), *warnings):
        warn(text)
    return DONE

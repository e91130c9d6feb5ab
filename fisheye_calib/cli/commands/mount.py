"""fisheye-calib mount"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ..calibrations import add_lens, lens_of
from ..common import DONE, add_output, add_topic, add_window, check_output, input_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """LENS INPUT -o VIEWS.yaml, and what sets the scale."""
    add_lens(parser)
    parser.add_argument("input", type=Path, metavar="INPUT", help="an image of the floor, a video or a bag")
    add_output(parser, "VIEWS.yaml")
    add_topic(parser)
    add_window(parser)
    scale = parser.add_mutually_exclusive_group()
    scale.add_argument("--square", type=float, metavar="M", help="the side of a mat's squares")
    scale.add_argument("--height", type=float, metavar="M", help="from the ground up to the lens")
    parser.add_argument(
        "--yaw", type=float, metavar="DEGREES", help="roughly, to 45: 90 looks left (default: the file's, or 0)"
    )
    parser.add_argument(
        "--pitch", type=float, metavar="DEGREES", help="roughly; only to tell a floor with no mat from a wall"
    )


def run(options: argparse.Namespace) -> int:
    """Writes the mount into the view file, and a picture beside it."""
    from ...api.rig import find_mount
    from ...io.disk import spare_inputs
    from ...io.files.view_file import load_views
    from ...rig import Mount

    lens = lens_of(options, options.input)
    check_output(options.output, options.lens, *input_files(options.input))
    spare_inputs(options.output.with_suffix(".birdseye.jpg"), input_files(options.input)[:2])  # it reads the first
    rough = load_views(options.output)[1] if options.output.is_file() else Mount()
    given = {key: value for key in ("height", "yaw", "pitch") if (value := getattr(options, key)) is not None}
    flags = {name: getattr(options, name) for name in ("square", "topic", "crop", "half")}
    result = find_mount(lens, options.input, rough=replace(rough, **given), **flags)
    picture = result.save(options.output)
    print(f"{result.summary()}\nViews: {options.output}\nLook at {picture}: the floor's lines should be square.")
    return DONE

"""fisheye-calib compare"""

from __future__ import annotations

import argparse
from pathlib import Path

from ..errors import InputError
from .common import DONE, check_output

MAP_SUFFIXES = (".png", ".jpg", ".jpeg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """LENS LENS, and where the map goes."""
    parser.add_argument("first", type=Path, metavar="LENS", help="our lens file, or another tool's")
    parser.add_argument("second", type=Path, metavar="LENS", help="another, which is resized to the first")
    parser.add_argument("-o", "--output", type=Path, metavar="MAP.png", help="where to write a map of the difference")
    twice = "once for both files, or twice, for each in turn"
    parser.add_argument("--camera", action="append", help=f"name or number: {twice}")
    parser.add_argument("--image-size", action="append", metavar="WxH", help=f"if a file records none: {twice}")
    parser.add_argument("--lens-model", action="append", metavar="NAME", help=f"for a mislabelled file: {twice}")
    parser.add_argument(
        "--angle", type=float, metavar="DEG", help="how far from the axis both hold (default: what the files say)"
    )


def run(options: argparse.Namespace) -> int:
    """Prints the figures, and writes the map if one is asked for."""
    from ..io.sources.images import write_image
    from ..quality.comparison import compare
    from ..ui.reports.difference_map import difference_map
    from .lens_argument import lenses_of

    first, second = lenses_of(options, (options.first, options.second))
    if options.output is not None:
        if options.output.suffix.lower() not in MAP_SUFFIXES:
            raise InputError(f"The map {options.output} is a picture. End its name with .png or .jpg.")
        for source in (options.first, options.second):
            check_output(options.output, source)
    comparison = compare(first, second, angle_deg=options.angle)
    print(comparison.summary())
    if options.output is not None:
        write_image(options.output, difference_map(comparison))
        print(f"Map: {options.output}")
    return DONE

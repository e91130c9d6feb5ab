"""The compare command tells how far two lenses differ, and maps where."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError, MissingImageSize
from ..common import DONE, check_output, warn

if TYPE_CHECKING:
    from ...lens import Lens

MAP_SUFFIXES = (".png", ".jpg", ".jpeg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds LENS LENS, and where the map goes."""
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
    from ...io.sources.images import write_image
    from ...quality.comparison import compare
    from ...ui.reports.difference_map import difference_map

    flags = [_for_each_file(options, name) for name in ("camera", "image_size", "lens_model")]
    first, second = map(_read, (options.first, options.second), *flags)
    if options.output is not None:
        if options.output.suffix.lower() not in MAP_SUFFIXES:
            raise InputError(f"The map {options.output} is a picture. End its name with .png or .jpg.")
        check_output(options.output, options.first, options.second)
    comparison = compare(first, second, angle_deg=options.angle)
    print(comparison.summary())
    if options.output is not None:
        write_image(options.output, difference_map(comparison))
        print(f"Map: {options.output}")
    return DONE


def _for_each_file(options: argparse.Namespace, name: str) -> tuple[str | None, str | None]:
    """Returns a flag's value for the first file, and its value for the second."""
    values = getattr(options, name) or [None]
    if len(values) > 2:
        flag = f"--{name.replace('_', '-')}"
        raise InputError(f"{flag} is given {len(values)} times. Give it once for both files, or once for each.")
    return values[0], values[-1]


def _read(path: Path, camera: str | None, size: str | None, model: str | None) -> Lens:
    """Reads one lens, and prints its warnings. The size may be the other file's, so it serves only if there is none."""
    from ...io.files.lens_file import read_lens_file
    from ...io.formats import Choices

    choices = Choices.of(camera, size or None, model)
    try:
        reading = read_lens_file(path, replace(choices, image_size=None))
    except MissingImageSize:
        reading = read_lens_file(path, choices)
    for warning in reading.warnings:
        warn(warning)
    return reading.lens

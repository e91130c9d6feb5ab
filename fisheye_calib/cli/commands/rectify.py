"""The rectify command writes the views of images, videos or bags."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...rectify.views import INTERPOLATIONS
from ..calibrations import add_lens, lens_of
from ..common import DONE, add_output, add_topic, add_window, show_progress, warn
from ..views import add_views, rectifier_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds LENS IMAGE... -o DIR, and the views."""
    add_lens(parser)
    add_output(parser, "DIR")
    add_topic(parser)
    add_window(parser)
    parser.add_argument("inputs", type=Path, nargs="+", metavar="IMAGE", help="images, folders, videos or bags")
    add_views(parser)
    parser.add_argument("--interpolation", type=str.lower, choices=INTERPOLATIONS, help="nearest blends no labels")
    parser.add_argument("--mask", action="store_true", help="also write VIEW.mask.png: white where a pixel is valid")


def run(options: argparse.Namespace) -> int:
    """Writes a file for each input and view."""
    from ...geometry.window import Window
    from ...workflows.rectify import rectify_files

    lens = lens_of(options, options.inputs[0])
    rectifier = rectifier_of(options, lens)
    for warning in rectifier.warnings():
        warn(warning)
    window = Window.of(options.crop, options.half)
    written = rectify_files(rectifier, options.inputs, options.output, options.topic, show_progress, window, warn)
    for warning in rectifier.mode_warnings():
        warn(warning)
    if len(written) == 1:
        print(f"Wrote {written[0]}")
    else:
        print(f"Wrote {len(written)} files to {options.output}: the views {', '.join(rectifier.views)}.")
    return DONE

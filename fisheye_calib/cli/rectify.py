"""fisheye-calib rectify"""

from __future__ import annotations

import argparse
from pathlib import Path

from .common import DONE, add_lens, add_output, add_topic, add_window, show_progress
from .view_flags import add_sampling, add_views


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """LENS IMAGE... -o DIR, and the views."""
    add_lens(parser)
    add_output(parser, "DIR")
    add_topic(parser)
    add_window(parser)
    parser.add_argument("inputs", type=Path, nargs="+", metavar="IMAGE", help="images, folders, videos or bags")
    add_views(parser)
    add_sampling(parser)


def run(options: argparse.Namespace) -> int:
    """Writes a file for each input and view."""
    from ..geometry.window import Window
    from ..io.sources.images import write_image
    from ..workflows.rectify import rectify_files
    from .lens_argument import lens_of
    from .view_arguments import rectifier_of

    lens = lens_of(options, options.inputs[0])
    rectifier = rectifier_of(options, lens)
    for warning in rectifier.warnings():
        _warn(warning)
    window = Window.of(options.crop, options.half)
    written = rectify_files(rectifier, options.inputs, options.output, options.topic, show_progress, window, _warn)
    for name in (name for name, view in rectifier.views.items() if view.mask):
        written.append(options.output / f"{name}.mask.png")
        write_image(written[-1], rectifier.mask(name))
    for warning in rectifier.mode_warnings():
        _warn(warning)
    if len(written) == 1:
        print(f"Wrote {written[0]}")
    else:
        print(f"Wrote {len(written)} files to {options.output}: the views {', '.join(rectifier.views)}.")
    return DONE


def _warn(text: str) -> None:
    print(f"Warning: {text}")

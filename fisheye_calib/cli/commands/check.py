"""The check command tells whether a lens or a rig still fits a fresh capture."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ...errors import InputError
from ..calibrations import add_lens, lens_of, rig_of
from ..common import DONE, NO_RESULT, add_capture, capture_keywords, show_progress

if TYPE_CHECKING:
    from ...quality.check import Check
    from ...quality.drift import RigCheck

LENS_FLAGS = ("camera", "image_size", "lens_model", "board", "target", "scene", "topic", "crop", "half")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds LENS INPUT, and the limit."""
    add_lens(parser, "our lens file, or another tool's; or our rig file, with an INPUT that holds all its cameras")
    add_capture(parser)
    parser.add_argument(
        "--limit", type=float, help="largest error: px for a lens, degrees for a rig (default: what the capture allows)"
    )
    parser.add_argument("--odometry", metavar="TOPIC", help="for a rig, and a bag with several odometry topics")


def run(options: argparse.Namespace) -> int:
    """Prints the verdict, which the exit status follows."""
    from ...io.files.rig_file import is_rig_file

    result = _check_rig(options) if is_rig_file(options.lens) else _check_lens(options)
    print(result.summary())
    return DONE if result.passed else NO_RESULT


def _check_lens(options: argparse.Namespace) -> Check:
    from ...api.lens import check

    if options.odometry is not None:
        raise InputError(
            f"--odometry {options.odometry} is for our rig file, and {options.lens} is a lens. Leave it out."
        )
    return check(lens_of(options, options.input), options.input, limit_px=options.limit, **capture_keywords(options))


def _check_rig(options: argparse.Namespace) -> RigCheck:
    from ...api.rig import check_rig

    if given := [name for name in LENS_FLAGS if getattr(options, name) not in (None, False)]:
        raise InputError(
            f"--{given[0].replace('_', '-')} is for a lens, and {options.lens} is a rig file. Leave it out to check "
            "the mounts, or give one of the lens files that it names."
        )
    rig = rig_of(options.lens, options.input)
    return check_rig(rig, options.input, limit_deg=options.limit, odometry=options.odometry, progress=show_progress)

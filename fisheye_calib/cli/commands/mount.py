"""fisheye-calib mount"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ..calibrations import add_lens, lens_of
from ..common import add_drive, add_output, add_topic, add_window, check_output, input_files, show_progress
from ..verdicts import add_strict, conclude, destination, reporting_refusal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """LENS INPUT -o VIEWS.yaml, and what sets the scale."""
    add_lens(parser)
    parser.add_argument("input", type=Path, metavar="INPUT", help="images of the floor, a video or a bag")
    add_output(parser, "VIEWS.yaml")
    add_topic(parser)
    add_window(parser)
    scale = parser.add_mutually_exclusive_group()
    scale.add_argument("--square", type=float, metavar="M", help="the side of a mat's squares")
    scale.add_argument("--height", type=float, metavar="M", help="from the ground up to the lens")
    parser.add_argument(
        "--yaw", type=float, metavar="DEGREES", help="roughly, to 45: 90 looks left (default: the file's, or 0)"
    )
    parser.add_argument("--pitch", type=float, metavar="DEGREES", help="roughly, to 10: positive looks down")
    parser.add_argument("--roll", type=float, metavar="DEGREES", help="roughly, to 10: 180 is upside down")
    parser.add_argument("--x", type=float, metavar="M", help="ahead of the vehicle's origin; saved as given")
    parser.add_argument("--y", type=float, metavar="M", help="to the left of that origin; saved as given")
    add_drive(parser)
    add_strict(parser, "VIEWS.yaml")


def run(options: argparse.Namespace) -> int:
    """Writes the mount into the view file, and a picture and the report beside it."""
    from ...api.rig import REPORT_SUFFIX, find_mount
    from ...io.disk import rejected_path, spare_inputs
    from ...io.files.view_file import load_views
    from ...rig import MOUNT_FIELDS, Mount
    from ...workflows.rig.mount import PICTURE_SUFFIX

    lens, outputs = lens_of(options, options.input), (options.output, rejected_path(options.output))
    inputs = input_files(options.input)  # of a folder's several pictures, those that we wrote are not read
    check_output(options.output, options.lens, *inputs)
    spare_inputs([*outputs, *(path.with_suffix(PICTURE_SUFFIX) for path in outputs)], [options.lens, *inputs[:2]])
    # The file's pitch and roll may be an earlier result, which must not vouch for itself or contradict a new one.
    old = load_views(options.output)[1] if options.output.is_file() else Mount()
    rough = Mount(yaw=old.yaw, x=old.x, y=old.y, height=old.height if options.square is None else 0.0)
    given = {key: value for key in MOUNT_FIELDS if (value := getattr(options, key)) is not None}
    flags = {name: getattr(options, name) for name in ("square", "topic", "crop", "half", "drive", "odometry")}
    with reporting_refusal(options.output):
        result = find_mount(
            lens, options.input, rough=replace(rough, **given), given=given, progress=show_progress, **flags
        )
    result = replace(result, given=result.given | (given.keys() & {"x", "y"}))  # a 0 that was typed is saved too
    path = destination(result, options)
    expected = "the road's lines should be parallel" if options.drive else "the floor's lines should be square"
    advice = f"Look at {result.save(path)}: {expected}."
    return conclude(result.summary(), "views", path, options, f"Report: {path.with_suffix(REPORT_SUFFIX)}", advice)

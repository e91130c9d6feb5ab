"""fisheye-calib rig"""

from __future__ import annotations

import argparse
from pathlib import Path

from ..calibrations import rig_of
from ..common import add_drive, add_imu, add_output, check_output, input_files, show_progress
from ..verdicts import add_strict, conclude, destination, reporting_refusal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """RIG INPUT -o RIG, and the hints."""
    parser.add_argument("rig", type=Path, metavar="RIG", help="a rig file with each camera's lens and rough yaw")
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="a folder with a sub-folder or a video for each camera, or a bag"
    )
    add_output(parser, "RIG")
    parser.add_argument("--square", type=float, metavar="M", help="the side of the mats' or the board's squares")
    parser.add_argument("--board", metavar="8x6", help="a hint: the inner corners of a board that was carried")
    parser.add_argument("--refine-lenses", action="store_true", help="fit the lenses too, and write them as new files")
    add_drive(parser)
    add_imu(parser)
    add_strict(parser, "the output")


def run(options: argparse.Namespace) -> int:
    """Writes the rig and its report, and prints the verdict and each mount."""
    from ...api.rig import find_rig
    from ...io.files.rig_file import lens_files

    rig = rig_of(options.rig, options.input)
    check_output(options.output, *lens_files(rig), *input_files(options.input))
    flags = {name: getattr(options, name) for name in ("square", "board", "refine_lenses", "drive", "odometry", "imu")}
    with reporting_refusal(options.output):
        result = find_rig(rig, options.input, progress=show_progress, **flags)
    path = destination(result, options)
    report = result.save(path)
    lenses = (
        [f"New lenses of {', '.join(result.refined)}: beside {path.name}, which names them"] if result.refined else []
    )
    return conclude(result.summary(), "rig", path, options, *lenses, f"Report: {report}")

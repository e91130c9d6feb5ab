"""fisheye-calib rig"""

from __future__ import annotations

import argparse
from pathlib import Path

from ..calibrations import rig_of
from ..common import DONE, add_output, check_output, input_files, show_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """RIG INPUT -o RIG, and the hints."""
    parser.add_argument("rig", type=Path, metavar="RIG", help="a rig file with each camera's lens and rough yaw")
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="a folder with a sub-folder for each camera, or a bag"
    )
    add_output(parser, "RIG")
    parser.add_argument("--square", type=float, metavar="M", help="the side of the mats' or the board's squares")
    parser.add_argument("--board", metavar="8x6", help="a hint: the inner corners of a board that was carried")


def run(options: argparse.Namespace) -> int:
    """Writes the rig and its report, and prints each mount."""
    from ...api.rig import find_rig
    from ...io.files.rig_file import lens_files

    rig = rig_of(options.rig, options.input)
    check_output(options.output, *lens_files(rig), *input_files(options.input))
    result = find_rig(rig, options.input, square=options.square, board=options.board, progress=show_progress)
    report = result.save(options.output)
    print(f"{result.summary()}\nRig: {options.output}\nReport: {report}")
    return DONE

"""The simulate command renders a capture through a known lens."""

from __future__ import annotations

import argparse

from ...errors import InputError
from ...limits import MAX_POSITIONS
from ...sim import CYCLES, LENS_KINDS
from ..common import DONE, add_output

TARGETS = (
    "stripes",
    "chequer",
    "chessboard",
    "aprilgrid",
    "charuco",
    "circles",
    "acircles",
    "car",
    "drive",
    "scene",
    "shake",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds -o DIR, and the camera and the target to render."""
    add_output(parser, "DIR")
    parser.add_argument(
        "--target",
        choices=TARGETS,
        default="stripes",
        help="chequer is a video of a tablet in the hand, the boards are photographs, car is four cameras over "
        "mats, drive is a bag of them in a car park, scene is a video of that with no target, and shake a bag of a "
        "camera and an IMU before a board; "
        "default: %(default)s",
    )
    parser.add_argument("--lens", choices=LENS_KINDS, default=LENS_KINDS[0])
    parser.add_argument("--fov", type=float, default=195.0, metavar="DEGREES", help="default: %(default)s")
    parser.add_argument("--size", default="800x800", help="default: %(default)s")
    parser.add_argument("--positions", type=int, default=8, help="of the stripes or a board; default: %(default)s")
    parser.add_argument("--cycle", choices=list(CYCLES), default="full", help="of the stripes")
    parser.add_argument(
        "--knock", metavar="CAMERA", help="of a drive: front, left, right or back looks 2° farther down"
    )
    parser.add_argument("--seed", type=int, default=0)


def run(options: argparse.Namespace) -> int:
    """Writes the capture and the truth."""
    from ...io.formats.common import parse_size
    from ...sim.camera import make_camera
    from ...sim.targets import write_capture

    if not 1 <= options.positions <= MAX_POSITIONS or options.seed < 0:
        raise InputError(f"Give 1 to {MAX_POSITIONS} positions, and a seed of 0 or more.")
    camera = make_camera(options.lens, parse_size(options.size, "--size"), options.fov)
    settings = {name: getattr(options, name) for name in ("positions", "cycle", "seed", "knock")}
    print(f"Rendered {write_capture(options.output, options.target, camera, **settings)} to {options.output}")
    return DONE

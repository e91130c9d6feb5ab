"""The locate command tells where points lie in the image, in each view and on the ground."""

from __future__ import annotations

import argparse
import sys

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Floats
from ..calibrations import add_lens, lens_of
from ..common import DONE
from ..views import add_views, rectifier_of

DECIMALS = 3  # a millimetre, and far less than any lens's error in px


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds LENS X Y..., where the points are measured, and the views."""
    add_lens(parser)
    parser.add_argument("numbers", type=float, nargs="+", metavar="X Y", help="points: pixels of the fisheye image")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--in-view", metavar="NAME", help="the points are pixels of this view")
    source.add_argument("--on-ground", action="store_true", help="the points are metres ahead and to the left")
    parser.add_argument("--frame-size", metavar="WxH", help="of the fisheye image, if not the lens's")
    add_views(parser)


def run(options: argparse.Namespace) -> int:
    """Prints CSV: a row for each point, with two columns for each place. A cell is empty where the point is not."""
    from ...io.formats.common import parse_size
    from ...rectify.location import locate

    if len(options.numbers) % 2:
        raise InputError(f"{len(options.numbers)} numbers do not make points. Give an X and a Y for each.")
    size = None if options.frame_size is None else parse_size(options.frame_size, "--frame-size")
    rectifier = rectifier_of(options, lens_of(options, size=size, file=sys.stderr))
    points = np.reshape(options.numbers, (-1, 2))
    found = locate(rectifier, points, view=options.in_view, on_ground=options.on_ground, image_size=size)
    columns = {"x,y": found.image}
    columns |= {f"{name}.x,{name}.y": pixels for name, pixels in found.views.items()}
    if found.ground is not None:
        columns["ahead_m,left_m"] = found.ground
    print(",".join(columns))
    for row in np.hstack(list(columns.values())):
        print(_cells(row))
    return DONE


def _cells(row: Floats) -> str:
    return ",".join("" if np.isnan(value) else f"{round(value, DECIMALS) + 0:.{DECIMALS}f}" for value in row)

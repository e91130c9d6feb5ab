"""Tells the edges of the image circle and of the lens's barrel, which look like lines that lie square to the axis."""

from __future__ import annotations

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Mask, dot, length, unit
from ...geometry.pixels import Size, size_of
from ...observations import Arcs
from ..boards.sampling import bilinear
from ..visible_area import BLACK_PERCENTILE

DARK_SHARE = 0.4  # of the way from black to the scene's median; flare lights the barrel so much
AROUND = np.sin(np.radians(20))  # how far from a circle about the frame's middle the rim may run, being off centre
OUTWARD = np.linspace(1.04, 1.5, 12)  # times an edge's distance from the middle: where it is looked beyond
OUTER = 0.75  # of the distance to the farthest light; a dark floor may begin nearer the middle
SPECKS = 9  # px of the small picture; a clock's digits are thinner


def on_rim(arcs: Arcs, picture: GreyImage, size: Size) -> Mask:
    """Marks the (A,) arcs that run round the picture with only darkness beyond. `picture` is the frame, shrunk."""
    starts, middle = arcs.starts, (np.array(size) - 1) / 2
    outward = arcs.pixels[starts + arcs.counts // 2] - middle
    along = unit(arcs.pixels[starts + arcs.counts - 1] - arcs.pixels[starts])
    height, width = picture.shape
    scene = float(np.median(picture[height // 4 : -height // 4, width // 4 : -width // 4]))
    black = min(float(np.percentile(picture, BLACK_PERCENTILE)), scene / 3)
    is_dark = cv2.medianBlur(picture, SPECKS) < black + DARK_SHARE * (scene - black)
    scale = np.divide(size_of(picture), size)
    lit_radius = length(np.argwhere(~is_dark[::4, ::4])[:, ::-1] * 4 / scale - middle).max(initial=0)
    beyond = bilinear(is_dark.astype(np.float32), (middle + outward[:, None] * OUTWARD[:, None]) * scale)
    is_around = (np.abs(dot(unit(outward), along)) < AROUND) & (length(outward) > OUTER * lit_radius)
    return np.asarray(is_around & beyond.all(axis=1))

"""What people lay round a vehicle to calibrate it, and the floors that are there anyway.

Each layout takes a random generator, the vehicle's half length and half width, and its cameras' height, all in metres.
It returns the floor, with the vehicle's middle at the origin, and the side of its squares if they are all alike.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from ...geometry.arrays import Floats, Mask
from .floor import PAINT, WHITE, Floor, Mat, Print

SIGNS = tuple(product((1, -1), repeat=2))  # of x and y at the four corners
ASPHALT, TAPES = (0.09, 0.09, 0.09), (PAINT, WHITE, (0.02, 0.02, 0.02), (0.3, 0.08, 0.02))  # linear BGR
ROAD_LENGTH = 80  # heights

Layout = Callable[[Generator, Floats, float], tuple[Floor, float | None]]


def chequer(along: int, across: int) -> Mask:
    """Returns the ink of a chessboard with so many squares."""
    return np.asarray(np.indices((along, across)).sum(axis=0) % 2 == 0)


def mats(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Lays a like mat off each corner, not quite straight. One time in three, one is missing."""
    square, squares = round(height * rng.uniform(0.24, 0.38), 3), (int(rng.integers(4, 7)), 4)
    places = rng.permutation(SIGNS)[int(rng.random() < 1 / 3) :] * (half + height * rng.uniform(0.8, 1.2, 2))
    laid = tuple(Mat(x, y, rng.uniform(-15, 15), square, squares) for x, y in places)
    return replace(_bare(rng, height), mats=laid, markings=rng.choice(["none", "tiles"]), tile=0.6 * height), square


def bay(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Lays the industry's layout: a like chessboard on each side, and a plain dark square at each corner."""
    x, y = half + height * rng.uniform(1.05, 1.35, 2)
    side, square = height * rng.uniform(0.7, 1.2), round(height * rng.uniform(0.17, 0.22), 3)
    along, across, beside = int(rng.integers(6, 8)), int(rng.integers(4, 6)), half[0] * rng.uniform(0, 0.3)
    boards = [
        Print(at_x, at_y, (along * square, across * square), chequer(along, across), turn, square / 2)
        for at_x, at_y, turn in ((x, 0, 90), (-x, 0, 90), (beside, y, 0), (beside, -y, 0))
    ]
    corners = [Print(a * x, b * y, (side, side), margin=side / 6) for a, b in SIGNS]
    return replace(_bare(rng, height), prints=(*boards, *corners)), square


def cloth(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Lays a cloth with large squares along the sides, and squares of half the size at the corners."""
    square = height * rng.uniform(0.35, 0.5)
    ink, is_beside = _ring(half, square, 4)
    large, small = np.kron(ink, np.ones((2, 2), bool)), chequer(2 * ink.shape[0], 2 * ink.shape[1])
    ink = np.where(np.kron(is_beside, np.ones((2, 2), bool)), large, small)
    return replace(_bare(rng, height), prints=(_sheet(ink, square / 2),)), None


def ring(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Lays one even chequer all round, in which every square looks like the next."""
    square = round(height * rng.uniform(0.25, 0.45), 3)
    return replace(
        _bare(rng, height), prints=(_sheet(_ring(half, square, int(rng.integers(4, 7)))[0], square),)
    ), square


def tags(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Lays three rows of tags all round, with random bits inside a border of one cell."""
    bits, pitch = int(rng.integers(4, 7)), height * rng.uniform(0.6, 0.85)
    rows, columns = 2 * (np.ceil(half / pitch).astype(int) + 3)
    ink = rng.random((rows, columns, bits, bits)) < 0.5
    for is_inked in (True, False):  # the border, then the gap
        ink = np.pad(ink, ((0, 0), (0, 0), (1, 1), (1, 1)), constant_values=is_inked)
    ink[3:-3, 3:-3] = False
    sheet = _sheet(ink.swapaxes(1, 2).reshape(rows * (bits + 4), -1), pitch / (bits + 4))
    return replace(_bare(rng, height), prints=(sheet,)), None


def tape(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Sticks two or three unevenly spaced lines along each side, which cross at the corners."""
    colour, count, (long, wide) = TAPES[rng.integers(len(TAPES))], rng.integers(2, 4), 2 * half + 5 * height
    lines = []
    for sign in (1, -1):
        for x, y in sign * (half + height * np.cumsum(rng.uniform(0.4, 0.8, (count, 2)), axis=0)):
            lines += [Print(0, y, (long, height / 18), colour=colour), Print(x, 0, (height / 18, wide), colour=colour)]
    return replace(_bare(rng, height), prints=tuple(lines)), None


def tiles(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Lays nothing on a floor of tiles, which are mottled."""
    tile, texture = height * rng.uniform(0.5, 1.0), rng.uniform(0.1, 0.3)
    return replace(_bare(rng, height), markings="tiles", tile=tile, texture=texture), None


def road(rng: Generator, half: Floats, height: float) -> tuple[Floor, float | None]:
    """Paints a lane along x on asphalt: a whole line, a dashed one, and one crossing."""
    y, size = half[1] + height * rng.uniform(0.7, 1.3), (ROAD_LENGTH * height, height / 8)
    dashes, stripes = np.arange(39)[:, None] % 3 == 0, chequer(1, 15)
    paint = (
        Print(0, -y, size, colour=PAINT),
        Print(0, y, size, dashes, colour=WHITE),
        Print(half[0] + height * rng.uniform(2, 6), 0, (2.5 * height, 7 * height), stripes, colour=WHITE),
    )
    return replace(_bare(rng, height), prints=paint, colour=ASPHALT, texture=rng.uniform(0.15, 0.35)), None


LAYOUTS: Mapping[str, Layout] = {each.__name__: each for each in (mats, bay, cloth, ring, tags, tape, tiles, road)}


def _bare(rng: Generator, height: float) -> Floor:
    return Floor(texture=rng.uniform(0.02, 0.25), seed=int(rng.integers(1 << 30)), grain=height)


def _ring(half: Floats, square: float, depth: int) -> tuple[Mask, Mask]:
    """Returns the ink of a chequer that is `depth` squares deep round the vehicle, and which cells are at no corner."""
    ink = chequer(*2 * (np.ceil(half / square).astype(int) + depth))
    ink[depth:-depth, depth:-depth] = False
    is_beside = np.zeros_like(ink)
    is_beside[depth:-depth] = is_beside[:, depth:-depth] = True
    return ink, is_beside


def _sheet(ink: Mask, cell: float) -> Print:
    return Print(0, 0, (ink.shape[0] * cell, ink.shape[1] * cell), ink, margin=max(ink.shape) * cell / 30)

"""A plain chessboard, or a chequered screen. Nothing on it tells which corner is which."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....observations.corners import CHESSBOARD
from ....observations.hints import BoardHints
from ..grid import Grid
from ..sampling import SmoothImage
from .kind import Naming

NAME = CHESSBOARD
RIGHTWARDS = 1.0, 0.7  # and somewhat down, so that it decides for an upright board as for one on its side


def recognised(image: SmoothImage, seed: Grid, hints: BoardHints) -> Grid | None:
    """Returns the seed, since any may be a chessboard's."""
    return seed


def named(image: SmoothImage, grid: Grid, hints: BoardHints) -> Naming:
    """Counts from (0, 0). Of the four ways to turn it, a whole board gets the same one in every picture if it can.

    The longer side is along x; then the first cell is dark; and if that leaves a choice, x runs to the right.
    """

    def merit(turn: int) -> tuple[bool, bool, float]:
        indices = turned[turn]
        columns, rows = np.ptp(indices, axis=0)
        first_is_dark = (indices.min(axis=0).sum() + turn) % 2 == 0  # a quarter turn swaps the colours
        return columns >= rows, first_is_dark, float((indices[:, 0] - indices[:, 0].mean()) @ grid.pixels @ RIGHTWARDS)

    turned = [grid.indices]
    for _ in range(3):
        turned.append(turned[-1][:, ::-1] * (-1, 1))
    indices = turned[max(range(4), key=merit)]
    return Naming(replace(grid, indices=indices - indices.min(axis=0)), NAME)

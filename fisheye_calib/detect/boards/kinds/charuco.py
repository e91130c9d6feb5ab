"""ChArUco: a chessboard with a marker in each white square. Its dictionary and its width are found from the markers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ....geometry.arrays import Indices
from ....observations.hints import BoardHints
from ..grid import Grid
from ..sampling import SmoothImage
from . import chessboard
from .kind import Naming
from .markers import busy_cells, number_grid, read_markers

NAME = "ChArUco"
# Each smaller dictionary of OpenCV's is the start of the largest one with as many bits.
DICTIONARIES = ("4X4_1000", "5X5_1000", "6X6_1000", "7X7_1000", "ARUCO_ORIGINAL", "APRILTAG_36h11")
CLEARANCE = 0.2  # of a square: as far as a marker's black border, which is as symmetric as the corner
MIN_MARKER_SHARE = 0.5  # of the white cells that must hold something
TRIM = 3  # px of a patch
COLUMNS = range(3, 41)


def recognised(image: SmoothImage, seed: Grid, hints: BoardHints) -> Grid | None:
    """Returns the seed with a window that keeps off the markers, if it has markers."""
    cells = seed.cells()
    white = cells.sum(axis=1) % 2 == 1
    if white.any() and busy_cells(image, seed, cells)[white].mean() > MIN_MARKER_SHARE:
        return replace(seed, clearance=CLEARANCE)
    return None


def named(image: SmoothImage, grid: Grid, hints: BoardHints) -> Naming:
    """Numbers the grid by its markers.

    Cell (0, 0) is the board's top-left square. If too few markers can be read, it is a plain chessboard.
    """
    cells = grid.cells()
    layouts = [(columns, partial(_marker_cells, columns, first)) for columns in COLUMNS for first in (1, 0)]
    found = read_markers(image, grid, cells[cells.sum(axis=1) % 2 == 1], DICTIONARIES, border_bits=1, trim=TRIM)
    for dictionary in sorted(found, key=lambda name: -len(found[name].ids))[:2]:
        if numbering := number_grid(grid, found[dictionary], layouts):
            family = dictionary.removesuffix("_1000")
            return Naming(numbering.grid, f"{NAME} {family}, {numbering.columns} squares wide", numbered=True)
    return chessboard.named(image, grid, hints)


def _marker_cells(columns: int, first: int, ids: Indices) -> Indices:
    """Ids run along the rows. The first marker is in column 1 or, on some boards from before OpenCV 4.6, column 0."""
    pair_of_rows, rank = np.divmod(ids, columns)
    in_upper_row = (columns + 1 - first) // 2
    lower = rank >= in_upper_row
    column = np.where(lower, 2 * (rank - in_upper_row) + 1 - first, 2 * rank + first)
    return np.column_stack([column, 2 * pair_of_rows + lower])

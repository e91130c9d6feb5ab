"""Kalibr's AprilGrid. With its small black squares it is a chessboard whose odd rows and columns are narrow."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ....geometry.arrays import Indices, length
from ....observations.hints import BoardHints
from ..grid import MISSING, Grid
from ..sampling import SmoothImage
from .kind import Naming
from .markers import busy_cells, number_grid, read_markers

NAME = "AprilGrid"
DICTIONARY, BORDER_BITS = "APRILTAG_36h11", 2
BORDER = 0.2  # of a tag's side: two cells of ten
USUAL_GAP, MAX_GAP = 0.3, 0.8  # of a tag's side; with a wider gap, the pattern is taken for a chessboard
MIN_TAG_SHARE = 0.5  # of the large dark cells that must hold something
COLUMNS = range(2, 25)


def recognised(image: SmoothImage, seed: Grid, hints: BoardHints) -> Grid | None:
    """Returns the seed with its tags at even indices and its gap set, if it has tags."""
    for shift in (0, 1):  # either set of dark cells may be the tags
        grid = replace(seed, indices=seed.indices + shift)
        gap, cells = _measured_gap(grid), grid.cells()
        are_tags = (cells % 2 == 0).all(axis=1)
        if (gap or 0) < MAX_GAP and are_tags.any() and busy_cells(image, grid, cells)[are_tags].mean() > MIN_TAG_SHARE:
            gap = gap or hints.tag_spacing or USUAL_GAP
            return replace(grid, gap=gap, clearance=min(gap, 1.2 * BORDER) * 0.9)
    return None


def named(image: SmoothImage, grid: Grid, hints: BoardHints) -> Naming:
    """Numbers the grid by its tags. Tag 0 is cell (0, 0). Ids rise along x, and then along -y."""
    grid, cells = replace(grid, gap=round(_measured_gap(grid) or grid.gap, 3)), grid.cells()
    tags = cells[(cells % 2 == 0).all(axis=1)]
    for markers in read_markers(image, grid, tags, [DICTIONARY], border_bits=BORDER_BITS, trim=0).values():
        for widths in ([hints.tag_columns] if hints.tag_columns else [], COLUMNS):
            layouts = [(columns, partial(_tag_cells, columns)) for columns in widths]
            numbering = number_grid(grid, markers, layouts) if layouts else None
            if numbering is not None and 2 * numbering.agreeing > len(markers.ids):
                return Naming(numbering.grid, f"{NAME}, {numbering.columns} tags wide", numbered=True)
    return Naming(grid, NAME)


def _tag_cells(columns: int, ids: Indices) -> Indices:
    return np.column_stack([2 * (ids % columns), -2 * (ids // columns)])


def _measured_gap(grid: Grid) -> float | None:
    """Returns the median ratio of an odd cell's side to its even neighbour's.

    Perspective lengthens as many as it shortens.
    """
    logarithms = []
    for axis, step in enumerate(np.eye(2, dtype=int)):
        before, after = grid.find(grid.indices - step), grid.find(grid.indices + step)
        ratio = length(grid.pixels[after] - grid.pixels) / np.maximum(length(grid.pixels[before] - grid.pixels), 1e-6)
        for parity, sign in ((1, 1), (0, -1)):
            chosen = (before != MISSING) & (after != MISSING) & (grid.indices[:, axis] % 2 == parity)
            if chosen.any():
                logarithms.append(sign * np.median(np.log(ratio[chosen])))
    return float(np.exp(np.mean(logarithms))) if logarithms else None

"""Finds the largest grid of circles in a frame, and tells whether it is symmetric."""

from __future__ import annotations

import numpy as np

from ....geometry.arrays import Floats, Indices, Pixels
from ....geometry.neighbours import nearest_neighbours
from ....observations import Corners
from ....observations.corners import ASYMMETRIC_CIRCLES, CIRCLES
from ..grid import Grid
from ..kinds.chessboard import RIGHTWARDS
from ..sampling import SmoothImage
from .blobs import find_blobs
from .centres import measure_centres
from .lattice import grow_lattice, seeds

MAX_SEEDS = 6  # that are grown in one frame
MIN_CIRCLES = 16  # fewer cannot give the maps through which their centres are measured
MIN_CELL_SHARE = 0.35  # closed cells for each circle; clutter gives strings
MIN_CIRCLE_SHARE = 0.6  # of a lattice's blobs; one of windows or of tiles has only a few round ones
DIAGONALS = np.array([[1, 1], [-1, 1]])  # turns a lattice's indices by 45°, into an asymmetric grid's


def find_circle_grid(image: SmoothImage, most_pixels: int) -> Corners | None:
    """Returns the centres of the grid's circles, or None.

    Their places are in OpenCV's unit, which is the distance between two rows.
    """
    blobs = find_blobs(image.grey, most_pixels)
    grown: list[tuple[Grid, float]] = []
    for seed, radius in seeds(blobs):
        if not any(nearest_neighbours(seed.pixels[:1], grid.pixels, 1)[1][0, 0] < 1 for grid, _ in grown):
            grown.append((grow_lattice(seed, radius, blobs), radius))
        if len(grown) == MAX_SEEDS:
            break
    for grid, radius in sorted(grown, key=lambda each: -len(each[0].pixels)):
        if _is_grid(grid):
            is_circle = measure_centres(image, grid, radius).is_circle
            if is_circle.mean() >= MIN_CIRCLE_SHARE and _is_grid(grid.only(is_circle)):
                grid, sigmas, is_circle = measure_centres(image, grid.only(is_circle), radius)
                if _is_grid(grid.only(is_circle)):
                    return _corners(grid.only(is_circle), sigmas[is_circle])
    return None


def _is_grid(grid: Grid) -> bool:
    return len(grid.pixels) >= MIN_CIRCLES and len(grid.cells()) >= MIN_CELL_SHARE * len(grid.pixels)


def _corners(grid: Grid, sigmas: Floats) -> Corners:
    """Takes the grid for the kind whose rectangle it fills better."""
    diagonal = grid.indices @ DIAGONALS
    is_asymmetric = np.prod(np.ptp(diagonal, axis=0) + 1) / 2 < np.prod(np.ptp(grid.indices, axis=0) + 1)
    places = _counted(diagonal if is_asymmetric else grid.indices, grid.pixels, is_asymmetric)
    order, board = np.lexsort(places.T), ASYMMETRIC_CIRCLES if is_asymmetric else CIRCLES
    return Corners(grid.pixels[order], places[order].astype(float), board, sigmas=sigmas[order])


def _counted(indices: Indices, pixels: Pixels, is_asymmetric: bool) -> Indices:
    """Counts from (0, 0), so that a whole grid is counted alike in every picture if it can be.

    The longer side is along x; then an asymmetric grid has a circle at (0, 0); and x runs to the right.
    """

    def merit(own: Indices) -> tuple[bool, bool, float]:
        columns, rows = own.max(axis=0)
        is_even = not is_asymmetric or own[0].sum() % 2 == 0
        return columns >= rows, is_even, float((own[:, 0] - own[:, 0].mean()) @ pixels @ RIGHTWARDS)

    turned = [indices]
    for _ in range(3):
        turned.append(turned[-1][:, ::-1] * (-1, 1))
    return np.asarray(max((each - each.min(axis=0) for each in turned), key=merit))

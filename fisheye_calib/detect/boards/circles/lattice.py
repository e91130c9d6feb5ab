"""Numbers blobs on a square lattice. An asymmetric grid is one too, which is turned by 45°.

A blob's ellipse tells how the board is stretched there. With that undone, a circle's four nearest neighbours lie on a
cross, which is the seed. The lattice then grows as a chessboard's does.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....geometry.arrays import Floats, Indices, length
from ....geometry.neighbours import nearest_neighbours
from ..grid import STEPS, Grid, LocalMaps
from ..growth import MAX_ROUNDS, next_ring
from .blobs import Blobs

NEIGHBOURS = 12  # in the image, among which the four nearest on the board are
MAX_MISS = 0.3  # of the pitch, by which a blob may miss its prediction
RADII = 0.05, 0.5  # of the pitch; larger circles would touch
MAX_SIZE_RATIO = 1.6  # between a blob's width, in any direction, and that predicted


def seeds(blobs: Blobs) -> Iterator[tuple[Grid, float]]:
    """Yields each cross of five blobs, the most regular first, with their radius over the pitch."""
    if len(blobs.pixels) <= NEIGHBOURS:
        return
    near = nearest_neighbours(blobs.pixels, blobs.pixels, NEIGHBOURS + 1)[0][:, 1:]
    circle_from_image = np.linalg.inv(blobs.shapes)
    offsets = (blobs.pixels[near] - blobs.pixels[:, None]) @ circle_from_image @ np.array([1, 1j])
    rows = np.arange(len(near))[:, None]
    nearest = np.argsort(np.abs(offsets), axis=1)[:, :4]
    order = nearest[rows, np.argsort(np.angle(offsets[rows, nearest]), axis=1)]
    arms, near = offsets[rows, order] / 1j ** np.arange(4), near[rows, order]  # alike, if they make a cross
    pitches = np.maximum(np.abs(arms.mean(axis=1)), 1e-9)
    misses = np.abs(arms - arms.mean(axis=1, keepdims=True)).max(axis=1) / pitches
    sizes = np.linalg.svd(circle_from_image[:, None] @ blobs.shapes[near], compute_uv=False)
    is_seed = (misses < MAX_MISS) & (1 / pitches > RADII[0]) & (1 / pitches < RADII[1])
    is_seed &= np.abs(np.log(sizes)).max(axis=(1, 2)) < np.log(MAX_SIZE_RATIO)
    for index in np.flatnonzero(is_seed)[np.argsort(misses[is_seed])]:
        yield Grid(np.array([(0, 0), *STEPS]), blobs.pixels[[index, *near[index]]]), 1 / float(pitches[index])


def grow_lattice(grid: Grid, radius: float, blobs: Blobs) -> Grid:
    """Adds each blob that lies where its neighbours predict one, and that has the predicted shape."""
    for _ in range(MAX_ROUNDS):
        indices, maps = next_ring(grid)
        nearest = nearest_neighbours(maps.pixels, blobs.pixels, 1)[0][:, 0]
        misses = length(maps.in_squares(blobs.pixels[nearest] - maps.pixels))
        found = (misses < MAX_MISS) & (_size_errors(maps, radius, blobs, nearest) < np.log(MAX_SIZE_RATIO))
        found &= nearest_neighbours(blobs.pixels[nearest], grid.pixels, 1)[1][:, 0] > 0.5  # it is not yet in the grid
        found &= np.bincount(nearest[found], minlength=len(blobs.pixels))[nearest] == 1
        if not found.any():
            break
        grid = grid.joined(indices[found], blobs.pixels[nearest[found]])
    return grid


def _size_errors(maps: LocalMaps, radius: float, blobs: Blobs, chosen: Indices) -> Floats:
    """Returns the (N,) logarithms of the largest factor between each chosen blob's width and the predicted one."""
    sizes = np.linalg.svd(radius * maps.axes @ np.linalg.inv(blobs.shapes[chosen]), compute_uv=False)
    return np.asarray(np.abs(np.log(np.maximum(sizes, 1e-9))).max(axis=1))

"""Measures where the centre of each circle is seen, which is not the centroid of its blob.

Perspective and the lens magnify one side of a circle more than the other. For a radius r and a map f from the board to
the image, that moves the centroid by a term in r^2 f'', which for a near board is a pixel or more. So the edge is
measured along spokes on the board, through the map that the neighbouring circles give. There it is a circle again, and
the first harmonic of its radius is the centre's offset. The maps are then fitted to the new centres, and so on.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....geometry.arrays import Floats, Mask, Matrices, PlanePoints, length
from ..grid import MISSING, Grid
from ..sampling import SmoothImage

SPOKES, SPOKE_SAMPLES = 32, 13
ANGLES = 2 * np.pi * np.arange(SPOKES) / SPOKES
DIRECTIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
EDGE_REACH = 4.0  # px to each side of an edge, which hold all of its blur
ROUNDS = 4  # the first brings the spokes onto the edge
MAP_DEGREE, MAP_REACH, MAP_SIGMA = 4, 4, 1.1  # of the local polynomials; their window and its Gaussian, in pitches
MAP_RIDGE = 1e-4  # on the terms of the second order, and a hundred times more with each order; they are smaller
POWERS = np.array([(i, total - i) for total in range(MAP_DEGREE + 1) for i in range(total, -1, -1)])
WINDOW = np.mgrid[-MAP_REACH : MAP_REACH + 1, -MAP_REACH : MAP_REACH + 1].reshape(2, -1).T
MIN_CONTRAST_SHARE = 0.4  # of a circle's median, on every spoke; less is a finger, a glare or the rim
MAX_ROUGHNESS = 0.04  # RMS of the edge about an ellipse, over its radius; a square has 0.11
MAX_SQUARENESS = 0.01  # the fourth harmonic that all share, over the radius; blur leaves a chessboard more of it
ROUGH_MEDIANS = 4.0  # times the grid's median roughness in px, beyond which something intrudes


class Centres(NamedTuple):
    """Holds a grid's measured centres."""

    grid: Grid
    sigmas: Floats  # (N,) px
    is_circle: Mask  # (N,)


def measure_centres(image: SmoothImage, grid: Grid, radius: float) -> Centres:
    """Measures a grid whose pixels are near the centres, and whose circles have about this radius over the pitch."""
    radii = np.full((len(grid.pixels), SPOKES), radius)
    for round_ in range(ROUNDS):
        maps = _local_maps(grid)
        scales = np.maximum(length(DIRECTIONS @ maps[:, 1:3]), 1e-6)  # (N, SPOKES) px for each pitch
        reach = np.minimum(0.6 * radii, np.maximum(0.5 - radii, 0.03))
        reach = np.minimum(reach, EDGE_REACH * image.scale / scales) if round_ else reach
        steps = radii[..., None] + reach[..., None] * np.linspace(-1, 1, SPOKE_SAMPLES)
        pixels = _through(maps, grid, (steps[..., None] * DIRECTIONS[:, None]).reshape(len(maps), -1, 2))
        values = image.at(pixels).reshape(steps.shape).astype(float)
        ink, paper = values[..., :2].mean(axis=2), values[..., -2:].mean(axis=2)
        contrast = np.maximum(paper - ink, 1e-6)
        dark_share = np.clip((paper - values[..., 2:-2].mean(axis=2)) / contrast, 0, 1)
        edges = radii + reach * (2 * dark_share - 1) * (SPOKE_SAMPLES - 4) / (SPOKE_SAMPLES - 1)
        harmonics = np.fft.rfft(edges, axis=1)
        offsets = 2 / SPOKES * np.column_stack([harmonics[:, 1].real, -harmonics[:, 1].imag])
        ellipses = np.fft.irfft(harmonics[:, :3], SPOKES, axis=1)
        grid = replace(grid, pixels=_through(maps, grid, offsets[:, None])[:, 0])
        radii = np.clip(ellipses - offsets @ DIRECTIONS.T, radius / 2, 0.5)
    roughness = np.sqrt(np.mean(np.square((edges - ellipses) * scales), axis=1))  # px
    is_circle = np.sqrt(np.mean(np.square(edges - ellipses), axis=1)) < MAX_ROUGHNESS * radii.mean(axis=1)
    is_circle &= roughness < ROUGH_MEDIANS * np.median(roughness)
    is_circle &= (paper - ink).min(axis=1) > MIN_CONTRAST_SHARE * np.median(contrast, axis=1)
    is_circle &= abs(np.mean(harmonics[:, 4] / harmonics[:, 0])) * 2 < MAX_SQUARENESS
    return Centres(grid, roughness * np.sqrt(2 / SPOKES), is_circle & image.holds(pixels).all(axis=1))


def _local_maps(grid: Grid) -> Matrices:
    """Fits the (N, terms, 2) coefficients of a polynomial about each circle, from offsets in pitches to px."""
    found = grid.find(grid.indices[:, None] + WINDOW)
    weights = np.exp(-np.sum(WINDOW**2, axis=1) / (2 * MAP_SIGMA**2)) * (found != MISSING)
    terms, orders = _terms(WINDOW), POWERS.sum(axis=1)
    weighted = terms.T * weights[:, None]
    ridge = np.diag(MAP_RIDGE * np.where(orders > 1, 100.0 ** (orders - 2), 1e-6))
    return np.asarray(np.linalg.solve(weighted @ terms + ridge, weighted @ grid.pixels[found]))


def _through(maps: Matrices, grid: Grid, offsets: PlanePoints) -> PlanePoints:
    """Returns the (N, M, 2) pixels of (N, M, 2) offsets from each circle's present centre."""
    return np.asarray(grid.pixels[:, None] + _terms(offsets)[..., 1:] @ maps[:, 1:])


def _terms(offsets: PlanePoints) -> Floats:
    """Returns the (..., terms) monomials of (..., 2) offsets."""
    x, y = (np.polynomial.polynomial.polyvander(axis, MAP_DEGREE) for axis in np.moveaxis(offsets, -1, 0))
    return np.asarray(x[..., POWERS[:, 0]] * y[..., POWERS[:, 1]])

"""Grows a grid outwards along its curved rows: each new corner is predicted by its neighbours, and then measured."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.arrays import Floats, Indices, Mask, Pixels, length, quadratic_terms
from ...geometry.neighbours import nearest_neighbours
from ...geometry.plane import plane_homography
from ...lens import Lens
from .grid import MISSING, STEPS, Grid, LocalMaps
from .sampling import SmoothImage
from .symmetry import FINE, QUICK, CornerFits, fit_corners

MAX_ROUNDS = 30  # each adds a ring of corners
MAX_CORNERS = 10_000
MAX_MISS = 0.45  # of a cell, by which a corner may miss an extrapolation; the next corner has the other colours
MAX_KINK = 0.15  # the same, for a fit to the corners all round it
KINK_MEDIANS = 3.0  # or so many times the board's median: no parabola follows a board that nearly touches the lens
SUSPECT = 2.5  # times the board's median asymmetry
MIN_LIKENESS, MAX_ASYMMETRY = 0.62, 0.25  # a clean corner has about 0.9 and 0.03; an L or a T, 0.55 and 0.5
BOARD_LIKENESS, BOARD_ASYMMETRY = 0.72, 0.13  # the same for the median corner; a grille or a shelf falls short
MIN_CONTRAST_SHARE = 0.25  # of the nearest known corner's
MIN_CELL = 2.5  # px across; the lens does not resolve less
BORDER = 3.0  # px of the frame's edge, in which a corner's window is cut
MIN_NEIGHBOURS = 2  # of the eight round a corner, for it to be tried or kept
AROUND = np.array([*STEPS, (1, 1), (1, -1), (-1, 1), (-1, -1)])

Predictor = Callable[[Grid], tuple[Indices, LocalMaps]]  # the corners worth looking for, and where
LENS_REACH = 5  # columns and rows from the nearest known corner
STENCIL = np.mgrid[-1:2, -1:2].reshape(2, -1).T / 2  # in squares, round each corner


def next_ring(grid: Grid) -> tuple[Indices, LocalMaps]:
    """Predicts the corners beside the grid by extrapolation. This is the Predictor that needs no lens."""
    beside = (grid.indices[:, None] + AROUND).reshape(-1, 2)
    beside = beside[grid.find(beside) == MISSING]
    low = beside.min(axis=0)
    counts = np.zeros(beside.max(axis=0) - low + 1, int)
    np.add.at(counts, tuple((beside - low).T), 1)
    indices = np.argwhere(counts >= MIN_NEIGHBOURS) + low
    return indices, grid.local_maps(indices)


def grow(image: SmoothImage, grid: Grid, saddles: Pixels, predict: Predictor = next_ring) -> Grid:
    """Adds corners until no more are found. A prediction starts from one of the (S, 2) `saddles`, if one is near."""
    maps = grid.local_maps(grid.indices)
    contrast = np.abs(fit_corners(image, grid.pixels, grid.indices, maps, grid.clearance, QUICK).contrast)
    for _ in range(MAX_ROUNDS):
        indices, maps = predict(grid)
        visible = image.holds(maps.pixels) & (_cell_width(grid, maps) > MIN_CELL)
        indices, maps = indices[visible], maps.only(visible)
        if not len(indices) or len(grid.pixels) > MAX_CORNERS:
            break
        start = maps.pixels
        if len(saddles):
            nearest = saddles[nearest_neighbours(start, saddles, 1)[0][:, 0]]
            start = np.where(_misses(grid, maps, nearest)[:, None] < MAX_MISS, nearest, start)
        fits = fit_corners(image, start, indices, maps, grid.clearance, QUICK)
        known_contrast = contrast[nearest_neighbours(maps.pixels, grid.pixels, 1)[0][:, 0]]
        found = _is_corner(image, fits) & (_misses(grid, maps, fits.pixels) < MAX_MISS)
        found &= fits.contrast > MIN_CONTRAST_SHARE * known_contrast
        if not found.any():
            break
        grid, contrast = grid.joined(indices[found], fits.pixels[found]), np.r_[contrast, fits.contrast[found]]
    return grid


def polish(image: SmoothImage, grid: Grid) -> tuple[Grid, Floats]:
    """Measures every corner finely, and drops the doubtful ones. Also gives the (N,) sigma of each, in px."""
    maps = grid.own_maps()
    wide = fit_corners(image, grid.pixels, grid.indices, maps, grid.clearance, FINE)
    pixels, sigmas, good = wide.pixels, wide.sigmas, _is_corner(image, wide)
    if np.median(wide.likeness) < BOARD_LIKENESS or np.median(wide.asymmetry) > BOARD_ASYMMETRY:
        return grid.only(np.zeros_like(good)), np.empty(0)
    # Where something intrudes, such as a thumb or the edge of the board, a smaller window does better.
    suspect = wide.asymmetry > SUSPECT * np.median(wide.asymmetry)
    spoilt = np.flatnonzero(~good | suspect)
    if len(spoilt):
        small = FINE._replace(reach=FINE.reach / 2)
        narrow = fit_corners(
            image, grid.pixels[spoilt], grid.indices[spoilt], maps.only(spoilt), grid.clearance / 2, small
        )
        better = _is_corner(image, narrow) & (~good[spoilt] | (narrow.sigmas < sigmas[spoilt]))
        mended = spoilt[better]
        pixels[mended], sigmas[mended], good[mended] = narrow.pixels[better], narrow.sigmas[better], True
    kinks = _misses(grid, maps, pixels)
    good &= kinks < np.clip(KINK_MEDIANS * np.median(kinks), MAX_KINK, MAX_MISS)
    if good.any():  # the outer corners of a board can look right against a dark room, but they stand alone
        beside = (grid.only(good).find(grid.indices[:, None] + STEPS) != MISSING).sum(axis=1)
        good &= beside >= np.where(suspect, MIN_NEIGHBOURS, 1)
    return replace(grid, pixels=pixels).only(good), sigmas[good]


def _is_corner(image: SmoothImage, fits: CornerFits) -> Mask:
    return (fits.likeness > MIN_LIKENESS) & (fits.asymmetry < MAX_ASYMMETRY) & image.holds(fits.pixels, BORDER)


def _misses(grid: Grid, maps: LocalMaps, pixels: Pixels) -> Floats:
    """Returns the (N,) distances from each pixel to its prediction, in cells."""
    return np.asarray(np.abs(maps.in_squares(pixels - maps.pixels)).max(axis=1) / np.sqrt(min(grid.gap, 1)))


def _cell_width(grid: Grid, maps: LocalMaps) -> Floats:
    """Returns the (N,) width in px of the narrowest cell at each corner; negative where the map has folded over."""
    (a, b), (c, d) = maps.axes.transpose(1, 2, 0)
    return np.asarray(min(grid.gap, 1) * (a * d - b * c) / (length(maps.axes).max(axis=1) + 1e-9))


def predict_by_lens(lens: Lens, grid: Grid) -> tuple[Indices, LocalMaps]:
    """Predicts the corners that growth did not reach: beyond a hand or a glare, or squeezed at the rim.

    The lens is rough, so each prediction is moved by the error at the nearest known corner.
    """
    homography = plane_homography(np.nan_to_num(lens.unproject(grid.pixels)), grid.places(grid.indices))
    low, high = grid.indices.min(axis=0) - LENS_REACH, grid.indices.max(axis=0) + LENS_REACH + 1
    indices = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
    indices = indices[grid.find(indices) == MISSING]
    nearest, distances = (found[:, 0] for found in nearest_neighbours(indices, grid.indices, 1))
    indices, nearest = indices[distances <= LENS_REACH], nearest[distances <= LENS_REACH]

    object_points = np.concatenate(
        [grid.places(indices)[:, None] + STENCIL, grid.places(grid.indices)[nearest, None]], axis=1
    )
    pixels = lens.project(object_points @ homography[:, :2].T + homography[:, 2])
    pixels = pixels[:, :-1] + (grid.pixels[nearest] - pixels[:, -1])[:, None]
    seen = np.isfinite(pixels).all(axis=(1, 2))
    return indices[seen], LocalMaps(np.linalg.pinv(quadratic_terms(STENCIL)) @ pixels[seen])

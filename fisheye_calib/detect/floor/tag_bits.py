"""The bits of square tags, read with no dictionary, so for AprilTag and ArUco families alike.

A far tag's cells are hardly wider than the blur, so no cell is read alone. For each size of grid, the tag's light is
modelled as `down @ cells @ across.T`, where the two matrices blur the cells along each side. The cells are solved for
and rounded. A reading counts if it fits far better than any other size, and than itself with a bit flipped.
"""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Floats, Mask, Matrices

BITS = range(4, 8)  # along a side
BORDERS = (2, 1)  # cells
GRIDS = sorted({bits + 2 * border for bits in BITS for border in BORDERS})  # cells along a side, with the border
PLACES = (np.arange(26) + 0.5) / 26  # where along each side the light is read: over twice in the finest cell
BLURS = (0.5, 0.9)  # px of Gaussian sigma: a sharpened picture's, and a soft one's
MIN_CELL = 1.0  # px; narrower cells alias
RIDGE = 0.02  # of a sharp cell's weight; it keeps a cell that the blur hides near grey
MIN_EVIDENCE = 16.0  # noise variances by which every rival reading must fit worse: four sigmas
MIN_BRIGHT = 3  # bits; fewer may be glints on a plain square


def read_bits(light: Floats, extents: Floats) -> list[Mask | None]:
    """Returns each tag's (n, n) bright bits, or None where they are not certain.

    `light`, (T, P, P), is read at PLACES along both sides. `extents`, (T, 2), are the px that its rows and its
    columns cross.
    """
    patterns: list[Mask | None] = [None] * len(light)
    tags = np.flatnonzero(extents.min(axis=1) > MIN_CELL * GRIDS[0])
    if not len(tags):
        return patterns
    black, white = np.percentile(light[tags], (10, 90), axis=(1, 2), keepdims=True)
    darkness = ((white - light[tags]) / (white - black + 1e-9)).astype(np.float32)
    fits = [[_fit(darkness, blur / extents[tags], grid) for blur in BLURS] for grid in GRIDS]
    misfits = np.array([[misfit for _, misfit, _ in row] for row in fits])  # (grids, blurs, tags)
    for index, (tag, own) in enumerate(zip(tags, np.moveaxis(misfits, -1, 0), strict=True)):
        best, second = np.argsort(own.min(axis=1))[:2]
        cells, misfit, flip = (part[index] for part in fits[best][own[best].argmin()])
        noise = misfit / GRIDS[best] ** 2  # the model's faults are as wide as a cell, so each cell is one sample
        is_certain = min(flip, own[second].min() - misfit) > MIN_EVIDENCE * noise
        if is_certain and extents[tag].min() > MIN_CELL * len(cells):
            patterns[tag] = _inside_border(cells)
    return patterns


def _fit(darkness: Floats, blurs: Floats, grid: int) -> tuple[Mask, Floats, Floats]:
    """Returns the (T, grid, grid) bright cells, their (T,) squared misfit, and the least that a flip adds to that.

    `darkness` is about 0 for white and 1 for black, so the bright floor round a tag adds nothing to the model.
    """
    down, across = (_blurred_cells(blurs[:, axis], grid) for axis in (0, 1))
    ridge = RIDGE * len(PLACES) / grid * np.eye(grid, dtype=np.float32)
    solve_down, solve_across = (np.linalg.inv(m.swapaxes(1, 2) @ m + ridge) @ m.swapaxes(1, 2) for m in (down, across))
    varying = darkness - darkness.mean(axis=(1, 2), keepdims=True)
    dark = np.ones((len(darkness), grid, grid), bool)
    contrast: Floats = np.ones((len(darkness), 1, 1))
    for _ in range(3):  # the cells, then the levels of black and white, in turn
        dark[:, 1:-1, 1:-1] = (solve_down @ darkness @ solve_across.swapaxes(1, 2) > contrast / 2)[:, 1:-1, 1:-1]
        model = down @ dark.astype(np.float32) @ across.swapaxes(1, 2)
        centred = model - model.mean(axis=(1, 2), keepdims=True)
        contrast = _total(centred * varying) / (_total(centred**2) + 1e-9)
        residuals = varying - contrast * centred
        darkness = residuals + contrast * model
    weights = np.sum(down**2, axis=1)[:, :, None] * np.sum(across**2, axis=1)[:, None, :]
    pulls = down.swapaxes(1, 2) @ residuals @ across
    flips = contrast**2 * weights + 2 * contrast * np.where(dark, pulls, -pulls)
    return ~dark, _total(residuals**2).ravel(), flips[:, 1:-1, 1:-1].min(axis=(1, 2))


def _blurred_cells(blurs: Floats, grid: int) -> Matrices:
    """Returns the (T, P, grid) share of each cell in the light at PLACES, under (T,) blurs in sides of the tag."""
    sigmas = (PLACES[:, None] - np.arange(grid + 1) / grid) / blurs[:, None, None]
    beyond = np.tanh(0.85 * sigmas.astype(np.float32)) / 2  # the Gaussian's integral, to 1%
    return np.asarray(beyond[..., :-1] - beyond[..., 1:])


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=(1, 2), keepdims=True))


def _inside_border(cells: Mask) -> Mask | None:
    """Returns the bits inside the widest border that is all dark, if a family has so many."""
    for border in BORDERS:
        bits = cells[border:-border, border:-border]
        if len(bits) in BITS and bits.sum() == cells.sum() >= MIN_BRIGHT:
            return bits
    return None

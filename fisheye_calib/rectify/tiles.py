"""A view's remap table, cut into tiles that skip what the lens does not see, and do not alias.

Where the view shrinks the image, it reads a smaller, smoothed copy. A tile gathers the patches that it needs of those
copies on one sheet, which is small enough for the processor's cache, and samples that in one call.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import cv2
import numpy as np

from ..geometry.arrays import Array, Floats, Indices, Mask, Pixels, length
from ..geometry.pixels import Size, pixel_grid
from ..lens import Lens
from ..rig import Mount
from .field import is_drawn
from .views import View

MAX_STEP = 1.6  # source px between neighbouring view px; bilinear sampling aliases beyond this
LEVELS = 8  # each is half the size of the one before
CELL_ROWS, CELL_COLUMNS = 48, 32  # a cell is a block of the view whose pixels share a level
IS_OPENCV_4 = cv2.__version__.startswith("4.")
# A tile stays under 65536 px, which cv2.remap does on the calling thread. It comes near that, since each call has its
# cost, and makes the threads hand over Python's lock. OpenCV 4 works in blocks 128 px wide.
TILE_ROWS, TILE_COLUMNS = (10 * CELL_ROWS, 4 * CELL_COLUMNS) if IS_OPENCV_4 else (5 * CELL_ROWS, 7 * CELL_COLUMNS)
MIN_BLACK_SHARE = 0.15  # of a tile's side; a thinner black strip is not worth a job of its own
CUBIC_REACH = 2  # px to each side of a sample
OUTSIDE = -8.0  # a coordinate that cv2.remap fills with black
UNSEEN = -1  # in place of a level

Rectangle: TypeAlias = tuple[slice, slice]  # rows and columns


class Patch(NamedTuple):
    """Describes a part of one copy of the image."""

    level: int  # how often the image is halved to give that copy
    source: Rectangle  # in the copy
    destination: Rectangle  # on the sheet; for cubic sampling, CUBIC_REACH larger on each side


@dataclass(frozen=True, eq=False)
class Tile:
    """Describes a rectangle of a view that one call of cv2.remap fills. One without patches is black."""

    window: Rectangle  # in the view
    patches: tuple[Patch, ...] = ()
    sheet_shape: tuple[int, int] = (0, 0)  # rows and columns
    maps: tuple[Array, ...] = ()  # for cv2.remap: where on the sheet each pixel is read
    interpolation: str = "linear"


class _Band(NamedTuple):
    """Says where the pixels of some rows of a view fall in the image."""

    pixels: Pixels  # (rows, view width, 2); NaN where the image holds no such ray
    step: Floats  # (rows, view width) source px to the farther of the next pixels right and down; from 1, or 0 if NaN


def build_tiles(lens: Lens, view: View, mount: Mount) -> list[Tile]:
    """Works out where the ray of each pixel of the view falls in the image, as in the paper's Appendix."""
    # Labels must not be blended, so nearest-neighbour sampling reads the image itself. Otherwise the smallest copy
    # keeps two pixels a side.
    deepest = 0 if view.interpolation == "nearest" else min(LEVELS, int(math.log2(min(lens.image_size)))) - 1
    tiles = []
    for top in range(0, view.height, TILE_ROWS):
        starts = range(top, min(top + TILE_ROWS, view.height), CELL_ROWS)  # a few rows at a time bound the memory
        strips = [_band(lens, view, mount, start, min(start + CELL_ROWS, view.height)) for start in starts]
        band = _Band(*map(np.concatenate, zip(*strips, strict=True)))
        levels = _levels(band.step, deepest)
        for part in _rectangles(levels != UNSEEN):
            rows, columns = part
            window = slice(top + rows.start, top + rows.stop), columns
            tiles.append(_tile(window, levels[part], band.pixels[part], lens.image_size, view.interpolation))
    return tiles


def halvings_for(steps: Floats, most: int) -> Indices:
    """Returns how often to halve an image, `most` times at most, to bring each step in px within MAX_STEP."""
    return np.asarray(np.clip(np.ceil(np.log2(np.maximum(steps / MAX_STEP, 1))), 0, most), np.int8)


def _band(lens: Lens, view: View, mount: Mount, top: int, bottom: int) -> _Band:
    """Projects these rows of the view, with one more row and column to give the last ones a step."""
    rays = view.rays(pixel_grid((view.width + 1, bottom - top + 1)) + np.array([0, top]), mount)
    pixels = lens.project(rays)
    here, below, right = pixels[:-1, :-1], pixels[1:, :-1], pixels[:-1, 1:]
    step = np.fmax(np.fmax(length(below - here), length(right - here)), 1)
    drawn = is_drawn(lens, rays[:-1, :-1], here)
    return _Band(np.where(drawn[..., None], here, np.nan), np.where(drawn, step, 0))


def _levels(step: Floats, deepest: int) -> Indices:
    """Returns, for each pixel of a band, the halvings that its cell's largest step needs; UNSEEN if it is black."""
    rows, columns = step.shape
    largest = np.maximum.reduceat(step, np.arange(0, rows, CELL_ROWS), axis=0)
    largest = np.maximum.reduceat(largest, np.arange(0, columns, CELL_COLUMNS), axis=1)
    of_cells = halvings_for(largest, deepest)
    return np.where(step == 0, UNSEEN, of_cells.repeat(CELL_ROWS, axis=0).repeat(CELL_COLUMNS, axis=1)[:rows, :columns])


def _rectangles(drawn: Mask) -> Iterator[Rectangle]:
    """Covers a band: in each TILE_COLUMNS of it, the box round what is drawn, and the black strips beside that."""
    height, width = drawn.shape
    for start in range(0, width, TILE_COLUMNS):
        stop = min(start + TILE_COLUMNS, width)
        top, bottom = _span(np.asarray(drawn[:, start:stop].any(axis=1)))
        left, right = (start + end for end in _span(np.asarray(drawn[:, start:stop].any(axis=0))))
        boxes = [(0, top, start, stop), (bottom, height, start, stop)]
        boxes += [(top, bottom, *ends) for ends in ((start, left), (left, right), (right, stop))]
        yield from ((slice(y0, y1), slice(x0, x1)) for y0, y1, x0, x1 in boxes if y0 < y1 and x0 < x1)


def _span(flags: Mask) -> tuple[int, int]:
    """Returns the start and stop of a range that holds all true flags and leaves no thin rest; (0, 0) if none."""
    indices, thin = np.flatnonzero(flags), MIN_BLACK_SHARE * len(flags)
    if not len(indices):
        return 0, 0
    start, stop = int(indices[0]), int(indices[-1]) + 1
    return 0 if start < thin else start, len(flags) if len(flags) - stop < thin else stop


def _tile(window: Rectangle, levels: Indices, pixels: Pixels, size: Size, interpolation: str) -> Tile:
    """Returns the tile that reads (rows, columns, 2) `pixels` of an image of `size`, each at its level."""
    border = CUBIC_REACH if interpolation == "cubic" else 0
    on_sheet = np.full(pixels.shape, OUTSIDE, np.float32)
    patches, sheet_rows, sheet_columns = [], 0, 0
    for level in np.flatnonzero(np.bincount(levels[levels != UNSEEN])).tolist():
        in_copy = _at_level(pixels[levels == level], level, size)
        rows, columns = _reached(in_copy, _size_at(level, size))
        on_sheet[levels == level] = in_copy - (columns.start - border, rows.start - border - sheet_rows)
        height, width = (span.stop - span.start + 2 * border for span in (rows, columns))
        patches.append(Patch(level, (rows, columns), (slice(sheet_rows, sheet_rows + height), slice(0, width))))
        sheet_rows, sheet_columns = sheet_rows + height, max(sheet_columns, width)
    if not patches:
        return Tile(window)
    return Tile(window, tuple(patches), (sheet_rows, sheet_columns), remap_maps(on_sheet, interpolation), interpolation)


def _reached(pixels: Pixels, size: Size) -> Rectangle:
    """Returns the part of an image of `size` that any sampling at (N, 2) pixels reads."""
    columns, rows = (
        slice(max(int(values.min()) - CUBIC_REACH, 0), min(int(values.max()) + CUBIC_REACH + 1, side))
        for values, side in zip(pixels.T, size, strict=True)
    )
    return rows, columns


def remap_maps(pixels: Pixels, interpolation: str) -> tuple[Array, ...]:
    """Returns the (rows, columns, 2) float32 pixels, in the form that cv2.remap takes quickest."""
    if interpolation == "nearest":
        return (np.rint(pixels).astype(np.int16),)
    x, y = cv2.split(pixels)
    # OpenCV 4 would turn floats into fixed point on every call. OpenCV 5 is quicker, and finer, with the floats.
    return cv2.convertMaps(x, y, cv2.CV_16SC2) if IS_OPENCV_4 else (x, y)


def _size_at(level: int, size: Size) -> Size:
    """Returns the size of the image's copy of that level. A 2x2 mean drops an odd pixel; pyrDown rounds up."""
    width, height = (side // 2 if level == 1 else math.ceil(side / 2**level) for side in size)
    return width, height


def _at_level(pixels: Pixels, level: int, size: Size) -> Pixels:
    """Maps (..., 2) pixels of an image of `size` to those of its copy of that level, and keeps them inside it."""
    offset = 0.5 if level == 1 else 0.0  # a 2x2 mean sits between its pixels; pyrDown keeps pixel 0 in place
    return np.asarray(np.clip((pixels - offset) / 2**level, 0, np.array(_size_at(level, size)) - 1))

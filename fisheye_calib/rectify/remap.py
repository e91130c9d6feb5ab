"""Fills the tiles of views from an image."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from ..geometry.arrays import Image
from .threads import run_jobs
from .tiles import CUBIC_REACH, IS_OPENCV_4, Patch, Tile

PIXEL_TYPES = (np.uint8, np.uint16, np.int16, np.float32, np.float64)  # those that cv2.remap interpolates
FLAGS = {"linear": cv2.INTER_LINEAR, "nearest": cv2.INTER_NEAREST, "cubic": cv2.INTER_CUBIC}
MAX_COPIED_AREA = 8  # px of a sheet for each px of its tile; copying a larger one costs more than it saves
PREFERS_FOUR_CHANNELS = not IS_OPENCV_4  # OpenCV 5 samples four bytes a pixel almost twice as fast as three


def remap_tiles(image: Image, jobs: Sequence[tuple[Tile, Image]]) -> None:
    """Fills each tile's window of its view."""
    copies = _copies(image, max((patch.level for tile, _ in jobs for patch in tile.patches), default=0))
    run_jobs(lambda job: _fill(*job, copies), jobs)


def _copies(image: Image, deepest: int) -> dict[int, Image]:
    """Returns the image by level, smoothed and halved that many times. Level 1 is left to `_pixels`."""
    copies = {0: np.ascontiguousarray(image)}
    if deepest >= 2:
        smaller = cv2.pyrDown(copies[0])
        for level in range(2, deepest + 1):
            copies[level] = smaller = cv2.pyrDown(smaller)
    return copies


def _fill(tile: Tile, view: Image, copies: Mapping[int, Image]) -> None:
    """Samples one tile into its rectangle of the view."""
    out = view[tile.window]
    if not tile.patches:
        out[...] = 0
        return
    first, second, *_ = *tile.maps, None
    is_colour = out.dtype == np.uint8 and out.shape[2:] == (3,)
    if PREFERS_FOUR_CHANNELS and is_colour and tile.interpolation == "linear" and _is_compact(tile):
        padded = cv2.remap(_padded_sheet(tile, copies), first, second, cv2.INTER_LINEAR)
        cv2.cvtColor(padded, cv2.COLOR_BGRA2BGR, dst=out)
    elif out.dtype in PIXEL_TYPES:
        cv2.remap(_sheet(tile, copies), first, second, FLAGS[tile.interpolation], dst=out)
    else:  # labels of a type that OpenCV lacks
        x, y = np.moveaxis(first, -1, 0)
        out[...] = _pixels(tile.patches[0], copies)[np.maximum(y, 0), np.maximum(x, 0)]
        out[x < 0] = 0


def _is_compact(tile: Tile) -> bool:
    """Tells whether the tile samples so much of its sheet that it pays to bring that into the cache by a copy."""
    return math.prod(tile.sheet_shape) <= MAX_COPIED_AREA * math.prod(tile.maps[0].shape[:2])


def _sheet(tile: Tile, copies: Mapping[int, Image]) -> Image:
    """Lays the tile's patches out on its sheet. What lies between them is sampled with no weight."""
    image, is_cubic = copies[0], tile.interpolation == "cubic"
    if len(tile.patches) == 1 and not is_cubic and not _is_compact(tile):
        return _pixels(tile.patches[0], copies)
    blank = np.zeros if image.dtype.kind == "f" else np.empty  # a stray NaN would count even with no weight
    sheet = blank((*tile.sheet_shape, *image.shape[2:]), image.dtype)
    for patch in tile.patches:
        destination = sheet[patch.destination]
        if is_cubic:  # a black border would ring along the image's edge
            cv2.copyMakeBorder(_pixels(patch, copies), *(CUBIC_REACH,) * 4, cv2.BORDER_REPLICATE, dst=destination)
        else:
            _pixels(patch, copies, destination)
    return sheet


def _padded_sheet(tile: Tile, copies: Mapping[int, Image]) -> Image:
    """Lays out the sheet with a fourth channel, for linear sampling of an 8-bit colour image."""
    sheet = np.empty((*tile.sheet_shape, 4), np.uint8)
    for patch in tile.patches:
        cv2.cvtColor(_pixels(patch, copies), cv2.COLOR_BGR2BGRA, dst=sheet[patch.destination])
    return sheet


def _pixels(patch: Patch, copies: Mapping[int, Image], out: Image | None = None) -> Image:
    """Returns the pixels of a patch, and writes them to `out` if that is given."""
    if patch.level == 1:  # common at full frame rate, so it takes the quickest filter, and only where it is needed
        rows, columns = patch.source
        whole = copies[0][2 * rows.start : 2 * rows.stop, 2 * columns.start : 2 * columns.stop]
        size = columns.stop - columns.start, rows.stop - rows.start
        return cv2.resize(whole, size, dst=out, interpolation=cv2.INTER_AREA)
    pixels = copies[patch.level][patch.source]
    if out is not None:
        out[...] = pixels
    return pixels

"""Remap tables that do not alias.

Where a view shrinks the image, its table points into a smaller, smoothed copy. All copies lie in one atlas, one
below the other, so a view still takes a single cv2.remap.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from .arrays import Array, Size, pixel_grid
from .lens import Lens
from .views import Mount, View

MAX_STEP = 1.6  # source px between neighbouring view px; bilinear sampling aliases beyond this
LEVELS = 8  # each is half the size of the one before
BAND_PIXELS = 250_000  # projected at a time, to bound the memory of a large view
OUTSIDE = -8.0  # a coordinate that cv2.remap fills with black

Box = tuple[int, int, int, int]  # left, top, right, bottom; the last two are exclusive


@dataclass(frozen=True, eq=False)
class Table:
    box: Box  # the part of the view that sees anything
    x: Array  # float32 coordinates in the atlas, for that part
    y: Array
    needs: dict[int, Box]  # for each level that is used, the part of the image

    def apply(self, source: Array, out: Array) -> None:
        left, top, right, bottom = self.box
        out[:top] = out[bottom:] = out[top:bottom, :left] = out[top:bottom, right:] = 0
        if self.needs:
            cv2.remap(source, self.x, self.y, cv2.INTER_LINEAR, dst=out[top:bottom, left:right])


def build_table(lens: Lens, view: View, mount: Mount) -> Table:
    """The paper's Appendix: for each pixel of the view, where its ray falls in the image."""
    pixels = np.empty((view.height, view.width, 2), np.float32)
    rows = max(1, BAND_PIXELS // view.width)
    for top in range(0, view.height, rows):
        band = pixel_grid((view.width, min(rows, view.height - top))) + np.array([0, top])
        pixels[top : top + rows] = lens.project(view.rays(band, mount))
    x, y = pixels[..., 0], pixels[..., 1]
    width, height = lens.image_size
    seen = (x >= -0.5) & (x <= width - 0.5) & (y >= -0.5) & (y <= height - 0.5)
    levels = _levels(x, y, _level_count(lens.image_size))
    atlas_x, atlas_y = np.full((2, *seen.shape), OUTSIDE, np.float32)
    needs = {}
    for level, (top, level_width, level_height) in enumerate(_layout(lens.image_size)):
        here = seen & (levels == level)
        if here.any():
            u, v = x[here], y[here]
            needs[level] = _even_box(u, v, lens.image_size)
            offset = 0.5 if level == 1 else 0.0  # a 2x2 mean sits between its pixels; pyrDown keeps pixel (0, 0)
            atlas_x[here] = np.clip((u - offset) / 2**level, 0, level_width - 1)
            atlas_y[here] = np.clip((v - offset) / 2**level, 0, level_height - 1) + top
    left, top, box_width, box_height = cv2.boundingRect(seen.astype(np.uint8))
    part = np.s_[top : top + box_height, left : left + box_width]
    return Table((left, top, left + box_width, top + box_height), atlas_x[part].copy(), atlas_y[part].copy(), needs)


class Atlas:
    """The image and its smaller copies. The buffer is kept from frame to frame."""

    def __init__(self) -> None:
        self._buffer: Array = np.empty(0)

    def filled(self, image: Array, tables: Iterable[Table]) -> Array:
        """Fills only what `tables` read."""
        needs: dict[int, Box] = {}
        for table in tables:
            for level, box in table.needs.items():
                old = needs.get(level, box)
                needs[level] = min(old[0], box[0]), min(old[1], box[1]), max(old[2], box[2]), max(old[3], box[3])
        layout = _layout((image.shape[1], image.shape[0]))
        shape = (layout[-1][0] + layout[-1][2], *image.shape[1:])
        if self._buffer.shape != shape or self._buffer.dtype != image.dtype:
            self._buffer = np.zeros(shape, image.dtype)
        copies = [self._buffer[top : top + height, :width] for top, width, height in layout]
        if 0 in needs:
            left, top, right, bottom = needs[0]
            copies[0][top:bottom, left:right] = image[top:bottom, left:right]
        if 1 in needs:  # common at full frame rate, so it takes the quickest filter
            left, top, right, bottom = (edge // 2 for edge in needs[1])
            part, half = image[2 * top : 2 * bottom, 2 * left : 2 * right], copies[1][top:bottom, left:right]
            cv2.resize(part, (right - left, bottom - top), dst=half, interpolation=cv2.INTER_AREA)
        if max(needs, default=0) >= 2:
            smaller = cv2.pyrDown(image)
            for level in range(2, max(needs) + 1):
                copies[level][:] = smaller = cv2.pyrDown(smaller)
        return self._buffer


def _level_count(size: Size) -> int:
    return min(LEVELS, min(size).bit_length() - 1)


def _layout(size: Size) -> list[tuple[int, int, int]]:
    """The first row, the width and the height of each level."""
    layout, top = [], 0
    for level in range(_level_count(size)):
        width, height = (side // 2 if level == 1 else -(-side // 2**level) for side in size)
        layout.append((top, width, height))
        top += height
    return layout


def _levels(x: Array, y: Array, count: int) -> Array:
    step = np.ones(x.shape, np.float32)
    for axis in (0, 1):
        if x.shape[axis] > 1:
            step = np.fmax(step, np.hypot(np.gradient(x, axis=axis), np.gradient(y, axis=axis)))
    return np.clip(np.ceil(np.log2(step / MAX_STEP)), 0, count - 1).astype(np.int8)


def _even_box(x: Array, y: Array, size: Size) -> Box:
    """Holds the points, with room to interpolate."""
    left, top = (max(0, int(values.min()) - 4) & ~1 for values in (x, y))
    return left, top, min(size[0], int(x.max()) + 6), min(size[1], int(y.max()) + 6)

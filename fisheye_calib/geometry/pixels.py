"""Image sizes and grids of pixels. Pixel (0, 0) is the centre of the top-left pixel; x runs right, y down."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from .arrays import Image, Mask, Pixels

Size: TypeAlias = tuple[int, int]  # width, height in px


def size_of(image: Image) -> Size:
    """Returns an image's width and height, which NumPy's shape has the other way round."""
    return image.shape[1], image.shape[0]


def size_factor(size: Size, reference_diagonal: float) -> float:
    """Returns the factor by which px limits grow: 1 up to the reference diagonal, and in proportion beyond."""
    return max(1.0, float(np.hypot(*size)) / reference_diagonal)


def pixel_grid(size: Size, step: int = 1) -> Pixels:
    """Returns the (rows, columns, 2) centre of each step x step block of an image."""
    x, y = (np.arange(math.ceil(side / step)) * step + (step - 1) / 2 for side in size)
    return np.stack(np.meshgrid(x, y), axis=-1)


def is_inside(pixels: Pixels, size: Size) -> Mask:
    """Marks which (..., 2) pixels lie in a picture of this size. NaN does not."""
    x, y = pixels[..., 0], pixels[..., 1]
    return np.asarray((x >= -0.5) & (x <= size[0] - 0.5) & (y >= -0.5) & (y <= size[1] - 0.5))


def cell_centres(size: Size, count: int) -> Pixels:
    """Cuts an image into even cells, `count` along its longer side, and returns their (rows, columns, 2) centres."""
    columns, rows = (max(1, round(count * side / max(size))) for side in size)
    return np.asarray((pixel_grid((columns, rows)) + 0.5) * size / (columns, rows) - 0.5)

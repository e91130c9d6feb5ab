"""A frame, prepared for reading between its pixels."""

from __future__ import annotations

from functools import cached_property

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, Pixels
from ...geometry.pixels import size_factor, size_of

SMOOTHING = 0.8  # px of Gaussian sigma; with less, bilinear values depend on where in a pixel an edge falls
REFERENCE_DIAGONAL = 1700.0  # px; lengths in pixels grow with larger images, whose edges are softer
REMAP_COLUMNS = 4096  # cv2.remap takes tables of fewer than 32768 rows and columns


class SmoothImage:
    """Holds a grey frame of any depth. Its values keep their units, so no threshold on them may be absolute."""

    def __init__(self, grey: GreyImage) -> None:
        self.grey, self.size = grey, size_of(grey)
        self.scale = size_factor(self.size, REFERENCE_DIAGONAL)

    @cached_property
    def values(self) -> GreyImage:
        """Returns the smoothed frame, as (H, W) float32."""
        return smoothed(self.grey, SMOOTHING * self.scale)

    def at(self, pixels: Pixels) -> Floats:
        """Samples the smoothed frame at (..., 2) pixels."""
        return bilinear(self.values, pixels)

    def holds(self, pixels: Pixels, margin: float = 0.0) -> Mask:
        """Marks the (..., 2) pixels that are at least `margin` px inside the frame."""
        return np.asarray(((pixels >= margin) & (pixels <= np.array(self.size) - 1 - margin)).all(axis=-1))


def smoothed(grey: GreyImage, sigma: float) -> GreyImage:
    """Returns a float32 copy under a Gaussian of `sigma` px."""
    kernel = cv2.getGaussianKernel(2 * round(2.6 * sigma) + 1, sigma, cv2.CV_32F)
    return np.asarray(cv2.sepFilter2D(grey, cv2.CV_32F, kernel, kernel))


def bilinear(image: GreyImage, pixels: Pixels) -> Floats:
    """Samples a float32 image bilinearly at (..., 2) pixels, which are clamped to it."""
    count = pixels.size // 2
    table = np.zeros((count // REMAP_COLUMNS + 1, min(count + 1, REMAP_COLUMNS), 2), np.float32)
    table.reshape(-1, 2)[:count] = pixels.reshape(-1, 2)
    values = cv2.remap(image, table, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
    return np.asarray(values.ravel()[:count].reshape(pixels.shape[:-1]))

"""A frame with its small copy, and the comparisons that tell what the screen showed.

The comparisons use gradients, which exposure drift and flicker scale but do not move.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask
from ..grey import shrink

SMALL_SIDE = 480  # px: the small copy is shrunk towards this
MAX_SHRINK = 3  # shrinking more would blur away fine stripes that the sensor resolves
MIN_GRADIENT = 3.0  # grey levels per small px; above sensor noise and codec blocks
MAX_NOISE_GRADIENT = 10.0  # the same for a noisy camera; what seems noisier still is fine stripes
NOISE_QUARTILES = 6.0  # the length of a Gaussian gradient exceeds this many lower quartiles once in 30,000
STRONG_SHARE = 0.2  # of the steepest gradient: weaker ones are reflections or exposure drift
MIN_EDGE_PIXELS = 150  # small px; fewer cannot be several stripes
STEADY_CHANGE = 0.004  # share of the gradient energy that may change between frames of one pattern
STEADY_GAINS = (0.9, 1.1)  # as far as exposure and flicker scale one frame of a pattern against another
INVERSE_OPPOSITION = 0.55  # a pattern and its inverse give about 0.9, two directions about 0
PIXELS_PER_SPECK = 500  # one pixel in so many may be a glint or a hot pixel


def shrink_factor(image: GreyImage) -> int:
    """Returns how many full px one px of the small copy spans along each side."""
    return min(MAX_SHRINK, math.ceil(max(image.shape[:2]) / SMALL_SIDE))


def gradient(image: GreyImage) -> Floats:
    """Returns the (2, H, W) float32 derivatives along x and along y, in grey levels per px."""
    result = np.empty((2, *image.shape), np.float32)
    cv2.Sobel(image, cv2.CV_32F, 1, 0, dst=result[0], scale=1 / 8)
    cv2.Sobel(image, cv2.CV_32F, 0, 1, dst=result[1], scale=1 / 8)
    return result


def inner(a: Floats, b: Floats) -> Floats:
    """Returns the inner product of two (2, ...) gradients at each pixel."""
    return np.asarray(a[0] * b[0] + a[1] * b[1])


def top_level(values: GreyImage) -> float:
    """Returns nearly the maximum of an image, ignoring specks."""
    sample = values[::3, ::3].ravel()
    return float(np.sort(sample)[-1 - len(sample) // PIXELS_PER_SPECK])  # np.partition is slow on many equal values


@dataclass(frozen=True, eq=False)
class Shot:
    """Holds one frame, or the mean of several steady ones."""

    image: GreyImage  # (H, W) grey, of 8 or 16 bits
    white: float = 255.0  # full scale of `image`
    frames: int = 1

    @cached_property
    def small(self) -> GreyImage:
        """Returns the image shrunk by `shrink_factor`: float32, 0 to 255."""
        if self.image.dtype == np.float32:  # a shot that was kept only as its small copy
            return self.image
        return shrink(self.image, shrink_factor(self.image)).astype(np.float32) * np.float32(255 / self.white)

    @cached_property
    def gradient(self) -> Floats:
        """Returns the (2, h, w) gradient of the small copy."""
        return gradient(self.small)

    @cached_property
    def energy(self) -> float:
        """Returns the sum of the squared gradient, which stripes raise."""
        return float(np.vdot(self.gradient, self.gradient))

    def crop(self, window: tuple[slice, slice]) -> GreyImage:
        """Returns part of the full image as float32, 0 to 255."""
        return np.multiply(self.image[window], np.float32(255 / self.white), dtype=np.float32)


def is_steady(a: Shot, b: Shot) -> bool:
    """Tells whether two frames show the same thing, with neither torn."""
    gain = np.float32(np.clip(a.small.mean() / max(float(b.small.mean()), 1e-3), *STEADY_GAINS))
    change = a.gradient - gain * b.gradient
    squared = inner(change, change)
    above_noise = cv2.threshold(squared, _noise_floor(squared), 0, cv2.THRESH_TOZERO)[1]
    return float(above_noise.sum()) <= STEADY_CHANGE * (a.energy + b.energy)


def changed_edges(change: Floats) -> Mask:
    """Marks where a (2, H, W) difference of gradients is strong."""
    squared = inner(change, change)
    return squared > max(_noise_floor(squared), STRONG_SHARE**2 * top_level(squared))


def quiet_level(values: GreyImage) -> float:
    """Returns the lower quartile of the image's middle, where no lens is black. Of gradients, that is the noise."""
    height, width = values.shape
    sample = values[height // 4 : -height // 4 : 3, width // 4 : -width // 4 : 3].ravel()
    return float(np.sort(sample)[len(sample) // 4])


def _noise_floor(squared: GreyImage) -> float:
    """Returns the squared gradient that noise alone stays below, from an image of squared gradients."""
    return float(np.clip(NOISE_QUARTILES**2 * quiet_level(squared), MIN_GRADIENT**2, MAX_NOISE_GRADIENT**2))


def is_inverse(a: Shot, b: Shot) -> bool:
    """Tells whether the edges that changed between two shots stayed in place and swapped sides."""
    change = a.gradient - b.gradient
    edges = np.flatnonzero(changed_edges(change))
    if len(edges) < MIN_EDGE_PIXELS:
        return False
    first, second, both = (part.reshape(2, -1).take(edges, axis=1) for part in (a.gradient, b.gradient, change))
    # For exact opposites, -4 a.b = |a - b|^2.
    return bool(-4 * inner(first, second).sum() > INVERSE_OPPOSITION * inner(both, both).sum())

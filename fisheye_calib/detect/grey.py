"""Grey images of any depth and size, as every detector needs them."""

from __future__ import annotations

import math

import cv2
import numpy as np

from ..geometry.arrays import GreyImage, Image

WHITE_LEVELS = (255, 1023, 4095, 16383, 65535)  # of 8, 10, 12, 14 and 16 bits
PICTURE_SIDE = 640  # px, at most, of the picture that an observation keeps


def white_level(image: Image) -> int:
    """Returns the value of full scale. A 16-bit container may hold fewer bits, which only the values tell."""
    return 255 if image.dtype == np.uint8 else next(level for level in WHITE_LEVELS if image.max() <= level)


def shrink(image: GreyImage, factor: int) -> GreyImage:
    """Averages factor x factor blocks, and drops the rows and columns left over."""
    height, width = image.shape[0] // factor, image.shape[1] // factor
    return cv2.resize(image[: height * factor, : width * factor], (width, height), interpolation=cv2.INTER_AREA)


def picture_of(grey: GreyImage) -> GreyImage:
    """Returns a small 8-bit copy of a frame whose values run from 0 to 255."""
    return cv2.convertScaleAbs(shrink(grey, math.ceil(max(grey.shape) / PICTURE_SIDE)))


def picture_of_frame(grey: GreyImage) -> GreyImage:
    """Returns a small 8-bit copy of a frame of any depth."""
    return eight_bit(shrink(grey, math.ceil(max(grey.shape) / PICTURE_SIDE)))


def eight_bit(grey: GreyImage) -> GreyImage:
    """Converts to 8 bits, stretching 16 over the values in use, which for a thermal camera are a narrow band."""
    if grey.dtype == np.uint8:
        return grey
    low, high = np.percentile(grey[::4, ::4], [0.2, 99.8])
    return np.asarray(np.clip((grey - np.float32(low)) * np.float32(255 / max(high - low, 1)), 0, 255).astype(np.uint8))

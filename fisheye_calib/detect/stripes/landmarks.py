"""Measures how far the edges in two small images are apart, whatever their exposure."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Mask
from .shots import MIN_EDGE_PIXELS, gradient, inner, quiet_level

MIN_STEEPNESS = 0.03  # relative brightness per small px, for an edge to count as a landmark
NOISY_MIN_STEEPNESS = 0.1  # the same in the noisiest image
NOISE_MARGIN = 16.0  # times the noise; a weaker landmark would seem to move through noise alone
SHIFT_QUANTILE = 0.6  # a passer-by changes fewer landmarks than this, a move more
DARK_SHARE, DARK_LEVEL = 0.2, 5  # of the mean, and grey levels: added so that the noise of dark areas does not count
DETAIL_SIDE = 9  # small px; brightness that varies more slowly is lighting
BAND_SAMPLING = 8  # small px between the columns from which a row's flicker is judged


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Holds the edges of a small image, in a form that exposure does not change."""

    detail: GreyImage  # local contrast: the logarithm of brightness, less its local mean
    steepness: GreyImage  # the length of its gradient
    threshold: float  # the steepness from which an edge counts

    @classmethod
    def of(cls, image: GreyImage) -> Landmarks:
        """Finds the landmarks of a float32 image whose values run from 0 to 255."""
        offset = np.float32(DARK_SHARE * image.mean() + DARK_LEVEL)
        logarithm = np.log(cv2.GaussianBlur(image, (0, 0), 1.0) + offset)
        detail = logarithm - cv2.blur(logarithm, (DETAIL_SIDE, DETAIL_SIDE))
        detail_gradient = gradient(detail)
        steepness = np.sqrt(inner(detail_gradient, detail_gradient))
        threshold = np.clip(NOISE_MARGIN * quiet_level(steepness), MIN_STEEPNESS, NOISY_MIN_STEEPNESS)
        return cls(detail, steepness, float(threshold))

    def shift_to(self, other: Landmarks, where: Mask | bool = True) -> float:
        """Returns how far the landmarks within `where` moved, in small px.

        Any larger move gives 0.5 or more; images with no landmarks give 0.
        """
        steepness = np.maximum(self.steepness, other.steepness)
        marks = np.flatnonzero((steepness > max(self.threshold, other.threshold)) & where)
        if len(marks) < MIN_EDGE_PIXELS:
            return 0.0
        change = self.detail - other.detail
        change -= np.median(change[:, ::BAND_SAMPLING], axis=1, keepdims=True)  # flicker changes whole rows alike
        return float(np.quantile(np.abs(change.ravel()[marks]) / steepness.ravel()[marks], SHIFT_QUANTILE))

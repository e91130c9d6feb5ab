"""Finds the dark ellipses of a frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from ....geometry.arrays import GreyImage, Matrices, Pixels
from ....geometry.neighbours import nearest_neighbours
from ...grey import eight_bit, shrink

WINDOW_SHARES = (1 / 8, 1 / 32)  # of the picture's longer side: for a board that is near, and for a far one
DARKER, MIN_DARKER = 0.12, 4  # than the window's mean, as a share of it and in grey levels
THRESHOLDS = np.clip(np.minimum((1 - DARKER) * np.arange(256), np.arange(256) - MIN_DARKER), 0, 255).astype(np.uint8)
MIN_OUTLINE = 10  # px round a blob
MIN_FULLNESS = 0.9  # of the area of the ellipse that has the blob's moments; a triangle has 0.83
MAX_ELONGATION = 5.0  # of that ellipse: a circle that is seen 78° from its normal
MAX_BLOBS = 3000  # the largest so many are kept


class Blobs(NamedTuple):
    """Holds N ellipses, the largest first."""

    pixels: Pixels  # (N, 2) centroids
    shapes: Matrices  # (N, 2, 2) px, symmetric; each maps the unit circle onto its ellipse


def find_blobs(grey: GreyImage, most_pixels: int) -> Blobs:
    """Searches a copy of at most so many pixels. The blobs are in the frame's own."""
    factor = math.ceil(math.sqrt(grey.size / most_pixels))
    small = cv2.blur(eight_bit(shrink(grey, factor) if factor > 1 else grey), (3, 3))
    rows: Matrices = np.empty((0, 5))
    for share in WINDOW_SHARES:
        mean = cv2.blur(small, (2 * round(share * max(small.shape) / 2) + 1,) * 2)
        found = _ellipses(cv2.compare(small, cv2.LUT(mean, THRESHOLDS), cv2.CMP_LT))
        if len(rows) and len(found):
            found = found[
                nearest_neighbours(found[:, :2], rows[:, :2], 1)[1][:, 0] > np.sqrt(found[:, 2] + found[:, 4])
            ]
        rows = np.vstack([rows, found])
    rows = rows[np.argsort(-(rows[:, 2] * rows[:, 4] - rows[:, 3] ** 2))[:MAX_BLOBS]]
    variances, axes = np.linalg.eigh(rows[:, [2, 3, 3, 4]].reshape(-1, 2, 2))
    shapes = 2 * factor * (axes * np.sqrt(variances)[:, None]) @ axes.swapaxes(1, 2)
    return Blobs((rows[:, :2] + 0.5) * factor - 0.5, shapes)


def _ellipses(dark: GreyImage) -> Matrices:
    """Returns a row for each part of a mask that is nearly an ellipse: its x and y, and its moments xx, xy and yy."""
    outlines, _ = cv2.findContours(dark, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    # The outline of a hole runs the other way round, and so has a positive area.
    outer = [each for each in outlines if len(each) >= MIN_OUTLINE and cv2.contourArea(each, oriented=True) < 0]
    keys = "m00", "m10", "m01", "mu20", "mu11", "mu02"
    sums = np.array([[moments[key] for key in keys] for moments in map(cv2.moments, outer)]).reshape(-1, 6)
    rows = sums[:, 1:] / sums[:, :1]
    determinant, trace = np.maximum(rows[:, 2] * rows[:, 4] - rows[:, 3] ** 2, 0), rows[:, 2] + rows[:, 4]
    is_full = sums[:, 0] > MIN_FULLNESS * 4 * np.pi * np.sqrt(determinant)
    return np.asarray(rows[is_full & (trace < (MAX_ELONGATION + 1 / MAX_ELONGATION) * np.sqrt(determinant))])

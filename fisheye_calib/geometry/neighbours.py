"""Finds nearest neighbours among a few thousand points, by brute force.

SciPy's k-d tree searches faster, but its import takes longer than all the searches of a calibration from photographs.
"""

from __future__ import annotations

import cv2
import numpy as np

from .arrays import Floats, Indices, Mask, Pixels


def nearest_neighbours(
    queries: Pixels, points: Pixels, count: int, allowed: Mask | None = None
) -> tuple[Indices, Floats]:
    """Finds the points nearest to each of (Q, 2) queries, and returns their (Q, K) indices and distances, in order.

    K is `count`, or the number of points if that is less. Where fewer pairs are (Q, N) `allowed`, the remaining
    distances are infinite.
    """
    count = min(count, len(points))
    if not count or not len(queries):
        return np.zeros((len(queries), count), int), np.zeros((len(queries), count))
    mask = None if allowed is None else allowed.view(np.uint8)
    distances, indices = cv2.batchDistance(
        queries.astype(np.float32), points.astype(np.float32), cv2.CV_32F, normType=cv2.NORM_L2SQR, K=count, mask=mask
    )
    return np.maximum(indices, 0), np.where(indices < 0, np.inf, np.sqrt(distances))

"""Locates the screen's border in each frame of a round, which tells how the screen moved between directions.

The border shows wherever a white stripe ends on it, so each of its points is seen in one frame of each direction.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, Pixels, PlanePoints
from ...geometry.pixels import size_of
from ...observations import Outline
from .curves import sample, zero_crossings
from .directions import MIN_CONTRAST
from .motion import white_extent
from .shots import Shot, shrink_factor, top_level

BORDER_LEVEL = 0.4  # of the best contrast: about halfway up the border, under some vignetting
MIN_BORDER_POINTS = 100  # small px; a shorter contour is a speck or a seam
MOST_POINTS = 600  # closer points share their noise
SMOOTHING_PER_REACH = 0.25  # Gaussian sigma; about that under which the stripes' edges are found
EVEN_WHITE = 0.85  # least over most contrast around a point; less means that a stripe's edge is near
PROBES = np.array([[1, -1], [1, 0], [1, 1], [1.5, 0]])  # in reaches: inwards, and along the border


def trace_outline(pairs: Sequence[tuple[Shot, Shot]], reach: float) -> Outline:
    """Locates the screen's border in each pattern and inverse. An edge attains its full level within `reach` px."""
    points, inwards = _border([shot for pair in pairs for shot in pair], margin=2 * reach)
    shifts = np.full((len(points), len(pairs), 2), np.nan)
    for index, pair in enumerate(pairs):
        pattern, inverse = (cv2.GaussianBlur(s.crop(np.s_[:, :]), (0, 0), SMOOTHING_PER_REACH * reach) for s in pair)
        contrast = _probe(pattern - inverse, points, reach * inwards)
        for which, (image, sign) in enumerate(((pattern, 1), (inverse, -1))):
            white = _is_evenly_white(sign * contrast)
            shifts[white, index, which] = -white_extent(image, points, inwards, reach)[white]
    comparable = np.isfinite(shifts).sum(axis=(1, 2)) > 1
    return Outline(points[comparable], inwards[comparable], shifts[comparable])


def _border(shots: Sequence[Shot], margin: float) -> tuple[Pixels, PlanePoints]:
    """Returns (M, 2) points around all that changed, `margin` px or more inside the image, and inward normals."""
    swing = cv2.GaussianBlur(np.ptp([shot.small for shot in shots], axis=0), (0, 0), 1.0)
    found = zero_crossings(swing - BORDER_LEVEL * top_level(swing), np.ones(swing.shape, bool), MIN_BORDER_POINTS)
    points = (found.points + 0.5) * shrink_factor(shots[0].image) - 0.5
    to_image_border = np.minimum(points, np.subtract(size_of(shots[0].image), 1) - points).min(axis=1)
    kept = np.flatnonzero(found.valid & (to_image_border >= margin))
    kept = kept[:: len(kept) // MOST_POINTS + 1]
    return points[kept], found.normals[kept]


def _probe(image: GreyImage, points: Pixels, inwards: PlanePoints) -> Floats:
    """Returns the (probes, M) values just inside the border, with `inwards` as the (M, 2) unit of PROBES."""
    along = inwards[:, ::-1] * (1, -1)
    return np.array([sample(image, points + depth * inwards + side * along) for depth, side in PROBES])


def _is_evenly_white(contrast: Floats) -> Mask:
    """Marks the (M,) points that are evenly white, from the (probes, M) grey levels of a frame less its partner."""
    return np.asarray(contrast.min(axis=0) > np.maximum(EVEN_WHITE * contrast.max(axis=0), MIN_CONTRAST))

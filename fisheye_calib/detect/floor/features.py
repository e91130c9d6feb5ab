"""Distinctive spots of the ground that two cameras both see, found with no more than a guess at either one's tilt."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import cv2
import numpy as np

from ...geometry.arrays import Floats, Pixels
from ...observations.floor import Overlap
from .picture import Redrawn, texture
from .top_view import SIDE, TopView

ZOOM = 2  # over a top view's own px
DETAIL, SPAN = 0.8, 16.0  # px: the band of sizes that is kept
MIN_RESOLUTION = 0.25  # the camera's px in one of the picture's
MOST_FEATURES = 3000
RATIO = 0.85  # of the distances to the best match and to the next
TOLERANCE = 2.5  # px from the homography
MIN_MATCHES = 12  # four fit any homography, and chance adds two or three
MATCHES_IN_PATCH = 4.0

# Each view's features by moment, for as long as the view lasts, since it is matched with several others.
_FOUND: WeakKeyDictionary[TopView, dict[int, tuple[Pixels, Floats]]] = WeakKeyDictionary()


def match_ground(first: TopView, second: TopView) -> Overlap | None:
    """Returns the SIFT matches that follow one homography at all moments, or None if too few do."""
    for view in first, second:
        if view not in _FOUND:
            _FOUND[view] = {moment: _features(drawn) for moment, drawn in view.redrawn(ZOOM).items()}
    pairs: list[tuple[Pixels, Pixels]] = []
    moments: list[int] = []
    for moment in first.pictures.keys() & second.pictures.keys():
        (here, own), (there, theirs) = _FOUND[first][moment], _FOUND[second][moment]
        if min(len(here), len(there)) > 1:
            nearest = cv2.BFMatcher().knnMatch(own, theirs, 2)
            found = [(here[a.queryIdx], there[a.trainIdx]) for a, b in nearest if a.distance < RATIO * b.distance]
            pairs, moments = pairs + found, moments + [moment] * len(found)
    if len(pairs) < MIN_MATCHES:
        return None
    pixels: Pixels = np.swapaxes(pairs, 0, 1)
    homography, is_inlier = cv2.findHomography(pixels[1], pixels[0], cv2.RANSAC, TOLERANCE, maxIters=5000)
    if homography is None or np.linalg.det(homography) == 0:
        return None
    inliers = np.flatnonzero(is_inlier)
    if min(len(np.unique(own[inliers] // TOLERANCE, axis=0)) for own in pixels) < MIN_MATCHES:
        return None
    points = (pixels[:, inliers] - (ZOOM * SIDE - 1) / 2) * np.array([first.step, second.step])[:, None, None] / ZOOM
    return Overlap(points, np.array(moments)[inliers], len(inliers) / MATCHES_IN_PATCH)


def _features(drawn: Redrawn) -> tuple[Pixels, Floats]:
    visible = drawn.visible * (drawn.resolution > MIN_RESOLUTION)
    picture = np.clip(128 + 60 * texture(drawn.shades, visible, DETAIL, SPAN)[..., 0], 0, 255).astype(np.uint8)
    sift = cv2.SIFT_create(MOST_FEATURES, contrastThreshold=0.02)  # type: ignore[attr-defined]
    keypoints, descriptors = sift.detectAndCompute(picture, visible.astype(np.uint8))
    return np.reshape([keypoint.pt for keypoint in keypoints], (-1, 2)), descriptors

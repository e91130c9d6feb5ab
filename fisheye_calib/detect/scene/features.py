"""SIFT features of a fisheye picture, and their matches in another camera's.

SIFT tolerates a turn and a change of scale, but not the squeeze at a fisheye's rim. So the picture is first redrawn in
the stereographic projection, r = 2 f tan(theta / 2). That is conformal: a small patch keeps its shape wherever it lies
in the field, so two cameras' features can be compared before anything is known of their poses.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, Pixels, PlanePoints, Rays, dot, length
from ...geometry.pixels import Size, cell_centres, pixel_grid, size_of
from ...lens import Lens
from ..grey import eight_bit, picture_of
from ..visible_area import VisibleArea, image_circle

VIEW_AREA = 600_000  # px of the redrawn picture, at most; SIFT's time is in proportion
MAX_ANGLE = np.radians(115)  # from the axis; beyond, the projection grows too fast
MAP_STEP = 4  # px between the points of the view that go through the lens; the others are interpolated
RIM = 0.985  # of the way to the image circle, whose own edge is blurred
CLEARANCE = 1.0  # of a feature's diameter, between its centre and the rim
MAX_FEATURES = 3000  # the strongest; matching takes their square
MIN_CONTRAST = 0.01  # a quarter of SIFT's usual, since a rim is dim; still several times a camera's noise
RATIO = 0.8  # Lowe's: of the distance to the second best descriptor
ROUNDING = 1e-4  # of a likeness in single precision, so that two copies of a feature are never told apart
SAME_PIXEL = 1.5  # px; what lies at one place in two cameras' pictures was drawn onto them, as a time stamp is
DESCRIPTOR = (4, 4, 8)  # SIFT's rows, columns and directions


@dataclass(frozen=True, eq=False)
class Features:
    """The distinctive points of one picture."""

    pixels: Pixels  # (N, 2)
    descriptors: Floats  # (N, 128) of length 1: the roots of SIFT's histograms

    def mirrored(self, width: int) -> Features:
        """Returns the features of the same picture, `width` px wide, when it is flipped from left to right."""
        flipped = np.roll(self.descriptors.reshape(-1, *DESCRIPTOR)[:, ::-1, :, ::-1], 1, axis=-1)
        pixels = self.pixels * (-1, 1) + (width - 1, 0)
        return replace(self, pixels=pixels, descriptors=flipped.reshape(self.descriptors.shape))


def find_features(grey: GreyImage, lens: Lens) -> Features:
    """Finds the features of a picture that has the lens's size, out to the image circle."""
    grey = eight_bit(grey)
    area = image_circle([picture_of(grey)], size_of(grey))
    view = _ConformalView.of(lens, area)
    picture, is_seen = view.draw(grey, lens, area)
    sift = cv2.SIFT_create(MAX_FEATURES, contrastThreshold=MIN_CONTRAST)  # type: ignore[attr-defined]
    keypoints, histograms = sift.detectAndCompute(picture, None)
    if not keypoints:
        return Features(np.empty((0, 2)), np.empty((0, np.prod(DESCRIPTOR)), np.float32))
    points, diameters = np.array([point.pt for point in keypoints]), np.array([point.size for point in keypoints])
    room = cv2.distanceTransform(np.pad(is_seen, 1).astype(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    pixels = lens.project(view.rays(points - 0.25))  # OpenCV's SIFT doubles the picture, and reports 0.25 px too much
    is_clear = (room[tuple(points.astype(int).T[::-1])] > CLEARANCE * diameters) & np.isfinite(pixels[:, 0])
    histograms = histograms[is_clear]
    return Features(pixels[is_clear], np.sqrt(histograms / np.maximum(histograms.sum(axis=1, keepdims=True), 1)))


def match_features(first: Features, second: Features) -> Pixels:
    """Returns the (2, M, 2) pixels of the features that are each other's best match, and much better than the next."""
    if min(len(first.pixels), len(second.pixels)) < 2:
        return np.empty((2, 0, 2))
    likeness = first.descriptors @ second.descriptors.T
    rows, columns = np.arange(len(likeness)), likeness.argmax(axis=1)
    best = likeness[rows, columns]
    likeness[rows, columns] = -1
    rival_in_first = likeness.max(axis=0)
    for column in np.flatnonzero(np.bincount(columns) > 1):  # several chose it, and all but the best are its rivals
        rival_in_first[column] = max(rival_in_first[column], np.sort(best[columns == column])[-2])
    rival = np.maximum(likeness.max(axis=1), rival_in_first[columns])
    is_distinct = 1 - best + ROUNDING < RATIO**2 * (1 - rival)  # a squared distance is 2 (1 - likeness)
    pixels = np.stack([first.pixels[is_distinct], second.pixels[columns[is_distinct]]])
    pixels = pixels[:, length(pixels[0] - pixels[1]) > SAME_PIXEL]
    return np.asarray(pixels[:, np.unique(pixels[0], axis=0, return_index=True)[1]])  # SIFT may list a point twice


@dataclass(frozen=True)
class _ConformalView:
    """A stereographic picture about the lens's axis, just large enough for its field."""

    size: Size
    corner: PlanePoints  # (2,) the top-left pixel's place in the plane of 2 tan(theta / 2)
    focal: float  # px for each unit of that plane

    @classmethod
    def of(cls, lens: Lens, area: VisibleArea) -> _ConformalView:
        pixels = cell_centres(lens.image_size, 96).reshape(-1, 2)
        rays = lens.unproject(pixels[area.reach(pixels) < 1])
        rays = np.vstack([rays[rays[:, 2] > np.cos(MAX_ANGLE)], [[0.1, 0.1, 1], [-0.1, -0.1, 1]]])
        points = 2 * rays[:, :2] / (1 + rays[:, 2:])
        extent = np.ptp(points, axis=0)
        focal = float(np.sqrt(min(VIEW_AREA, 2 * np.prod(lens.image_size)) / extent.prod()))
        width, height = MAP_STEP * np.ceil(extent * focal / MAP_STEP).astype(int)
        return cls((int(width), int(height)), points.min(axis=0), focal)

    def rays(self, points: Pixels) -> Rays:
        """Returns the (..., 3) rays, not of length 1, of the view's (..., 2) pixels."""
        plane = points / self.focal + self.corner
        return np.concatenate([plane, 1 - dot(plane, plane)[..., None] / 4], axis=-1)

    def draw(self, grey: GreyImage, lens: Lens, area: VisibleArea) -> tuple[GreyImage, Mask]:
        """Returns the view, and where it shows the world. Beyond, the rim is drawn outwards, so that it has no edge."""
        rays = self.rays(pixel_grid(self.size, MAP_STEP))
        pixels = lens.project(rays)
        pixels = np.where(np.isnan(pixels), area.centre + rays[..., :2] * sum(lens.image_size), pixels)
        beyond = np.maximum(area.reach(pixels) / RIM, 1)
        pixels = area.centre + (pixels - area.centre) / beyond[..., None]
        shrink = min(np.sqrt(2 * np.prod(self.size) / grey.size), 1)  # so that the samples skip no pixels
        small = cv2.resize(grey, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
        source = cv2.resize(((pixels + 0.5) * shrink - 0.5).astype(np.float32), self.size)
        picture = cv2.remap(small, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
        return picture, cv2.resize((beyond == 1).astype(np.uint8), self.size, interpolation=cv2.INTER_NEAREST) > 0

"""Finds the edges of one stripe direction, to a fraction of a pixel."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, Pixels
from ...geometry.pixels import size_of
from ...observations import LineGroup
from ..problems import DetectionError, Problem
from .curves import MIN_CHUNKS, Crossings, condense, sample, split_into_curves, zero_crossings
from .diagnosis import SATURATED
from .directions import MIN_CONTRAST, Direction
from .motion import motion_between
from .shots import Shot, shrink_factor, top_level

SMOOTHING_PER_DIAGONAL = 1 / 2000  # Gaussian sigma; keeps noise from breaking the soft edges of large images
MIN_SMOOTHING = 0.8  # px; less leaves steps between pixels in the edge
CHUNK_PER_DIAGONAL = 1 / 72  # edge points this close share their noise, so one mean stands for them
MIN_CHUNK = 5  # points
SIDE_SHARE = 0.12  # of the best contrast, on both sides of an edge
MAX_LOPSIDED = 0.06  # difference of the two sides over their sum; more is the screen's border or an occluder
LOPSIDED_MEDIANS = 6.0  # the same limit in a noisy image, as a multiple of the typical point's figure
FLICKER = 0.005  # of the contrast; rows that differ by less are evened out at the cost of more noise than they hold
FAINT_LINE = 0.35  # of the typical line's contrast; fainter lines are reflections
TYPICAL_LINE_PERCENTILE = 75  # of the lines' contrast; above the median, as half of them may be reflections
BAND_ROWS = 3.0  # px; flicker is evened out over this many rows
CLIPPED_LEVEL = 0.985  # when edges cross this near white, both frames are saturated there
MIN_REACH, MAX_REACH = 2.0, 20.0  # px to each side of an edge: past the sharpest blur, and short of the next edge
SHARP_PERCENTILE = 90  # of the edges' steepness: those that have the screen's full contrast
STRIPE_PERCENTILES = (10, 90)  # of the screen's grey levels: its black and its white, without specks
MIN_HALF_STRIPE = 2.0  # small px; a thinner stripe is not resolved
MAX_HALF_STRIPE = 0.25  # of the image's shorter side; a wider patch is no stripe


class Traced(NamedTuple):
    """Holds the edges of one direction."""

    lines: LineGroup
    motion: float = 0.0  # px RMS across the stripes, between the pattern and its inverse
    reach: float = MIN_REACH  # px from an edge to the stripes' full level


class _Sides(NamedTuple):
    """Holds one frame's (N,) grey levels on the two sides of each edge point."""

    white: Floats
    dark: Floats


def edges_with_inverse(direction: Direction) -> Traced:
    """Finds the zero crossings of pattern minus inverse, in which the room, gamma and the bloom of white cancel.

    If the screen moved between the two frames, they lie midway. Raises DetectionError if there is no screen, or if
    it is overexposed.
    """
    assert direction.inverse is not None
    near = cv2.dilate(direction.lit.astype(np.uint8), np.ones((5, 5), np.uint8))
    region = _ScreenRegion(direction.pattern.image, near)
    pattern, inverse = region.smooth_crop(direction.pattern), region.smooth_crop(direction.inverse)
    found = zero_crossings(pattern - inverse, region.mask, region.min_points)
    if not found.valid.any():
        return Traced(LineGroup.of([]))

    top = top_level(direction.contrast)
    reach = _edge_reach(found, 2 * top)
    ahead, behind = found.beside(reach)
    first = _Sides(white=sample(pattern, ahead), dark=sample(pattern, behind))
    second = _Sides(white=sample(inverse, behind), dark=sample(inverse, ahead))
    contrast_ahead, contrast_behind = first.white - second.dark, second.white - first.dark
    valid = found.valid & _is_strong(np.minimum(contrast_ahead, contrast_behind), top)
    valid &= region.holds(ahead) & region.holds(behind)
    if valid.sum() < region.min_points:
        return Traced(LineGroup.of([]))

    contrast = np.maximum(contrast_ahead + contrast_behind, 1e-3)
    valid &= _is_balanced((contrast_ahead - contrast_behind) / contrast, found.points, valid)
    level = (2 * sample(pattern, found.points) - first.dark - second.dark) / contrast  # 0 at black, 1 at white
    if _is_overexposed(level, first, second, valid):
        raise DetectionError(Problem.TOO_BRIGHT)
    motion = motion_between(pattern, inverse, found.points[valid], found.normals[valid], reach)

    offset = _exposure_part(_difference_at_edge(level, first, second) / contrast, found.points, valid)
    shift = offset * contrast / found.steepness
    return Traced(region.lines(found, np.clip(shift, -reach, reach), valid, contrast, reach), motion, reach)


def edges_alone(direction: Direction, lit: Mask) -> LineGroup:
    """Finds the edges of a pattern with no inverse, at half the local contrast.

    `lit` is the small mask of where any frame of the round changed. Raises DetectionError if there is no screen.
    """
    half_stripe = _half_stripe_width(direction.pattern.small, lit)
    screen = _closed(lit, 2 * half_stripe)
    region = _ScreenRegion(direction.pattern.image, cv2.erode(screen, np.ones((3, 3), np.uint8)))
    image = region.smooth_crop(direction.pattern)
    local_mean = region.enlarge(_mean_over_stripes(direction.pattern.small, screen, half_stripe))
    found = zero_crossings(image - local_mean, region.mask, region.min_points)
    if not found.valid.any():
        return LineGroup.of([])

    top = float(np.ptp(np.percentile(direction.pattern.small[screen > 0], STRIPE_PERCENTILES)))
    reach = _edge_reach(found, top)
    ahead, behind = found.beside(reach)
    white, dark = sample(image, ahead), sample(image, behind)
    shift = ((white + dark) / 2 - sample(image, found.points)) / found.steepness
    valid = found.valid & _is_strong(white - dark, top) & (np.abs(shift) < reach / 2)
    valid &= region.holds(ahead) & region.holds(behind)
    return region.lines(found, shift, valid, white - dark, reach)


class _ScreenRegion:
    """Crops the full image to the box round a small mask, and holds the settings that follow from the image's size."""

    def __init__(self, image: GreyImage, mask: GreyImage) -> None:
        diagonal = float(np.hypot(*size_of(image)))
        self.sigma = max(MIN_SMOOTHING, SMOOTHING_PER_DIAGONAL * diagonal)
        self.chunk = max(MIN_CHUNK, round(CHUNK_PER_DIAGONAL * diagonal))
        self.min_points = MIN_CHUNKS * self.chunk
        self.factor = shrink_factor(image)
        x, y, width, height = cv2.boundingRect(mask)
        if min(width, height) < MIN_CHUNK:
            raise DetectionError(Problem.NO_SCREEN)
        self.in_small = np.s_[y : y + height, x : x + width]
        self.in_full = np.s_[y * self.factor : (y + height) * self.factor, x * self.factor : (x + width) * self.factor]
        self.origin = self.factor * np.array([x, y])
        self.mask = self.enlarge(mask, cv2.INTER_NEAREST) > 0

    def enlarge(self, small: GreyImage, interpolation: int = cv2.INTER_LINEAR) -> GreyImage:
        """Returns this part of a small image, at full resolution."""
        return cv2.resize(small[self.in_small], None, fx=self.factor, fy=self.factor, interpolation=interpolation)

    def smooth_crop(self, shot: Shot) -> GreyImage:
        """Returns this part of a shot's full image, blurred by `sigma`: float32, 0 to 255."""
        return cv2.GaussianBlur(shot.crop(self.in_full), (0, 0), self.sigma)

    def holds(self, points: Pixels) -> Mask:
        """Marks the (N, 2) points, in the region's coordinates, that lie on the mask and off the region's border."""
        x, y = np.rint(points).astype(int).T
        height, width = self.mask.shape
        inside = (x > 0) & (y > 0) & (x < width - 1) & (y < height - 1)
        return np.asarray(inside & self.mask[np.where(inside, y, 0), np.where(inside, x, 0)])

    def lines(self, found: Crossings, shift: Floats, valid: Mask, contrast: Floats, reach: float) -> LineGroup:
        """Returns the valid crossings, moved by `shift` px along their normals, as curves in the full image.

        Curves of low `contrast` are left out.
        """
        index, curve = split_into_curves(found, valid, round(reach) + 1)
        if not len(index):
            return LineGroup.of([])
        curve_contrast = (np.bincount(curve, contrast[index]) / np.maximum(np.bincount(curve), 1))[curve]
        clear = curve_contrast > FAINT_LINE * np.percentile(curve_contrast, TYPICAL_LINE_PERCENTILE)
        points = found.points + shift[:, None] * found.normals + self.origin
        blur = reach / np.sqrt(2 * np.pi)  # the sigma of the Gaussian that makes a step this steep
        return condense(points.take(index[clear], axis=0), curve[clear], self.chunk, blur)


def _edge_reach(found: Crossings, contrast: float) -> float:
    """Returns how far from an edge, in px, the stripes reach their full level."""
    steepness = np.percentile(found.steepness[found.valid], SHARP_PERCENTILE)
    return float(np.clip(contrast / steepness, MIN_REACH, MAX_REACH))


def _is_strong(contrast: Floats, top: float) -> Mask:
    """Marks which edge points stand out from noise and reflections, on a screen whose best contrast is `top`."""
    return contrast > max(SIDE_SHARE * top, MIN_CONTRAST / 2)


def _is_balanced(lopsided: Floats, points: Pixels, valid: Mask) -> Mask:
    """Marks which edge points have the same contrast on both sides, apart from what exposure explains."""
    excess = np.abs(lopsided - _exposure_part(lopsided, points, valid))
    return np.asarray(excess <= max(MAX_LOPSIDED, LOPSIDED_MEDIANS * float(np.median(excess[valid]))))


def _difference_at_edge(level: Floats, first: _Sides, second: _Sides) -> Floats:
    """Returns pattern minus inverse on the true edge, in grey levels. Exposure or flicker makes it not zero."""
    return np.asarray(level * (first.white - first.dark - second.white + second.dark) + first.dark - second.dark)


def _exposure_part(values: Floats, points: Pixels, valid: Mask) -> Floats:
    """Returns the part of (N,) noisy values that exposure explains: one figure, or under flicker one for each row."""
    row = np.rint(points[:, 1]).astype(int)
    sums = np.column_stack([np.bincount(row, np.where(valid, values, 0)), np.bincount(row, valid)])
    total, count = cv2.GaussianBlur(sums, (1, 0), 0, sigmaY=BAND_ROWS).T
    by_row, overall = (total / np.maximum(count, 1e-9))[row], np.median(values[valid])
    flickers = np.median(np.abs(by_row - overall)[valid]) > FLICKER
    return by_row if flickers else np.full(len(values), overall)


def _is_overexposed(level: Floats, first: _Sides, second: _Sides, valid: Mask) -> bool:
    """Tells whether the two frames cross at the clipped white of either."""
    saturated = max(np.median(first.white[valid]), np.median(second.white[valid])) > SATURATED
    return bool(saturated and np.median(level[valid]) > CLIPPED_LEVEL)


def _half_stripe_width(small: GreyImage, lit: Mask) -> float:
    """Returns half the width of the widest white stripe, in small px."""
    white = (lit & (small > small[lit].mean())).astype(np.uint8)
    half_width = float(cv2.distanceTransform(white, cv2.DIST_L2, 3).max())
    return min(max(half_width, MIN_HALF_STRIPE), MAX_HALF_STRIPE * min(lit.shape))


def _mean_over_stripes(small: GreyImage, screen: GreyImage, half_stripe: float) -> GreyImage:
    """Returns the mean grey level of the few stripes around each pixel. Only pixels where `screen` is 1 count."""
    side = 2 * round(3 * half_stripe) + 1
    box, weight = (side, side), screen.astype(np.float32)
    sums, weights = (cv2.blur(cv2.blur(image, box), box) for image in (small * weight, weight))
    return np.asarray(sums / np.maximum(weights, np.float32(1e-4)))


def _closed(mask: Mask, radius: float) -> GreyImage:
    """Closes a mask by a disc, into 0 and 1, in a time that does not depend on the radius."""
    pad = int(radius) + 2
    padded = np.pad(mask, pad, mode="reflect")
    grown = cv2.distanceTransform((~padded).astype(np.uint8), cv2.DIST_L2, 5) <= radius
    closed = cv2.distanceTransform(grown.astype(np.uint8), cv2.DIST_L2, 5) > radius
    return closed[pad:-pad, pad:-pad].astype(np.uint8)

"""One stripe direction as the camera saw it, and how two of them relate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..arrays import Array
from .shots import MIN_EDGE_PIXELS, Shot, changed_edges, gradient, inner, shrink, top_level

CELL = 8  # small px over which the stripes' orientation is pooled
SAME_DIRECTION = 0.85  # mean cosine of twice the angle between two sets of stripes
LIT_SHARE = 0.2  # of the screen's best contrast: keeps the vignetted rim, drops exposure drift
MIN_CONTRAST = 8.0  # grey levels
ROOM_SHIFT = 0.35  # small px by which the room may seem to move, through noise
OUTLINE_SHIFT = 0.8  # small px; the screen's outline is less sharp, since stripes end on it
FEATURE_SLOPE = 0.03  # relative brightness per small px, for an edge to count as a landmark
SHIFT_QUANTILE = 0.6  # a passer-by changes fewer landmarks than this, a move more


@dataclass(frozen=True, eq=False)
class Direction:
    """A stripe pattern with its inverse, or else with the black screen, or else alone."""

    pattern: Shot
    inverse: Shot | None = None
    black: Shot | None = None

    @cached_property
    def contrast(self) -> Array:
        """Small image of what the screen changed."""
        other = self.inverse or self.black
        return self.pattern.small if other is None else cv2.absdiff(self.pattern.small, other.small)

    @cached_property
    def lit(self) -> Array:
        return lit_area(self.contrast)

    @cached_property
    def orientation(self) -> Array:
        """Complex, for each cell: the stripes' doubled angle, scaled by their strength."""
        other = self.inverse or self.black
        change = self.pattern.gradient if other is None else self.pattern.gradient - other.gradient
        x, y = change * changed_edges(change)
        return shrink(x * x - y * y, CELL) + 2j * shrink(x * y, CELL)

    @property
    def quality(self) -> float:
        """A torn or blended frame lowers the total contrast; frames that repeat were not torn."""
        repeats = sum(shot.frames > 1 for shot in (self.pattern, self.inverse) if shot)
        return float(self.contrast.sum()) * (1 + 0.1 * repeats)

    @cached_property
    def outline(self) -> Array:
        """Small image of the screen's area, with the seams between the stripes closed."""
        return cv2.morphologyEx(self.contrast, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))


def lit_area(contrast: Array) -> Array:
    return contrast > max(MIN_CONTRAST, LIT_SHARE * top_level(contrast))


def same_direction(a: Direction, b: Direction) -> bool:
    product = a.orientation * b.orientation.conj()
    return bool(product.real.sum() > SAME_DIRECTION * np.abs(product).sum())


def orthogonal_order(directions: Sequence[Direction]) -> list[Direction]:
    """Four directions, with each next to its orthogonal partner and the first still first.

    Perspective changes the angles between directions but not their circular order, so partners alternate in it.
    """
    first, *others = directions
    turns = [np.angle(np.sum(other.orientation * first.orientation.conj())) % (2 * np.pi) for other in others]
    partner = others.pop(int(np.argsort(turns)[1]))
    return [first, partner, *others]


def same_place(a: Direction, b: Direction) -> bool:
    """Whether neither the camera nor the screen visibly moved between two directions."""
    if a.inverse is not None and b.inverse is not None:
        room = cv2.dilate((a.lit | b.lit).astype(np.uint8), np.ones((11, 11), np.uint8)) == 0
        screens = (np.maximum(d.outline, 0.5 * top_level(d.outline)) for d in (a, b))
        return _shift(a.pattern.small, b.pattern.small, room) < ROOM_SHIFT and _shift(*screens) < OUTLINE_SHIFT
    if a.black is not None and b.black is not None:
        return a.black is b.black or _shift(a.black.small, b.black.small) < ROOM_SHIFT
    return True


def _shift(a: Array, b: Array, where: Array | bool = True) -> float:
    """How far the landmarks of two small images are apart, in px; about 1 or more for any larger move."""
    first, second = _detail(a), _detail(b)
    slopes = [np.sqrt(inner(field, field)) for field in (gradient(first), gradient(second))]
    slope = np.maximum(*slopes)
    landmarks = (slope > FEATURE_SLOPE) & where
    if landmarks.sum() < MIN_EDGE_PIXELS:
        return 0.0
    return float(np.quantile(np.abs(first - second)[landmarks] / slope[landmarks], SHIFT_QUANTILE))


def _detail(image: Array) -> Array:
    """Local contrast, which is the same at any exposure. The offset keeps dark noise from counting."""
    logarithm = np.log(cv2.GaussianBlur(image, (0, 0), 1.0) + np.float32(0.2 * image.mean() + 5))
    return logarithm - cv2.blur(logarithm, (9, 9))

"""One stripe direction as the camera saw it, and how two of them relate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Mask, Matrices
from ..grey import shrink
from .landmarks import Landmarks
from .shots import Shot, changed_edges, top_level

CELL = 8  # small px over which the stripes' orientation is pooled
DIRECTIONS = 4  # in a full round: two orthogonal pairs
SAME_DIRECTION = 0.85  # mean cosine of twice the angle between two sets of stripes
LIT_SHARE = 0.2  # of the screen's best contrast: keeps the vignetted rim, drops exposure drift
MIN_CONTRAST = 8.0  # grey levels
ROOM_SHIFT = 0.25  # small px by which the room may seem to move, through noise
OUTLINE_SHIFT = 0.8  # small px; the screen's outline is less sharp, since stripes end on it
OUTLINE_LEVELS = (0.3, 0.6)  # of the best contrast: all below is room, and all above is screen
REPEAT_BONUS = 0.1  # share of quality added for each shot of several frames; more than noise can change it


@dataclass(frozen=True, eq=False)
class Direction:
    """Holds a stripe pattern with its inverse, or else with the black screen, or else alone."""

    pattern: Shot
    inverse: Shot | None = None
    black: Shot | None = None

    @cached_property
    def contrast(self) -> GreyImage:
        """Returns a small image of how much the screen changed each pixel, in grey levels."""
        other = self.inverse or self.black
        return self.pattern.small if other is None else cv2.absdiff(self.pattern.small, other.small)

    @cached_property
    def lit(self) -> Mask:
        """Returns a small mask of where the screen changed the image."""
        return lit_area(self.contrast)

    @cached_property
    def orientation(self) -> Matrices:
        """Returns a complex number for each cell, with the stripes' doubled angle and their strength."""
        other = self.inverse or self.black
        change = self.pattern.gradient if other is None else self.pattern.gradient - other.gradient
        x, y = change * changed_edges(change)
        return shrink(x * x - y * y, CELL) + 2j * shrink(x * y, CELL)

    @property
    def quality(self) -> float:
        """Scores the frames.

        A torn or blended frame lowers the total contrast, and frames that repeat were not torn.
        """
        repeats = sum(shot.frames > 1 for shot in (self.pattern, self.inverse) if shot)
        return float(self.contrast.sum()) * (1 + REPEAT_BONUS * repeats)

    @cached_property
    def near_screen(self) -> Mask:
        """Returns `lit`, grown by a few small px to take in the screen's border and glow."""
        return cv2.dilate(self.lit.astype(np.uint8), np.ones((11, 11), np.uint8)) > 0

    @cached_property
    def room(self) -> Landmarks:
        """Returns the landmarks of the whole view. With no inverse, and so no outline, they are the black frame's."""
        if self.inverse is not None:
            # Together the two frames light the room evenly, so faint stripes and their reflections are no landmarks.
            return Landmarks.of((self.pattern.small + self.inverse.small) / 2)
        return Landmarks.of((self.black or self.pattern).small)

    @cached_property
    def outline(self) -> Landmarks:
        """Returns the landmarks of the screen's border, once the stripes are merged and their brightness levelled."""
        area = cv2.morphologyEx(self.contrast, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
        return Landmarks.of(np.clip(area / np.float32(top_level(area) + 1), *OUTLINE_LEVELS) * np.float32(255))


def lit_area(contrast: GreyImage) -> Mask:
    """Marks where an image of changes in grey level is strong enough to be the screen."""
    return contrast > max(MIN_CONTRAST, LIT_SHARE * top_level(contrast))


def same_direction(a: Direction, b: Direction) -> bool:
    """Tells whether the stripes run the same way wherever both show them."""
    product = a.orientation * b.orientation.conj()
    return bool(product.real.sum() > SAME_DIRECTION * np.abs(product).sum())


def orthogonal_order(directions: Sequence[Direction]) -> list[Direction]:
    """Returns four directions, with each next to its orthogonal partner and the first still first.

    Perspective changes the angles between directions but not their circular order, so partners alternate in it.
    """
    first, *others = directions
    turns = [np.angle(np.sum(other.orientation * first.orientation.conj())) % (2 * np.pi) for other in others]
    partner = others.pop(int(np.argsort(turns)[1]))
    return [first, partner, *others]


def same_room(a: Direction, b: Direction) -> bool:
    """Tells whether the camera stood still between two directions, as far as the room shows."""
    if (a.inverse is None) != (b.inverse is None) or not all(d.inverse or d.black for d in (a, b)):
        return True
    return a.room.shift_to(b.room, ~(a.near_screen | b.near_screen)) < ROOM_SHIFT


def same_pose(a: Direction, b: Direction) -> bool:
    """Tells whether both the camera and the screen stood still. Someone who walks between them may make it false."""
    if a.inverse is not None and b.inverse is not None:
        return same_room(a, b) and a.outline.shift_to(b.outline) < OUTLINE_SHIFT
    return same_room(a, b) and a.room.shift_to(b.room, a.near_screen | b.near_screen) < ROOM_SHIFT

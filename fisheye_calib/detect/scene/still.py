"""Tells the edges that stay where they are: those of a repeated picture, of the vehicle's body, and of an overlay."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Floats, Mask, dot, length, unit
from ...observations import Arcs

ALONG, ACROSS = 0.7, 0.2  # of the spacing of an arc's points: how near a point of another arc must be to lie on it
ALIKE = np.cos(np.radians(10))  # between two edges that are one
REPEAT_SHARE = 0.6  # of a picture's points; a camera that has not moved finds about 0.8 of them again
FIXED_SHARE = 0.5  # of an arc's points
FIXED_PICTURES = 1 / 4  # of the other pictures; the light hides an edge of the body in many


def repeats(arcs: Arcs, other: Arcs) -> bool:
    """Tells whether a picture shows the edges of another, in the same places."""
    return bool(len(arcs.pixels)) and float(_lies_on(arcs, other).mean()) > REPEAT_SHARE


def without_fixed(pictures: Sequence[Arcs]) -> list[Arcs]:
    """Leaves out the arcs that stay in place while the scene changes. No picture may repeat another."""
    kept, least = [], max(1, FIXED_PICTURES * (len(pictures) - 1))
    for arcs in pictures:
        seen = sum((_lies_on(arcs, other) for other in pictures if other is not arcs), np.zeros(len(arcs.pixels)))
        kept.append(arcs.only(arcs.shares(seen >= least) <= FIXED_SHARE))
    return kept


def _lies_on(arcs: Arcs, other: Arcs) -> Mask:
    """Marks the (N,) points that lie on an arc of the other picture, with the same side brighter."""
    is_on = np.zeros(len(arcs.pixels), bool)
    if not len(arcs.pixels) or not len(other.pixels):
        return is_on
    spacings = length(arcs.steps)
    nearest = other.tree.query(arcs.pixels, distance_upper_bound=ALONG * spacings.max())[1]
    near = np.flatnonzero(nearest < len(other.pixels))
    offsets: Floats = (other.pixels[nearest[near]] - arcs.pixels[near]) / spacings[near, None]
    onward = unit(arcs.steps[near])
    is_close = (length(offsets) < ALONG) & (np.abs(dot(offsets, onward[:, ::-1] * (-1, 1))) < ACROSS)
    is_on[near] = is_close & (dot(onward, unit(other.steps[nearest[near]])) > ALIKE)
    return is_on

"""Measures how wide the lens sees, and how much of that the data spans."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..detect.visible_area import VisibleArea
from ..geometry.arrays import Floats, Pixels, PlanePoints
from ..lens import PolynomialLens
from ..lens.models.radial import incidence

DIRECTIONS = 180  # of the lines through the centre, a degree apart; the first is horizontal
RIM_POINTS = 720  # the polygon through them is within 0.01 px of a circle of 1000 px


@dataclass(frozen=True)
class Span:
    """Holds angles in degrees from one side of the image to the other, through the lens's centre."""

    seen_deg: float  # by the image; NaN if the model ends before the image does
    covered_deg: float  # by the outline of the data


@dataclass(frozen=True)
class FieldOfView:
    """Holds the angles that the visible area spans, and how much of it the data covers."""

    horizontal: Span
    vertical: Span
    widest: Span  # across the image circle if one shows, and otherwise from corner to corner
    covered_share: float  # of that part's pixels, which lie within the outline of the data


def field_of_view(lens: PolynomialLens, area: VisibleArea, points: Pixels) -> FieldOfView:
    """Measures the field, and the part that the convex hull of the (N, 2) data spans.

    Holes within that do not count.
    """
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * area.image_size - 0.5
    visible, data = _hull(np.vstack([area.rim(RIM_POINTS), corners[area.reach(corners) <= 1]])), _hull(points)
    seen, covered = _spans_deg(lens, visible), _spans_deg(lens, data)
    widest = seen.max()
    if area.radii is None:
        angles = np.degrees(incidence(lens.unproject(corners)))
        widest = np.max(angles[:2] + angles[2:])
    seen_and_covered = (seen[0], covered[0]), (seen[DIRECTIONS // 2], covered[DIRECTIONS // 2]), (widest, covered.max())
    horizontal, vertical, across = (Span(float(a), float(min(b, a))) for a, b in seen_and_covered)
    share = cv2.contourArea(data.astype(np.float32)) / cv2.contourArea(visible.astype(np.float32))
    return FieldOfView(horizontal, vertical, across, min(share, 1.0))


def _hull(points: Pixels) -> Pixels:
    """Returns the (K, 2) corners of the convex hull of (N, 2) points."""
    return np.asarray(cv2.convexHull(points.astype(np.float32))[:, 0], float)


def _spans_deg(lens: PolynomialLens, polygon: Pixels) -> Floats:
    """Returns the degrees that a convex (K, 2) polygon spans on each line through the centre; 0 if they miss."""
    turns = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    ends = _chords(polygon - lens.centre, directions)
    angles = np.sign(ends) * incidence(lens.unproject(lens.centre + ends[..., None] * directions))
    return np.asarray(np.degrees(angles[1] - angles[0]))


def _chords(polygon: PlanePoints, directions: PlanePoints) -> Floats:
    """Returns the (2, D) distances at which (D, 2) lines through the origin enter and leave a convex polygon, or 0."""
    along, across = directions @ polygon.T, directions[:, ::-1] * (-1, 1) @ polygon.T
    next_along, next_across = np.roll(along, -1, axis=1), np.roll(across, -1, axis=1)
    crosses = (across > 0) != (next_across > 0)
    at = along + (next_along - along) * across / np.where(crosses, across - next_across, 1)
    ends = at.min(axis=1, where=crosses, initial=np.inf), at.max(axis=1, where=crosses, initial=-np.inf)
    return np.where(crosses.any(axis=1), ends, 0.0)

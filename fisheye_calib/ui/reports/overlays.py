"""The residuals, as magnified arrows on the pictures that they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...geometry.arrays import Floats, Image, Indices, Pixels, length, rms
from ...geometry.pixels import size_of
from ...observations import Observation
from ..drawing import draw_arrows, draw_dots, round_magnification

MAX_OVERLAYS = 12
SIZE = 400, 300  # px
FILL = 0.8  # of an overlay's width or height that the points take up; the rest is for their arrows
MAX_ZOOM = 4.0  # overlay px for each px of the kept picture; more shows only blur
TYPICAL_ARROW = 11.0  # overlay px, at most, for the RMS residual
ARROW_SPACING = 11  # overlay px; closer arrows hide each other
CONTRAST = 0.55  # of the picture, so that the arrows stand out on white
WHITE_PERCENTILE = 95  # of its grey levels; a lamp must not leave the target dark
YELLOW, RED = (40, 235, 255), (50, 50, 255)


@dataclass(frozen=True, eq=False)
class Overlay:
    """Holds the part of one position's picture in which its points lie, with their residuals drawn on it."""

    name: str
    picture: Image  # 8-bit BGR, of SIZE
    rms_px: float
    worst_px: float


def residual_overlays(positions: Sequence[Observation], residuals: Sequence[Floats]) -> tuple[list[Overlay], float]:
    """Returns overlays of the positions that fit worst, the worst first, and the magnification of all their arrows.

    `residuals` has (n, 2, 2) for each position: every point in use, and the px from there to the fit.
    """
    pairs = [(position, arrows) for position, arrows in zip(positions, residuals, strict=False) if len(arrows)]
    worst = sorted(pairs, key=lambda pair: -rms(pair[1][:, 1]))[:MAX_OVERLAYS]
    if not worst:
        return [], 1.0
    typical = np.median([_zoom(position) * rms(length(arrows[:, 1])) for position, arrows in worst])
    magnification = round_magnification(TYPICAL_ARROW, float(typical))
    return [_overlay(position, arrows, magnification) for position, arrows in worst], magnification


def _zoom(position: Observation) -> float:
    """Returns how many px of the overlay one px of the image spans."""
    fitting = FILL * np.min(SIZE / np.maximum(np.ptp(position.points, axis=0), 1))
    return float(min(fitting, MAX_ZOOM * position.picture.shape[1] / position.image_size[0]))


def _overlay(position: Observation, residuals: Floats, magnification: float) -> Overlay:
    """Draws yellow arrows for the points in use, and red dots for a board's corners that the fit left out."""
    points, arrows, zoom = residuals[:, 0], residuals[:, 1], _zoom(position)
    middle = (position.points.min(axis=0) + position.points.max(axis=0)) / 2
    origin = (np.array(SIZE) - 1) / 2 - zoom * middle  # where the image's pixel (0, 0) lands
    canvas, sizes = _backdrop(position, zoom, origin), length(arrows)
    shown = _longest_in_each_cell(zoom * points + origin, sizes)
    draw_arrows(canvas, zoom * points[shown] + origin, zoom * magnification * arrows[shown], SIZE, YELLOW)
    if position.corners is not None:
        left_out = ~np.isin(position.points @ (1, 1j), points @ (1, 1j))
        draw_dots(canvas, zoom * position.points[left_out] + origin, SIZE, RED, 7)
    return Overlay(position.name, canvas, rms(sizes), float(sizes.max()))


def _backdrop(position: Observation, zoom: float, origin: Pixels) -> Image:
    """Returns the picture, dimmed, with the image's pixel p at zoom p + origin."""
    picture = position.picture
    step = round(max(position.image_size) / max(size_of(picture)))  # it was shrunk by whole blocks, from the top left
    shift = origin + zoom * (step - 1) / 2
    overlay_from_picture = np.column_stack([zoom * step * np.eye(2), shift])
    grey: Image = cv2.warpAffine(picture, overlay_from_picture, SIZE)
    white = max(float(np.percentile(grey[::8, ::8], WHITE_PERCENTILE)), 1.0)
    dimmed = cv2.convertScaleAbs(cv2.convertScaleAbs(grey, alpha=255 / white), alpha=CONTRAST)
    return np.asarray(cv2.cvtColor(dimmed, cv2.COLOR_GRAY2BGR))


def _longest_in_each_cell(points: Pixels, sizes: Floats) -> Indices:
    """Thins (N, 2) points of the overlay, but never hides the largest of their (N,) residuals."""
    order = np.argsort(-sizes)
    cells = (points[order] // ARROW_SPACING) @ (1, SIZE[0])
    return np.asarray(order[np.unique(cells, return_index=True)[1]])

"""The live picture: coverage so far, the edges or corners last found, and one instruction."""

from __future__ import annotations

import textwrap

import cv2
import numpy as np

from ..detect.coverage import RIM_ZONE, SECTORS, Coverage
from ..detect.stripes.directions import DIRECTIONS
from ..geometry.arrays import Image
from ..geometry.pixels import size_of
from ..workflows.live.capture import Status
from .drawing import canvas_from, draw_curves, draw_edges, on_canvas, whole_squares

SIDE = 640  # px
BANNER = 72  # px, below the picture
BANNER_CHARACTERS = 54
GREEN, ORANGE, YELLOW, WHITE = (90, 220, 90), (30, 140, 255), (60, 230, 255), (255, 255, 255)
BANNER_COLOURS = {"ready": (64, 112, 29), "problem": (18, 74, 154), "working": (126, 80, 36)}


def render_preview(frame: Image | None, status: Status) -> Image:
    """Draws the preview as 8-bit BGR, SIDE px wide. With no frame, the last position's picture stands in, dimmed."""
    if frame is None:
        frame = status.positions[-1].picture // 4 if status.positions else np.zeros((3, 4), np.uint8)
    picture = canvas_from(frame, SIDE)
    if status.coverage is not None:
        _tint_covered(picture, status)
        _draw_rim(picture, status.coverage)
    if status.latest is not None:
        draw_edges(picture, status.latest, YELLOW)
    return np.vstack([np.pad(picture, [(0, 0), (0, SIDE - picture.shape[1]), (0, 0)]), _banner(status)])


def _tint_covered(picture: Image, status: Status) -> None:
    """Turns the picture green, in place, wherever a position has points, or a board has whole squares."""
    width, height = size_of(picture)
    cells = np.zeros((max(1, height // 4), max(1, width // 4)), np.uint8)
    for position in status.positions:
        x, y = np.rint(on_canvas(position.points, cells, position.image_size)).astype(int).T
        cells[np.clip(y, 0, cells.shape[0] - 1), np.clip(x, 0, cells.shape[1] - 1)] = 255
        if position.corners is not None:
            squares = on_canvas(whole_squares(position.corners), cells, position.image_size)
            cv2.fillPoly(cells, list(np.rint(squares).astype(np.int32)), (255,))
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (9, 9))
    covered = cv2.resize(cv2.morphologyEx(cells, cv2.MORPH_CLOSE, disc, borderValue=(0,)), (width, height)) > 127
    tinted = cv2.add(cv2.convertScaleAbs(picture, alpha=0.85), (0, 36, 0, 0))  # type: ignore[call-overload]
    cv2.copyTo(tinted, covered.astype(np.uint8), picture)


def _draw_rim(picture: Image, coverage: Coverage) -> None:
    """Draws an arc just inside the rim for each sector: green once it is covered, and orange until then."""
    area = coverage.area
    rim = area.centre + 0.97 * (area.rim() - area.centre)
    sectors = area.sector(rim)
    for index in range(len(SECTORS)):
        turn = 30 if index == 0 else 0  # the first sector spans the end and the start of `rim`, which this joins
        arc = np.roll(rim, turn, axis=0)[np.roll(sectors, turn) == index]
        colour = GREEN if coverage.sector_reach[index] >= RIM_ZONE else ORANGE
        draw_curves(picture, [arc], area.image_size, colour, 4)


def _banner(status: Status) -> Image:
    """Draws the instruction, the count of positions, and a bar for the progress of the round."""
    if status.is_problem:
        tone = "problem"
    elif status.ready:
        tone = "ready"
    else:
        tone = "working"
    banner = np.full((BANNER, SIDE, 3), BANNER_COLOURS[tone], np.uint8)
    lines = textwrap.wrap(status.instruction, BANNER_CHARACTERS, max_lines=2, placeholder="...")
    for row, line in enumerate(lines):
        cv2.putText(banner, line, (10, 22 + 23 * row), cv2.FONT_HERSHEY_SIMPLEX, 0.62, WHITE, 1, cv2.LINE_AA)
    count = f"{len(status.positions)} positions"
    cv2.putText(banner, count, (10, BANNER - 9), cv2.FONT_HERSHEY_SIMPLEX, 0.45, WHITE, 1, cv2.LINE_AA)
    banner[-4:, : SIDE * status.directions // DIRECTIONS] = YELLOW
    return banner

"""The markers inside a grid's cells, read by OpenCV's decoder from patches that are rectified one by one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from ....geometry.arrays import GreyImage, Indices, Mask, Pixels, length
from ..grid import CELL_CORNERS, Grid
from ..sampling import SmoothImage

INTERIOR = np.linspace(0.22, 0.78, 5)  # of a cell, each way: where to look for a marker's bits
BUSY = 0.17  # standard deviation within a cell, over the board's contrast, from which it holds a marker
PATCH, PADDING = 60, 8  # px of a rectified cell, and of the white round it
MOST_CELLS, MOSAIC_COLUMNS = 25, 5  # the least squeezed are read; their numbers tell those of the rest
BIT_MARGIN = 0.3  # of a bit's side: its edge, which blur mixes with the next bit, is not read
MIN_PERIMETER = 0.25  # of the mosaic's longer side; a marker that fills half of its patch has 0.32
MIN_AGREEING = 3  # markers; two fit a layout of any width


class Markers(NamedTuple):
    """The markers that were read in a grid's cells."""

    cells: Indices  # (M, 2)
    ids: Indices  # (M,)


class Numbering(NamedTuple):
    """A grid whose indices are the board's own."""

    grid: Grid
    columns: int  # of the layout that fits
    agreeing: int  # markers


Layout = Callable[[Indices], Indices]  # (M,) ids -> the (M, 2) cells that hold them


def detect_markers(
    picture: GreyImage, dictionary: str, *, window: int, min_perimeter: float, border_bits: int = 1
) -> tuple[Indices, Pixels]:
    """Runs OpenCV's marker detector on an 8-bit picture, and returns the (M,) ids and their (M, 4, 2) corners in px.

    `dictionary` is a name such as "APRILTAG_36h11". `window` is the side in px of the adaptive threshold's window, and
    `min_perimeter` is the least perimeter of a marker over the picture's longer side. The corners run clockwise from
    the marker's top left, and are good to about a pixel. An OpenCV with no aruco module finds nothing.
    """
    outlines, ids = (), None
    if aruco := getattr(cv2, "aruco", None):
        is_from_4_7 = hasattr(aruco, "ArucoDetector")
        codes = aruco.getPredefinedDictionary(getattr(aruco, f"DICT_{dictionary}"))
        settings = aruco.DetectorParameters() if is_from_4_7 else aruco.DetectorParameters_create()
        settings.markerBorderBits, settings.minMarkerPerimeterRate = border_bits, min_perimeter
        settings.perspectiveRemoveIgnoredMarginPerCell = BIT_MARGIN
        settings.adaptiveThreshWinSizeMin = settings.adaptiveThreshWinSizeMax = window | 1
        if is_from_4_7:
            outlines, ids, _ = aruco.ArucoDetector(codes, settings).detectMarkers(picture)
        else:
            # Before 4.6, an outline that only one window finds is dropped (opencv_contrib #3192). An even side is
            # rounded up, so this runs the same window twice.
            settings.adaptiveThreshWinSizeMin, settings.adaptiveThreshWinSizeStep = (window | 1) - 1, 1
            outlines, ids, _ = aruco.detectMarkers(picture, codes, parameters=settings)
    return np.array([] if ids is None else ids, int).ravel(), np.array(outlines, float).reshape(-1, 4, 2)


def busy_cells(image: SmoothImage, grid: Grid, cells: Indices) -> Mask:
    """Returns a (C,) mask of those of the grid's (C, 2) cells that are not of one plain shade."""
    u, v = (share.ravel() for share in np.meshgrid(INTERIOR, INTERIOR))
    weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v])
    values = image.at(weights @ grid.pixels[grid.find(cells[:, None] + CELL_CORNERS)])
    ordered = np.sort(values, axis=None)
    return np.asarray(values.std(axis=1) > BUSY * (ordered[-1 - len(ordered) // 20] - ordered[len(ordered) // 20]))


def read_markers(
    image: SmoothImage, grid: Grid, cells: Indices, dictionaries: Iterable[str], *, border_bits: int, trim: int
) -> dict[str, Markers]:
    """Returns what each dictionary finds in (C, 2) cells; nothing, if OpenCV has no aruco.

    `trim` px of each patch's edge are made white, so that a marker stands clear of the squares round its cell.
    """
    if not len(cells):
        return {}
    quads = grid.pixels[grid.find(cells[:, None] + CELL_CORNERS)]
    widest = np.argsort(-length(quads - np.roll(quads, 1, axis=1)).min(axis=1))[:MOST_CELLS]
    mosaic = _mosaic([_patch(image.grey, quad, trim) for quad in quads[widest]])
    found = {}
    for name in dictionaries:
        ids, corners = detect_markers(
            mosaic, name, window=PATCH // 2 + 1, min_perimeter=MIN_PERIMETER, border_bits=border_bits
        )
        if len(ids):
            column, row = (corners.mean(axis=1) // (PATCH + 2 * PADDING)).astype(int).T
            found[name] = Markers(cells[widest][row * MOSAIC_COLUMNS + column], ids)
    return found


def number_grid(grid: Grid, markers: Markers, layouts: Iterable[tuple[int, Layout]]) -> Numbering | None:
    """Turns and shifts the grid onto the layout that most markers agree with. None if that is in doubt.

    Each layout comes with its number of columns. Of two as wide that fit equally well, the first is taken.
    """
    turned = [(grid.indices, markers.cells)]
    for _ in range(3):
        indices, cells = turned[-1]
        turned.append((indices[:, ::-1] * (-1, 1), cells[:, ::-1] * (-1, 1) - (1, 0)))
    votes = []
    for columns, layout in layouts:
        expected = layout(markers.ids)
        for turn, (_, cells) in enumerate(turned):
            shift, count = Counter(map(tuple, (expected - cells).tolist())).most_common(1)[0]
            votes.append((count, columns, turn, shift))
    count, columns, turn, shift = max(votes, key=lambda vote: vote[0])
    rival_count = max(vote[0] for vote in votes if vote[1:3] != (columns, turn))
    if count < MIN_AGREEING or count == rival_count:
        return None
    return Numbering(replace(grid, indices=turned[turn][0] + shift), columns, count)


def _patch(grey: GreyImage, quad: Any, trim: int) -> GreyImage:
    """Returns the cell within a (4, 2) quadrilateral as an 8-bit square of full contrast, on white."""
    image_from_patch = cv2.getPerspectiveTransform(
        (PATCH * CELL_CORNERS - 0.5).astype(np.float32), quad.astype(np.float32)
    )
    patch = cv2.warpPerspective(grey, image_from_patch, (PATCH, PATCH), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    inner = patch[trim : PATCH - trim, trim : PATCH - trim].astype(np.float32)
    levelled = 255 * (inner - inner.min()) / max(float(np.ptp(inner)), 1.0)
    return np.pad(levelled.astype(np.uint8), PADDING + trim, constant_values=255)


def _mosaic(patches: list[GreyImage]) -> GreyImage:
    """Returns the patches in rows, so that one call of the decoder reads them all."""
    patches = patches + [np.full_like(patches[0], 255)] * (-len(patches) % MOSAIC_COLUMNS)
    return np.vstack([np.hstack(patches[i : i + MOSAIC_COLUMNS]) for i in range(0, len(patches), MOSAIC_COLUMNS)])

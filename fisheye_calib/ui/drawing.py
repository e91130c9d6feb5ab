"""Drawing that the preview and the report share. Colours are BGR."""

from __future__ import annotations

from collections.abc import Iterable

import cv2
import numpy as np

from ..detect.grey import white_level
from ..geometry.arrays import Image, Pixels, length
from ..geometry.pixels import Size, size_of
from ..observations import Arcs, Observation

Colour = tuple[int, int, int]
PALETTE = ((60, 200, 255), (255, 190, 70), (120, 230, 90), (200, 120, 255), (90, 110, 255), (230, 230, 90))
SUBPIXEL_BITS = 4  # OpenCV draws at fixed-point coordinates, with this many bits after the point
ALIASING_SCALE = 0.3  # shrinking further needs the slower averaging, or stripes turn into moiré
HEAD_SHARE, MAX_HEAD = 0.4, 5.0  # an arrow's head: of its length, and in px of the canvas
MAX_MAGNIFICATION = 10_000.0  # of arrows; more would show only rounding


def canvas_from(image: Image, longest_side: int) -> Image:
    """Returns an 8-bit BGR copy to draw on."""
    scale = longest_side / max(image.shape[:2])
    size = max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale))
    small = cv2.resize(image, size, interpolation=cv2.INTER_AREA if scale < ALIASING_SCALE else cv2.INTER_LINEAR)
    small = cv2.convertScaleAbs(small, alpha=255 / white_level(small))
    return small if small.ndim == 3 else cv2.cvtColor(small, cv2.COLOR_GRAY2BGR)


def on_canvas(points: Pixels, canvas: Image, image_size: Size) -> Pixels:
    """Returns where (..., 2) pixels of an image of `image_size` lie on a resized copy of it."""
    return (points + 0.5) * size_of(canvas) / image_size - 0.5


def draw_curves(canvas: Image, curves: Iterable[Pixels], image_size: Size, colour: Colour, thickness: int = 1) -> None:
    """Draws open, smoothed polylines. Each curve is (N, 2), in the pixels of an image of `image_size`."""
    if not (curves := list(curves)):
        return
    fixed = np.rint(on_canvas(np.concatenate(curves), canvas, image_size) * 2**SUBPIXEL_BITS).astype(np.int32)
    ends = np.cumsum([len(curve) for curve in curves]).tolist()
    lines = [fixed[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    cv2.polylines(canvas, lines, False, colour, thickness, cv2.LINE_AA, SUBPIXEL_BITS)


def draw_dots(canvas: Image, points: Pixels, image_size: Size, colour: Colour, diameter: int) -> None:
    """Draws a dot at each of (N, 2) pixels of an image of `image_size`. The diameter is in px of the canvas."""
    draw_curves(canvas, np.stack([points, points], axis=1), image_size, colour, diameter)


def draw_arrows(canvas: Image, starts: Pixels, arrows: Pixels, image_size: Size, colour: Colour) -> None:
    """Draws arrows from (N, 2) pixels of an image of `image_size`, along (N, 2) px."""
    longest_head = MAX_HEAD * image_size[0] / canvas.shape[1]
    back = -arrows * (longest_head / np.maximum(length(arrows), longest_head / HEAD_SHARE))[:, None]
    tips, aside = starts + arrows, back[:, ::-1] * (0.45, -0.45)
    draw_curves(
        canvas, np.stack([starts, tips, tips + back + aside, tips + back - aside, tips], axis=1), image_size, colour
    )


def round_magnification(wanted: float, actual: float) -> float:
    """Returns the largest of ... 1, 2, 5, 10, 20 ... that makes a length of `actual` no longer than `wanted`."""
    most = wanted / max(actual, wanted / MAX_MAGNIFICATION)
    decade = 10.0 ** np.floor(np.log10(most))
    return float(decade * max((step for step in (2, 5) if step * decade <= most), default=1))


def draw_edges(canvas: Image, position: Observation, colour: Colour) -> None:
    """Draws the first two directions, which make a grid, or all edges of a scene.

    A board's lines break at each corner that was not seen.
    """
    if (grid := position.corners) is None:
        groups = position.groups if isinstance(position.measurement, Arcs) else position.groups[:2]
        draw_curves(canvas, [line for group in groups for line in group.lines()], position.image_size, colour)
        return
    draw_curves(canvas, _runs(grid) + _runs(grid.transpose(1, 0, 2)), position.image_size, colour)
    seen = np.pad(np.isfinite(grid[..., 0]), 1)
    has_neighbour = seen[:-2, 1:-1] | seen[2:, 1:-1] | seen[1:-1, :-2] | seen[1:-1, 2:]
    draw_dots(canvas, grid[seen[1:-1, 1:-1] & ~has_neighbour], position.image_size, colour, 3)


def whole_squares(grid: Pixels) -> Pixels:
    """Returns the (M, 4, 2) squares of a (rows, columns, 2) grid whose four corners were all seen."""
    squares = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)
    if not np.isfinite(grid[1:] + grid[:-1]).any():  # an asymmetric circle grid's stand on their tips
        squares = np.stack([grid[:-2, 1:-1], grid[1:-1, 2:], grid[2:, 1:-1], grid[1:-1, :-2]], axis=2)
    return np.asarray(squares[np.isfinite(squares).all(axis=(2, 3))])


def _runs(grid: Pixels) -> list[Pixels]:
    """Returns each stretch of two or more corners along the rows of a (rows, columns, 2) grid, which NaN ends."""
    corners = np.pad(grid, [(0, 0), (1, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
    changes = np.flatnonzero(np.diff(np.isfinite(corners[:, 0]))) + 1
    return [corners[start:end] for start, end in changes.reshape(-1, 2).tolist() if end - start > 1]

"""The picture that `compare` writes."""

from __future__ import annotations

import cv2
import numpy as np

from ...geometry.arrays import Image
from ...quality.comparison import Comparison
from ..drawing import draw_curves
from .charts import NO_DATA, map_colours

CELL = 3  # px of the picture, for each cell of the map
MIN_WIDTH, LEGEND_HEIGHT, MARGIN = 768, 112, 40  # px
BAR_ROWS = slice(10, 28)
LEAST_PX = 1e-3  # where the scale starts at the lowest; less is no difference
MIN_DECADES = 2


def difference_map(comparison: Comparison) -> Image:
    """Draws the map over its colour scale, as 8-bit BGR.

    That is logarithmic, as lenses part quickly beyond their data.
    """
    low = int(np.floor(np.log10(max(comparison.rms_px / 3, LEAST_PX))))
    high = max(int(np.ceil(np.log10(max(np.nanmax(comparison.map_px), LEAST_PX)))), low + MIN_DECADES)
    colours = map_colours((np.log10(np.maximum(comparison.map_px, LEAST_PX)) - low) / (high - low))
    picture = cv2.resize(colours, None, fx=CELL, fy=CELL, interpolation=cv2.INTER_NEAREST)
    height, width = picture.shape[:2]
    caption = f"RMS {comparison.rms_px:.3f} px, worst {comparison.worst_px:.3f} px"
    if comparison.beyond_rms_px is not None:
        covered = cv2.resize(comparison.is_covered.astype(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST)
        outlines = cv2.findContours(covered, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        draw_curves(picture, [np.vstack([line[:, 0], line[0]]) for line in outlines], (width, height), (255, 255, 255))
        caption += f", inside the white line ({comparison.covered_angle_deg:.0f} degrees from the axis)"
    spare = max(0, MIN_WIDTH - width)
    picture = np.pad(picture, [(0, 0), (spare // 2, spare - spare // 2), (0, 0)], constant_values=NO_DATA)
    return np.vstack([picture, _legend(width + spare, low, high, caption)])


def _legend(width: int, low: int, high: int, caption: str) -> Image:
    """Draws a colour bar from 10^low to 10^high px, and the words below it."""
    legend = np.full((LEGEND_HEIGHT, width, 3), 255, np.uint8)
    legend[BAR_ROWS, MARGIN:-MARGIN] = map_colours(np.linspace(0, 1, width - 2 * MARGIN)[None])
    for power, x in enumerate(np.linspace(MARGIN, width - MARGIN - 1, high - low + 1).astype(int), low):
        legend[BAR_ROWS.stop : BAR_ROWS.stop + 5, x] = 0
        _write(legend, f"{10.0**power:g}", int(x), 48)
    _write(legend, "Difference in px, after the best rotation. Grey: not compared.", width // 2, 76)
    _write(legend, caption, width // 2, 98)
    return legend


def _write(canvas: Image, text: str, middle: int, baseline: int) -> None:
    """Writes one centred line of ASCII."""
    (width, _), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)
    cv2.putText(canvas, text, (middle - width // 2, baseline), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 0), 1, cv2.LINE_AA)

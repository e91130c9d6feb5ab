"""The report's pictures, as HTML fragments. They are drawn directly, as a plotting library takes longer to import
than the calibration takes to run."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape

import cv2
import numpy as np

from ...detect.visible_area import VisibleArea
from ...geometry.arrays import Floats, Image, length
from ...geometry.pixels import pixel_grid
from ...lens import PolynomialLens
from ...lens.models.correction import Correction
from ...lens.models.polynomial import BASES
from ..drawing import draw_arrows, round_magnification

MAP_SIDE = 640  # px
NO_DATA = 238  # grey level
CHART = 520, 390  # width, height
MARGIN = 48
IDEAL_COLOURS = ("#2a78c2", "#1d9050", "#c8641e")
SCALE_PERCENTILE = 98  # of a map's values, at the top of its colour bar; a few wild cells must not flatten the rest
MIN_SCALE = 1e-4  # px at the top of the colour bar, for a map of zeros
MAX_CHART_ANGLE = 175  # degrees; the stereographic radius is infinite at 180
JPEG_QUALITY = 70  # thin lines stay clear, at under half the bytes of OpenCV's default
FIELD_CELLS, CELLS_PER_ARROW = 80, 4  # of the correction's map, along its longer side
MIN_HEIGHT_SCALE = 1e-4  # of a board's width, at the ends of the colour bar; flatter than that is flat
HEIGHT_COLOURS = ((172, 102, 33), (247, 247, 247), (43, 24, 178))  # BGR: away from the camera, flat, and towards it
UNSEEN_CORNER = 150  # grey level, which no height has


def image_tag(image: Image, description: str, suffix: str = ".jpg") -> str:
    """Returns an <img> that holds its own data, as ".jpg" or ".png". `description` is its alt text."""
    kind, settings = ("png", []) if suffix == ".png" else ("jpeg", [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
    data = base64.b64encode(cv2.imencode(suffix, image, settings)[1].tobytes()).decode()
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">'


def heat_map(values: Floats, description: str) -> str:
    """Draws (rows, columns) figures in px as HTML, with a colour bar. NaN is left blank."""
    top = _scale_top(values)
    return image_tag(_enlarged(map_colours(values / top)), description, ".png") + _pixel_bar(top)


def correction_map(correction: Correction, area: VisibleArea) -> tuple[str, float]:
    """Draws the correction as HTML, with its size as colour and its direction as arrows. Returns their scale too."""
    step = max(1, round(max(area.image_size) / FIELD_CELLS))
    cells = pixel_grid(area.image_size, step)
    shifts = correction.shift(cells.reshape(-1, 2)).reshape(cells.shape)
    sizes = np.where(area.reach(cells) <= 1, length(shifts), np.nan)
    top = _scale_top(sizes)
    picture, magnification = _enlarged(map_colours(sizes / top)), round_magnification(1.5 * CELLS_PER_ARROW * step, top)
    some = (slice(CELLS_PER_ARROW // 2, None, CELLS_PER_ARROW),) * 2
    shown, extent = np.isfinite(sizes[some]), (cells.shape[1] * step, cells.shape[0] * step)
    draw_arrows(picture, cells[some][shown], magnification * shifts[some][shown], extent, (255, 255, 255))
    return image_tag(picture, "The correction over the image") + _pixel_bar(top), magnification


def height_map(heights: Floats) -> str:
    """Draws a board's (rows, columns) heights over its width, a cell for each corner, with a colour bar."""
    top = max(float(np.nanmax(np.abs(heights))), MIN_HEIGHT_SCALE)
    heights = np.rot90(heights) if heights.shape[0] > heights.shape[1] else heights
    channels = [np.interp(heights, (-top, 0, top), stops) for stops in np.transpose(HEIGHT_COLOURS)]
    colours = np.nan_to_num(np.dstack(channels), nan=UNSEEN_CORNER).astype(np.uint8)
    ticks = f"{100 * top:.2g}% away", "flat", f"{100 * top:.2g}% towards the camera"
    return image_tag(_enlarged(colours), "The board's shape", ".png") + _bar(np.array(HEIGHT_COLOURS), ticks)


def radius_chart(lens: PolynomialLens, covered_deg: float) -> str:
    """Draws the paper's Fig. 7, as SVG: radius against angle from the axis, for this lens and the ideal projections."""
    width, height = CHART
    degrees = np.linspace(0, min(MAX_CHART_ANGLE, 10 * np.ceil(covered_deg / 10 + 0.5)), 100)
    theta = np.radians(degrees)
    ours = length(lens.project(np.column_stack([np.sin(theta), np.zeros_like(theta), np.cos(theta)])) - lens.centre)
    ideals = {name: lens.focal * base.radius(theta) for name, base in BASES.items()}
    top = 1.05 * float(ideals["stereographic"][-1])

    def x(angle: float) -> float:
        """Returns the chart's coordinate for an angle in degrees."""
        return round(float(MARGIN + angle / degrees[-1] * (width - MARGIN - 16)), 1)

    def y(radius: float) -> float:
        """Returns the chart's coordinate for a radius in px."""
        return round(float(height - MARGIN - min(radius, top) / top * (height - MARGIN - 10)), 1)

    def curve(radii: Floats, row: int, label: str, style: str) -> str:
        """Draws one radius for each of `degrees` as a line, with its entry in that row of the key."""
        points = " ".join(f"{x(a)},{y(r)}" for a, r in zip(degrees, radii, strict=True) if np.isfinite(r))
        key = f'<path d="M62 {20 + 18 * row}h26" {style}/><text x="94" y="{24 + 18 * row}">{label}</text>'
        return f'<polyline fill="none" {style} points="{points}"/>{key}'

    parts = [f'<path d="M{x(covered_deg)} {y(0)}V{y(top)}H{x(degrees[-1])}V{y(0)}z" fill="#eee"/>']
    for angle in range(0, int(degrees[-1]) + 1, 15):
        parts.append(f'<path d="M{x(angle)} {y(0)}V{y(top)}" stroke="#dde"/>')
        parts.append(f'<text x="{x(angle)}" y="{y(0) + 16}" text-anchor="middle">{angle}°</text>')
    radius_step = float(f"{top / 6:.0e}")  # about six ticks, rounded to one significant digit
    for radius in np.arange(0, top, radius_step):
        parts.append(f'<path d="M{x(0)} {y(radius)}H{x(degrees[-1])}" stroke="#dde"/>')
        parts.append(f'<text x="{MARGIN - 6}" y="{y(radius) + 4}" text-anchor="end">{radius:g}</text>')
    parts.append(curve(ours, 0, "this lens", 'stroke="#111" stroke-width="3"'))
    for row, ((name, radii), colour) in enumerate(zip(ideals.items(), IDEAL_COLOURS, strict=True), 1):
        parts.append(curve(radii, row, name, f'stroke="{colour}" stroke-width="1.6" stroke-dasharray="6 4"'))
    caption = "radius in px against angle from the axis; grey: not covered"
    parts.append(f'<text x="{width / 2}" y="{height - 10}" text-anchor="middle">{caption}</text>')
    return (
        f'<svg role="img" aria-label="{caption}" viewBox="0 0 {width} {height}" font-size="13">{"".join(parts)}</svg>'
    )


def map_colours(shares: Floats) -> Image:
    """Returns 8-bit BGR for (rows, columns) values from 0 to 1, and grey for NaN."""
    levels = (255 * np.clip(np.nan_to_num(shares), 0, 1)).astype(np.uint8)
    colours = np.asarray(cv2.applyColorMap(levels, cv2.COLORMAP_VIRIDIS))
    colours[np.isnan(shares)] = NO_DATA
    return colours


def _scale_top(values: Floats) -> float:
    """Returns the px at the top of a map's colour bar."""
    return max(float(np.nanpercentile(values, SCALE_PERCENTILE)), MIN_SCALE)


def _enlarged(cells: Image) -> Image:
    """Returns each cell as a square of whole pixels, to nearly MAP_SIDE in all."""
    factor = max(1, MAP_SIDE // max(cells.shape[:2]))
    return np.asarray(cv2.resize(cells, None, fx=factor, fy=factor, interpolation=cv2.INTER_NEAREST))


def _pixel_bar(top: float) -> str:
    """Returns the colour bar of `map_colours`, from 0 to `top` px."""
    return _bar(map_colours(np.linspace(0, 1, 9)[None])[0], ("0", f"{top / 2:.2g}", f"{top:.2g} px or more"))


def _bar(colours: Image, ticks: tuple[str, str, str]) -> str:
    """Returns a gradient through (N, 3) BGR colours, with words at its start, middle and end."""
    stops = ",".join(f"rgb({r},{g},{b})" for b, g, r in colours)
    return (
        f'<div class="bar" style="background:linear-gradient(90deg,{stops})"></div>'
        f'<div class="ticks">{"".join(f"<span>{tick}</span>" for tick in ticks)}</div>'
    )


def html_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns an HTML table of escaped cells. An empty `head` gives no heading row."""

    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row(head, 'th') if head else ''}{''.join(row(cells, 'td') for cells in rows)}</table>"

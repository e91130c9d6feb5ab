"""The calibration report: one self-contained HTML page."""

from __future__ import annotations

from html import escape
from itertools import chain, cycle
from string import Template

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Image, length
from ...geometry.pixels import pixel_grid
from ...lens import Lens
from ...quality.field_of_view import Span, field_of_view
from ...quality.result import Solution
from ...quality.scene import SceneQuality
from ...rectify.views import View
from ...rig import Mount
from ..drawing import PALETTE, canvas_from, draw_curves, draw_edges, on_canvas
from ..result_view import view_ahead
from ..templates import page
from .charts import MAP_SIDE, correction_map, heat_map, height_map, html_table, image_tag, radius_chart
from .overlays import residual_overlays

RESIDUAL_CELLS = 32  # across the image
SCENE_PICTURES, SCENE_SIDE = 6, 640  # that are shown with their lines, and their px
UNGROUPED = (255, 255, 255)
AFTER_SIZE, AFTER_FOV = (480, 360), 110.0  # px and degrees, of the rectified picture


def render_report(solution: Solution, name: str) -> str:
    """Returns the whole HTML page, with `name` in its heading and every picture inside it."""
    quality, lens = solution.quality, solution.lens
    is_scene = isinstance(quality, SceneQuality)
    values = dict(zip(lens.parameter_names, lens.parameters, strict=True))
    parameters = [(key, f"{values[key]:.7g}", f"{sigma:.2g}") for key, sigma in quality.standard_deviations.items()]
    rejects = [(r.name, "all" if r.kind == "position" else f"{r.kind}: {r.count}", r.reason) for r in quality.rejects]
    return Template(page("report")).substitute(
        name=escape(name),
        tone="doubtful" if quality.doubtful else "" if quality.good else "warned",
        verdict=escape(quality.verdict),
        remarks="".join(f"<p>{escape(text)}</p>" for text in (*quality.warnings, *quality.notes)),
        lens=html_table((), _lens_figures(solution)),
        figures=html_table((), _fit_figures(solution)),
        coverage=image_tag(_coverage(solution), "Where the target was seen"),
        residuals=heat_map(_residual_cells(solution), "Residuals over the image"),
        uncertainty=heat_map(solution.uncertainty_map, "Uncertainty over the image"),
        curve=radius_chart(lens, quality.covered_angle_deg),
        board=_board_shape(solution),
        correction=_correction(solution),
        overlays=_scene_lines(solution) if is_scene else _overlays(solution),
        rejects=html_table(("Position", "What", "Why"), rejects) if rejects else "<p>Nothing.</p>",
        pictures=_straightened(solution) if is_scene else _before_and_after(solution),
        parameters=html_table(("Parameter", "Value", "Standard deviation"), parameters),
    )


def _lens_figures(solution: Solution) -> list[tuple[str, str, str]]:
    """Returns the rows that say what lens this is."""
    lens, area = solution.lens, solution.coverage.area
    field = field_of_view(lens, area, solution.points)
    right, down = np.array(lens.centre) - (np.array(lens.image_size) - 1) / 2
    focal = f"{lens.focal:.2f} px" if lens.aspect == 1 else f"{lens.focal:.2f}, {lens.focal * lens.aspect:.2f} px"
    axes = "" if lens.aspect == 1 else ", along x and y"
    off_middle = f"{right:+.1f}, {down:+.1f} px from the middle of the " + "{}x{} image".format(*lens.image_size)
    return [
        ("Focal length", focal, f"per radian at the centre{axes}"),
        ("Centre", "{:.2f}, {:.2f} px".format(*lens.centre), off_middle),
        _span_row("Horizontal field", field.horizontal),
        _span_row("Vertical field", field.vertical),
        _span_row("Diagonal field" if area.radii is None else "Full circle", field.widest),
        ("Covered area", f"{field.covered_share:.0%}", "of the visible image lies within the outline of the data"),
    ]


def _span_row(label: str, span: Span) -> tuple[str, str, str]:
    """Returns a field of view, and the part of it that is measured rather than extrapolated."""
    covered = f"the data spans {span.covered_deg:.1f}°"
    if np.isnan(span.seen_deg):
        return label, "unknown", f"{covered}, and the model ends before the image does"
    return label, f"{span.seen_deg:.1f}°", f"{covered}; the rest is extrapolated"


def _fit_figures(solution: Solution) -> list[tuple[str, str, str]]:
    """Returns the rows that say how far to trust it."""
    quality = solution.quality
    bound = f"{quality.uncertainty_px:.3f} px, {quality.uncertainty_deg:.3f}°"
    seen = quality.evidence if isinstance(quality, SceneQuality) else f"in {quality.positions} positions"
    return [
        ("Uncertainty", bound, "95% bound on the RMS error, out to the covered angle"),
        ("Covered angle", f"{quality.covered_angle_deg:.1f}°", "from the optical axis"),
        ("Held-out error", f"{quality.held_out_px:.3f} px", "of each position, under a lens fitted without it"),
        ("Residual", f"{quality.residual_px:.3f} px", f"RMS over {len(solution.points):,} points"),
        ("Target", "; ".join(quality.targets), seen),
        ("Model", quality.model, f"method: {quality.method}"),
    ]


def _board_shape(solution: Solution) -> str:
    """Returns the section on the board's shape, or nothing if that is not known."""
    heights = solution.board_heights
    if heights is None or not np.isfinite(heights).any():
        return ""
    relief = 100 * (np.nanmax(heights) - np.nanmin(heights))
    unseen = " Grey corners were not seen." if np.isnan(heights).any() else ""
    words = (
        f"Each corner's height, which the fit allows for: {relief:.2g}% of the width from lowest to highest.{unseen}"
    )
    return _section("Board shape", words, height_map(heights))


def _correction(solution: Solution) -> str:
    """Returns the section on the correction, or nothing for a lens that needs none."""
    correction = solution.lens.correction
    if correction is None:
        return ""
    picture, magnification = correction_map(correction, solution.coverage.area)
    words = f"The shift of each pixel, on top of the symmetric lens ({', '.join(correction.parts)})."
    return _section("Correction field", f"{words} Arrows are magnified {magnification:g} times.", picture)


def _overlays(solution: Solution) -> str:
    """Returns the section of residuals on the pictures, or nothing for a solution that holds no residuals."""
    overlays, magnification = residual_overlays(solution.positions, solution.residuals)
    if not overlays:
        return ""
    count = len(solution.positions)
    which = f"All {count} positions" if len(overlays) == count else f"The worst {len(overlays)} of {count} positions"
    words = (
        f"{which}, the worst first. Each arrow runs from a measured point towards the fit, "
        f"magnified {magnification:g} times. Where they crowd, the longest is drawn."
    )
    if any(position.corners is not None for position in solution.positions):
        words += " Red corners were left out."
    figures = (_figure(o.picture, f"{o.name}: {o.rms_px:.3f} px RMS, worst {o.worst_px:.2f} px") for o in overlays)
    return _section("Residuals on the pictures", words, f'<div class="strip many">{"".join(figures)}</div>')


def _scene_lines(solution: Solution) -> str:
    """Returns the section that shows a scene's straight lines on some of its pictures."""
    figures = []
    for position in solution.positions[:: -(-len(solution.positions) // SCENE_PICTURES)]:
        canvas = canvas_from(position.picture, SCENE_SIDE) // 2
        for group, colour in zip(position.groups, chain([UNGROUPED], cycle(PALETTE)), strict=False):
            draw_curves(canvas, group.lines(), position.image_size, colour)
        figures.append(_figure(canvas, position.name))
    words = (
        "Lines of one colour are parallel in space. White lines follow no such direction, and only count as straight."
    )
    return _section("The lines that were used", words, f'<div class="strip">{"".join(figures)}</div>')


def _section(heading: str, words: str, html: str) -> str:
    """Returns an HTML section, in which the heading and the words are escaped."""
    return f'<section><h2>{escape(heading)}</h2>\n<p class="aside">{escape(words)}</p>{html}</section>'


def _figure(picture: Image, caption: str) -> str:
    """Returns an HTML figure, whose caption is escaped."""
    return f"<figure>{image_tag(picture, caption)}<figcaption>{escape(caption)}</figcaption></figure>"


def _coverage(solution: Solution) -> Image:
    """Returns the first picture, dimmed, under the rim and each position's lines in a colour of its own."""
    canvas = canvas_from(solution.positions[0].picture, MAP_SIDE) // 4
    for position, colour in zip(solution.positions, cycle(PALETTE)):
        draw_edges(canvas, position, colour)
    rim = solution.coverage.area.rim()
    draw_curves(canvas, [np.vstack([rim, rim[:1]])], solution.lens.image_size, (255, 255, 255))
    return canvas


def _residual_cells(solution: Solution) -> Floats:
    """Returns the (rows, columns) RMS residual in px over a coarse grid; NaN in cells with no points."""
    size = solution.lens.image_size
    columns, rows = (max(1, round(RESIDUAL_CELLS * side / max(size))) for side in size)
    sums, counts = np.zeros((2, rows, columns))
    cells = np.clip(np.rint(on_canvas(solution.points, sums, size)), 0, (columns - 1, rows - 1))
    x, y = cells.astype(int).T
    np.add.at(sums, (y, x), solution.errors**2)
    np.add.at(counts, (y, x), 1)
    return np.asarray(np.sqrt(sums / np.where(counts > 0, counts, np.nan)))


def _before_and_after(solution: Solution) -> str:
    """Returns HTML figures of the position farthest from the centre, and of a perspective view that faces it."""
    lens = solution.lens
    position = max(solution.positions, key=lambda p: float(length(p.points.mean(axis=0) - lens.centre)))
    x, y, z = np.nanmean(lens.unproject(position.points), axis=0)
    yaw, pitch = np.degrees([np.arctan2(-x, z), np.arctan2(y, np.hypot(x, z))])
    view = View("after", yaw=yaw, pitch=pitch, width=AFTER_SIZE[0], height=AFTER_SIZE[1], fov=AFTER_FOV)
    after = _rectified(position.picture, lens, view)
    caption = f"Rectified at yaw {yaw:.0f}°, pitch {pitch:.0f}°: what is straight on the target should be straight here"
    return _figure(position.picture, f"{position.name}, as captured") + _figure(after, caption)


def _straightened(solution: Solution) -> str:
    """Returns HTML figures of the scene's picture with the most lines, and of a perspective view along the axis."""
    position = max(solution.positions, key=lambda p: len(p.points))
    view = view_ahead(solution)
    after = _figure(_rectified(position.picture, solution.lens, view), "Straightened: no wall or kerb should bend here")
    return _figure(position.picture, f"{position.name}, as captured") + after


def _rectified(picture: GreyImage, lens: Lens, view: View) -> GreyImage:
    """Returns a view of a shrunk frame; black where the lens sees nothing."""
    # The table is smooth, so a quarter-size one will do for a picture.
    pixels = on_canvas(lens.project(view.rays(pixel_grid(view.size, 4), Mount())), picture, lens.image_size)
    table = np.nan_to_num(cv2.resize(pixels.astype(np.float32), view.size), nan=-8)  # outside the picture
    return np.asarray(cv2.remap(picture, table[..., 0], table[..., 1], cv2.INTER_LINEAR))

"""The figures, the warnings, and the refusal of data that cannot determine the lens."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Size, length
from ..detect.coverage import Coverage, Field, measure_coverage
from ..errors import CalibrationError
from ..lens.radial import incidence
from ..lines import Position, Reject
from .doubts import find_doubts, pixel_scale
from .model import Model
from .options import Options
from .refine import Fit
from .result import Quality, Solution
from .screen import DIAGONALS, Screen
from .uncertainty import measure_spread

MIN_POSITIONS = 3  # with fewer, none can be held out, so nothing checks the result
MAP_COLUMNS = 64
TOO_CENTRAL = 0.45  # of the field's radius: data that ends here says nothing of the rim
HUDDLED, HUDDLED_REACH = 0.2, 0.75  # the same, for positions that are all centred within the first figure
WIDE_DEG = 60.0  # half-angle from which a lens is too wide to extrapolate
AMPLE_DEG = 75.0  # covered angle that is never refused, in case a dark room hides the image circle
SHORT_OF_RIM = 0.88  # of the field's radius
BARE_SECTOR = 0.6  # of the way to the rim
POOR_UNCERTAINTY, NO_CERTAINTY = 1.0, 15.0  # px, times pixel_scale
AMPLE_DEGREE = 5  # with which a degree that the user fixed is compared
STRETCH_NOTE = 0.005
BOARD_CURE = "Add photographs of a larger, flat board from farther away, tilted and at the rim; or use stripes."


def require_positions(positions: Sequence[Position], rejects: Sequence[Reject], field: Field | None) -> None:
    if len(positions) >= MIN_POSITIONS:
        return
    advice = _next_places(measure_coverage(positions, field)) if field else "Start with the centre of the image."
    dropped = [f"\n  {reject}" for reject in rejects if reject.kind == "position"]
    raise CalibrationError(
        f"Too few usable positions: {len(positions)}, and at least {MIN_POSITIONS} different ones are needed. "
        f"{advice}{' Left out:' if dropped else ''}{''.join(dropped[:20])}"
    )


def assess(
    fit: Fit,
    model: Model,
    positions: Sequence[Position],
    field: Field,
    rejects: Sequence[Reject],
    options: Options,
    iterations: int,
) -> Solution:
    """Raises CalibrationError if the lens must not be used."""
    used = tuple(p for p, count in zip(positions, np.bincount(fit.target.owner, fit.used), strict=True) if count)
    require_positions(used, rejects, field)
    points, coverage = fit.target.points[fit.used], measure_coverage(used, field)
    covered = float(np.degrees(incidence(fit.lens.unproject(points)).max()))
    warnings = _coverage_warnings(fit, used, coverage, covered)

    doubts = find_doubts(fit, len(used) / len(positions), options)

    spread, cells = measure_spread(fit, model, AMPLE_DEGREE * options.restricted), map_cells(field.image_size)
    pixels = cells.reshape(-1, 2)
    in_field = field.reach(pixels) <= 1
    bound, bounds = spread.bounds(pixels, in_field & (np.degrees(incidence(fit.lens.unproject(pixels))) <= covered))
    warnings += [*_uncertainty_warnings(fit, bound, coverage, options), *doubts]

    quality = Quality(
        method=options.method,
        model=str(model),
        positions=len(used),
        iterations=iterations,
        residual_px=fit.rms,
        held_out_px=spread.held_out,
        uncertainty_px=bound,
        covered_angle_deg=covered,
        standard_deviations=spread.deviations,
        warnings=tuple(warnings),
        doubtful=bool(doubts),
        notes=() if doubts or bound > POOR_UNCERTAINTY else tuple(_stretch_notes(fit)),
        rejects=tuple(rejects),
    )
    return Solution(
        lens=replace(fit.polynomial, covered_angle_deg=round(covered, 2), field_angle_deg=_field_angle(fit, field)),
        quality=quality,
        uncertainty_map=np.where(in_field, bounds, np.nan).reshape(cells.shape[:2]),
        coverage=coverage,
        positions=used,
        points=points,
        errors=fit.errors[fit.used],
    )


def map_cells(size: Size) -> Array:
    """(rows, columns, 2): the centres of the uncertainty map's cells."""
    counts = [max(1, round(MAP_COLUMNS * side / max(size))) for side in size]
    x, y = ((np.arange(count) + 0.5) * side / count - 0.5 for count, side in zip(counts, size, strict=True))
    return np.stack(np.meshgrid(x, y), axis=-1)


def _field_angle(fit: Fit, field: Field) -> float | None:
    if field.radii is None:
        return None
    angle = float(np.degrees(incidence(fit.lens.unproject(field.rim()))).max())
    return round(angle, 2) if np.isfinite(angle) else None


def _next_places(coverage: Coverage) -> str:
    if not coverage.gaps:
        return "Add positions at other angles and distances."
    return f"Next, put the screen or board at the {', then the '.join(coverage.gaps[:4])} of the image."


def _coverage_warnings(fit: Fit, positions: Sequence[Position], coverage: Coverage, covered: float) -> list[str]:
    field = coverage.field
    radius = length(field.rim() - field.centre).max()
    reach = length(fit.target.points[fit.used] - field.centre).max() / radius
    huddled = max(length(p.points.mean(axis=0) - field.centre) for p in positions) < HUDDLED * radius
    central = reach < TOO_CENTRAL or (huddled and reach < HUDDLED_REACH and covered / reach > WIDE_DEG)
    if central and covered < AMPLE_DEG:
        raise CalibrationError(
            f"Every position is near the centre: the data ends {covered:.0f}° from the axis, {reach:.0%} of the way "
            f"to the rim, and cannot determine the lens. {_next_places(coverage)}"
        )
    if reach < SHORT_OF_RIM:
        return [
            f"The data ends {covered:.0f}° from the axis, short of the rim; beyond that the lens is a guess. "
            + _next_places(coverage)
        ]
    if sum(sector < BARE_SECTOR for sector in coverage.sector_reach) > 2:
        return [f"Part of the rim was never covered, so the lens is unchecked there. {_next_places(coverage)}"]
    return []


def _uncertainty_warnings(fit: Fit, uncertainty: float, coverage: Coverage, options: Options) -> list[str]:
    if options.left_out or uncertainty <= POOR_UNCERTAINTY * pixel_scale(fit):
        return []
    cure = _next_places(coverage) if isinstance(fit.target, Screen) else BOARD_CURE
    if options.restricted:
        cure = "Let the default settings choose the model, or add positions."
    message = f"The data determines the lens only to {uncertainty:.1f} px. {cure}"
    if options.method != "paper" and not uncertainty < NO_CERTAINTY * pixel_scale(fit):
        raise CalibrationError(message)
    return [message]


def _stretch_notes(fit: Fit) -> list[str]:
    if not isinstance(fit.target, Screen):
        return []
    first, second = fit.poses.extras[:, DIAGONALS].T
    halves = np.abs((first - second) % np.pi / 2)[first != second]
    stretch = float(np.exp(np.median(np.abs(np.log(np.tan(halves)))))) - 1 if len(halves) else 0.0
    return [f"The display stretches the page by {stretch:.1%}."] * (stretch > STRETCH_NOTE)

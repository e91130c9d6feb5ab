"""Gives a fitted lens its figures, its warnings and its verdict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..detect.boards.advice import mirror_warnings
from ..detect.coverage import Coverage, measure_coverage
from ..detect.visible_area import VisibleArea
from ..errors import CalibrationError
from ..geometry.arrays import Floats, Pixels
from ..geometry.pixels import cell_centres
from ..lens import Lens, PolynomialLens
from ..lens.models.radial import incidence
from ..observations import Capture
from ..observations.observation import Observation
from ..solve.calibration import LensFit
from ..solve.linear import numerical_guard
from ..solve.options import Options
from ..solve.refine.fit import Fit
from .doubts import find_doubts, pixel_scale
from .result import Quality, Solution
from .sufficiency import coverage_advice, coverage_warnings, require_positions
from .uncertainty import MAP_COLUMNS, Bounds, Uncertainty, held_out_error, measure_uncertainty

POOR_UNCERTAINTY, NO_CERTAINTY = 1.0, 15.0  # px, times pixel_scale: from which to warn, and to refuse
AMPLE_DEGREE = 5  # with which a degree that the user fixed is compared
STRETCH_NOTE = 0.005  # share by which a display must widen the page to be mentioned
SWAY_NOTE = 0.1  # px between a pattern and its inverse; less costs little accuracy


def assess(found: LensFit, capture: Capture, area: VisibleArea, options: Options) -> Solution:
    """Raises CalibrationError if the lens must not be used."""
    fit, rejects = found.fit, capture.rejects + found.rejects
    used = tuple(filter(set(fit.used_observations).__contains__, capture.observations))
    require_positions(used, rejects)
    with numerical_guard():
        coverage, covered_deg = measure_coverage(used, area), float(angles_deg(fit.lens, fit.points).max())
        warnings = coverage_warnings(fit, coverage, covered_deg) + mirror_warnings(used)
        doubts = find_doubts(fit, options)

        uncertainty = measure_uncertainty(
            fit, found.model, AMPLE_DEGREE if options.restricted else 0, found.unconfirmed
        )
        bounds, uncertainty_map = bounds_map(uncertainty, area, covered_deg)
        warnings += [*_uncertainty_warnings(fit, bounds.overall, coverage, options), *doubts]

        quality = Quality(
            method=options.method,
            model=", ".join(
                [str(found.model), *(fit.polynomial.correction.parts if fit.polynomial.correction else ())]
            ),
            positions=len(used),
            iterations=found.iterations,
            residual_px=fit.rms,
            held_out_px=held_out_error(fit, found.model),
            uncertainty_px=bounds.overall,
            covered_angle_deg=covered_deg,
            standard_deviations=uncertainty.standard_deviations,
            warnings=tuple(warnings),
            doubtful=bool(doubts),
            notes=capture.notes + (() if doubts or bounds.overall > POOR_UNCERTAINTY else _notes(fit)),
            rejects=rejects,
            uncertainty_deg=bounds.overall_deg,
            targets=tuple(dict.fromkeys(observation.measurement.target for observation in used)),
        )
    return Solution(
        lens=with_angles(fit.polynomial, covered_deg, area),
        quality=quality,
        uncertainty_map=uncertainty_map,
        coverage=coverage,
        positions=used,
        points=fit.points,
        errors=fit.errors,
        residuals=tuple(map(_residuals_by_observation(fit).__getitem__, used)),
        board_heights=max(fit.parts, key=lambda part: len(part.observations)).findings.board_heights,
    )


def bounds_map(uncertainty: Uncertainty, area: VisibleArea, covered_deg: float) -> tuple[Bounds, Floats]:
    """Returns the bounds over even cells of the image, and their (rows, columns) map, which is NaN outside the area."""
    cells = cell_centres(area.image_size, MAP_COLUMNS)
    pixels = cells.reshape(-1, 2)
    visible = area.reach(pixels) <= 1
    bounds = uncertainty.bounds(pixels, visible & (angles_deg(uncertainty.lens, pixels) <= covered_deg))
    return bounds, np.where(visible, bounds.each, np.nan).reshape(cells.shape[:2])


def with_angles(lens: PolynomialLens, covered_deg: float, area: VisibleArea) -> PolynomialLens:
    """Returns the lens with the angles at which its data and its image circle end."""
    return replace(lens, covered_angle_deg=round(covered_deg, 2), field_angle_deg=_rim_deg(lens, area))


def _residuals_by_observation(fit: Fit) -> dict[Observation, Floats]:
    """Returns (n, 2, 2) for each observation: every point in use, and the px from there to where the fit puts it."""
    found = {}
    for part in fit.parts:
        arrows = np.stack([part.target.points, part.residuals.arrows], axis=1)
        for index, observation in enumerate(part.observations):
            found[observation] = arrows[part.used & (part.target.position_of_point == index)]
    return found


def angles_deg(lens: Lens, pixels: Pixels) -> Floats:
    """Returns how far from the axis each of (N, 2) pixels looks, in degrees."""
    return np.degrees(incidence(lens.unproject(pixels)))


def _rim_deg(lens: Lens, area: VisibleArea) -> float | None:
    """Returns the degrees from the axis at which the image circle ends, if it shows and the lens has rays there."""
    if area.radii is None:
        return None
    angle = float(angles_deg(lens, area.rim()).max())
    return round(angle, 2) if np.isfinite(angle) else None


def _uncertainty_warnings(fit: Fit, bound_px: float, coverage: Coverage, options: Options) -> list[str]:
    """Raises CalibrationError if the data hardly determines the lens at all."""
    scale = pixel_scale(fit.lens.image_size)
    if options.left_out or bound_px <= POOR_UNCERTAINTY * scale:
        return []
    if options.restricted:
        cure = "Let the default settings choose the model, or add positions."
    else:
        main_part = max(fit.parts, key=lambda part: len(part.observations))
        cure = main_part.target.traits.uncertain_cure or coverage_advice(coverage)
    message = f"The data determines the lens only to {bound_px:.1f} px. {cure}"
    if options.method != "paper" and not bound_px < NO_CERTAINTY * scale:
        raise CalibrationError(message)
    return [message]


def _notes(fit: Fit) -> tuple[str, ...]:
    """Returns remarks on what is worth knowing, and does no harm."""
    stretches = (part.findings.display_stretch for part in fit.parts)
    notes = [f"The display stretches the page by {share:.1%}." for share in stretches if share > STRETCH_NOTE]
    if (sway := max(part.findings.sway_px for part in fit.parts)) > SWAY_NOTE:
        notes.append(
            f"The stripes swayed by {sway:.1f} px, which the uncertainty includes. "
            "For a better lens, prop up both camera and screen, or use the still chequer page."
        )
    return tuple(notes)

"""Positions from an earlier run may be from another camera of the same make, which only the solver can tell."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ..errors import CalibrationError
from ..lines import Capture, Position
from .calibration import solve
from .check import check_lens
from .options import Options
from .result import Solution

MARGIN = 4.0  # times what the old positions' own noise explains
HARMLESS_RESIDUAL, HARMLESS_DRIFT = 0.02, 0.1  # px


def solve_resumed(positions: Sequence[Position], resumed: Collection[str], options: Options) -> tuple[Solution, bool]:
    """The solution, and whether the resumed positions had to be left out of it."""
    old = Capture(tuple(p for p in positions if p.name in resumed))
    new = Capture(tuple(p for p in positions if p.name not in resumed))
    if not old.positions or not new.positions or _one_camera(*sorted((old, new), key=lambda c: -len(c.positions))):
        return solve(Capture(tuple(positions)), options), False
    try:
        return solve(new, options), True
    except CalibrationError as error:
        raise CalibrationError(
            f"The {len(new.positions)} new positions do not fit the {len(old.positions)} resumed ones. If the camera "
            "or its focus has changed, call reset and capture again; if not, capture more positions."
        ) from error


def _one_camera(more: Capture, fewer: Capture) -> bool:
    try:
        reference = solve(more)
    except CalibrationError:
        return True  # nothing to compare with; the solver still rejects positions that do not fit
    quality = reference.quality
    if quality.warnings:  # a lens that stops short of the rim says nothing about new positions out there
        return True
    found = check_lens(reference.lens, fewer)
    drift = (found.drift_px or 0.0) - MARGIN * (found.drift_uncertainty_px + quality.uncertainty_px)
    return drift < HARMLESS_DRIFT and found.residual_px < max(HARMLESS_RESIDUAL, MARGIN * quality.residual_px)

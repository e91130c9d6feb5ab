"""Positions from an earlier run may be from another camera of the same make, which only the solver can tell."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ...errors import CalibrationError
from ...observations import Capture, Observation
from ...quality.result import Solution
from ...solve.options import Options
from ..calibrate import solve
from ..check import check_lens

MARGIN = 4.0  # times what the old positions' own noise explains
HARMLESS_RESIDUAL, HARMLESS_DRIFT = 0.02, 0.1  # px; two cameras that differ by less are one


def solve_resumed(
    observations: Sequence[Observation], resumed: Collection[str], options: Options
) -> tuple[Solution, bool]:
    """Returns the solution, and whether the observations with the `resumed` names had to be left out of it."""
    old = Capture(tuple(o for o in observations if o.name in resumed))
    new = Capture(tuple(o for o in observations if o.name not in resumed))
    more, fewer = (old, new) if len(old.observations) >= len(new.observations) else (new, old)
    if not fewer.observations or _one_camera(more, fewer):
        return solve(Capture(tuple(observations)), options), False
    try:
        return solve(new, options), True
    except CalibrationError as error:
        raise CalibrationError(
            f"The {len(new.observations)} new positions do not fit the {len(old.observations)} resumed ones. If the "
            "camera or its focus has changed, call reset and capture again; if not, capture more positions."
        ) from error


def _one_camera(more: Capture, fewer: Capture) -> bool:
    """Tells whether two captures may be of one camera: unless the larger one's lens clearly does not fit the other."""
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

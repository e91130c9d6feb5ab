"""Positions from an earlier run may be from another camera of the same make, which only the solver can tell."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ..errors import CalibrationError
from ..lines import Capture, Position
from .assess import MIN_POSITIONS
from .calibration import solve
from .options import Options
from .result import Solution

MIXED = 3.0  # times the residual of one camera's positions alone


def solve_resumed(positions: Sequence[Position], resumed: Collection[str], options: Options) -> tuple[Solution, bool]:
    """The solution, and whether the resumed positions had to be left out of it."""
    old = tuple(p for p in positions if p.name in resumed)
    new = tuple(p for p in positions if p.name not in resumed)
    if not old or not new:
        return solve(Capture(tuple(positions)), options), False
    try:
        alone = solve(Capture(new if len(new) >= MIN_POSITIONS else old), options)
    except CalibrationError:
        alone = None
    try:
        together = solve(Capture(tuple(positions)), options)
        used = {p.name for p in together.positions}
        both_used = all(2 * sum(p.name in used for p in group) >= len(group) for group in (old, new))
        if both_used and (alone is None or together.quality.residual_px < MIXED * alone.quality.residual_px):
            return together, False
    except CalibrationError:
        if alone is None:
            raise
    if alone is None or len(new) < MIN_POSITIONS:
        raise CalibrationError(
            f"The {len(new)} new positions do not fit the {len(old)} resumed ones. If the camera or its focus has "
            "changed, call reset and capture again; if not, capture more positions."
        )
    return alone, True

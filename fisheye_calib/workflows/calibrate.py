"""Finds a lens from a capture, and how far to trust it."""

from __future__ import annotations

from ..detect.visible_area import visible_area
from ..errors import CalibrationError
from ..observations import Capture
from ..quality.assess import assess
from ..quality.result import Solution
from ..quality.sufficiency import require_positions
from ..solve.calibration import fit_lens
from ..solve.options import Options


def solve(capture: Capture, options: Options | None = None) -> Solution:
    """Raises CalibrationError, with what to capture next, if the data cannot determine the lens."""
    options = options or Options()
    try:
        require_positions(capture.observations, capture.rejects)
        area = visible_area(capture.observations)
        return assess(fit_lens(capture.observations, area, options), capture, area, options)
    except CalibrationError as error:
        if not capture.notes:
            raise
        raise CalibrationError("\n".join([str(error), *capture.notes])) from error

"""Finds a lens from a capture, and how far to trust it."""

from __future__ import annotations

from ..detect.visible_area import visible_area
from ..errors import CalibrationError, InputError
from ..lens import Lens
from ..observations import Arcs, Capture
from ..quality.assess import assess
from ..quality.result import Solution
from ..quality.scene import assess_scene
from ..quality.sufficiency import require_positions
from ..solve.calibration import fit_lens
from ..solve.linear import numerical_guard
from ..solve.options import Options
from ..solve.scene.calibration import NO_LENS, fit_scene


def solve(capture: Capture, options: Options | None = None) -> Solution:
    """Raises CalibrationError, with what to capture next, if the data cannot determine the lens."""
    options = options or Options()
    if is_scene(capture):
        options.refuse_for_scene()
        return solve_scene(capture)
    try:
        require_positions(capture.observations, capture.rejects)
        area = visible_area(capture.observations)
        return assess(fit_lens(capture.observations, area, options), capture, area, options)
    except CalibrationError as error:
        if not capture.notes:
            raise
        raise CalibrationError("\n".join([str(error), *capture.notes])) from error


def is_scene(capture: Capture) -> bool:
    """Tells whether a capture is of ordinary scenes. Raises InputError if it holds a target too."""
    kinds = {isinstance(observation.measurement, Arcs) for observation in capture.observations}
    if len(kinds) > 1:
        raise InputError("The saved positions are of a target and of a scene. Keep those of the target.")
    return kinds == {True}


def solve_scene(capture: Capture, known: Lens | None = None) -> Solution:
    """Does the same for a capture of ordinary scenes. A `known` lens is one more start for the search."""
    with numerical_guard(NO_LENS):
        return assess_scene(fit_scene(capture.observations, known), capture)

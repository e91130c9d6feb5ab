"""Tests whether a lens still fits a fresh capture."""

from __future__ import annotations

import numpy as np

from ..errors import CalibrationError, InputError
from ..lens import Lens
from ..observations import Capture
from ..quality.check import Check, judge_lens
from ..quality.scene_check import judge_lens_on_scene
from .calibrate import is_scene, solve, solve_scene


def check_lens(lens: Lens, capture: Capture, limit_px: float | None = None) -> Check:
    """Raises CalibrationError if the capture has nothing to check against."""
    if limit_px is not None and not 0 < limit_px < np.inf:
        raise InputError(f"The limit must be a positive number of pixels, not {limit_px}.")
    if not capture.observations:
        reasons = [*map(str, capture.rejects), *capture.notes]
        raise CalibrationError("\n  ".join(["The capture has no usable position.", *reasons]))
    lens = lens.resized(capture.observations[0].image_size)
    if is_scene(capture):
        return judge_lens_on_scene(lens, solve_scene(capture, lens), limit_px)
    try:
        fresh = solve(capture)
    except CalibrationError:
        return judge_lens(lens, capture.observations, None, limit_px)
    return judge_lens(lens, fresh.positions, fresh, limit_px)

"""Tests whether a lens fits an ordinary scene. That catches the wrong file or camera mode, and no small drift."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import rms
from ..lens import Lens
from ..lens.fitting.compare import lens_error
from .check import MAX_WITHOUT_RAY, Check, tested_part
from .doubts import pixel_scale
from .result import Solution

LIMIT = 1.0  # px, times pixel_scale: what a lens from a board may be out by


@dataclass(frozen=True, kw_only=True)
class SceneCheck(Check):
    """Holds the outcome of `check --scene`. The residual is that of the lines under the scene's own lens."""

    @property
    def error_px(self) -> float:
        """Returns the px of the difference that the scene's own bound does not explain. The two add in squares."""
        return math.sqrt(max((self.drift_px or 0.0) ** 2 - self.drift_uncertainty_px**2, 0.0))

    def summary(self) -> str:
        """Returns the verdict and its figures, as the command line prints them."""
        verdict = "The lens fits this scene" if self.passed else "The lens does not fit this scene"
        figures = f"The scene's own lens differs by {self.drift_px:.1f} ± {self.drift_uncertainty_px:.1f} px."
        advice = "A smaller error would not show: a screen is a far sharper test."
        if not self.passed:
            advice = "Check that the file is this camera's, and for this mode, crop and focus."
        if self.drift_px == np.inf:
            figures = "It has no rays for much of the picture."
        first = f"{verdict}: error {self.error_px:.1f} px, limit {self.limit_px:.3g} px."
        return "\n".join([first, f"{figures} {advice}", f"Tested: {self.tested}.", *self.remarks])


def judge_lens_on_scene(lens: Lens, fresh: Solution, limit_px: float | None) -> SceneCheck:
    """Holds a lens against the scene's own, wherever the scene has lines."""
    points = fresh.points
    if lens.covered_angle_deg is not None:  # beyond that, it claims nothing
        points = points[fresh.lens.unproject(points)[:, 2] > np.cos(np.radians(lens.covered_angle_deg))]
    has_rays = np.isfinite(lens.unproject(points)).all(axis=1)
    drift = lens_error(fresh.lens, lens, points) if has_rays.mean() > 1 - MAX_WITHOUT_RAY else np.array([np.inf])
    return SceneCheck(
        positions=len(fresh.positions),
        limit_px=limit_px or LIMIT * pixel_scale(lens.image_size),
        residual_px=fresh.quality.residual_px,
        drift_px=rms(drift[~np.isnan(drift)]),
        drift_uncertainty_px=fresh.quality.uncertainty_px,
        tested=tested_part(fresh.lens, fresh.positions),
    )

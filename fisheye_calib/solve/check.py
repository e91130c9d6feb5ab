"""Does a lens still fit a fresh capture?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import rms
from ..errors import CalibrationError, InputError
from ..lens import Lens
from ..lens.compare import lens_error
from ..lines import Capture
from .calibration import solve, target_of
from .outliers import reject_outliers
from .refine import Fit, refine

STRIPE_LIMIT, BOARD_LIMIT = 0.5, 1.0  # px; corners on paper are noisier than edges on a screen


@dataclass(frozen=True, kw_only=True)
class Check:
    positions: int
    limit_px: float
    residual_px: float  # of the capture under the lens, with only the poses fitted
    drift_px: float | None = None  # from a fresh calibration, if the capture supports one
    drift_uncertainty_px: float = 0.0

    @property
    def error_px(self) -> float:
        """Fitted poses hide part of an error, so the drift counts too, as far as it is certain."""
        return max(self.residual_px, (self.drift_px or 0.0) - self.drift_uncertainty_px)

    @property
    def passed(self) -> bool:
        return self.error_px <= self.limit_px

    def summary(self) -> str:
        verdict = "The lens still fits" if self.passed else "The lens does not fit, so calibrate again"
        drift = "Too little coverage for a fresh calibration, which is the more sensitive test."
        if self.drift_px is not None:
            drift = f"A fresh calibration differs by {self.drift_px:.3f} ± {self.drift_uncertainty_px:.3f} px."
        return (
            f"{verdict}: error {self.error_px:.3f} px, limit {self.limit_px:g} px.\n"
            f"Residual {self.residual_px:.3f} px over {self.positions} positions. {drift}"
        )


def check_lens(lens: Lens, capture: Capture, limit_px: float | None = None) -> Check:
    if limit_px is not None and not 0 < limit_px < np.inf:
        raise InputError(f"The limit must be a positive number of pixels, not {limit_px}.")
    positions = capture.positions
    if not positions:
        raise CalibrationError("\n  ".join(["The capture has no usable position.", *map(str, capture.rejects)]))
    lens = lens.resized(positions[0].image_size)
    limit = limit_px or (STRIPE_LIMIT if positions[0].corners is None else BOARD_LIMIT)
    try:
        fresh = solve(capture)
        positions = fresh.positions
    except CalibrationError:
        fresh = None
    residual = _residual(lens, Capture(positions))
    if fresh is None or not np.isfinite(residual):
        return Check(positions=len(positions), limit_px=limit, residual_px=residual)
    drift = lens_error(fresh.lens, lens, fresh.points)
    return Check(
        positions=len(positions),
        limit_px=limit,
        residual_px=residual,
        drift_px=rms(drift[np.isfinite(drift)]),
        drift_uncertainty_px=fresh.quality.uncertainty_px,
    )


def _residual(lens: Lens, capture: Capture) -> float:
    """Infinite if the lens has no ray for much of what was seen."""
    if np.isnan(lens.unproject(np.concatenate([p.points for p in capture.positions]))).mean() > 0.2:
        return np.inf
    with np.errstate(all="ignore"):
        fit = refine(Fit.starting(target_of(capture.positions, lens), lens), None)
        return reject_outliers(fit, [p.name for p in capture.positions])[0].rms

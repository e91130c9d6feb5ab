"""Tests whether a lens still fits a fresh capture.

Fitted poses hide most of a lens's error: on one position, a lens that is 5 px wrong leaves 0.1 px. So where the
capture is too small for a calibration of its own, the residual is judged against the capture's noise, which is what
remains when the lens is free to adapt.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..detect.coverage import SECTORS, measure_coverage
from ..detect.visible_area import visible_area
from ..geometry.arrays import rms
from ..lens import Lens
from ..lens.fitting.compare import lens_error
from ..lens.models.radial import incidence
from ..observations import Observation
from ..solve.calibration import OPEN_MODEL
from ..solve.linear import numerical_guard
from ..solve.refine.fit import TARGETS, Fit
from ..solve.refine.optimize import COARSE, allow_for_bend, refine
from ..solve.refine.outliers import reject_outliers
from .doubts import CURVED_SCREEN, pixel_scale
from .result import Solution

MAX_WITHOUT_RAY = 0.2  # share of the points; a lens that has no ray for more does not fit at all
NOISE_MARGIN = 2.5  # times the noise; a right lens stays under 1.5
LEAST_LIMIT = 0.04  # px; the residual that an error of about a pixel at the rim leaves on one position there
BEND_MARGIN = 1.2  # a bend is preferred to a change of the lens unless it leaves so many times more residual


@dataclass(frozen=True, kw_only=True)
class Check:
    """Holds the outcome of `check`."""

    positions: int  # how many were used
    limit_px: float  # the one given, or else the one that the capture allows
    residual_px: float  # of the capture under the lens, with only the poses fitted
    drift_px: float | None = None  # from a fresh calibration, if the capture supports one
    drift_uncertainty_px: float = 0.0  # that calibration's own uncertainty
    noise_px: float | None = None  # the residual that is left when the lens is fitted too
    tested: str = ""  # the part of the field that the capture covers, in words
    curved_screen: bool = False  # whether the screen is too curved to test a lens
    remarks: tuple[str, ...] = ()  # a line on each part of the input that was not used

    @property
    def error_px(self) -> float:
        """Returns the larger of the residual, and the drift less its uncertainty.

        Fitted poses hide part of an error.
        """
        return max(self.residual_px, (self.drift_px or 0.0) - self.drift_uncertainty_px)

    @property
    def passed(self) -> bool:
        """Tells whether the error is within the limit."""
        return self.error_px <= self.limit_px

    def summary(self) -> str:
        """Returns the verdict and its figures, as the command line prints them."""
        if self.passed:
            verdict = "The lens still fits"
        elif self.curved_screen:
            verdict = "The screen is curved, so it cannot test the lens. Use a flat monitor"
        else:
            verdict = "The lens does not fit, so calibrate again"
        count = "1 position" if self.positions == 1 else f"{self.positions} positions"
        noise = "" if self.noise_px is None else f", against noise of {self.noise_px:.3f} px"
        drift = "There is no fresh calibration, which is the more sensitive test: it needs more positions."
        if self.drift_px is not None:
            drift = f"A fresh calibration differs by {self.drift_px:.3f} ± {self.drift_uncertainty_px:.3f} px."
        lines = [
            f"{verdict}: error {self.error_px:.3f} px, limit {self.limit_px:.3g} px.",
            f"Residual {self.residual_px:.3f} px over {count}{noise}.",
        ]
        if not self.curved_screen:
            lines[-1] += f" {drift}"
        elif self.passed:
            lines.append(f"Warning: {CURVED_SCREEN}")
        return "\n".join([*lines, f"Tested: {self.tested}.", *self.remarks])


def judge_lens(
    lens: Lens, observations: Sequence[Observation], fresh: Solution | None, limit_px: float | None
) -> Check:
    """Tests a lens on observations. `fresh` is a calibration from the same observations, if they support one."""
    usual_limit = max(TARGETS[type(o.measurement)].traits.check_limit_px for o in observations)
    points = np.concatenate([observation.points for observation in observations])
    outcome = Check(
        positions=len(observations),
        limit_px=limit_px or usual_limit,
        residual_px=np.inf,
        tested=tested_part(lens if fresh is None else fresh.lens, observations),
    )
    if np.isnan(lens.unproject(points)).mean() > MAX_WITHOUT_RAY:
        return outcome
    with numerical_guard():
        fits = _fit_both_ways(lens, observations)
    outcome = replace(outcome, residual_px=fits.residual_px, noise_px=fits.noise_px, curved_screen=fits.is_curved)
    if fresh is not None and not fits.is_curved:
        drift = lens_error(fresh.lens, lens, fresh.points)
        outcome = replace(
            outcome, drift_px=rms(drift[np.isfinite(drift)]), drift_uncertainty_px=fresh.quality.uncertainty_px
        )
    drift_is_sharp = outcome.drift_px is not None and outcome.drift_uncertainty_px < usual_limit
    if limit_px is not None or drift_is_sharp:
        return outcome
    least = LEAST_LIMIT * pixel_scale(lens.image_size)
    return replace(outcome, limit_px=min(usual_limit, max(NOISE_MARGIN * fits.noise_px, least)))


class _Fits(NamedTuple):
    residual_px: float
    noise_px: float
    is_curved: bool


def _fit_both_ways(lens: Lens, observations: Sequence[Observation]) -> _Fits:
    """Fits the capture with the lens held and with the lens free, each with a flat and with a bent screen."""
    held = refine(Fit.starting(observations, lens), None, COARSE)
    free_flat = refine(held.with_lens(OPEN_MODEL.approximation(lens, held.points)), OPEN_MODEL, COARSE)
    free, _ = reject_outliers(allow_for_bend(free_flat, OPEN_MODEL))
    # Only the free lens may call a point an outlier: a wrong lens would drop the very points that show it up.
    held = refine(held.with_inliers_of(free), None)
    held_bent = allow_for_bend(held, None)
    # A bend can mimic a wrong lens. It counts if the free lens needs it too, or if it fits as well as that does.
    bend_explains = held_bent.rms < BEND_MARGIN * free_flat.with_inliers_of(free).rms
    bent = [fit for fit in (free, held_bent) if _has_bend(fit) and (fit is free or bend_explains)]
    is_curved = any(part.findings.is_curved for fit in bent for part in fit.parts)
    residual = held_bent.rms if bent and not is_curved else held.rms  # a bend too slight to name is allowed for
    return _Fits(residual, min(free.rms, held_bent.rms), is_curved)


def _has_bend(fit: Fit) -> bool:
    return any(part.findings.is_bent for part in fit.parts)


def tested_part(lens: Lens, observations: Sequence[Observation]) -> str:
    """Returns the angles and the parts of the rim that the observations cover, and those that they do not."""
    coverage = measure_coverage(observations, visible_area(observations))
    angles = np.degrees(incidence(lens.unproject(np.concatenate([o.points for o in observations]))))
    known = angles[np.isfinite(angles)]
    span = f"{known.min():.0f}° to {known.max():.0f}° from the axis" if len(known) else "where the lens has no rays"
    if not coverage.gaps:
        return f"{span}, the centre and all of the rim"
    reached = [sector for sector in SECTORS if sector not in coverage.gaps]
    if not reached:
        return f"{span}. The rim was not tested"
    rest = "" if len(reached) == len(SECTORS) else ". The rest of the rim was not tested"
    return f"{span}, and the rim at the {', '.join(reached)}{rest}"

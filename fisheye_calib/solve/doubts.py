"""Signs that the data or the model is at fault. The uncertainty measures scatter, so it is then too small."""

from __future__ import annotations

import numpy as np

from ..arrays import rms, size_factor
from ..errors import CalibrationError
from .bend import is_curved
from .options import Options
from .refine import Fit
from .screen import PUPIL, Screen

REFERENCE_DIAGONAL = 1600.0  # px; limits in pixels grow with larger images
POOR_FIT, NO_FIT = 0.5, 2.0  # residual px; twice as much is allowed for a chessboard
SYSTEMATIC, SYSTEMATIC_FLOOR = 8.0, 0.1  # times the noise, and px: a residual above both is a fault
STRAINED = 2.0  # times the noise; a sound fit stays under 1.5
PUPIL_SLACK = 0.003  # 1 mm at 0.3 m
PUPIL_RANGE = 0.05  # between positions; no flaw of a screen explains this much
USED_SHARE = 0.75  # of the positions


def find_doubts(fit: Fit, used_share: float, options: Options) -> list[str]:
    """Raises CalibrationError if the lens is beyond doubt wrong."""
    if options.left_out:
        return [f"{' and '.join(options.left_out).capitalize()} left out: this lens is for study, and likely spurious."]
    residual, over_noise = fit.rms / pixel_scale(fit), _over_noise(fit)
    misfit = residual / (1 if isinstance(fit.target, Screen) else 2)
    systematic = residual > SYSTEMATIC_FLOOR and over_noise > SYSTEMATIC
    curved = ["The screen is curved, which lowers the accuracy. Use a flat monitor."] * is_curved(fit)
    two_lenses = over_noise > STRAINED and not options.restricted and not curved and _pupil_goes_both_ways(fit)
    poor_fit = (
        f"The lines do not come out straight: the residual is {fit.rms:.2f} px. "
        + "Let the default settings choose the model. " * options.restricted
        + "Do not mix positions from different cameras; fix the focus; hold still; and use a flat screen or board."
    )
    if not misfit < NO_FIT or (systematic and two_lenses and np.ptp(fit.poses.extras[:, PUPIL]) > PUPIL_RANGE):
        raise CalibrationError(" ".join([*curved, poor_fit]))
    disagree = "The positions disagree about the lens. Are they all from this camera, at one focus, on a flat screen?"
    return (
        curved + [poor_fit] * (misfit > POOR_FIT or systematic) + [disagree] * (two_lenses or used_share < USED_SHARE)
    )


def pixel_scale(fit: Fit) -> float:
    return size_factor(fit.lens.image_size, REFERENCE_DIAGONAL)


def _over_noise(fit: Fit) -> float:
    """The residual over the noise, which shows in the differences between neighbouring points of a line."""
    if not isinstance(fit.target, Screen):
        return 1.0
    in_a_row = fit.used[2:] & fit.used[1:-1] & fit.used[:-2] & (fit.target.cluster[2:] == fit.target.cluster[:-2])
    return float(fit.rms * np.sqrt(6) / rms(np.diff(fit.residuals.values[:, 0], 2)[in_a_row]))


def _pupil_goes_both_ways(fit: Fit) -> bool:
    """The pupil terms can soak up the difference between two lenses. A real pupil moves one way in all positions."""
    pupils = fit.poses.extras[np.bincount(fit.target.owner, fit.used) > 0, PUPIL]
    return bool(pupils.min() < -PUPIL_SLACK and pupils.max() > PUPIL_SLACK)

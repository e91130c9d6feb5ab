"""Signs that the data or the model is at fault. The uncertainty measures scatter, so it is then too small."""

from __future__ import annotations

from ..errors import CalibrationError
from ..geometry.pixels import Size, size_factor
from ..solve.options import Options
from ..solve.refine.fit import Fit, TargetFit

REFERENCE_DIAGONAL = 1600.0  # px; limits in pixels grow with larger images
HOPELESS_FIT = 4.0  # times the target's poor fit: no lens is given
SYSTEMATIC_RATIO, SYSTEMATIC_FLOOR = 8.0, 0.1  # times the noise, and px: a residual above both is a fault
STRAINED_RATIO = 2.0  # times the noise; a sound fit stays under 1.5
PUPIL_SLACK = 0.003  # shift over distance: 1 mm at 0.3 m
PUPIL_RANGE = 0.05  # between positions; no bend of a screen explains this much
MIN_USED_SHARE = 0.75  # of the positions

CURVED_SCREEN = "The screen is curved, which lowers the accuracy. Use a flat monitor."
DISAGREEMENT = "The positions disagree about the lens. Are they all from this camera, at one focus, on a flat screen?"


def find_doubts(fit: Fit, options: Options) -> list[str]:
    """Returns a warning for each doubt. Raises CalibrationError if the lens is beyond doubt wrong."""
    if options.left_out:
        return [f"{' and '.join(options.left_out).capitalize()} left out: this lens is for study, and likely spurious."]
    doubts = [doubt for part in fit.parts if part.used.any() for doubt in _doubts_of(part, options)]
    if fit.used_positions.mean() < MIN_USED_SHARE:
        doubts.append(DISAGREEMENT)
    return list(dict.fromkeys(doubts))


def pixel_scale(size: Size) -> float:
    """Returns by how much limits in pixels grow for an image of this size."""
    return size_factor(size, REFERENCE_DIAGONAL)


def _doubts_of(part: TargetFit, options: Options) -> list[str]:
    """Returns a warning for each doubt that one target's residuals raise."""
    findings, poor_fit_px = part.findings, part.target.traits.poor_fit_px
    residual = part.rms / pixel_scale(part.lens.image_size)
    over_noise = 1.0 if findings.noise_px is None else part.rms / findings.noise_px
    systematic = residual > SYSTEMATIC_FLOOR and over_noise > SYSTEMATIC_RATIO
    # The pupil terms can soak up the difference between two lenses. A real pupil moves one way in all positions.
    least_shift, most_shift = findings.pupil_range
    pupil_goes_both_ways = least_shift < -PUPIL_SLACK and most_shift > PUPIL_SLACK
    strained = over_noise > STRAINED_RATIO and not options.restricted and not findings.is_curved
    two_lenses = strained and pupil_goes_both_ways

    doubts = [CURVED_SCREEN] if findings.is_curved else []
    surely_two_lenses = systematic and two_lenses and most_shift - least_shift > PUPIL_RANGE
    if surely_two_lenses or not residual < HOPELESS_FIT * poor_fit_px:
        raise CalibrationError(" ".join([*doubts, _poor_fit(part, options)]))
    if residual > poor_fit_px or systematic:
        doubts.append(_poor_fit(part, options))
    if two_lenses:
        doubts.append(DISAGREEMENT)
    return doubts


def _poor_fit(part: TargetFit, options: Options) -> str:
    sentences = [f"The lines do not come out straight: the residual is {part.rms:.2f} px."]
    if options.restricted:
        sentences.append("Let the default settings choose the model.")
    sentences.append(
        "Do not mix positions from different cameras; fix the focus; hold still; and use a flat screen or board."
    )
    return " ".join(sentences)

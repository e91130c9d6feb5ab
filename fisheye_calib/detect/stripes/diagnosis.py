"""Works out what is wrong with frames in which no round was found."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ...geometry.arrays import Floats
from ..problems import Problem
from .directions import lit_area
from .shots import Shot, changed_edges

MIN_SCREEN = 0.01  # share of the image that a usable screen fills, at least
SATURATED = 250.0  # grey levels
GLARE = 10 * MIN_SCREEN  # saturated share of an unchanging image that may hide a screen; a lamp is smaller
GAIN_LIMITS = (0.7, 1.4)  # as far as exposure drifts; a larger change of brightness is the screen's own
MIN_SWING = 0.25  # of a pixel's brightest value; the screen's light on the room changes it less
BLINK_SHARE = 0.5  # of the pixels' variance that they have in common, on a screen whose stripes blur to grey
BLOOMED = 0.45  # saturated share of the screen: all of the white stripes, and so likely their edges too
STRIPE_COHERENCE = 0.8  # how well the edges in a window agree in orientation
STRIPE_DENSITY = 0.3  # share of a window that lies on an edge; one edge alone gives less
WINDOWS_ACROSS = 12  # windows of this size hold several stripes


def diagnose(shots: Sequence[Shot]) -> Problem:
    """Returns the likeliest reason why `shots` gave no round. They are of one size, and span a round or more."""
    frames = np.array([shot.small for shot in shots])
    brightest = frames.max(axis=0)
    levelled = _level_exposure(frames)
    swing = np.minimum(np.ptp(frames, axis=0), np.ptp(levelled, axis=0))
    changing = lit_area(swing) & (swing > MIN_SWING * brightest)
    striped = max(_striped_share(shot) for shot in shots) > MIN_SCREEN
    if changing.mean() < MIN_SCREEN:
        if striped:
            return Problem.FROZEN
        return Problem.TOO_BRIGHT if (brightest > SATURATED).mean() > GLARE else Problem.NO_SCREEN
    if (frames[:, changing] > SATURATED).mean(axis=1).max() > BLOOMED:
        return Problem.TOO_BRIGHT
    if striped:
        return Problem.INCOMPLETE
    return Problem.TOO_FINE if _blinks(levelled[:, changing]) else Problem.NO_SCREEN


def _level_exposure(frames: Floats) -> Floats:
    """Returns the (frames, H, W) grey levels, with each frame scaled towards the same median."""
    medians = np.median(frames[:, ::4, ::4], axis=(1, 2)) + 1
    return np.asarray(frames * np.clip(medians.mean() / medians, *GAIN_LIMITS)[:, None, None])


def _blinks(values: Floats) -> bool:
    """Tells whether (frames, pixels) values rise and fall together, as on a screen and unlike a moving scene."""
    centred = values - values.mean(axis=0)
    return bool(np.mean(centred.mean(axis=1) ** 2) > BLINK_SHARE * np.mean(centred**2))


def _striped_share(shot: Shot) -> float:
    """Returns the share of the image that is covered by many parallel edges."""
    side = max(shot.small.shape) // WINDOWS_ACROSS + 1
    edges = changed_edges(shot.gradient)
    x, y = shot.gradient * edges
    # Doubling the gradient's angle makes the two sides of a stripe agree.
    parts = x * x - y * y, 2 * x * y, x * x + y * y, edges.astype(np.float32)
    cos, sin, total, density = (cv2.blur(part, (side, side)) for part in parts)
    return float(np.mean((np.hypot(cos, sin) > STRIPE_COHERENCE * total) & (density > STRIPE_DENSITY)))

"""Sorts the stills of one position into directions. The pictures alone tell which cycle was used."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import GreyImage, Mask
from ...observations import Observation
from ..grey import white_level
from ..problems import DetectionError, Problem
from .directions import Direction, lit_area
from .rounds import observe_round
from .shots import Shot, is_inverse, is_steady

BLACK_ENERGY = 0.25  # of a pattern's gradient energy on the screen


def observe_stills(name: str, frames: Sequence[GreyImage]) -> Observation:
    """Observes one position from grey frames in the order taken. Raises DetectionError unless they are a good round."""
    return observe_round(name, sort_stills(frames))


def sort_stills(frames: Sequence[GreyImage]) -> list[Direction]:
    """Returns the directions that grey frames show, in the order taken. Raises DetectionError for a single frame."""
    if len(frames) < 2:
        raise DetectionError(Problem.INCOMPLETE)
    white = max(map(white_level, frames))
    shots = [Shot(frame, white) for frame in frames]
    return _directions([shot for i, shot in enumerate(shots) if i == 0 or not is_steady(shots[i - 1], shot)])


def _directions(shots: Sequence[Shot]) -> list[Direction]:
    """Returns each pattern, with its inverse if that comes next, and with the latest black frame or else the first."""
    dark = _black_frames(shots)
    black = next((shot for shot, is_black in zip(shots, dark, strict=True) if is_black), None)
    directions, i = [], 0
    while i < len(shots):
        if dark[i]:
            black = shots[i]
        elif i + 1 < len(shots) and not dark[i + 1] and is_inverse(shots[i], shots[i + 1]):
            directions.append(Direction(shots[i], shots[i + 1], black))
            i += 1
        else:
            directions.append(Direction(shots[i], black=black))
        i += 1
    return directions


def _black_frames(shots: Sequence[Shot]) -> Mask:
    """Marks the shots that have next to no edges where the screen is."""
    screen = lit_area(np.ptp([shot.small for shot in shots], axis=0)).astype(np.float32)
    energy = np.array([np.vdot(shot.gradient * screen, shot.gradient) for shot in shots])
    return np.asarray(energy < BLACK_ENERGY * energy.max())

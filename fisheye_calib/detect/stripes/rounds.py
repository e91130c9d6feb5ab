"""Turns the directions of one round into an observation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...geometry.arrays import rms
from ...geometry.pixels import size_factor, size_of
from ...observations import Edges, Observation, Sway
from ..grey import picture_of
from ..problems import DetectionError, Problem
from .diagnosis import diagnose
from .directions import DIRECTIONS, Direction, lit_area, orthogonal_order, same_direction, same_room
from .edges import Traced, edges_alone, edges_with_inverse
from .outline import trace_outline

MIN_LINES = 3  # in each direction: two lines are always parallel to something
SHORT_ROUND = 2  # directions: one orthogonal pair is the least that makes a position
AT_REST = 0.025  # px RMS between pattern and inverse; noise, clipping and JPEG seldom mimic more
MAX_MOTION = 1.0  # px in any one direction; more nears the width of an edge, and smears it unevenly
MOTION_DIAGONAL = 1000.0  # px; both limits grow with larger images


def observe_round(
    name: str, directions: Sequence[Direction], camera: str = "", stamp: float | None = None
) -> Observation:
    """Raises DetectionError, with the reason, if the directions are not one good round."""
    shots = [shot for d in directions for shot in (d.pattern, d.inverse, d.black) if shot is not None]
    traced = _trace(directions) if len(directions) in (SHORT_ROUND, DIRECTIONS) else {}
    if not traced or min(len(each.lines.counts) for each in traced.values()) < MIN_LINES:
        raise DetectionError(diagnose(shots))
    if any(same_direction(a, b) for a, b in combinations(directions, 2)):
        raise DetectionError(Problem.INCOMPLETE)
    first = directions[0].pattern
    scale = size_factor(size_of(first.image), MOTION_DIAGONAL)
    # A screen that moved between directions is left to the solver, which a passer-by cannot mislead.
    if max(each.motion for each in traced.values()) > MAX_MOTION * scale or _moved(directions):
        raise DetectionError(Problem.MOVED)
    ordered = orthogonal_order(directions) if len(directions) == DIRECTIONS else directions
    edges = Edges(tuple(traced[direction].lines for direction in ordered), _sway(ordered, traced, AT_REST * scale))
    return Observation(name, size_of(first.image), edges, picture_of(first.small), camera, stamp)


def _sway(directions: Sequence[Direction], traced: dict[Direction, Traced], at_rest_px: float) -> Sway | None:
    """Measures how the screen moved. It gives None for a screen at rest, and for a round that lacks an inverse."""
    pairs = [(d.pattern, d.inverse) for d in directions if d.inverse is not None]
    motion = rms(np.array([each.motion for each in traced.values()]))
    if len(pairs) < len(directions) or motion <= at_rest_px:
        return None
    return Sway(motion, trace_outline(pairs, float(np.median([each.reach for each in traced.values()]))))


def _moved(directions: Sequence[Direction]) -> bool:
    """Tells whether all directions before some time differ from all after it. A passer-by spoils fewer pairs."""
    return any(
        all(not same_room(a, b) for a in reversed(directions[:cut]) for b in directions[cut:])
        for cut in range(1, len(directions))
    )


def _trace(directions: Sequence[Direction]) -> dict[Direction, Traced]:
    """Returns the edges of each direction, by the best method that its frames allow; empty if nothing changed."""
    if all(d.inverse is not None for d in directions):
        return {d: edges_with_inverse(d) for d in directions}
    patterns = [d.pattern.small for d in directions]
    darkest = np.min(patterns + [d.black.small for d in directions if d.black is not None], axis=0)
    lit = lit_area(np.max(patterns, axis=0) - darkest)
    if not lit.any():
        return {}
    return {d: Traced(edges_alone(d, lit)) if d.inverse is None else edges_with_inverse(d) for d in directions}

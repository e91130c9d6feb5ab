"""The directions of one round -> a position."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import cv2
import numpy as np

from ..arrays import Array, size_of
from ..lines import LineGroup, Position
from .diagnosis import diagnose
from .directions import Direction, lit_area, orthogonal_order, same_direction, same_room
from .edges import edges_alone, edges_with_inverse
from .problems import DetectionError, Problem
from .shots import shrink

MIN_LINES = 3  # in each direction: two lines are always parallel to something
PICTURE_SIDE = 640  # px
SAME_POSITION = 0.004  # of the image diagonal: screens whose edges are this close are in one place


def detect_position(name: str, directions: Sequence[Direction]) -> Position:
    """Raises DetectionError, with the reason, if the directions are not one good round."""
    shots = [shot for d in directions for shot in (d.pattern, d.inverse, d.black) if shot is not None]
    groups = _trace(directions) if len(directions) in (2, 4) else {}
    if not groups or min(len(group.counts) for group in groups.values()) < MIN_LINES:
        raise DetectionError(diagnose(shots))
    if any(same_direction(a, b) for a, b in combinations(directions, 2)):
        raise DetectionError(Problem.INCOMPLETE)
    # A screen that moved is left to the solver, which a passer-by cannot mislead.
    if _moved(directions):
        raise DetectionError(Problem.MOVED)
    ordered = orthogonal_order(directions) if len(directions) == 4 else directions
    first = directions[0].pattern
    return Position(name, size_of(first.image), tuple(groups[d] for d in ordered), picture_of(first.small))


def picture_of(grey: Array) -> Array:
    """A small 8-bit copy of a frame whose values run from 0 to 255."""
    return cv2.convertScaleAbs(shrink(grey, -(-max(grey.shape) // PICTURE_SIDE)))


def find_twin(position: Position, others: Sequence[Position]) -> Position | None:
    """The first of `others` that shows the same screen or board in the same place."""
    tolerance = SAME_POSITION * float(np.hypot(*position.image_size))
    if position.corners is not None:
        tolerance /= 10  # a board that moved at all brings fresh noise and fresh corners
    mine = position.points
    probes = mine[:: max(1, len(mine) // 100)]
    centre, spread = mine.mean(axis=0), float(mine.std(axis=0).max())
    for other in others:
        if np.abs(other.points.mean(axis=0) - centre).max() < spread / 3 and _lies_on(probes, other, tolerance):
            return other
    return None


def _lies_on(probes: Array, position: Position, tolerance: float) -> bool:
    """Whether nearly all probes are on the position's lines. Chance puts only some of them on a line."""
    starts = np.concatenate([line[:-1] for group in position.groups for line in group.lines()])
    steps = np.concatenate([np.diff(line, axis=0) for group in position.groups for line in group.lines()])
    offset, step = (probes[:, None] - starts) @ (1, 1j), steps @ (1, 1j) + 1e-9
    distance = np.abs(offset - np.clip((offset / step).real, 0, 1) * step).min(axis=1)
    return bool(np.quantile(distance, 0.8) < tolerance and np.median(distance) < tolerance / 4)


def _moved(directions: Sequence[Direction]) -> bool:
    """A passer-by may spoil one comparison; a move parts all directions before it from all those after it."""
    return any(
        all(not same_room(a, b) for a in directions[cut - 1 :: -1] for b in directions[cut:])
        for cut in range(1, len(directions))
    )


def _trace(directions: Sequence[Direction]) -> dict[Direction, LineGroup]:
    if all(d.inverse is not None for d in directions):
        return {d: edges_with_inverse(d) for d in directions}
    patterns = [d.pattern.small for d in directions]
    darkest = np.min(patterns + [d.black.small for d in directions if d.black is not None], axis=0)
    lit = lit_area(np.max(patterns, axis=0) - darkest)
    if not lit.any():
        return {}
    return {d: edges_alone(d, lit) if d.inverse is None else edges_with_inverse(d) for d in directions}

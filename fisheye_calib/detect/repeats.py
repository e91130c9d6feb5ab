"""Tells whether an observation repeats an earlier one, or in a stream adds too little to those so far."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..geometry.arrays import Pixels
from ..observations import Capture, Observation, Reject

PROBES = 100  # about so many of the new observation's points are compared
NEAR_CENTRE = 1 / 3  # of the points' standard deviation; observations whose centres are farther apart differ
MOST_PROBES = 0.8  # the share that must lie within the tolerance; the rest may be beyond the other's ends
TYPICAL_SHARE = 0.25  # of the tolerance, for the median probe
AT_REST = 0.0004  # of the image diagonal, between outlines: the board has not moved at all
FIRST_CLUSTER_RADIUS = 0.015  # the same: within this, the first boards are in one cluster
PER_CLUSTER = 5  # positions; each has its own motion and noise
PLENTY = 35  # positions at which a cluster has doubled in size. It goes on growing, so any capture stays small
CELLS = 24  # along the diagonal
MIN_NEW_CELLS = 3  # that a board must be the first to reach, to count even in a full cluster


def find_repeated(new: Observation, earlier: Sequence[Observation]) -> Observation | None:
    """Returns the first of `earlier` that shows the same screen or board in the same pose, or None."""
    tolerance = new.measurement.REPEAT_DISTANCE * float(np.hypot(*new.image_size))
    probes = new.points[:: max(1, len(new.points) // PROBES)]
    centre, extent = new.points.mean(axis=0), float(new.points.std(axis=0).max())
    for other in earlier:
        near = np.abs(other.points.mean(axis=0) - centre).max() < NEAR_CENTRE * extent
        if near and _lies_on(probes, other, tolerance):
            return other
    return None


def without_repeats(found: Iterable[Observation | Reject]) -> Capture:
    """Sorts what a detector gave into a capture. A repeat becomes a reject that names the original."""
    observations: list[Observation] = []
    rejects = []
    for item in found:
        if isinstance(item, Reject):
            rejects.append(item)
        elif original := find_repeated(item, observations):
            rejects.append(Reject(item.name, "position", f"the same as {original.name}, so counted once"))
        else:
            observations.append(item)
    return Capture(tuple(observations), tuple(rejects))


def _lies_on(probes: Pixels, observation: Observation, tolerance: float) -> bool:
    """Tells whether nearly all (N, 2) probes are within `tolerance` px of the observation's lines.

    Chance puts few there.
    """
    lines = [line @ (1, 1j) for group in observation.groups for line in group.lines()]  # pixels as complex numbers
    starts = np.concatenate([line[:-1] for line in lines])
    segments = np.concatenate([np.diff(line) for line in lines]) + 1e-9
    offsets = (probes @ (1, 1j))[:, None] - starts
    distances = np.abs(offsets - np.clip((offsets / segments).real, 0, 1) * segments).min(axis=1)
    return bool(np.quantile(distances, MOST_PROBES) < tolerance and np.median(distances) < TYPICAL_SHARE * tolerance)


def most_alike(new: Observation, earlier: Sequence[Observation]) -> Observation | None:
    """Returns the earlier position that makes `new` needless, if there is one."""
    if not earlier:
        return None
    diagonal = float(np.hypot(*new.image_size))
    distances = np.linalg.norm([other.outline for other in earlier] - new.outline, axis=1)
    nearest = earlier[int(distances.argmin())]
    if distances.min() < AT_REST:
        return nearest
    if np.sum(distances < FIRST_CLUSTER_RADIUS * (1 + (len(earlier) / PLENTY) ** 2)) < PER_CLUSTER:
        return None
    reached = _cells(np.concatenate([other.points for other in earlier]), diagonal)
    return nearest if len(_cells(new.points, diagonal) - reached) < MIN_NEW_CELLS else None


def _cells(points: Pixels, diagonal: float) -> set[int]:
    """Returns the coarse cells of the image that hold a point."""
    column, row = (points * CELLS // diagonal).astype(int).T
    return set(np.flatnonzero(np.bincount(np.maximum(row * CELLS + column, 0))).tolist())

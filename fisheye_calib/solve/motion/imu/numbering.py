"""One numbering of a board's corners for a whole recording. Lengths are in the board's squares.

A plain board, or any part of one, is counted anew in each frame, from any of its four sides and from any corner. The
gyroscope tells the side. The corner is plain where the whole board shows; elsewhere the accelerometer tells it from the
two frames before. A run of frames that never shows the whole board has an origin of its own, which the fit finds.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, PlanePoints, Rotations, Vectors
from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from ....observations import Corners
from .reckoning import Reckoning, turned
from .start import second_difference

QUARTERS = np.rint(rotation(np.arange(4)[:, None] * (0, 0, np.pi / 2)))
LONGEST_STEP = 0.3  # s between two views, in which a hand turns by less than 45 degrees
WHOLE_SHARE = 0.3  # of the views; the picture's edge does not cut so many to the same size, and none larger
MAX_MISS = 0.3  # of a square, between a prediction and the nearest corner; the next is then over twice as far
MIN_RUN = 8  # views; the middle of what fewer show may move by a square a frame, and hide a miscount
LEFT_OUT = -1  # the run of a view whose corners could not be counted


@dataclass(frozen=True, eq=False)
class Views:
    """One camera's V views of a board."""

    corners: Sequence[Corners]
    places: Sequence[PlanePoints]  # of each view's corners, as they are counted now
    poses: Transform  # (V,) board_from_camera, by those places

    @property
    def is_numbered(self) -> bool:
        """Tells whether markers fix the places."""
        return self.corners[0].numbered

    def is_whole(self) -> Mask:
        """Marks the (V,) views whose places are known: by markers, or since they span the whole board."""
        if self.is_numbered:
            return np.ones(len(self.places), bool)
        spans = np.array([np.ptp(each, axis=0) for each in self.places]).round(3)
        ((commonest, count),) = Counter(map(tuple, spans)).most_common(1)
        larger = (spans > commonest).any(axis=1).sum()  # a few may have caught a corner of the room
        return np.asarray((spans == commonest).all(axis=1) & (count >= WHOLE_SHARE * len(spans) > 10 * larger))

    def moved(self, turns: Rotations, shifts: PlanePoints) -> Views:
        """Returns the views, counted anew: each one's places are turned by (V, 3, 3), and then shifted by (V, 2)."""
        places = [own @ turn[:2, :2].T + shift for own, turn, shift in zip(self.places, turns, shifts, strict=True)]
        return replace(self, places=places, poses=Transform(turns, np.pad(shifts, ((0, 0), (0, 1)))) @ self.poses)

    def middles(self) -> PlanePoints:
        """Returns the (V, 2) middle of what each view shows."""
        return np.array([(each.min(axis=0) + each.max(axis=0)) / 2 for each in self.places])


def from_one_side(views: Views, turns: Rotations | None = None) -> Views:
    """Counts every view from the side of the first, about its own middle.

    `turns` are the camera's (V - 1, 3, 3) rotations from each view to the next; without, the least is assumed.
    """
    if views.is_numbered:
        return views
    rotations = views.poses.rotation
    expected = rotations[:-1] if turns is None else rotations[:-1] @ turns
    steps = np.einsum("qij,vjk,vik->vq", QUARTERS, rotations[1:], expected).argmax(axis=1)
    quarters = QUARTERS[np.r_[0, np.cumsum(steps)] % 4]
    return views.moved(quarters, -turned(quarters[:, :2, :2], views.middles()))


def from_one_corner(
    views: Views, times: Floats, reckoning: Reckoning, camera_from_imu: Rotations, gravity: Vectors, square: float
) -> tuple[Views, Indices]:
    """Shifts the views that show a part of the board. Also gives each one's (V,) run: 0, a later number, or LEFT_OUT.

    `times` are the reckoning's, `gravity` (3,) is in m/s^2 in the board's frame, and `square` is in m.
    """
    runs, count = np.where(views.is_whole(), 0, LEFT_OUT), len(times)
    if not runs.any() or count < 3:
        return views, runs
    three = np.arange(count - 2) + np.arange(3)[:, None]
    weights, felt = second_difference(times[three]), reckoning.at(times)[0]
    board_from_felt = views.poses.rotation[1:-1] @ camera_from_imu @ np.swapaxes(felt.rotation[1:-1], 1, 2)
    forces = turned(board_from_felt, np.einsum("kn,kni->ni", weights, felt.translation[three]))
    accelerations = (forces + gravity)[:, :2] / square
    is_close = (np.diff(times[three], axis=0) <= LONGEST_STEP).all(axis=0) & reckoning.knows(times[:-2], times[2:])
    cameras, shifts = views.poses.translation[:, :2], np.zeros((count, 2))
    phases = np.array([each[0] for each in views.places])  # a view that spans an odd number of squares is half one off

    def follow(first: int, slot: int) -> bool:
        """Counts the first or the last of three views, by the other two. Returns whether that was possible."""
        new, known = first + slot, [first + each for each in range(3) if each != slot]
        if runs[new] != LEFT_OUT or not is_close[first] or not runs[known[0]] == runs[known[1]] != LEFT_OUT:
            return False
        others = np.delete(weights[:, first], slot) @ (cameras[known] + shifts[known])
        wanted = (accelerations[first] - others) / weights[slot, first] - cameras[new]
        phase = phases[first + 1] + shifts[first + 1] - phases[new]
        nearest = np.rint(wanted - phase) + phase
        if np.abs(wanted - nearest).max() > MAX_MISS:
            return False
        shifts[new], runs[new] = nearest, runs[first + 1]
        return True

    for first in range(count - 2):
        follow(first, 2)
    for first in range(count - 3, -1, -1):
        follow(first, 0)
    for seed in range(count - 2):
        if np.all(runs[seed : seed + 2] == LEFT_OUT):
            runs[seed : seed + 2], end = max(runs.max(), 0) + 1, seed + 2
            shifts[seed : seed + 2] = -(phases[seed : seed + 2] % 1)
            while end < count and follow(end - 2, 2):
                end += 1
            if end - seed < MIN_RUN:
                runs[seed:end] = LEFT_OUT
            else:
                shifts[seed:end] = _without_drift(shifts[seed:end], times[seed:end])
    return views.moved(np.tile(np.eye(3), (count, 1, 1)), shifts), runs


def _without_drift(middles: PlanePoints, times: Floats) -> PlanePoints:
    """Returns a run's (V, 2) middles about their mean, less the whole squares a frame by which they drift.

    An accelerometer cannot tell a steady speed, so a run's first two views may have been counted squares apart.
    """
    frames = np.r_[0, np.cumsum(np.rint(np.diff(times) / np.median(np.diff(times))))]
    middles = middles - frames[:, None] * np.rint(np.polyfit(frames, middles, 1)[0])
    return np.asarray(middles - middles.mean(axis=0))

"""How a hand carries a tablet before a lens: from the centre out to the rim, and once round it."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...geometry.arrays import Floats, Rotations, Vectors
from ...geometry.rotations import rotation

OUTWARD_STOPS, RIM_STOPS = 2, 10  # waypoints on the way out from the centre, and round the rim
RING = 0.6, 0.85  # of the angle to the rim, for the tablet's centre
DISTANCE = 0.11, 0.15  # m from the lens
MAX_TILT = 20.0, 20.0, 15.0  # degrees about the tablet's x, its y and its normal
MOVE_TIME, PAUSE_TIME = (0.7, 1.5), (0.25, 0.6)  # relative; about seconds in a walk of 20 s
PAUSE_EVERY = 2  # waypoints
TREMOR_SHIFT, TREMOR_TURN = 0.5e-3, np.radians(0.15)  # m and radians RMS on each axis, of a steady hand
TREMOR_BAND = 1.0, 10.0  # Hz
TREMOR_TONES = 12  # on each axis, with equal power in each octave


class Walk:
    """Gives the tablet's pose at any time. The way takes `seconds`; `tremor` is 1 for a steady hand and 0 for none."""

    def __init__(self, fov: float, *, seconds: float = 20.0, tremor: float = 1.0, seed: int = 0) -> None:
        rng = np.random.default_rng([seed, 4])
        self._seconds = seconds
        # This spline never overshoots a waypoint, and stands still between two that are equal.
        self._path = PchipInterpolator(*_with_pauses(_waypoints(fov, rng), seconds, rng))
        in_band = (np.arange(TREMOR_TONES) + rng.uniform(0, 1, (6, TREMOR_TONES))) / TREMOR_TONES
        self._frequencies = TREMOR_BAND[0] * (TREMOR_BAND[1] / TREMOR_BAND[0]) ** in_band
        self._phases = rng.uniform(0, 2 * np.pi, in_band.shape)
        self._amplitudes = tremor * np.repeat([TREMOR_SHIFT, TREMOR_TURN], 3) * np.sqrt(2 / TREMOR_TONES)

    def poses(self, times: Floats) -> tuple[Rotations, Vectors]:
        """Returns the (N, 3, 3) camera_from_tablet at (N,) times in s, and the tablet's (N, 3) centre in m."""
        path = self._path(np.clip(times, 0, self._seconds))
        off_axis, azimuth, distance, tilt = path[:, :1], path[:, 1], path[:, 2:3], path[:, 3:]
        shake = self._amplitudes * np.sin(2 * np.pi * times[:, None, None] * self._frequencies + self._phases).sum(-1)
        facing = rotation(off_axis * np.c_[-np.sin(azimuth), np.cos(azimuth), np.zeros(len(times))])
        return facing @ rotation(tilt) @ rotation(shake[:, 3:]), distance * facing[:, :, 2] + shake[:, :3]


def _waypoints(fov: float, rng: np.random.Generator) -> Floats:
    """Returns (N, 6) waypoints in radians and m: the angle off the axis, the azimuth, the distance, and the tilt."""
    count = OUTWARD_STOPS + RIM_STOPS
    outwards = np.minimum(np.arange(count) / OUTWARD_STOPS, 1)
    off_axis = outwards * rng.uniform(*RING, count) * np.radians(fov) / 2
    azimuth = rng.uniform(0, 2 * np.pi) + np.r_[np.zeros(OUTWARD_STOPS), np.linspace(0, 2 * np.pi, RIM_STOPS)]
    tilt = np.radians(MAX_TILT) * rng.uniform(-1, 1, (count, 3))
    return np.asarray(np.c_[off_axis, azimuth, rng.uniform(*DISTANCE, count), tilt])


def _with_pauses(waypoints: Floats, seconds: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Returns (M,) times from 0 to `seconds`, and the (M, 6) waypoints at them. A pause is the same waypoint twice."""
    numbers = np.arange(len(waypoints))
    visits = np.repeat(numbers, np.where(numbers % PAUSE_EVERY == 0, 2, 1))
    moves = np.diff(visits) > 0
    elapsed = np.cumsum(np.where(moves, rng.uniform(*MOVE_TIME, len(moves)), rng.uniform(*PAUSE_TIME, len(moves))))
    return np.r_[0, elapsed] * seconds / elapsed[-1], waypoints[visits]

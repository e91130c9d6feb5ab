"""An IMU's readings beside what the fitted views predict of them, each as a mean over a few frames."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....geometry.arrays import Floats, Vectors
from ....geometry.transform import Transform
from .fit import ImuFit
from .numbering import LONGEST_STEP
from .reckoning import turned
from .start import Accelerations, Turns


class Comparison(NamedTuple):
    """One sensor at N times, in the IMU's frame. Its biases and gains are taken off the readings."""

    times: Floats  # (N,) s on the reckoning's clock
    measured: Vectors  # (N, 3)
    predicted: Vectors  # (N, 3)


def compare_readings(fit: ImuFit) -> tuple[Comparison, Comparison]:
    """Returns the rates in rad/s and the forces in m/s^2, by the views of the camera that has the most."""
    at, seen, reckoning = fit.minimum, fit.path.sightings, fit.path.corrected(fit.minimum.unknowns)
    own = np.flatnonzero(seen.cameras == np.bincount(seen.cameras).argmax())
    places = at["views"].translation * (1 + at["size"]) + np.pad(at["origins"][seen.origins], ((0, 0), (0, 1)))
    poses = (at["boards"][seen.boards] @ Transform(at["views"].rotation, places) @ at["cameras"][seen.cameras])[own]
    times = fit.path.view_times(at["clocks"][seen.cameras])[own]
    turns, pushes = Turns.between(times, poses.rotation, LONGEST_STEP), Accelerations.of(times, poses, reckoning)
    forces = turned(np.swapaxes(pushes.rotations, 1, 2), pushes.seen - at["gravity"])
    return (
        Comparison((turns.starts + turns.ends) / 2, reckoning.mean_rates(turns.starts, turns.ends), turns.rates),
        Comparison(times[pushes.middles], pushes.forces, forces),
    )

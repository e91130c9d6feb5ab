"""An IMU's rotation on a vehicle, from the trajectory that the vehicle's cameras gave.

The trajectory's poses stand for a camera's views. It drifts, so each few seconds of it have a frame of their own, as a
board has. The turns give the vertical; only the accelerations, of braking and of corners, give the heading.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....errors import CalibrationError
from ....geometry.arrays import Floats, length
from ....geometry.transform import Transform
from ...sparse import Unknowns, cross_validate, minimize
from .fit import ROUGH_SLACK, ROUNDS, ImuFit, next_slack
from .path import Path, Sightings
from .start import GRAVITY, Accelerations, Turns, settle_rotation
from .units import Sensors

VIEW_SPACING = 0.25  # s between the poses that are used: two of the trajectory's knots, so that they err apart
FRAME_SPAN = 4.0  # s over which the trajectory's drift is within its noise
FORCE_SPAN = 0.5  # s on either side, over which it gives an acceleration
LEVER_SIGMA = 3.0  # m from the vehicle's origin
LEAST_SLACK = np.array([2e-4, 1e-3])  # rad and m; no drive's trajectory is better
MIN_POSES = 12
MAX_SLOPE = np.radians(30)  # of any road


def fit_on_vehicle(times: Floats, poses: Transform, sensors: Sensors) -> tuple[ImuFit, Sensors]:
    """Fits the IMU to (V,) world_from_vehicle, VIEW_SPACING apart or more. Its stack "cameras" is vehicle_from_imu.

    Also returns the sensors in SI units. Raises CalibrationError, which names the cause.
    """
    times = times - times[0]
    sensors, found = sensors.aligned(Turns.between(times, poses.rotation, 2 * VIEW_SPACING), "the vehicle")
    readings, times = sensors.readings, times + found.offset
    kept = np.flatnonzero(readings.knows(times - VIEW_SPACING / 2, times + VIEW_SPACING / 2))
    times, poses = times[kept], poses[kept]
    reckoning = readings.without_bias(found.bias)
    if len(kept) < MIN_POSES or len((pushes := Accelerations.of(times, poses, reckoning, FORCE_SPAN)).seen) < MIN_POSES:
        raise CalibrationError("The IMU covers too little of the drive. Record it throughout, with no gaps.")
    found = settle_rotation(found, pushes)
    forces = pushes.fit(found.matrix)
    if forces.gravity[2] > -np.cos(MAX_SLOPE) * GRAVITY:
        raise CalibrationError(
            "The gyroscope and the accelerometer disagree on which way is up, so an axis of one is flipped. Mend that "
            "in the IMU's driver: it must read +9.81 m/s² upwards at rest."
        )
    poses = Transform(poses.rotation, poses.translation / (forces.gain if forces.is_clear else 1.0))

    frames = np.unique((times - times[0]) // FRAME_SPAN, return_inverse=True)[1]
    boards = poses[np.searchsorted(frames, np.arange(frames[-1] + 1))]
    views, only = boards[frames].inverse() @ poses, np.zeros_like(frames)
    path = Path.of(readings, sensors.noise(), Sightings(times, only, frames, only), LEVER_SIGMA)
    start = path.unknowns(views, Transform(found.matrix[None], np.zeros((1, 3))), boards, forces.gravity, found.bias)
    unknowns, priors = {**start, "views": Unknowns(views, False)}, path.priors(start)
    slack = ROUGH_SLACK * np.array([1, np.median(length(views.translation))])
    for number, steps in enumerate(ROUNDS):
        reckoning, used = path.corrected(unknowns), slack
        links = replace(path.link_term(reckoning, unknowns), is_robust=number > 0)
        minimum = minimize(unknowns, [path.tie_term(reckoning, used), links, *priors], max_iterations=steps)
        unknowns, slack = dict(minimum.unknowns), np.maximum(next_slack(minimum, used), LEAST_SLACK)
    return ImuFit(path, minimum, cross_validate(minimum, predicts=False), used, np.empty(0)), sensors

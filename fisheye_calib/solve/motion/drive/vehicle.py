"""The residuals that tie a trajectory to the vehicle's own frame: its wheels, the axis of its turns, and its odometry.

Over a short interval the frame moves at (v, u, z) along its own axes, and turns at w about its vertical.

    wheels      z = 0, and u = u_odometry - c v^2 w. Tyres creep sideways under load, by a slip angle of c v w.
    axis        it turns about the ground's normal, so its rates of roll and pitch are only those of its sway.
    odometry    v = v_odometry, and w = (1 + g) w_odometry + b. The pictures measure turns better than wheels do.

The body leans on its springs by k times its acceleration. The trajectory keeps the cameras' mean clock, which is late
by d against the odometry's. The unknowns "vehicle" are c, g, b, d, k_x and k_y, each in sigmas of its prior.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....geometry.arrays import Floats, Mask, Vectors
from ....geometry.trajectory import Knots, motion_between, turn_between
from ....geometry.transform import Transform
from ...sparse import DERIVED, Term
from ..path import path_poses

INTERVAL = 0.2  # s
SHARED_TIME = 1.0  # s for which the body's sway and the ground's slope last, so that measurements share their error
CREEP, GAIN, BIAS, DELAY, LEAN = 0, 1, 2, 3, slice(4, 6)  # in the unknowns "vehicle"
VEHICLE_SIGMAS = np.array([0.004, 0.05, 0.02, 0.1, 0.01, 0.01])  # c and k in rad for each m/s^2, as a car has them
SLIDE_SIGMA, CLIMB_SIGMA = np.radians(0.2), np.radians(0.4)  # of the travel's direction: yaw play, and the body's pitch
SWAY_SIGMA = 0.02  # rad/s of roll and of pitch: a fifth of a degree, at a body's 1 Hz
SPEED_SIGMA, TURN_SIGMA = 0.01, 0.01  # of odometry: a share of the speed, and rad/s
GUESS_SIGMA = 3.0  # of the start's speed, as a share: it only keeps the scale from drifting where no ground is seen
ACCELERATION_SIGMAS = (1.0, 5.0)  # rad/s^2 and m/s^2; no calm drive has more, so they count only where no frame does
IN_GAP = 1e-3  # the weight of those, where the drive has a gap


@dataclass(frozen=True, eq=False)
class Intervals:
    """The I intervals of a drive in which the vehicle's motion is compared with what its wheels allow."""

    starts: Floats  # (I,) s on the trajectory's clock
    odometry: Floats  # (I, 3) v, u and w; NaN where there is none
    slopes: Floats  # (I, 3) by how much those change in a second
    guessed_speeds: Floats  # (I,) the start's v
    pace: float  # m/s at which the cameras usually move

    def motion(self, knots: Knots, path: Transform) -> tuple[Vectors, Vectors]:
        """Returns the (I, 3) rad/s and m/s of a trajectory, in the vehicle's frame."""
        return _rates(knots.poses(path, self.starts), knots.poses(path, self.starts + INTERVAL))

    def accelerations(self, knots: Knots, path: Transform, times: Floats) -> Floats:
        """Returns a trajectory's (N, 2) m/s^2 ahead and to the left, at (N,) times."""
        rates, velocities = self.motion(knots, path)
        ahead, left = np.gradient(velocities[:, 0], self.starts), velocities[:, 0] * rates[:, 2]
        return np.column_stack([np.interp(times, self.starts + INTERVAL / 2, each) for each in (ahead, left)])

    def terms(self, knots: Knots) -> tuple[Term, ...]:
        """Returns the terms of sideways and upward travel, of the speed, of the rate of turn, and of its axis."""
        count, is_measured = len(self.starts), np.isfinite(self.odometry[:, 0])
        poses = path_poses(knots, np.concatenate([self.starts, self.starts + INTERVAL]))
        reads = [(DERIVED, np.arange(count)), (DERIVED, count + np.arange(count)), ("vehicle", np.zeros(count, int))]
        stated = np.where(is_measured[:, None], self.odometry, self.guessed_speeds[:, None] * (1, 0, 0))
        speeds, slopes = stated[:, 0], np.nan_to_num(self.slopes)
        speed_sigmas = np.where(is_measured, SPEED_SIGMA, GUESS_SIGMA) * np.hypot(speeds, self.pace)

        def misses(before: Transform, after: Transform, vehicle: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Returns the (I,) errors of v, u, z and w."""
            (_, _, w), (v, u, z) = (each.T for each in _rates(before, after))
            figures = (vehicle * VEHICLE_SIGMAS).T
            ahead, left, turn = stated.T - figures[DELAY] * slopes.T
            creep = figures[CREEP] * speeds**2 * w
            return v - ahead, u - left + creep, z, w - (1 + figures[GAIN]) * turn - figures[BIAS]

        def wheels(*blocks: Any) -> Floats:
            faster, sideways, upward, _ = misses(*blocks)
            angles = np.column_stack([sideways, upward]) / np.hypot(speeds + faster, self.pace / 2)[:, None]
            return np.asarray(angles / (SLIDE_SIGMA, CLIMB_SIGMA))

        def speed(*blocks: Any) -> Floats:
            return np.asarray(misses(*blocks)[0] / speed_sigmas)[:, None]

        def turn(*blocks: Any) -> Floats:
            return np.asarray(is_measured * misses(*blocks)[3] / TURN_SIGMA)[:, None]

        def axis(before: Transform, after: Transform, vehicle: Floats) -> Floats:
            rates = _rates(before, after)[0]
            normals = leans(vehicle, np.column_stack([0 * speeds, speeds * rates[:, 2]]))
            return np.asarray((rates[:, :2] - rates[:, 2:] * normals) / SWAY_SIGMA)

        return (
            Term(wheels, reads, INTERVAL / SHARED_TIME, derived=poses),
            Term(speed, reads, INTERVAL / SHARED_TIME, derived=poses),
            Term(turn, reads, INTERVAL / SHARED_TIME * stated[:, 2].any(), derived=poses),
            Term(axis, reads, derived=poses),
        )


def smoothness_term(knots: Knots, is_in_gap: Mask) -> Term:
    """Returns the prior on the trajectory's accelerations. The (count,) mask tells which knots no frame is near."""
    sigmas = np.repeat(ACCELERATION_SIGMAS, 3) * knots.spacing**2

    def residual(a: Transform, b: Transform, c: Transform) -> Floats:
        turns = turn_between(b.rotation, c.rotation) - turn_between(a.rotation, b.rotation)
        return np.asarray(np.hstack([turns, a.translation - 2 * b.translation + c.translation]) / sigmas)

    reads = [("path", np.arange(knots.count - 2) + step) for step in range(3)]
    return Term(residual, reads, np.where(is_in_gap[1:-1], IN_GAP, 1.0))


def leans(vehicle: Floats, accelerations: Floats) -> Floats:
    """Returns the (T, 2) slopes k a, given the unknowns "vehicle" and (T, 2) m/s^2 ahead and to the left."""
    return np.asarray(vehicle[:, LEAN] * VEHICLE_SIGMAS[LEAN] * accelerations)


def _rates(before: Transform, after: Transform) -> tuple[Vectors, Vectors]:
    turns, shifts = motion_between(before, after)
    return turns / INTERVAL, shifts / INTERVAL

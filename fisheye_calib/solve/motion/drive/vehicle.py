"""The residuals that tie a trajectory to the vehicle's own frame: its wheels, its odometry, and the ground below it.

Over a short interval the frame moves at (v, u, z) along its own axes, and turns at w about its vertical.

    wheels      z = 0, and u = u_odometry - c v^2 w. Tyres creep sideways under load, by a slip angle of c v w.
    axis        it turns about the ground's normal, so its rates of roll and pitch are only those of its sway.
    odometry    v = v_odometry, and w = (1 + g) w_odometry + b. The pictures measure turns better than wheels do.
    ground      a tracked point of the ground, in the vehicle's frame at its anchor's time, has the height
                -k_x a_x x - k_y a_y y. The body leans on its springs by k times its acceleration a.

The unknowns "vehicle" are c, g, b, k_x and k_y, each in sigmas of its prior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, Vectors, dot
from ....geometry.trajectory import ORDER, Knots, blend, motion_between, turn_between
from ....geometry.transform import Transform
from ...rig.optics import ImagePoints
from ...sparse import DERIVED, DerivedPoses, Term

INTERVAL = 0.2  # s
SHARED_TIME = 1.0  # s for which the body's sway and the ground's slope last, so that measurements share their error
VEHICLE_SIGMAS = np.array([0.004, 0.05, 0.02, 0.01, 0.01])  # c, g, b and k. c and k in rad for each m/s^2, as in a car
SLIDE_SIGMA, CLIMB_SIGMA = np.radians(0.2), np.radians(0.4)  # of the travel's direction: yaw play, and the body's pitch
SWAY_SIGMA = 0.02  # rad/s of roll and of pitch: a fifth of a degree, at a body's 1 Hz
SPEED_SIGMA, TURN_SIGMA = 0.01, 0.01  # of odometry: a share of the speed, and rad/s
GUESS_SIGMA = 3.0  # of the start's speed, as a share: it only keeps the scale from drifting where no ground is seen
ROUGHNESS = 0.007  # rad by which the ground strays from the vehicle's plane, as seen from the camera's foot
GROUND_SHARE = 3.0  # independent measurements that one camera has of the ground in SHARED_TIME: a height, two slopes
JERK_SIGMAS = (1.0, 5.0)  # rad/s^2 and m/s^2; more than any calm drive has, so they count only where no frame does
IN_GAP = 1e-3  # the weight of those, where the drive has a gap


@dataclass(frozen=True, eq=False)
class Intervals:
    """The I intervals of a drive in which the vehicle's motion is compared with what its wheels allow."""

    starts: Floats  # (I,) s on the trajectory's clock
    odometry: Floats  # (I, 3) v, u and w; NaN where there is none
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
        count, is_measured, (speeds, slides, turns) = (
            len(self.starts),
            np.isfinite(self.odometry[:, 0]),
            self.odometry.T,
        )
        first, fractions = knots.locate(np.concatenate([self.starts, self.starts + INTERVAL]))
        poses = DerivedPoses(lambda *controls: blend(controls, fractions), [("path", first + k) for k in range(ORDER)])
        reads = [(DERIVED, np.arange(count)), (DERIVED, count + np.arange(count)), ("vehicle", np.zeros(count, int))]
        speeds = np.where(is_measured, speeds, self.guessed_speeds)
        speed_sigmas = np.where(is_measured, SPEED_SIGMA, GUESS_SIGMA) * np.hypot(speeds, self.pace)

        def wheels(before: Transform, after: Transform, vehicle: Floats) -> Floats:
            (_, _, w), (v, u, z) = (each.T for each in _rates(before, after))
            creep = vehicle[:, 0] * VEHICLE_SIGMAS[0] * speeds**2 * w
            slide = u - np.nan_to_num(slides) + creep
            angles = np.column_stack([slide, z]) / np.hypot(v, self.pace / 2)[:, None]
            return np.asarray(angles / (SLIDE_SIGMA, CLIMB_SIGMA))

        def speed(before: Transform, after: Transform) -> Floats:
            return np.asarray((_rates(before, after)[1][:, 0] - speeds) / speed_sigmas)[:, None]

        def turn(before: Transform, after: Transform, vehicle: Floats) -> Floats:
            gain, bias = (vehicle * VEHICLE_SIGMAS).T[1:3]
            miss = _rates(before, after)[0][:, 2] - (1 + gain) * np.nan_to_num(turns) - bias
            return np.asarray(is_measured * miss / TURN_SIGMA)[:, None]

        def axis(before: Transform, after: Transform, vehicle: Floats) -> Floats:
            rates = _rates(before, after)[0]
            normals = leans(vehicle, np.column_stack([0 * speeds, speeds * rates[:, 2]]))
            return np.asarray((rates[:, :2] - rates[:, 2:] * normals) / SWAY_SIGMA)

        return (
            Term(wheels, reads, INTERVAL / SHARED_TIME, derived=poses),
            Term(speed, reads[:2], INTERVAL / SHARED_TIME, derived=poses),
            Term(turn, reads, INTERVAL / SHARED_TIME * turns[is_measured].any(), derived=poses),
            Term(axis, reads, derived=poses),
        )


def smoothness_term(knots: Knots, is_in_gap: Mask) -> Term:
    """Returns the prior on the trajectory's accelerations. The (count,) mask tells which knots no frame is near."""
    sigmas = np.repeat(JERK_SIGMAS, 3) * knots.spacing**2

    def residual(a: Transform, b: Transform, c: Transform) -> Floats:
        turns = turn_between(b.rotation, c.rotation) - turn_between(a.rotation, b.rotation)
        return np.asarray(np.hstack([turns, a.translation - 2 * b.translation + c.translation]) / sigmas)

    reads = [("path", np.arange(knots.count - 2) + step) for step in range(3)]
    return Term(residual, reads, np.where(is_in_gap[1:-1], IN_GAP, 1.0))


def ground_misses(mounts: Transform, rays: Vectors, rho: Floats, leans: Floats) -> Floats:
    """Returns the (T,) angles, in sigmas, by which points are seen above the ground.

    It takes their anchors' mounts, rays and (T,) rho, and the (T, 2) slopes k a by which the body leans at the time.
    """
    points = np.einsum("nij,nj->ni", mounts.rotation, rays) + rho[:, None] * mounts.translation  # times rho
    return np.asarray((points[:, 2] + dot(points[:, :2], leans)) / ROUGHNESS)


def leans(vehicle: Floats, accelerations: Floats) -> Floats:
    """Returns the (T, 2) slopes k a, given the unknowns "vehicle" and (T, 2) m/s^2 ahead and to the left."""
    return np.asarray(vehicle[:, 3:] * VEHICLE_SIGMAS[3:] * accelerations)


def ground_term(anchors: ImagePoints, tracks: Indices, times: Floats, accelerations: Floats) -> Term:
    """Returns the term that holds these (G,) tracks on the ground, given their anchors and those frames' times."""
    cells = np.floor(times / SHARED_TIME).astype(int) * (anchors.cameras.max(initial=0) + 1) + anchors.cameras
    _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)

    def residual(mounts: Transform, rho: Floats, lens: Floats, vehicle: Floats) -> Floats:
        return ground_misses(mounts, anchors.rays(lens), rho[:, 0], leans(vehicle, accelerations))[:, None]

    reads = [("cameras", anchors.cameras), ("points", tracks), ("lenses", anchors.cameras), ("vehicle", 0 * tracks)]
    return Term(residual, reads, np.minimum(GROUND_SHARE / counts[cell], 1))


def _rates(before: Transform, after: Transform) -> tuple[Vectors, Vectors]:
    turns, shifts = motion_between(before, after)
    return turns / INTERVAL, shifts / INTERVAL

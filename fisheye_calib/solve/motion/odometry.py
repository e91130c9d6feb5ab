"""A vehicle's odometry as its velocity on the ground, over any interval of time.

The poses are used if they move, since drivers differ in the frame and the unit of their twist, and many smooth it.
Where there is only a twist, that is used.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Floats, length, unit
from ...geometry.trajectory import motion_between
from ...geometry.transform import Transform
from ...observations import Odometry

MAX_GAP = 0.6  # s between two messages; the velocity is not known across a longer gap
MIN_STEP = 1e-4  # s; messages that are closer in time are repeats
MAX_DISAGREEMENT = 1.1  # the ratio of the poses' distance to the twist's, beyond which they are not of one odometer


@dataclass(frozen=True, eq=False)
class Odometer:
    """What the vehicle has covered, up to each of N times."""

    topic: str
    times: Floats  # (N,) s, rising
    covered: Floats  # (N, 4): m ahead, m to the left, rad of turn to the left, and s for which those are not known
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, odometry: Odometry) -> Odometer:
        """Takes messages in any order. Those with a repeated stamp, or with no finite numbers, are left out."""
        order = np.argsort(odometry.stamps, kind="stable")
        order = order[np.diff(odometry.stamps[order], prepend=-np.inf) > MIN_STEP]
        times, intervals = odometry.stamps[order], np.diff(odometry.stamps[order])[:, None]
        twists = np.column_stack([odometry.linear_velocities[order, :2], odometry.angular_velocities[order, 2]])
        by_twist, by_pose = intervals * (twists[1:] + twists[:-1]) / 2, _pose_steps(odometry, order)
        twist_speeds, pose_speeds = (np.nan_to_num(length(steps[:, :2])) for steps in (by_twist, by_pose))
        steps, warnings = by_pose if pose_speeds.any() else by_twist, []
        if (is_both := (twist_speeds > 0) & (pose_speeds > 0)).any():
            is_quick = is_both & (twist_speeds >= np.median(twist_speeds[is_both]))
            ratio = float(np.median(pose_speeds[is_quick] / twist_speeds[is_quick]))
            if not 1 / MAX_DISAGREEMENT < ratio < MAX_DISAGREEMENT:
                warnings.append(
                    f"The poses on {odometry.topic} move {ratio:.3g} times as fast as its twist says. The poses were "
                    "used, and set the scale. Both must be in metres and seconds."
                )
        is_known = (intervals < MAX_GAP) & np.isfinite(steps).all(axis=1, keepdims=True)
        covered = np.cumsum(np.column_stack([np.where(is_known, steps, 0), intervals * ~is_known]), axis=0)
        return cls(odometry.topic, times, np.vstack([np.zeros((1, 4)), covered])[: len(times)], tuple(warnings))

    def velocities(self, starts: Floats, ends: Floats) -> Floats:
        """Returns the (..., 3) mean m/s ahead, m/s to the left and rad/s of each interval, or NaN if it has a gap."""
        if len(self.times) < 2:
            return np.full((*starts.shape, 3), np.nan)
        before, after = (
            np.stack([np.interp(times, self.times, each, np.nan, np.nan) for each in self.covered.T], axis=-1)
            for times in (starts, ends)
        )
        change = (after - before) / (ends - starts)[..., None]
        return np.where(change[..., 3:] < MIN_STEP, change[..., :3], np.nan)

    def scaled(self, speed: float, turn: float) -> Odometer:
        """Returns the odometer with its distances and its turns multiplied by these factors."""
        return replace(self, covered=self.covered * (speed, speed, turn, 1))


def _pose_steps(odometry: Odometry, order: Floats) -> Floats:
    """Returns the (N - 1, 3) m ahead, m to the left and rad from each pose to the next; NaN where there is none."""
    from scipy.spatial.transform import Rotation

    quaternions = odometry.orientations[order]
    is_valid = np.nan_to_num(length(quaternions)) > 0.5
    rotations = np.full((len(order), 3, 3), np.nan)
    if is_valid.any():
        rotations[is_valid] = Rotation.from_quat(unit(quaternions[is_valid])).as_matrix()
    poses, steps = Transform(rotations, odometry.positions[order]), np.arange(len(order) - 1)
    turns, shifts = motion_between(poses[steps], poses[steps + 1])
    return np.column_stack([shifts[:, :2], turns[:, 2]])

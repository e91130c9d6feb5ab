"""Which way is up for one camera of a vehicle, and its motion in the level plane.

A vehicle turns about the vertical, so a turn gives that axis, but not its sign. On a straight drive the vertical may be
any direction that is square to the travel. The ground decides between these candidates: its points, at a height h below
the camera, all have the same

    q = nearness / -(up . ray) = speed / h.

A wall along the road, or a ceiling, fits as well. So each candidate's count of such points is weighed by how likely its
attitude is: cameras are mostly upright, look down more than up, and are near the angles that the user gave.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Rotations, Vectors, dot, unit
from ....geometry.transform import Transform
from ...rig.given import RoughCamera, deviations
from ..egomotion import Egomotion

MIN_TURN = np.radians(20)  # about one axis; no ramp and no sway turns a vehicle so far
AXIS_SIGMA = 0.05  # rad/s of a rate that is not about the vertical: the body's sway
ROLLS = 120  # candidates about the direction of travel, 3° apart
JUDGED_PAIRS = 24  # of frames, on which the candidates are compared
MIN_DIP = 0.12  # the sine of a ray's angle below the horizon; a flatter ray's q depends too much on the level
SAME_GROUND = 0.08  # of q, to either side; the level's error of a degree or two spreads it so much
MIN_GROUND = 5  # points of one pair that must agree; three or four do by chance
FAR_SIGMAS = 3.0  # of a given angle, beyond which an attitude contradicts it
UNUSUAL, CONTRADICTED = 0.35, 0.1  # the odds of a camera that is not upright or looks up, and of a wrong given angle
LOOKS_UP = 0.35  # the sine of 20° above the horizon


@dataclass(frozen=True, eq=False)
class LevelMotion:
    """A camera's motion over M pairs of frames, in a level frame whose x is its usual direction of travel."""

    level_from_camera: Rotations  # (3, 3)
    times: Floats  # (M,) s on the camera's clock
    rates: Floats  # (M,) rad/s to the left
    headings: Floats  # (M,) rad from x to the direction of travel
    speeds: Floats  # (M,) in the camera's heights a second; only a guess where it sees no ground
    has_turned: bool
    sees_ground: bool


def level(camera: RoughCamera, motion: Egomotion, is_reversing: bool) -> LevelMotion:
    """Finds a camera's vertical. `is_reversing` says that the vehicle is known to have gone mostly backwards."""
    paces = np.nan_to_num(_quantiles(motion.nearness, 0.5))
    travel = _main_axis(motion.directions * np.sqrt(paces)[:, None])
    travel *= np.sign(paces @ motion.directions @ travel) or 1
    axis = turn_axis(motion)
    ups = _around(travel) if axis is None else np.array([axis, -axis])
    ahead = unit(travel - dot(ups, travel)[:, None] * ups)
    attitudes = np.stack([ahead, np.cross(ups, ahead), ups], axis=1)
    judged = motion[np.sort(np.argsort(-paces)[: max(len(paces) // 2, JUDGED_PAIRS)])]
    judged = judged[:: -(-len(judged.times) // JUDGED_PAIRS)]
    support = np.array([np.maximum(_ground(judged, up)[0] - MIN_GROUND + 1, 0).mean() for up in ups])
    facing = np.diag([-1.0, -1, 1]) if is_reversing else np.eye(3)
    attitude = attitudes[np.argmax((support + 1) * _odds(camera, facing @ attitudes, has_turned=axis is not None))]

    counts, speeds = _ground(motion, attitude[2])
    is_seen = counts >= MIN_GROUND
    sees_ground = bool(is_seen[paces >= np.median(paces)].mean() > 0.5)
    usual = np.median(speeds[is_seen] / paces[is_seen]) if sees_ground else 2.0
    x, y, _ = attitude @ motion.directions.T
    speeds = np.where(is_seen & sees_ground, speeds, usual * paces)
    rates = motion.rates @ attitude[2]
    return LevelMotion(attitude, motion.times, rates, np.arctan2(y, x), speeds, axis is not None, sees_ground)


def turn_axis(motion: Egomotion) -> Vectors | None:
    """Returns the (3,) axis, of either sign, about which the camera has turned; None if it has not turned far."""
    axis = _main_axis(unit(motion.rates + 1e-12) * np.minimum(np.sqrt(dot(motion.rates, motion.rates)), 0.3)[:, None])
    for _ in range(3):
        across = np.cross(motion.rates, axis)
        weights = 1 / (1 + dot(across, across) / AXIS_SIGMA**2)
        axis = _main_axis(motion.rates * weights[:, None])
    return axis if np.ptp(np.cumsum(motion.rates @ axis * motion.durations * (weights > 0.1))) > MIN_TURN else None


def _main_axis(vectors: Vectors) -> Vectors:
    return np.asarray(np.linalg.eigh(vectors.T @ vectors)[1][:, -1])


def _around(axis: Vectors) -> Vectors:
    """Returns (ROLLS, 3) unit vectors that are square to the axis."""
    angles = np.linspace(0, 2 * np.pi, ROLLS, endpoint=False)
    return np.asarray(np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.svd(axis[None])[2][1:])


def _ground(motion: Egomotion, up: Vectors) -> tuple[Floats, Floats]:
    """Returns, for each of the (M,) pairs, the most points that share one q, and that q."""
    dips = -motion.rays @ up
    logs = np.log(np.where(dips > MIN_DIP, motion.nearness / np.maximum(dips, MIN_DIP), np.nan))
    counts = np.sum(np.abs(logs[:, :, None] - logs[:, None]) < SAME_GROUND, axis=2)
    return counts.max(axis=1), np.exp(logs[np.arange(len(logs)), counts.argmax(axis=1)])


def _odds(camera: RoughCamera, attitudes: Rotations, *, has_turned: bool) -> Floats:
    """Returns how likely each of (K, 3, 3) vehicle_from_camera is, before the ground is counted.

    In a turn the camera does not travel straight ahead, so its yaw is not yet known.
    """
    figures = np.where(np.isnan(camera.figures), (np.nan, np.nan, np.nan, 0, np.nan, np.nan), camera.figures)
    poses = Transform(attitudes[:, None], np.zeros((len(attitudes), 1, 3)))
    rolled, pitched, yawed = (np.abs(deviations(figures[None], poses)[:, 0, 3:]) > FAR_SIGMAS).T
    odds = np.where(rolled, CONTRADICTED if "roll" in camera.given else UNUSUAL, 1) * np.where(pitched, CONTRADICTED, 1)
    looks_up = (attitudes[:, 2, 2] > LOOKS_UP) & ("pitch" not in camera.given)
    return np.asarray(odds * np.where(looks_up, UNUSUAL, 1) * np.where(yawed & (not has_turned), UNUSUAL, 1))


def _quantiles(values: Floats, share: float) -> Floats:
    """Returns the quantile of each row's finite values, or NaN for a row that has none."""
    places = (share * np.isfinite(values).sum(axis=1)).astype(int)
    return np.asarray(np.sort(values, axis=1)[np.arange(len(values)), np.minimum(places, values.shape[1] - 1)])

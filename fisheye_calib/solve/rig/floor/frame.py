"""The floor tells only which way is up. The scale, the heading and the origin come from what the user said."""

from __future__ import annotations

import numpy as np

from ....geometry.arrays import Floats, Matrices, Rotations, length
from ....geometry.rotations import rotation, wrapped
from ....geometry.transform import Transform
from ..given import SIGMAS

NADIR = np.radians(78)  # of pitch; beyond it, an error of the tilt turns the axis's azimuth five times as far
CAUCHY = 2.0  # sigmas at which a given figure counts half


def yaws_of(ground_from_camera: Rotations, rolls: Floats | float = 0.0) -> Floats:
    """Returns the (...) radians in which cameras look, which are the same for one that mirrors its picture.

    Near the nadir the axis points anywhere, so there it is where the picture's top points, for the roll in degrees.
    """
    forward, up = ground_from_camera[..., 2], -ground_from_camera[..., 1]
    by_top = np.arctan2(up[..., 1], up[..., 0]) + np.radians(np.nan_to_num(rolls))
    return np.where(forward[..., 2] < -np.sin(NADIR), by_top, np.arctan2(forward[..., 1], forward[..., 0]))


def yaw_errors(figures: Floats, poses: Transform) -> Floats:
    """Returns the (C,) radians from each camera's yaw to its given one."""
    return wrapped(np.radians(np.nan_to_num(figures[:, 5])) - yaws_of(poses.rotation, figures[:, 3]))


def given_heading(figures: Floats, poses: Transform) -> float:
    """Returns the turn that brings the cameras nearest to their given yaws and places.

    The places count by their leverage, and a yaw that is far off hardly counts.
    """
    errors = yaw_errors(figures, poses)
    mean = float(np.angle(np.exp(1j * errors).sum()))
    by_yaws = mean + float(np.median(wrapped(errors - mean)))
    is_placed = np.isfinite(figures[:, :2]).all(axis=1)
    if is_placed.sum() < 2:
        return by_yaws
    given, found = (points[is_placed, :2] @ (1, 1j) for points in (figures, poses.translation))
    given, found = given - given.mean(), found - found.mean()
    to_places = float(wrapped(np.angle(given @ found.conj()) - by_yaws))
    of_places, of_yaws = np.sum(np.abs(given) ** 2) / SIGMAS[0] ** 2, len(errors) / np.radians(SIGMAS[5]) ** 2
    is_plausible = abs(to_places) < CAUCHY * np.radians(SIGMAS[5])
    return float(by_yaws + is_plausible * to_places * of_places / (of_places + of_yaws))


def given_scale(figures: Floats, poses: Transform) -> tuple[float, float] | None:
    """Returns the factor that brings turned poses nearest to the given lengths, and its relative standard error.

    That error is estimated from how the lengths disagree, so it is 0 for one length. None means that there is none.
    """
    known, pairs = np.isfinite(figures[:, :3]), []
    for axis in range(3):
        both = np.column_stack([figures[:, axis], poses.translation[:, axis]])[known[:, axis]]
        if axis == 2 or len(both) > 1:
            pairs.append(both if axis == 2 else both - both.mean(axis=0))
    given, found = np.concatenate(pairs).T
    if not known[:, 2].any() and not length(given) > 3 * SIGMAS[0]:
        return None
    heights = figures[known[:, 2], 2] / poses.translation[known[:, 2], 2]
    scale = float(np.median(heights)) if len(heights) else float(length(given) / max(float(length(found)), 1e-9))
    for _ in range(4):
        weights = 1 / (1 + ((given - scale * found) / (CAUCHY * SIGMAS[0])) ** 2)
        scale = max(float(weights * given @ found / (weights * found @ found + 1e-12)), scale / 2)
    spare = len(given) - len(pairs)
    variance = weights @ (given - scale * found) ** 2 / max(spare, 1) / (weights * given @ given)
    return scale, float(np.sqrt(variance))


def in_vehicle_frame(figures: Floats, poses: Transform, scale: float | None = None, turn: float = 0.0) -> Transform:
    """Returns the (C,) poses turned, scaled and moved to fit the given figures, and then turned by `turn` radians.

    Without a `scale` the given lengths set it, and without those the first camera's height is 1. An axis with no given
    figure has its origin in the middle of the cameras.
    """
    turned = Transform(rotation([0, 0, given_heading(figures, poses) + turn]), np.zeros(3)) @ poses
    if scale is None:
        scale = (given_scale(figures, turned) or (1 / poses.translation[0, 2],))[0]
    places = scale * turned.translation
    for axis in range(2):
        offsets = figures[:, axis] - places[:, axis]
        places[:, axis] += np.nanmean(offsets) if np.isfinite(offsets).any() else -places[:, axis].mean()
    return Transform(turned.rotation, places)


def laid_on(poses: Transform, goals: Transform) -> Transform:
    """Returns the (C,) poses turned, scaled and slid on the floor to lie nearest to others."""
    turns = (goals.rotation @ poses.rotation.transpose(0, 2, 1)).sum(axis=0)
    turn = rotation([0, 0, np.arctan2(turns[1, 0] - turns[0, 1], turns[0, 0] + turns[1, 1])])
    own, theirs = (each - each.mean(axis=0) * (1, 1, 0) for each in (poses.translation @ turn.T, goals.translation))
    return Transform(turn @ poses.rotation, goals.translation - theirs + own * np.sum(own * theirs) / np.sum(own * own))


def among_themselves(poses: Transform, covariance: Matrices, figures: Floats | None) -> Matrices:
    """Returns the (6 C, 6 C) covariance of poses, less the slide and the turn of the whole rig on the floor.

    Where the scale is from the given `figures`, it is taken to be as good as they agree with each other, and not only
    as good as a tape measure usually is. This is the S-transformation of geodesy.
    """
    count, places = len(poses.translation), poses.translation - poses.translation.mean(axis=0) * (1, 1, 0)
    motions, readings = np.zeros((2, 4, count, 6))  # each motion of the whole rig, and the steps that measure it
    motions[0, :, 3] = motions[1, :, 4] = motions[2, :, 2] = 1
    motions[2, :, 3:], motions[3, :, 3:] = np.cross((0, 0, 1), places), places
    readings[:2], readings[2, :, 2], scale_error = motions[:2], 1, 0.0
    if figures is not None:
        known = np.isfinite(figures[:, :3])
        middles = np.sum(places * known, axis=0) / np.maximum(known.sum(axis=0), 1) * (1, 1, 0)
        readings[3, :, 3:], scale_error = (places - middles) * known, (given_scale(figures, poses) or (1, 0))[1]
    motions, readings = (each.reshape(4, -1)[: 3 if figures is None else 4] for each in (motions, readings))
    projection = np.eye(6 * count) - motions.T @ np.linalg.solve(readings @ motions.T, readings)
    return np.asarray(projection @ covariance @ projection.T + scale_error**2 * np.outer(motions[-1], motions[-1]))

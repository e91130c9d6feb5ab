"""What a drive determined, what it did not and what to drive next, and what speaks against it.

Straight travel gives a camera's pitch and yaw. Its roll about that direction comes from a turn, or from the ground. Its
height comes from the ground alone, and its x and y from a turn alone. None of that is assumed here: a figure counts as
determined if the fit's covariance says so, and otherwise keeps the value that was given.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Mask, length
from ....geometry.rotations import angle_between
from ....geometry.transform import Transform
from ....rig import Mount, mount_of, vehicle_from_camera
from ...rig.estimate import DOUBTFUL_TURN, Marks, RigEstimate, pose_bounds
from ...rig.given import FIELDS, SIGMAS, RoughCamera, deviations, given_figures
from ...sparse import Unknowns
from ...sparse.problem import DIFFERENCE
from .level import MIN_TURN
from .place import DriveFit
from .vehicle import DELAY, INTERVAL, VEHICLE_SIGMAS

TAPE_SHARES = np.repeat([0.75, 0.25], 3)  # of a given length's and angle's sigma, below which a drive adds to it
HEIGHT_SHARE = 0.25  # of the cameras' height: the sigma beyond which a length that was not given is of no use
GOOD_BOUNDS = (0.75, 0.2)  # degrees, and a share of the cameras' height; beyond those a seam is plainly open
STRAIGHT_RATE = 0.05  # rad/s; a slower turn shows little more than a straight line does
MOST_MARKS = 600  # of each kind, in one camera's picture

TURN_EACH_WAY = "Drive a turn each way, each of a quarter circle or more, with a straight stretch between them."


@dataclass(frozen=True, eq=False)
class DriveEstimate:
    """A drive's estimate, and the (C, 6) FIELDS that it measured; the others are as they were given."""

    estimate: RigEstimate
    is_measured: Mask


def estimate_of(cameras: Sequence[RoughCamera], fit: DriveFit, *, is_joined: bool) -> DriveEstimate:
    """Judges a fit. `is_joined` says that it holds a known rig, whose cameras keep their places among themselves."""
    is_given, is_measured = np.isfinite(given_figures(cameras)), _measured(cameras, fit, is_joined=is_joined)
    poses, covariance = fit.poses, fit.covariance
    if is_joined:
        poses, covariance = _at_known_origin(cameras, fit, is_measured)
    else:
        poses = Transform.stack([_keeping(c, poses[index], is_measured[index]) for index, c in enumerate(cameras)])
    bounds = pose_bounds(covariance)
    bounds[:, 0] += np.degrees(angle_between(poses.rotation, fit.poses.rotation))
    if len(cameras) == 1:  # its x and y are of use, but it needs neither; so its bound is on what was measured
        bounds[:, 1] = pose_bounds(covariance * np.r_[1, 1, 1, is_measured[0, :3]])[:, 1]
    elif not is_joined:
        bounds[:, 1] += length(poses.translation - fit.poses.translation) * fit.has_scale

    doubts, warnings, is_open = list(fit.misfits), list(fit.problem.start.warnings), ~is_measured
    is_vital = np.zeros_like(is_open)  # without it the result is of no use: any angle, and a rig's length that is 0
    is_vital[:, 3:], is_vital[:, :3] = True, ~is_given[:, :3] & (len(cameras) > 1 and not is_joined)
    if len(cameras) == 1 and fit.problem.start.odometer is None:
        is_open[:, 1] = False  # a note says that y counts from the camera
    if not fit.has_scale:
        warnings.append("Nothing set the scale, so no length was measured. Give a camera's height, or record odometry.")
        is_open[:, :3] = False
    degrees, metres = bounds.max(axis=0)
    if is_open.any():
        (doubts if (is_open & is_vital).any() or degrees > DOUBTFUL_TURN else warnings).append(
            _left_open(cameras, fit, is_open)
        )
    elif degrees > GOOD_BOUNDS[0] or (fit.has_scale and metres > GOOD_BOUNDS[1] * fit.problem.height):
        weak = f"The drive determines the mounts only roughly. {_what_to_drive(fit)}"
        (doubts if degrees > DOUBTFUL_TURN else warnings).append(weak)

    has_heights = is_measured[:, 2] | is_given[:, 2] if fit.has_scale else fit.problem.sees_ground
    estimate = RigEstimate(
        poses=poses,
        bounds=bounds,
        links=(),
        marks=tuple(_marks(fit, index) for index in range(len(cameras))),
        has_ground=bool(has_heights.all()),
        has_scale=fit.has_scale,
        has_origin=fit.has_scale and bool((is_measured | is_given)[:, :2].all()),
        notes=tuple(_notes(cameras, fit)),
        warnings=tuple(warnings),
        doubts=tuple(doubts),
    )
    return DriveEstimate(estimate, is_measured)


def _measured(cameras: Sequence[RoughCamera], fit: DriveFit, *, is_joined: bool) -> Mask:
    """Tells which of the (C, 6) FIELDS the fit knows better than a tape measure would, or well enough to be of use."""
    count = len(cameras)
    found = np.array([[getattr(_mount(fit.poses[index]), key) for key in FIELDS] for index in range(count)])
    moved = [Unknowns(fit.poses).moved(np.tile(step, (count, 1))).value for step in DIFFERENCE * np.eye(6)]
    slopes = np.stack([deviations(found, each) - deviations(found, fit.poses) for each in moved], -1) / DIFFERENCE
    blocks = fit.covariance.reshape(count, 6, count, 6)[np.arange(count), :, np.arange(count)]
    sigmas = np.sqrt(np.einsum("cij,cjk,cik->ci", slopes, blocks, slopes))  # in a tape's
    limits = np.tile(TAPE_SHARES, (count, 1))
    useful = HEIGHT_SHARE * fit.problem.height / SIGMAS[:3]
    is_taped = np.isfinite(given_figures(fit.problem.cameras)[:, :3])
    limits[:, :3] = np.where(is_taped, np.minimum(TAPE_SHARES[:3], useful), useful)
    is_measured = sigmas < limits
    is_measured[:, 2] &= fit.problem.sees_ground | is_joined
    if not fit.has_scale and np.isfinite(given_figures(cameras)[:, :3]).any():  # made-up lengths do not mix with those
        is_measured[:, :3] = False
    if count == 1 and fit.problem.start.odometer is None:
        is_measured[:, 1] = False
    return np.asarray(is_measured)


def _mount(pose: Transform, near_yaw: float = 0.0) -> Mount:
    return mount_of(Transform(pose.rotation, np.maximum(pose.translation, (-np.inf, -np.inf, 0))), near_yaw)


def _keeping(camera: RoughCamera, pose: Transform, is_measured: Mask) -> Transform:
    """Returns a pose with the rough mount's own figures in place of those that were not measured."""
    kept = {key: getattr(camera.mount, key) for key, own in zip(FIELDS, is_measured, strict=True) if not own}
    return vehicle_from_camera(replace(_mount(pose, camera.mount.yaw), **kept))


def _at_known_origin(cameras: Sequence[RoughCamera], fit: DriveFit, is_measured: Mask) -> tuple[Transform, Floats]:
    """Slides a joined rig back to its known origin along any axis that was not measured, with its covariance."""
    count, is_open = len(cameras), np.r_[~is_measured[:, :2].all(axis=0), False]
    slide = np.mean([camera.pose.translation for camera in cameras] - fit.poses.translation, axis=0) * is_open
    centring = np.eye(6 * count) - np.kron(np.ones((count, count)) / count, np.diag(np.r_[0, 0, 0, is_open]))
    return Transform(fit.poses.rotation, fit.poses.translation + slide), centring @ fit.covariance @ centring.T


def _left_open(cameras: Sequence[RoughCamera], fit: DriveFit, is_open: Mask) -> str:
    """Returns the sentences that name each figure which was not determined, and say how it can be."""
    by_figures: dict[str, list[str]] = {}
    for camera, own in zip(cameras, is_open, strict=True):
        if own.any():
            by_figures.setdefault(_listed([FIELDS[index] for index in np.flatnonzero(own)]), []).append(camera.name)
    named = "; ".join(f"the {figures} of {_listed(names)}" for figures, names in by_figures.items())
    cures = [_what_to_drive(fit)] if np.delete(is_open, 2, axis=1).any() else []
    cures += ["A height needs textured ground in view, or a tape measure."] if is_open[:, 2].any() else []
    return " ".join([f"The drive did not determine {named}. Those are as they were given, or 0.", *cures])


def _what_to_drive(fit: DriveFit) -> str:
    rates, velocities = fit.problem.intervals.motion(fit.problem.knots, fit.minimum["path"])
    turns, is_turning = rates[:, 2] * INTERVAL, np.abs(rates[:, 2]) > STRAIGHT_RATE
    left, right = (np.sum(np.maximum(sign * turns, 0) * is_turning) > MIN_TURN for sign in (1, -1))
    if not left and not right:
        return f"The vehicle did not turn. {TURN_EACH_WAY}"
    if np.abs(velocities[:, 0]).mean() < fit.problem.intervals.pace / 4:
        return "The vehicle turned on the spot. Drive straight ahead too."
    if left != right:
        return f"The vehicle turned only to the {'left' if left else 'right'}. {TURN_EACH_WAY}"
    return "Drive for longer, slowly and on level ground, with tight turns each way and straight stretches."


def _notes(cameras: Sequence[RoughCamera], fit: DriveFit) -> Iterator[str]:
    """Yields what the frame and the scale rest on, and the cameras' timing."""
    start, seconds = fit.problem.start, len(fit.problem.intervals.starts) * INTERVAL
    if start.odometer is not None:
        yield (
            f"From {seconds:.0f} s of driving. The origin is on the ground below the child frame of "
            f"{start.odometer.topic}. The bounds take its scale as right: check one height with a tape measure."
        )
    else:
        middle = "the camera" if len(cameras) == 1 else "midway between the outermost cameras"
        middle = "the given y" if any("y" in camera.given for camera in fit.problem.cameras) else middle
        scale = " The bounds take the given height as right: it sets the scale." if fit.has_scale else ""
        yield (
            f"From {seconds:.0f} s of driving, with no odometry. x counts from the axle that does not slide, and y "
            f"from {middle}.{scale}"
        )
    lags = start.lags + fit.minimum["lags"][:, 0] + fit.minimum["vehicle"][0, DELAY] * VEHICLE_SIGMAS[DELAY]
    lags -= 0 if start.odometer else lags[0]
    shutters = ", ".join(f"{1000 * abs(each):.0f}" for each in fit.minimum["shutters"][:, 0])
    late = ", ".join(f"{camera.name} {1000 * lag:.0f}" for camera, lag in zip(cameras, lags, strict=True))
    behind = f"the odometry's by {late}" if start.odometer else f"those of {cameras[0].name} by {late}"
    stamps = f"The stamps lag {behind} ms. " if start.odometer or len(cameras) > 1 else ""
    yield f"{stamps}A frame's rows take about {shutters} ms to expose."


def _marks(fit: DriveFit, camera: int) -> Marks:
    """Returns where in its picture a camera's tracks were, over the whole drive."""
    bundle, is_ground = fit.problem.bundle, fit.problem.is_ground
    above, ground = (bundle.anchor_pixels[(bundle.cameras == camera) & own] for own in (~is_ground, is_ground))
    return Marks(**{key: own[:: len(own) // MOST_MARKS + 1] for key, own in (("tracks", above), ("ground", ground))})


def _listed(words: Sequence[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)

"""A drive's tracks and odometry -> every mount in the vehicle's own frame, with its covariance.

Without odometry two things cannot be measured, and follow from a convention. The scale is that of the given heights.
And every point of the axle rolls alike, so y counts from the given figures, or else from midway between the outermost
cameras.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Mask, Matrices
from ....geometry.transform import Transform
from ....observations import Drive
from ...rig.estimate import RigRefusal, camera_covariance
from ...rig.given import RoughCamera, given_figures
from ...rig.optics import focal_length
from ...sparse import Minimum, Term, cross_validate
from ..egomotion import Egomotion, find_egomotion
from ..odometry import Odometer
from .fit import USUAL_HEIGHT, DriveProblem, RoundProgress, fit_drive, set_up
from .start import Start, find_start
from .vehicle import SLIDE_SIGMA

MIN_TRAVEL = 2.0  # s of motion that a camera must show
MIN_RANGED = 8  # features with parallax, in a pair of frames that shows travel
WRONG_UNIT = 1.5  # the ratio of two scales, beyond which one is in another unit
HEIGHTS = (0.01, 5.0)  # m, between which the cameras of any vehicle are
MIN_KEPT = 0.35  # of a camera's tracks; with fewer, the fixed world may not be what was fitted
MAX_NOISE = 3.0  # times the tracker's assumed sigma
MISFIT_SIGMAS, MISFIT_SHARE = 4.0, 0.25  # a vehicle breaks its model if so large a share of its intervals is so far off
PINNED = 1e-4  # the sigma of a convention, as a share of the cameras' height


@dataclass(frozen=True, eq=False)
class DriveFit:
    """The mounts that a drive gives. What it leaves open has a large variance."""

    poses: Transform  # (C,) vehicle_from_camera
    covariance: Matrices  # (6 C, 6 C) of their steps
    has_scale: bool  # without, the lengths are those of a mean height of 1 m
    problem: DriveProblem
    minimum: Minimum
    misfits: tuple[str, ...]  # sentences on the evidence that it does not explain, for which it may be far wrong


def _has_travelled(motion: Egomotion) -> bool:
    """Tells whether a camera has moved for long enough to show where it is going."""
    return bool(motion.durations[np.isfinite(motion.nearness).sum(axis=1) >= MIN_RANGED].sum() >= MIN_TRAVEL)


def fit_mounts(cameras: Sequence[RoughCamera], drive: Drive, noise_px: Floats, progress: RoundProgress) -> DriveFit:
    """Fits a drive, or raises RigRefusal. `noise_px` (C,) is the sigma that the tracker may have over one frame."""
    motions = [
        find_egomotion(camera.lens, tracks, noise / focal_length(camera.lens))
        for camera, tracks, noise in zip(cameras, drive.tracks, noise_px, strict=True)
    ]
    _require_travel(cameras, motions)
    odometer = None if drive.odometry is None else Odometer.of(drive.odometry)
    if odometer is not None and not odometer.covered[:, :3].any():
        idle = f"The odometry on {odometer.topic} never moves, though the pictures do, so it was not used."
        odometer, start = None, find_start(cameras, motions, None)
        start = replace(start, warnings=(idle, *start.warnings))
    else:
        start = find_start(cameras, motions, odometer)
    if odometer is not None:
        _require_metres(cameras, start, odometer.topic)
    is_scaling = start.sees_ground & np.isfinite(given_figures(cameras)[:, 2])
    has_scale = odometer is not None or bool(is_scaling.any())
    if not has_scale:
        cameras = [replace(camera, given=camera.given - {"x", "y", "height"}) for camera in cameras]

    whole, unknowns = set_up(cameras, drive.tracks, start, noise_px)
    if odometer is None:
        metre = 1.0 if has_scale else whole.height / USUAL_HEIGHT
        whole = replace(whole, conventions=_conventions(whole, is_scaling), metre=metre)
    problem, minimum = fit_drive(whole, unknowns, progress)
    covariance = camera_covariance(minimum, cross_validate(minimum, predicts=False))
    covariance += _tracker_bias(problem)
    has_scale &= odometer is not None or bool((is_scaling & problem.sees_ground).any())
    return DriveFit(
        minimum["cameras"], covariance, has_scale, problem, minimum, tuple(_misfits(whole, problem, minimum))
    )


def _tracker_bias(problem: DriveProblem) -> Matrices:
    """Returns the (6 C, 6 C) covariance of errors that last through the whole drive, and that no jackknife sees.

    A patch changes its shape alike each time it passes one part of the picture, and a drop stays where it is. That is
    taken to turn a camera, about each axis, by the angle of its tracks' noise.
    """
    angles = problem.sigmas_px / [focal_length(camera.lens) for camera in problem.cameras]
    return np.diag(np.outer(angles**2, (1, 1, 1, 0, 0, 0)).ravel())


def _require_travel(cameras: Sequence[RoughCamera], motions: Sequence[Egomotion]) -> None:
    still = [camera.name for camera, motion in zip(cameras, motions, strict=True) if not _has_travelled(motion)]
    if len(still) == len(cameras):
        raise RigRefusal(
            "The pictures show no travel: the vehicle stood still, or it is too dark, or the frames are too far apart. "
            "Drive slowly for 20 s, with a turn each way, and record 10 frames a second or more."
        )
    if still:
        raise RigRefusal(
            f"{' and '.join(still)} showed no travel, though the vehicle moved. Check that the lens is clean and "
            "uncovered, and that the picture is neither frozen nor dark. Or drive more slowly, over textured ground."
        )


def _require_metres(cameras: Sequence[RoughCamera], start: Start, topic: str) -> None:
    """Refuses odometry by which the cameras would be far from their given heights, or at no likely height."""
    heights, given = start.mounts.translation[:, 2], given_figures(cameras)[:, 2]
    ratios = (heights / given)[start.sees_ground & np.isfinite(given)]
    if len(ratios) and (ratios.min() > WRONG_UNIT or ratios.max() < 1 / WRONG_UNIT):
        finding = f"{np.median(ratios):.3g} times as high as they were given. Check the heights, and"
    elif not len(ratios) and start.sees_ground.any() and not HEIGHTS[0] < np.median(heights) < HEIGHTS[1]:
        finding = f"{np.median(heights):.3g} m above the ground. If that is so, give a height. Otherwise check"
    else:
        return
    raise RigRefusal(
        f"By the odometry on {topic}, the cameras are {finding} that the odometry's unit is the metre and the second: "
        "km/h gives 3.6 times the true lengths."
    )


def _misfits(whole: DriveProblem, problem: DriveProblem, minimum: Minimum) -> Iterator[str]:
    """Yields a sentence for each kind of evidence that the fit does not explain. `whole` is before any was dropped."""
    cameras = problem.cameras
    before, after = (np.bincount(each.bundle.cameras, minlength=len(cameras)) for each in (whole, problem))
    is_poor = (after < MIN_KEPT * before) | (problem.sigmas_px > MAX_NOISE * whole.sigmas_px)
    if is_poor.any():
        names = " and ".join(cameras[index].name for index in np.flatnonzero(is_poor))
        yield (
            f"The motion in the pictures of {names} is not that of a camera on this vehicle. Check its lens file and "
            "its stamps, that it is firmly mounted, and that the video is not stabilized. Avoid dense traffic."
        )
    wheels, speeds = (np.abs(each[:, 0]) > MISFIT_SIGMAS for each in minimum.residuals[2:4])
    odometer = problem.start.odometer
    if wheels.mean() > MISFIT_SHARE:
        cure = "The odometry must state that." if odometer else "Record its odometry, or drive only ahead and in arcs."
        yield f"The vehicle slides sideways, by more than {MISFIT_SIGMAS * np.degrees(SLIDE_SIGMA):.0f}°. {cure}"
    if odometer is not None and speeds.mean() > MISFIT_SHARE:
        yield f"The speed on {odometer.topic} does not follow the pictures. Check its stamps, and that no wheel slips."


def _conventions(problem: DriveProblem, is_scaling: Mask) -> list[Term]:
    """Returns the terms that fix the scale and the origin of y. The (C,) mask tells whose heights set the scale."""
    figures, places = given_figures(problem.cameras), problem.start.mounts.translation
    has_y, is_outermost = np.isfinite(figures[:, 1]), np.isin(places[:, 1], (places[:, 1].min(), places[:, 1].max()))
    is_scaling, heights = (
        (is_scaling, figures[:, 2]) if is_scaling.any() else (np.ones(len(places), bool), places[:, 2])
    )

    def mean_is(axis: int, chosen: Mask, value: float) -> Term:
        def residual(*mounts: Transform) -> Floats:
            mean = np.mean([mount.translation[:, axis] for mount in mounts], axis=0)
            return np.asarray((mean - value) / (PINNED * problem.height))[:, None]

        return Term(residual, [("cameras", index[None]) for index in np.flatnonzero(chosen)], is_robust=False)

    middle = mean_is(1, has_y, figures[has_y, 1].mean()) if has_y.any() else mean_is(1, is_outermost, 0)
    return [middle, mean_is(2, is_scaling, heights[is_scaling].mean())]

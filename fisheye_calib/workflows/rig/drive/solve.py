"""A rough or a known rig and a drive -> its mounts, judged; or whether they are still right."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....detect.scene.tracker import tracking_noise
from ....errors import CalibrationError, InputError
from ....geometry.arrays import Floats
from ....geometry.pixels import size_of
from ....geometry.transform import Transform
from ....io.sources.playback import Playback, read_moments
from ....io.sources.source import Source
from ....observations import Drive, Tracks
from ....quality.drift import Freedom, RigCheck, judge_drift, stated_bounds
from ....quality.rig import assess_rig
from ....rig import Mount, Rig, RigCamera, mount_of
from ....solve.motion.drive import DriveEstimate, DriveFit, estimate_of, fit_mounts, joined_with_known
from ....solve.motion.drive.verdict import TURN_EACH_WAY
from ....solve.rig.estimate import RigRefusal, pose_bounds
from ....solve.rig.given import FIELDS, RoughCamera
from ...progress import Progress, in_step, no_progress
from ..check import check_moments
from ..mount import NAME, MountSolution, view_from_above
from ..rough import rough_cameras
from ..snapshot import ShownRefusal, Snapshot
from ..solution import RigSolution
from ..solve import attempt, solution_of
from ..survey import SETTLING
from .imu import DriveImu, with_imu
from .log import read_drive
from .masks import with_masks

SPARSE_FRAMES = 0.45  # s; the tracker itself leaves no such gap, however slow the vehicle is
MOVED_LIMIT = 0.2  # degrees; a known camera that has turned by more is placed by the drive alone


def solve_drive(rig: Rig, drive: Drive, progress: Progress = no_progress, imu: DriveImu | None = None) -> RigSolution:
    """Finds every mount in the vehicle's own frame, or raises ShownRefusal.

    A rig that was found before, and so has bounds, keeps its precision wherever the drive does not contradict it.
    """
    cameras = _cameras(rig, drive)
    fit, notes = _fit(cameras, drive, progress), []
    least = np.minimum(pose_bounds(fit.covariance), stated_bounds(rig))  # so that one drive, given twice, gains nothing
    is_known = len(cameras) > 1 and all(camera.bound for camera in rig.cameras.values())
    if is_known:
        check = _compare(rig, cameras, fit, MOVED_LIMIT)
        is_in_place = np.array([name not in (*check.moved, *check.suspects) for name in rig.cameras])
        notes = [f"{name} has {check.cameras[name].describe()}, so its old mount was not used." for name in check.moved]
        if is_known := bool(is_in_place.sum() > 1):
            fit = joined_with_known(fit, rig, is_in_place)
            notes.append("The rig that was given keeps its precision, and the drive gives its heading and origin.")
    found = _judged(cameras, fit, is_joined=is_known).estimate
    bounds = np.maximum(found.bounds, least) if is_known else found.bounds
    found = replace(found, bounds=bounds, notes=(*notes, *found.notes))
    solution = solution_of(replace(rig, has_origin=True), cameras, found, drive.pictures, refine_lenses=False)
    return with_imu(with_masks(solution, drive), fit, imu)


def solve_mount_by_drive(camera: RigCamera, drive: Drive, progress: Progress = no_progress) -> MountSolution:
    """Finds one camera's mount in the vehicle's own frame, or raises ShownRefusal."""
    cameras = _cameras(Rig({NAME: camera}), drive)
    fit = _fit(cameras, drive, progress)
    judged, stated = _judged(cameras, fit, is_joined=False), camera.mount
    found, mount = judged.estimate, mount_of(judged.estimate.poses[0], stated.yaw)
    measured = {key for key, own in zip(FIELDS[:3], judged.is_measured[0], strict=False) if own and fit.has_scale}
    measured -= {"height"} if fit.problem.start.odometer is None else set()
    kept = {key: getattr(stated, key) for key in FIELDS[:3] if key not in measured}
    mount = replace(mount, **kept)
    ground, picture = view_from_above(camera, replace(mount, height=mount.height or 1.0), drive.pictures[0])
    return MountSolution(
        mount=mount,
        bound_deg=float(found.bounds[0, 0]),
        bound_m=float(found.bounds[0, 1]),
        notes=found.notes,
        ground=ground,
        picture=picture,
        warnings=found.doubts + found.warnings,
        doubtful=bool(found.doubts),
        given=frozenset(key for key, value in kept.items() if value),
        located=frozenset(measured - {"height"}),
        _snapshot=Snapshot.of(cameras, drive.pictures, found.marks, None, has_ground=True),
    )


def check_drive(rig: Rig, drive: Drive, limit_deg: float | None = None, progress: Progress = no_progress) -> RigCheck:
    """Tells whether a rig still fits a drive. One that gives no sure mounts has a result that says it cannot tell."""
    try:
        cameras = _cameras(rig, drive)
        fit = _fit(cameras, drive, progress)
    except CalibrationError as refusal:
        return RigCheck.cannot_tell(list(rig.cameras), str(refusal), limit_deg=limit_deg)
    if fit.misfits:
        return RigCheck.cannot_tell(list(rig.cameras), " ".join(fit.misfits), limit_deg=limit_deg)
    return _compare(rig, cameras, fit, limit_deg)


def check_source(
    rig: Rig, source: Source, limit_deg: float | None, odometry: str | None, progress: Progress
) -> RigCheck:
    """Checks a rig by the drive in a recording. Where there is none, or it cannot tell, the cameras' overlaps serve."""
    if len(rig.cameras) > 1 and all(camera.mount == Mount(yaw=camera.mount.yaw) for camera in rig.cameras.values()):
        raise InputError("The rig has only rough yaws, so there is nothing to check yet. Run the rig command first.")
    by_drive = None
    is_recording = not Playback(source, rig).is_stills
    if is_recording and any(map(len, (drive := read_drive(source, rig, odometry, progress)).tracks)):
        by_drive = check_drive(rig, drive, limit_deg, progress)
        if by_drive.can_tell or any(np.isfinite(own.degrees) for own in by_drive.cameras.values()):
            return by_drive
    moments = (each.frames for each in read_moments(source, rig))
    parked = check_moments(rig, moments, limit_deg, progress, settling=SETTLING * source.is_recording)
    return parked if parked.can_tell or by_drive is None else replace(parked, notes=(*parked.notes, *by_drive.reasons))


def _cameras(rig: Rig, drive: Drive) -> list[RoughCamera]:
    """Returns the rough cameras. An x and a y that do not count from the vehicle's origin are no knowledge here."""
    if missing := [name for index, name in enumerate(rig.cameras) if index not in drive.pictures]:
        raise CalibrationError(f"There is no frame of {' or '.join(missing)}. Check the recording.")
    cameras = rough_cameras(rig, [size_of(drive.pictures[index]) for index in range(len(rig.cameras))])
    is_found = all(camera.bound for camera in rig.cameras.values())
    return [replace(c, given=c.given - {"x", "y"}) for c in cameras] if is_found and not rig.has_origin else cameras


def _fit(cameras: Sequence[RoughCamera], drive: Drive, progress: Progress) -> DriveFit:
    noise_px: Floats = np.array([tracking_noise(camera.lens.image_size) for camera in cameras])
    try:
        return attempt(fit_mounts, cameras, drive, noise_px, in_step(progress, "Fitting the drive"))
    except RigRefusal as refusal:
        intervals = np.diff(Tracks.joined(drive.tracks).stamps[:, :2])
        if len(intervals) and (interval := np.median(intervals)) > SPARSE_FRAMES:
            cause = f"The frames are {interval:.1f} s apart, which may be the cause. Record 10 a second, and drop none."
            refusal.args = (f"{cause}\n{refusal}",)
        raise ShownRefusal.of(refusal, cameras, drive.pictures, has_ground=True) from refusal


def _judged(cameras: Sequence[RoughCamera], fit: DriveFit, *, is_joined: bool) -> DriveEstimate:
    judged = estimate_of(cameras, fit, is_joined=is_joined)
    return replace(judged, estimate=assess_rig(fit.problem.cameras, judged.estimate, refine_lenses=False))


def _compare(rig: Rig, cameras: Sequence[RoughCamera], fit: DriveFit, limit_deg: float | None) -> RigCheck:
    """Compares a fit with the rig. Several cameras need not share the drive's heading, which a floor does not know."""
    free: list[Freedom] = ["scale"]
    free += ["heading"] if len(cameras) > 1 or not rig.has_origin else []
    free += [] if rig.has_ground else ["level"]
    known = Transform.stack([camera.pose for camera in cameras])
    options = {"limit_deg": limit_deg, "rig_bounds": stated_bounds(rig), "free": free, "cure": TURN_EACH_WAY}
    return judge_drift(list(rig.cameras), known, fit.poses, fit.covariance, **options)  # type: ignore[arg-type]

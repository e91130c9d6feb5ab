"""The IMU of a drive's bag -> its rotation on the vehicle. Whatever is amiss with it leaves the mounts alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....errors import CalibrationError, InputError
from ....geometry.arrays import Floats
from ....geometry.rotations import angle_between
from ....geometry.transform import Transform
from ....io.messages.cdr import IMU_TYPE
from ....io.sources.playback import Playback
from ....io.sources.source import Source
from ....observations import ImuSamples
from ....quality.imu import sensor_warnings
from ....rig import Imu, Rig, imu_at, vehicle_from_imu
from ....solve.motion.drive import DriveFit
from ....solve.motion.imu.units import Sensors
from ....solve.motion.imu.vehicle import VIEW_SPACING, fit_on_vehicle
from ....solve.rig.estimate import DOUBTFUL_TURN, pose_bounds
from ...imu.read import read_imu
from ..solution import RigSolution
from .log import OTHER_CLOCK

LONGEST = 300.0  # s of a long drive that are used: those with the most frames kept
NOT_PLACED = "The IMU was not placed."


@dataclass(frozen=True, eq=False)
class DriveImu:
    """The gyroscope's and the accelerometer's samples of a drive."""

    samples: tuple[ImuSamples, ImuSamples]
    clock_offset: float  # s by which the frames' stamps are ahead of the recorder's clock


def read_drive_imu(source: Source, rig: Rig, topic: str | None) -> DriveImu | None:
    """Returns None if the source has no IMU that can be used. Only a `topic` that was given raises InputError."""
    if topic is None and not source.topics([IMU_TYPE]):
        return None
    try:
        return DriveImu(read_imu(source, topic), Playback(source, rig).clock_offset())
    except InputError as error:
        if topic is not None:
            raise
        source.warn(f"{NOT_PLACED} {error}")
        return None


def with_imu(solution: RigSolution, fit: DriveFit, imu: DriveImu | None) -> RigSolution:
    """Returns the solution with the IMU's rotation in its rig, and in its notes; or with the reason why not."""
    if imu is None:
        return solution
    timeline, spline_times = fit.problem.timeline, np.arange(0, fit.problem.timeline.end, VIEW_SPACING)
    spline_times = spline_times[np.isfinite(timeline.uncut(spline_times))]
    times = timeline.uncut(spline_times)
    first = int(np.argmax(np.searchsorted(times, times + LONGEST) - np.arange(len(times))))
    kept = slice(first, int(np.searchsorted(times, times[first] + LONGEST)))
    poses = fit.problem.knots.poses(fit.minimum["path"], spline_times[kept])
    try:
        with np.errstate(all="ignore"):
            sensors = Sensors.of(*(_during(each, times[kept] - imu.clock_offset) for each in imu.samples))
            found, sensors = fit_on_vehicle(times[kept], poses, sensors)
    except (CalibrationError, np.linalg.LinAlgError) as error:
        return replace(solution, notes=(*solution.notes, f"{NOT_PLACED} {error}"))

    # The vehicle's frame is itself known only as well as its best camera is.
    bound = pose_bounds(found.covariance("cameras"))[0, 0] + min(degrees for degrees, _ in solution.bounds.values())
    notes, pose, known = (
        [*sensors.conversions, *sensor_warnings(sensors)],
        found.minimum["cameras"][0],
        solution.rig.imu,
    )
    if not bound < DOUBTFUL_TURN:
        notes.append(
            f"{NOT_PLACED} The drive gives its rotation only to {bound:.1f}°. Speed up, brake, and turn each way."
        )
        return replace(solution, notes=(*solution.notes, *notes))
    rates = imu.samples[0]
    own = Imu(
        topic=rates.topic, frame=rates.frame.strip("/") or Imu.frame, rate=round(1 / sensors.gyroscope.clock.period, 2)
    )
    placed = imu_at(own, pose, has_position=False)
    figures = f"roll {placed.roll:.2f}, pitch {placed.pitch:.2f}, yaw {placed.yaw:.2f}° ± {bound:.2f}°"
    notes.insert(0, f"The IMU on {rates.topic} has {figures} on the vehicle.")
    if known is not None and known.topic == rates.topic:
        before = vehicle_from_imu(known)
        apart = float(np.degrees(angle_between(before.rotation, pose.rotation)))
        if known.time_offsets and apart <= bound:
            placed = known  # a board gave it, and more precisely
        else:
            placed = imu_at(
                known, Transform(pose.rotation, before.translation), has_position=known.position is not None
            )
            notes += [f"That is {apart:.2f}° from its rotation in the rig that was given, and replaces it."] * (
                apart > bound
            )
    return replace(solution, rig=replace(solution.rig, imu=placed), notes=(*solution.notes, *notes))


def _during(samples: ImuSamples, times: Floats) -> ImuSamples:
    """Returns the samples that the recorder received at about these (V,) rising times, or between them."""
    is_near = (samples.received > times[0] - 2 * OTHER_CLOCK) & (samples.received < times[-1] + 2 * OTHER_CLOCK)
    return replace(samples, **{key: own[is_near] for key, own in vars(samples).items() if isinstance(own, np.ndarray)})

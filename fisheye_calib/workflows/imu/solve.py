"""A rig's films of a board and its IMU's samples -> the rig with that IMU, judged."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import CalibrationError
from ...geometry.arrays import Floats, length
from ...geometry.rotations import nearest_rotation
from ...geometry.transform import Transform
from ...observations import ImuSamples
from ...quality.drift import stated_bounds
from ...quality.imu import (
    GOOD_BOUNDS,
    Estimate,
    ImuAssessment,
    ImuCamera,
    assess_imu,
    matrix_of,
    noise_to_use,
    sensor_warnings,
)
from ...quality.verdict import Judged
from ...rig import MOUNT_FIELDS, Imu, ImuNoise, Mount, Rig, imu_at, mount_of, vehicle_from_camera
from ...solve.motion.imu.boards import MIN_VIEWS, CameraStart, Film, start_camera, thinned
from ...solve.motion.imu.fit import ImuFit, fit_imu
from ...solve.motion.imu.units import Sensors
from ...solve.sparse import pose_steps
from ..progress import Progress, in_step, no_progress
from ..rig.snapshot import above_ground

LEAST_SCALE_ERROR = 0.001  # a consumer IMU's scale moves by that as it warms up
NO_BOARD = "Keep one board still and in view, with good light and a short exposure."


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the report draws."""

    starts: Sequence[CameraStart]
    sensors: Sensors
    fit: ImuFit
    assessment: ImuAssessment


@dataclass(frozen=True, kw_only=True, eq=False)
class ImuSolution(Judged):
    """An IMU on a camera or a rig, and how far to trust it."""

    rig: Rig  # with its `imu`. A lens gives a rig of one camera, cam0
    cameras: Mapping[str, ImuCamera]  # those that saw the board
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    doubtful: bool = False  # whether the figures may be far outside their bounds; the first warnings say why
    _evidence: Evidence = field(repr=False)

    def _claim(self) -> tuple[str, str]:
        degrees, metres, seconds = np.max([(c.bound_deg, c.bound_m, c.bound_s) for c in self.cameras.values()], axis=0)
        premise = "the lenses are" if len(self.cameras) > 1 else "the lens is"
        pose = f"the IMU's pose is right to {degrees:.3f}° and {1000 * metres:.1f} mm"
        return "the IMU's pose", f"if {premise} right, {pose}, and its clock to {1000 * seconds:.2f} ms"

    def figures(self) -> list[tuple[str, str]]:
        """Returns the name and the text of each figure, with its bound."""
        rows = []
        for name, c in self.cameras.items():
            seen = imu_at(Imu(), vehicle_from_camera(Mount()) @ _pose(c))  # angles are of body frames, as in a URDF
            place = ", ".join(
                f"{axis} {1000 * each:.1f}" for axis, each in zip("xyz", seen.position or (), strict=True)
            )
            shutter = f"{1000 * c.shutter:.2f} ± {1000 * c.shutter_bound_s:.2f} ms"
            rows += [
                (f"{name}, the IMU's position", f"{place} mm ± {1000 * c.bound_m:.1f} mm (forward, left, up)"),
                (
                    f"{name}, its rotation",
                    f"roll {seen.roll:.3f}, pitch {seen.pitch:.3f}, yaw {seen.yaw:.3f}° ± {c.bound_deg:.3f}°",
                ),
                (
                    f"{name}, time offset",
                    f"{1000 * c.time_offset:.2f} ± {1000 * c.bound_s:.2f} ms (t_imu = t_camera + offset)",
                ),
                (f"{name}, shutter", f"{'rolls for' if c.rolls else 'no roll shows;'} {shutter}"),
                (f"{name}, held out", f"{c.held_out_px:.2f} px, in {c.views} frames"),
            ]
        found = self._evidence.assessment
        for name, scale in (("Gyroscope", found.gyroscope_scale), ("Accelerometer", found.accelerometer_scale)):
            percents = ", ".join(f"{100 * (each - 1):+.2f}" for each in scale.values)
            rows.append((f"{name}, scale error", f"{percents}% ± {100 * scale.bounds.max():.2f}%"))
        return rows

    def summary(self) -> str:
        """Returns the verdict, and a line for each figure, warning and note."""
        return "\n".join([self.verdict, *(f"{name}: {text}" for name, text in self.figures()), *self._remarks()])


def solve_imu(
    rig: Rig,
    films: Sequence[Film],
    samples: tuple[ImuSamples, ImuSamples],
    square: float,
    noise: ImuNoise | None = None,
    progress: Progress = no_progress,
) -> ImuSolution:
    """Fits the IMU, given the gyroscope's samples and the accelerometer's. Raises CalibrationError with the cause."""
    seen = [film for film in films if len(film.boards) > MIN_VIEWS]
    unseen = [name for name in rig.cameras if name not in [film.name for film in seen]]
    if not seen or (unseen and not _is_measured(rig)):
        raise CalibrationError(f"There are too few frames in which {' or '.join(unseen)} shows a board. {NO_BOARD}")
    sensors = Sensors.of(*samples)
    starts: list[CameraStart] = []
    try:
        with np.errstate(all="ignore"):
            for film in seen:
                start, sensors = start_camera(film, sensors, square, is_first=not starts)
                starts.append(start)
            starts, measured = thinned(starts), sensors.noise()
            used, on_noise = noise_to_use(noise or measured, measured)
            fit = fit_imu(starts, sensors.readings, used, in_step(progress, "Fitting the IMU"))
            found = assess_imu(starts, sensors, fit, square)
    except CalibrationError as error:  # saturation or bad stamps may be behind any refusal
        raise CalibrationError("\n".join([*sensor_warnings(sensors), str(error)])) from error
    except np.linalg.LinAlgError as error:
        raise CalibrationError(f"The recording determines no pose of the IMU. {NO_BOARD}") from error

    cameras = {film.name: camera for film, camera in zip(seen, found.cameras, strict=True)}
    imu = Imu(
        topic=samples[0].topic,
        frame=samples[0].frame.strip("/") or Imu.frame,
        rate=round(1 / sensors.gyroscope.clock.period, 2),
        noise=used,
        time_offsets={name: camera.time_offset for name, camera in cameras.items()},
        shutters={name: camera.shutter for name, camera in cameras.items() if camera.rolls},
        gyroscope_scale=_supported(found.gyroscope_scale),
        accelerometer_scale=_supported(found.accelerometer_scale),
    )
    rig, cameras, on_rig, is_contradicted = _mounted(rig, cameras, imu)
    warnings, notes = [*found.doubts, *found.warnings, *on_noise], list(found.notes)
    (warnings if is_contradicted else notes).extend(on_rig)
    if unseen:
        warnings.append(
            f"{' and '.join(unseen)} showed no board, so only the rig's mounts give the IMU's pose there, and no time "
            "offset is known. Show the board to each camera in turn."
        )
    if samples[0] is not samples[1]:
        notes.append(
            f"The gyroscope is on {samples[0].topic}, and the accelerometer on {samples[1].topic}. An odometry wants "
            "them on one topic: have the driver unite them, and put that topic's name into the files."
        )
    if noise is None:
        notes.append(
            f"The white noise is the recording's: {used.gyroscope_noise_density:.2g} rad/s/√Hz and "
            f"{used.accelerometer_noise_density:.2g} m/s²/√Hz. The random walks are assumed, as for a consumer IMU: "
            f"{used.gyroscope_random_walk:g} rad/s²/√Hz and {used.accelerometer_random_walk:g} m/s³/√Hz. Give "
            "measured ones with --noise."
        )
    return ImuSolution(
        rig=rig,
        cameras=cameras,
        notes=tuple(notes),
        warnings=tuple(warnings),
        doubtful=bool(found.doubts),
        _evidence=Evidence(starts, sensors, fit, found),
    )


def _mounted(rig: Rig, cameras: Mapping[str, ImuCamera], imu: Imu) -> tuple[Rig, dict[str, ImuCamera], list[str], bool]:
    """Puts the IMU into the rig. Also gives the cameras as that rig has them, a remark, and whether it is a warning.

    Measured mounts that agree with the fit stay, and its bounds grow by the difference. Others give way to the fit's.
    """
    mounts = Transform.stack([vehicle_from_camera(rig.cameras[name].mount) for name in cameras])
    fitted = Transform.stack([_pose(camera) for camera in cameras.values()])
    by_each, bounds = mounts @ fitted, np.array([(c.bound_deg, c.bound_m) for c in cameras.values()])
    mean = Transform(nearest_rotation(by_each.rotation.sum(axis=0)), by_each.translation.mean(axis=0))
    apart = _apart(by_each, mean)
    if len(cameras) == 1 or (_is_measured(rig) and np.all(apart <= bounds)):
        kept = {
            name: replace(c, camera_from_imu=matrix_of(mounts[i].inverse() @ mean), bound_deg=deg, bound_m=m)
            for i, ((name, c), (deg, m)) in enumerate(zip(cameras.items(), (bounds + apart).tolist(), strict=True))
        }
        return replace(rig, imu=imu_at(imu, mean)), kept, [], False

    poses = {name: vehicle_from_camera(camera.mount) for name, camera in rig.cameras.items()}
    poses |= {name: by_each[0] @ fitted[index].inverse() for index, name in enumerate(cameras)}
    lifted = above_ground(Transform.stack(list(poses.values())))
    placed = {
        name: replace(camera, mount=mount_of(lifted[index], camera.mount.yaw), given=MOUNT_FIELDS, bound=None)
        for index, (name, camera) in enumerate(rig.cameras.items())
    }
    first, apart = next(iter(cameras)), _apart(by_each, by_each[0])
    imu = imu_at(imu, vehicle_from_camera(placed[first].mount) @ fitted[0])
    if not _is_measured(rig):
        remark = f"The rig's mounts were rough, so its cameras were placed by this recording, from {first}."
        return Rig(placed, False, True, False, imu), dict(cameras), [remark], False
    allowed = bounds + stated_bounds(rig)[[name in cameras for name in rig.cameras]]
    is_contradicted = bool(np.any(apart > np.maximum(allowed + allowed[0], GOOD_BOUNDS[:2])))
    degrees, metres = apart.max(axis=0)
    remark = (
        f"This recording puts the cameras up to {degrees:.2f}° and {1000 * metres:.1f} mm from their mounts in the "
        f"rig, and its own were written, from {first}.{' Check whether a camera has moved.' * is_contradicted}"
    )
    return replace(rig, cameras=placed, imu=imu), dict(cameras), [remark], is_contradicted


def _is_measured(rig: Rig) -> bool:
    """Tells whether a rig's mounts are whole. Those of another tool's file are, and claim only their yaws."""
    cameras = rig.cameras.values()
    is_spread = len({(c.mount.x, c.mount.y, c.mount.height) for c in cameras}) == len(cameras)
    return rig.has_scale and is_spread and all(c.given in (MOUNT_FIELDS, {"yaw"}) for c in cameras)


def _apart(poses: Transform, other: Transform) -> Floats:
    """Returns the (C, 2) degrees and m from each of (C,) poses to another."""
    return np.asarray(length(pose_steps(poses, other).reshape(-1, 2, 3)) * (np.degrees(1), 1))


def _pose(camera: ImuCamera) -> Transform:
    return Transform(camera.camera_from_imu[:3, :3], camera.camera_from_imu[:3, 3])


def _supported(scale: Estimate) -> tuple[float, float, float]:
    """Returns a sensor's scales, or ones if the recording does not tell them from that."""
    x, y, z = scale.values.tolist() if scale.differs_from(1, LEAST_SCALE_ERROR) else (1.0, 1.0, 1.0)
    return x, y, z

"""The verdict on an IMU's calibration: the bound on each figure, and what is weak, with its cause and its cure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Vectors, length, unit
from ..geometry.rotations import rotation
from ..geometry.transform import Transform
from ..rig import ImuNoise
from ..solve.motion.imu.boards import CameraStart
from ..solve.motion.imu.fit import ImuFit
from ..solve.motion.imu.path import ACCELEROMETER_SCALES, GYROSCOPE_SCALES
from ..solve.motion.imu.stamps import Clock
from ..solve.motion.imu.start import MIN_RATE
from ..solve.motion.imu.units import Sensors
from ..solve.rig.estimate import DOUBTFUL_TURN, pose_bounds
from ..solve.rig.optics import focal_length
from ..solve.sparse import pose_steps
from .rig import VISIBLE_SHARE

BOUND_SIGMAS = 2.0  # 95%, for one number
# Degrees, m and s. Each moves a point 2 m away by about a pixel of a fisheye, in a hand that turns at 2 rad/s.
GOOD_BOUNDS = np.array([0.3, 0.01, 0.002])
DOUBTFUL_BOUNDS = np.array([DOUBTFUL_TURN, 0.1, 0.02])  # ten times that, and as much as a ruler tells
POOR_MISS = 2.0  # times the least that shows in a picture, for the median held-out view
FAR_OFF = 3.0  # times a Good limit; a misfit of that size breaks the model, on which the bounds rest
LENS_MARGIN = 1.5  # times the move that a better lens brings, since its trial has only a few terms and steps
WILD_SHAPE = 6.0  # sigmas of what real boards and pupils do
STRAY_SIGMAS, STRAY_SHARE = 8.0, 0.1  # of the slack, beyond which a view is off the path; and so many are no accident
WANTED_RATE = 0.3  # rad/s RMS about each axis; a hand that swings by 30 degrees in a second gives more
IDLE_SHARE = 0.1  # of the fastest axis's rate, below which a hand did not mean to turn about an axis
WANTED_SECONDS = 15.0  # of the board in view
WRONG_SIZE = 0.02  # the share by which a square that was measured with a ruler is not off
NOISIER = 3.0  # times a stated noise density, beyond which it is not this IMU's in this place
FINE_JITTER, POOR_JITTER = 1e-4, 1e-3  # s RMS: worth a note, and half of a Good offset's bound
LEAST_DELAY = 1e-3  # s between the two sensors that are worth a note: half of a Good offset's bound
BOUNDED_BIASES = 9  # moments at which the biases' covariance is worked out
BURST = 1.5  # samples that come together, on average
MANY_LOST = 0.02  # of the samples
TURNS = ("up and down", "left and right", "about its line of sight")  # about the optical frame's x, y and z


@dataclass(frozen=True, kw_only=True, eq=False)
class ImuCamera:
    """One camera against the IMU. Every bound is 95% sure, if the lens is right."""

    camera_from_imu: Floats  # (4, 4) in m: Kalibr's T_cam_imu, into the optical frame
    time_offset: float  # s: t_imu = t_camera + offset, for the picture's middle row
    shutter: float  # s from the top row to the bottom one; negative if it rolls upwards
    bound_deg: float
    bound_m: float
    bound_s: float  # on the time offset
    shutter_bound_s: float
    views: int  # frames that were fitted
    held_out_px: float  # the median miss of the board, where the IMU alone bridged a second

    @property
    def rolls(self) -> bool:
        """Tells whether the recording shows a rolling shutter."""
        return abs(self.shutter) > max(self.shutter_bound_s, FINE_JITTER)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Fitted numbers, each with its 95% bound."""

    values: Floats
    bounds: Floats

    def differs_from(self, value: float, least: float) -> bool:
        """Tells whether any of the numbers is farther from this value than its bound, and than the `least` of note."""
        return bool(np.any(np.abs(self.values - value) > np.maximum(self.bounds, least)))


@dataclass(frozen=True, eq=False)
class ImuAssessment:
    """What a fit found, and what counts against it."""

    cameras: Sequence[ImuCamera]
    gyroscope_scale: Estimate  # (3,)
    accelerometer_scale: Estimate  # (3,)
    delay: Estimate  # (1, 1) s by which the accelerometer's readings are later than the gyroscope's
    biases: Estimate  # (B, 6) rad/s and m/s^2
    gravity: Estimate  # (3,) m/s^2 in the first board's frame
    doubts: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


class _Finding(NamedTuple):
    text: str
    is_doubt: bool = False


def assess_imu(starts: Sequence[CameraStart], sensors: Sensors, fit: ImuFit, square: float) -> ImuAssessment:
    """Judges a fit. `square` is the side in m that the user gave."""
    clocks, shutters, gains, size = (estimate(fit, name) for name in ("clocks", "shutters", "gains", "size"))
    bounds = np.column_stack([pose_bounds(fit.covariance("cameras")), clocks.bounds[:, 0], shutters.bounds[:, 0]])
    by_lens, held_out, poses = _moves_by_lenses(fit), _held_out_px(starts, fit), fit.minimum["cameras"]
    is_stray = length(fit.minimum.residuals[0]) > STRAY_SIGMAS
    findings = [_Finding(text) for text in (*sensors.conversions, *sensor_warnings(sensors))]
    cameras = []
    for index, start in enumerate(starts):
        name, strays = start.film.name, float(is_stray[fit.path.sightings.cameras == index].mean())
        misfits = [
            *_poor_lens(name, by_lens[index, :3], fit.minimum["shapes"][index]),
            *_poor_prediction(start, held_out[index], strays),
        ]
        findings += [*misfits, *_missing_motion(start, sensors, bounds[index, :3], is_explained=bool(misfits))]
        findings += map(_Finding, _stamp_warnings(name, start.clock, start.is_steadied))
        drift, drift_bound = np.ptp(start.times) * np.abs([clocks.values[index, 1], clocks.bounds[index, 1]])
        if drift - drift_bound > GOOD_BOUNDS[2]:
            sentence = f"The clock of {name} drifts from the IMU's, by {1000 * drift:.1f} ms in this recording."
            findings.append(_Finding(f"{sentence} The offset is that of its middle. Stamp both from one clock."))
        degrees, metres, seconds, shutter_bound = (bounds[index] + LENS_MARGIN * by_lens[index]).tolist()
        seconds += _mean_stamp_bound(start.clock) + _mean_stamp_bound(sensors.gyroscope.clock)
        shutter_bound += abs(shutters.values[index, 0]) / start.film.lens.image_size[1]  # a row is exposed at once
        camera = ImuCamera(
            camera_from_imu=matrix_of(poses[index]),
            time_offset=float(start.offset + clocks.values[index, 0]),
            shutter=float(shutters.values[index, 0]),
            bound_deg=degrees,
            bound_m=metres,
            bound_s=seconds + float(drift / 2 if drift > drift_bound else 0),
            shutter_bound_s=shutter_bound,
            views=len(start.times),
            held_out_px=float(held_out[index]),
        )
        cameras.append(camera)

    found, margin = starts[0].square * (1 + size.values.item()), starts[0].square * size.bounds.item()
    if abs(found - square) > max(margin, WRONG_SIZE * square):
        sentence = f"By the accelerometer, a square is {found:.4f} ± {margin:.4f} m wide, and not {square:g} m."
        findings.append(_Finding(f"{sentence} That size was used. Measure the board again, and check the lens file."))
    scales, delay, notes = 1 / (1 + gains.values[0]), estimate(fit, "delay"), list(_stamp_notes(starts, sensors))
    if delay.differs_from(0, LEAST_DELAY):
        notes.append(
            f"The accelerometer's readings are {1000 * abs(delay.values.item()):.1f} ms "
            f"{'later' if delay.values.item() > 0 else 'earlier'} than the gyroscope's. The time offset is the "
            "gyroscope's. An odometry takes them as simultaneous, so give both sensors' filters one bandwidth."
        )
    return ImuAssessment(
        cameras,
        Estimate(scales[GYROSCOPE_SCALES], gains.bounds[0, GYROSCOPE_SCALES]),
        Estimate(scales[ACCELEROMETER_SCALES], gains.bounds[0, ACCELEROMETER_SCALES]),
        delay,
        _biases(fit),
        estimate(fit, "gravity"),
        tuple(text for text, is_doubt in findings if is_doubt),
        tuple(text for text, is_doubt in findings if not is_doubt),
        tuple(notes),
    )


def estimate(fit: ImuFit, name: str) -> Estimate:
    """Returns a stack of plain unknowns with its bounds."""
    values = fit.minimum[name]
    return Estimate(values, BOUND_SIGMAS * np.sqrt(np.abs(np.diag(fit.covariance(name)))).reshape(values.shape))


def _biases(fit: ImuFit) -> Estimate:
    """Returns the biases. Their bounds change slowly, so the fit's own part is interpolated between a few of them."""
    values = fit.minimum["biases"]
    picked = np.unique(np.linspace(0, len(values) - 1, BOUNDED_BIASES).astype(int))
    own = np.abs(np.diag(fit.minimum.covariance("biases", picked))).reshape(len(picked), -1)
    variances = np.column_stack([np.interp(np.arange(len(values)), picked, axis) for axis in own.T])
    variances += np.diag(fit.validation.covariance("biases")).reshape(values.shape)
    return Estimate(values, BOUND_SIGMAS * np.sqrt(variances))


def matrix_of(pose: Transform) -> Floats:
    """Returns one pose as a (4, 4) matrix."""
    return np.vstack([np.column_stack([pose.rotation, pose.translation]), [0, 0, 0, 1]])


def noise_to_use(stated: ImuNoise, measured: ImuNoise) -> tuple[ImuNoise, list[str]]:
    """Returns the noise by which to weigh the samples, and a warning for each stated density that is far too low."""
    used, warnings = dict(vars(stated)), []
    for key in ("gyroscope_noise_density", "accelerometer_noise_density"):
        if (found := getattr(measured, key)) > NOISIER * used[key]:
            warnings.append(
                f"The recording shows a {key} of {found:.2g}, but the noise file says {used[key]:.2g}. The recording's "
                "was used. Check that file's units, and whether the IMU vibrates."
            )
            used[key] = found
    return ImuNoise(**used), warnings


def sensor_warnings(sensors: Sensors) -> Iterator[str]:
    """Yields a sentence on saturation and on bad stamps, whatever the IMU was fitted to."""
    both = sensors.gyroscope, sensors.accelerometer
    for samples, unit_name in zip(both, ("rad/s", "m/s²"), strict=True):
        if (marks := samples.is_saturated).any():
            yield (
                f"The {samples.sensor} is saturated at {np.abs(samples.values[marks]).min():.3g} {unit_name}, in "
                f"{marks.any(axis=1).sum()} samples, which were left out. Set a wider range, or move more gently."
            )
        if samples.glitches:
            yield (
                f"The {samples.sensor} leaps in {samples.glitches} single samples, which were left out. An odometry "
                "will suffer from them. Check the IMU's wiring and its driver."
            )
    for topic, samples in {each.topic: each for each in both}.items():
        if samples.is_by_recorder:
            yield (
                f"The stamps on {topic} do not tell the time, so the recorder's clock was used, and the offset holds "
                "for that alone. Have its driver stamp each sample."
            )
        yield from _stamp_warnings(topic, samples.clock, samples.times is samples.clock.times)
        if samples.clock.dropped > MANY_LOST * len(samples.times):
            yield (
                f"{samples.clock.dropped} samples are missing on {topic}. Record with a longer queue, or on a machine "
                "that is less busy."
            )


def _stamp_warnings(name: str, clock: Clock, is_steadied: bool) -> Iterator[str]:
    finding = "They were spaced evenly here, and the offset holds for their mean. An odometry will suffer from them"
    if clock.burst > BURST:
        yield (
            f"The samples of {name} come in bursts of {clock.burst:.0f}, with like stamps. {finding}: have the driver "
            "stamp each with the time at which it was taken."
        )
    elif is_steadied and clock.jitter > POOR_JITTER:
        yield f"The stamps of {name} jitter by {1000 * clock.jitter:.1f} ms. {finding}: use the sensor's own clock."


def _stamp_notes(starts: Sequence[CameraStart], sensors: Sensors) -> Iterator[str]:
    gyroscope = sensors.gyroscope
    clocks = [(gyroscope.topic, gyroscope.clock, gyroscope.times is gyroscope.clock.times)]
    for name, clock, is_steadied in [*clocks, *((each.film.name, each.clock, each.is_steadied) for each in starts)]:
        if is_steadied and FINE_JITTER < clock.jitter <= POOR_JITTER and clock.burst <= BURST:
            yield f"The stamps of {name} jitter by {1000 * clock.jitter:.1f} ms, so they were spaced evenly."


def _mean_stamp_bound(clock: Clock) -> float:
    """Returns the s by which the stamps' mean may be off: by their jitter, and by which of a burst was on time."""
    by_bursts = (clock.burst - 1) * clock.period / 2 if clock.burst > BURST else 0.0
    return by_bursts + BOUND_SIGMAS * clock.jitter / float(np.sqrt(len(clock.stamps)))


def _moves_by_lenses(fit: ImuFit) -> Floats:
    """Returns the (C, 4) degrees, m, s of offset and s of shutter by which lenses that fit better would move it."""
    ours, theirs = fit.minimum, fit.with_free_lenses or fit.minimum
    turns, shifts = length(pose_steps(ours["cameras"], theirs["cameras"]).reshape(-1, 2, 3)).T
    times = (np.abs(ours[name][:, 0] - theirs[name][:, 0]) for name in ("clocks", "shutters"))
    return np.column_stack([np.degrees(turns), shifts, *times])


def _poor_lens(name: str, moves: Floats, shape: Floats) -> Iterator[_Finding]:
    """Yields a finding if a better lens would move the IMU by more than a Good bound: (3,) degrees, m and s.

    A lens that is far off shows instead as a board's `shape` and a pupil, in sigmas, that no real ones have.
    """
    cause, cure = f"The corners do not fit the lens of {name}.", "Calibrate the lens again, and use a flat board."
    if np.abs(shape).max() > WILD_SHAPE:
        yield _Finding(f"{cause} {cure}", True)
    elif np.any(LENS_MARGIN * moves > GOOD_BOUNDS):
        effect = f"A lens that fits would turn the IMU by {moves[0]:.2f}°, and move it by {1000 * moves[1]:.1f} mm."
        yield _Finding(f"{cause} {effect} {cure}", bool(np.any(moves > FAR_OFF * GOOD_BOUNDS)))


def _poor_prediction(start: CameraStart, held_out_px: float, strays: float) -> Iterator[_Finding]:
    """Yields a finding if held-out views miss, or if the share `strays` of all views is off the path."""
    limit = POOR_MISS * VISIBLE_SHARE * max(start.film.lens.image_size)
    if not held_out_px <= limit or strays > STRAY_SHARE:
        sentence = (
            f"The IMU does not predict the pictures of {start.film.name}: it misses by {held_out_px:.1f} px, and "
            f"{strays:.0%} of them by far more. Check that the board stands still, that the IMU is fixed firmly to the "
            "camera, and the lens file. Shorten the exposure, and turn stabilization off."
        )
        yield _Finding(sentence, not held_out_px <= FAR_OFF * limit or strays > STRAY_SHARE)


def _held_out_px(starts: Sequence[CameraStart], fit: ImuFit) -> Floats:
    """Returns for each camera the median miss of a held-out view, at the worse of its first and its last corner."""
    views, misses = fit.minimum["views"], fit.misses
    expected = Transform(views.rotation @ rotation(-misses[:, :3]), views.translation - misses[:, 3:])
    ends = np.array([np.pad(own[[0, -1]], ((0, 0), (0, 1))) for start in starts for own in start.places]).swapaxes(0, 1)
    angles = length(unit(views.inverse().apply(ends)) - unit(expected.inverse().apply(ends))).max(axis=0)
    cameras = fit.path.sightings.cameras
    return np.array([focal_length(s.film.lens) * np.median(angles[cameras == i]) for i, s in enumerate(starts)])


def _missing_motion(start: CameraStart, sensors: Sensors, bounds: Floats, *, is_explained: bool) -> Iterator[_Finding]:
    """Yields a finding on (3,) bounds that are too wide, by the turns that the IMU made while the board showed.

    About a single axis, the noise of the path passes for turns about the others, so no bound is believed there.
    """
    half, name = start.clock.period / 2, start.film.name
    variances, axes = np.linalg.eigh(np.cov(sensors.readings.mean_rates(start.times - half, start.times + half).T))
    rates, directions = np.sqrt(np.abs(variances)), start.camera_from_imu @ axes  # the slowest first
    is_doubt = bool(rates[1] < MIN_RATE or not np.all(bounds <= DOUBTFUL_BOUNDS))
    if not is_doubt and (is_explained or np.all(bounds <= GOOD_BOUNDS)):
        return
    outcome = f"{name} is placed only to {bounds[0]:.2f}°, {1000 * bounds[1]:.0f} mm and {1000 * bounds[2]:.1f} ms"
    slow = dict.fromkeys(_turn_about(axis) for axis in directions.T[rates < WANTED_RATE])
    seconds = len(start.times) * float(np.median(np.diff(start.times)))
    if rates[1] < IDLE_SHARE * rates[2]:
        main = _turn_about(directions[:, 2])
        cure = f"You turned it {main}. Also turn it {', and '.join(each for each in TURNS if each != main)}."
        yield _Finding(f"Nearly all turns were about one axis, so {outcome}. {cure}", is_doubt)
    elif slow:
        cure = f"Turn it faster {', and '.join(slow)}: by 30° in a second."
        yield _Finding(f"There is too little motion, so {outcome}. {cure}", is_doubt)
    elif seconds < WANTED_SECONDS:
        yield _Finding(f"The board showed for {seconds:.0f} s, so {outcome}. Record 30 s with it in view.", is_doubt)
    else:
        yield _Finding(f"The recording is noisy, so {outcome}. Go nearer the board, and record for longer.", is_doubt)


def _turn_about(axis: Vectors) -> str:
    """Returns the words for a turn about a direction in the optical frame."""
    return TURNS[int(np.argmax(np.abs(axis)))]

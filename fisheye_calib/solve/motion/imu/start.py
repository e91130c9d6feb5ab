"""The start of a fit, with no guess: the time offset and the rotation from the rates, and gravity from the forces.

The size of a rate of turn is the same in every frame, so its cross-correlation gives the offset. The rotation is then
Procrustes' fit of the two rates. The accelerometer tests that, and settles it where all turns were about one axis.
A wrong unit or a flipped axis shows here, as a factor or a reflection that fits better than a rotation does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from ....errors import CalibrationError
from ....geometry.arrays import Floats, Indices, Mask, Matrices, Rotations, Vectors, length, rms
from ....geometry.rotations import rotation
from ....geometry.trajectory import turn_between
from ....geometry.transform import Transform
from .reckoning import STEP, Reckoning, turned

GRAVITY = 9.806  # m/s^2, at middle latitudes
MIN_RATE = 0.05  # rad/s RMS; slower turns are lost in the noise of a board's pose
MIN_INTERVALS = 12  # of turns; fewer fit a wrong offset by chance
GRID = 0.01  # s of the cross-correlation
PEAKS = 6  # of the cross-correlation that are tried, since a hand repeats itself
LIKE_FIT = 1.2  # the ratio of two misfits, within which neither is the better
CLEARLY_BETTER = 2.0  # the ratio of misfits at which a flipped axis is believed
MAX_MISFIT = 0.5  # of the rates' own size; unrelated motions leave nearly all of it
OUTLIER_MEDIANS = 4.0  # a Gaussian error in three axes never reaches that
SECOND_AXIS = 2.0  # times the misfit, that the turns about a second axis must be, to fix the rotation
TWISTS = np.radians(np.arange(0, 360, 5))  # that are tried about a single axis
FORCE_SPAN = 0.1  # s on either side, over which poses give an acceleration; their noise swamps a shorter one
LEVER_SIGMA, BIAS_SIGMA = 0.5, 0.5  # m and m/s^2: an IMU's distance from a camera, and an accelerometer's bias
FORCE_SIGMA = 0.3  # m/s^2, that poses miss an acceleration by; it weighs the two priors above
SIGNED_AXES = [np.eye(3)[list(p)] * s for p in permutations(range(3)) for s in product((1, -1), repeat=3)]


@dataclass(frozen=True, eq=False)
class Turns:
    """A body's mean rate of turn over N intervals of its own clock, in its own frame."""

    starts: Floats  # (N,) s
    ends: Floats  # (N,) s
    rates: Vectors  # (N, 3) rad/s

    @classmethod
    def between(cls, times: Floats, rotations: Rotations, longest: float) -> Turns:
        """Takes (V,) world_from_body at rising times. Intervals of over `longest` s are left out."""
        first = np.flatnonzero((np.diff(times) > 0) & (np.diff(times) <= longest))
        turns = turn_between(rotations[first], rotations[first + 1])
        return cls(times[first], times[first + 1], turns / np.diff(times)[first, None])


class Alignment(NamedTuple):
    """The fit of gyroscope = scale matrix' body + bias, where the reckoning's time is the body's plus `offset`."""

    offset: float  # s
    matrix: Matrices  # body_from_imu; a reflection if the gyroscope's axes are left-handed
    scale: float
    bias: Vectors  # (3,) in the gyroscope's unit
    misfit: float  # rad/s RMS, of the intervals that fit
    spreads: Floats  # (3,) rad/s RMS about the principal axes of the turns, falling
    axis: Vectors  # (3,) the first of those, in the body's frame

    @property
    def has_second_axis(self) -> bool:
        """Tells whether the turns alone fix the rotation."""
        return bool(self.spreads[1] > SECOND_AXIS * self.misfit / np.sqrt(3))


def align_rates(turns: Turns, reckoning: Reckoning, name: str) -> Alignment:
    """Finds the offset, anywhere in the recording. Raises CalibrationError if the two motions are not one."""
    from scipy.optimize import minimize_scalar

    if (spread := rms(length(turns.rates - turns.rates.mean(axis=0)))) < MIN_RATE:
        raise CalibrationError(
            f"There is too little motion: {name} turned at {np.degrees(spread):.1f}°/s. Turn it back and forth about "
            "each of its three axes, by 30° or so in a second."
        )
    found = []
    for peak in _likely_offsets(turns, reckoning):
        best = minimize_scalar(
            lambda change, peak=peak: alignment_at(turns, reckoning, peak + change).misfit,
            bounds=(-5 * GRID, 5 * GRID),
            method="bounded",
            options={"xatol": GRID / 100},
        )
        found.append(alignment_at(turns, reckoning, peak + float(best.x)))
    least = min((each.misfit for each in found), default=np.inf)
    if not least < MAX_MISFIT * spread:
        raise CalibrationError(
            f"The gyroscope does not follow the turns of {name}, at any time offset. Check that the IMU is fixed to "
            "it, that the board stood still, and that the lens file is this camera's."
        )
    alike = [each for each in found if each.misfit <= LIKE_FIT * least]
    return min(alike, key=lambda each: abs(each.offset + reckoning.origin))


def alignment_at(turns: Turns, reckoning: Reckoning, offset: float) -> Alignment:
    """Fits the rates at one offset. Saturated readings count only if there are too few others."""
    is_inside = (turns.starts + offset >= 0) & (turns.ends + offset <= STEP * len(reckoning.rates))
    if is_inside.sum() < MIN_INTERVALS:
        return Alignment(offset, np.eye(3), 1.0, np.zeros(3), np.inf, np.zeros(3), np.eye(3)[0])
    starts, ends, seen = turns.starts[is_inside] + offset, turns.ends[is_inside] + offset, turns.rates[is_inside]
    measured, is_kept = reckoning.mean_rates(starts, ends), reckoning.knows(starts, ends)
    is_usable = is_kept = is_kept if is_kept.sum() >= MIN_INTERVALS else np.ones(len(seen), bool)
    for _ in range(3):
        body, imu = seen - seen[is_kept].mean(axis=0), measured - measured[is_kept].mean(axis=0)
        left, values, right = np.linalg.svd(body[is_kept].T @ imu[is_kept] / is_kept.sum())
        gain = max(values.sum() / max(np.mean(np.sum(imu[is_kept] ** 2, axis=1)), 1e-30), 1e-30)
        misses = length(body - gain * imu @ (left @ right).T)
        is_kept = is_usable & (misses <= OUTLIER_MEDIANS * np.median(misses[is_usable]))
    misfit, spreads = rms(misses[is_kept]), np.sqrt(values * gain)
    if spreads[2] < SECOND_AXIS * misfit / np.sqrt(3) and np.linalg.det(left @ right) < 0:
        left = left * (1, 1, -1)  # turns in one plane fit their mirror image too
    bias = np.mean((measured - seen @ (left @ right) / gain)[is_kept], axis=0)
    return Alignment(offset, left @ right, float(1 / gain), bias, misfit, spreads, left[:, 0])


def _likely_offsets(turns: Turns, reckoning: Reckoning) -> list[float]:
    """Returns the peaks of the rates' normalized cross-correlation: the highest, and the nearest to equal clocks."""
    grid = np.arange(turns.starts[0], turns.ends[-1], GRID)
    interval = np.searchsorted(turns.starts, grid, "right") - 1
    is_seen = (grid <= turns.ends[interval]).astype(float)
    seen, felt = length(turns.rates)[interval] * is_seen, length(reckoning.rates[:: round(GRID / STEP)])
    size = len(seen) + len(felt) - 1

    def sums(ours: Floats, theirs: Floats) -> Floats:
        padded = 1 << size.bit_length()
        return np.fft.irfft(np.fft.rfft(ours[::-1], padded) * np.fft.rfft(theirs, padded))[:size]

    ones = np.ones(len(felt))
    count = np.maximum(sums(is_seen, ones), 1)
    mean_seen, mean_felt = sums(seen, ones) / count, sums(is_seen, felt) / count
    variances = (sums(seen**2, ones) / count - mean_seen**2) * (sums(is_seen, felt**2) / count - mean_felt**2)
    scores = (sums(seen, felt) / count - mean_seen * mean_felt) / np.sqrt(np.maximum(variances, 1e-30))
    scores[count < count.max() / 2] = -1  # a short overlap fits anything
    peaks = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]) & (scores[1:-1] > 0))
    offsets = GRID * (peaks[np.argsort(-scores[peaks])] - len(seen) + 1) - grid[0]
    nearest = offsets[np.argsort(np.abs(offsets + reckoning.origin))[:1]]
    return sorted({*offsets[:PEAKS].tolist(), *nearest.tolist()})


@dataclass(frozen=True, eq=False)
class Accelerations:
    """What a body's poses and the accelerometer each say, about N of the poses. Both are means over the same span."""

    middles: Indices  # (N,) of the poses
    rotations: Rotations  # (N, 3, 3) world_from_body
    seen: Vectors  # (N, 3) in the world's frame; NaN along an axis on which the poses are not known
    swings: Matrices  # (N, 3, 3) 1/s^2: the second derivative of the IMU's rotation, in its own frame
    forces: Vectors  # (N, 3) m/s^2 in the IMU's frame

    @classmethod
    def of(cls, times: Floats, poses: Transform, reckoning: Reckoning, span: float = FORCE_SPAN) -> Accelerations:
        """Takes (V,) world_from_body at rising times of the reckoning. Each is compared with those `span` s away."""
        before = np.searchsorted(times, times - 0.9 * span) - 1
        after = np.searchsorted(times, times + 0.9 * span, "right")
        middle = np.flatnonzero((before >= 0) & (after < len(times)))
        three = np.array([before[middle], middle, after[middle]])
        longest = 3 * max(span, float(np.median(np.diff(times))))
        is_close = (np.diff(times[three], axis=0) < longest).all(axis=0)
        three = three[:, is_close & reckoning.knows(times[three[0]], times[three[2]])]
        weights, felt = second_difference(times[three]), reckoning.at(times)[0]
        back = np.swapaxes(felt.rotation[three[1]], 1, 2)
        seen, force = (np.einsum("kn,kni->ni", weights, each.translation[three]) for each in (poses, felt))
        swings = back @ np.einsum("kn,knij->nij", weights, felt.rotation[three])
        return cls(three[1], poses.rotation[three[1]], seen, swings, turned(back, force))

    def fit(self, body_from_imu: Rotations, axes: Matrices | None = None) -> ForceFit:
        """Fits seen = gain (R (force - bias + swing lever) + gravity). `axes` are applied to the forces first."""
        world_from_imu, is_known = self.rotations @ body_from_imu, np.isfinite(self.seen)
        forces = turned(world_from_imu, self.forces if axes is None else self.forces @ axes.T)
        gravity = -forces.mean(axis=0)  # a body that stays in one place has no mean acceleration
        constant = np.broadcast_to(np.eye(3), world_from_imu.shape)
        columns = [(forces + gravity)[..., None], world_from_imu @ self.swings, world_from_imu, constant]
        design, seen = np.concatenate(columns, axis=2)[is_known], self.seen[is_known]
        ridge = np.diag(np.r_[1e-9, np.repeat([FORCE_SIGMA / LEVER_SIGMA, FORCE_SIGMA / BIAS_SIGMA, 1e-3], 3)] ** 2)
        ridge[4:7, 4:7] *= len(seen) / 10  # neighbours share their errors, and a wild bias must not mend a flip
        is_kept: Mask = np.ones(len(seen), bool)
        for _ in range(2):
            solution = np.linalg.solve(design[is_kept].T @ design[is_kept] + ridge, design[is_kept].T @ seen[is_kept])
            solution *= solution[0] > 0
            misses = np.abs(seen - design @ solution)
            is_kept = misses <= 2 * OUTLIER_MEDIANS * np.median(misses)
        return ForceFit(float(solution[0]), gravity, rms(misses[is_kept]), rms(seen[is_kept]))


class ForceFit(NamedTuple):
    """How the accelerometer agrees with a body's poses."""

    gain: float  # the poses' unit of length, in a metre
    gravity: Vectors  # (3,) m/s^2 in the world's frame, roughly
    misfit: float  # RMS, in the poses' unit over s^2
    signal: float  # the same of the accelerations themselves

    @property
    def is_clear(self) -> bool:
        """Tells whether the accelerations stand out from their noise."""
        return self.misfit < MAX_MISFIT * self.signal


def second_difference(times: Floats) -> Floats:
    """Returns the (3, N) weights that give a second derivative from the values at (3, N) rising times."""
    first, second = np.diff(times, axis=0)
    return np.asarray(2 * np.array([1 / first, -1 / first - 1 / second, 1 / second]) / (first + second))


def settle_rotation(alignment: Alignment, accelerations: Accelerations) -> Alignment:
    """Returns the alignment with a true rotation. Raises CalibrationError, which names any axis that is flipped."""
    if not alignment.has_second_axis:
        tried = rotation(TWISTS[:, None] * alignment.axis) @ alignment.matrix
        return alignment._replace(matrix=min(tried, key=lambda each: accelerations.fit(each).misfit))
    misfits = [accelerations.fit(alignment.matrix, axes).misfit for axes in SIGNED_AXES]
    axes = SIGNED_AXES[int(np.argmin(misfits))] if misfits[0] > CLEARLY_BETTER * min(misfits) else np.eye(3)
    is_mirrored = bool(np.linalg.det(alignment.matrix) < 0)
    if is_mirrored or np.any(axes != np.eye(3)):
        raise CalibrationError(
            f"{_flip(axes, is_mirrored)} Mend that in the IMU's driver: both sensors must share one right-handed "
            "frame, and read +9.81 m/s² upwards at rest."
        )
    return alignment


def _flip(axes: Matrices, is_mirrored: bool) -> str:
    """Names the fault, given the matrix that takes the accelerometer's axes to the gyroscope's."""
    if np.all(axes == np.eye(3)):
        return "The IMU's axes are left-handed: one is flipped, or two are exchanged. Or else the picture is mirrored."
    culprit, other = ("gyroscope", "accelerometer")[:: 1 if is_mirrored else -1]
    if exchanged := _named(np.flatnonzero(np.diag(axes) == 0)):
        return f"The {culprit}'s {exchanged} exchanged, against the {other}'s."
    return f"The {culprit}'s {_named(np.flatnonzero(np.diag(axes) < 0))} flipped, against the {other}'s."


def _named(axes: Sequence[int] | Indices) -> str:
    names = ["xyz"[axis] for axis in axes]
    return f"{', '.join(names[:-1])} and {names[-1]} axes are" if names[1:] else "".join(f"{n} axis is" for n in names)

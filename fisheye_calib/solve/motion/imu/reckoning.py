"""Dead reckoning: what an IMU says of its own motion between any two times.

With the rate w and the specific force f, the whole recording is integrated once, from rest and without gravity:

    dR/dt = R [w]x,   dv/dt = R f,   dp/dt = v

The increments from a to b are then R_a' R_b, R_a' (v_b - v_a) and R_a' (p_b - p_a - v_a (b - a)). They hold whatever
the true start and gravity are, and they follow a vibration that no spline of poses would.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....errors import CalibrationError
from ....geometry.arrays import Floats, Indices, Mask, Rotations, Vectors
from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from .samples import MIN_SECONDS, Samples

STEP = 0.002  # s for which w and f are taken as constant; in a brisk hand, that errs by 10 µrad
MAX_GAP = 3.5  # periods between two samples; a cubic bridges two that were dropped
MAX_SECONDS = 1800.0  # that are integrated; the arrays of a longer recording take over 200 MB


class Increment(NamedTuple):
    """The motion over N intervals, without gravity, in the IMU's frame at the start of each."""

    turn: Rotations  # (N, 3, 3)
    velocity: Vectors  # (N, 3) m/s
    shift: Vectors  # (N, 3) m


@dataclass(frozen=True, eq=False)
class Reckoning:
    """The mean readings of G steps of STEP, from time 0."""

    origin: float  # s on the IMU's clock, at time 0
    rates: Vectors  # (G, 3) rad/s
    forces: Vectors  # (G, 3) m/s^2
    is_known: Mask  # (G,); not where samples are missing or saturated

    @classmethod
    def of(cls, gyroscope: Samples, accelerometer: Samples) -> Reckoning:
        """Resamples both sensors, over the time that they share. Raises CalibrationError if that is too short."""
        origin = float(max(gyroscope.times[0], accelerometer.times[0]))
        seconds = min(gyroscope.times[-1] - origin, accelerometer.times[-1] - origin, MAX_SECONDS)
        if seconds < MIN_SECONDS:
            raise CalibrationError(
                f"The gyroscope's and the accelerometer's stamps share {max(seconds, 0):.1f} s. Record 30 s, with "
                "both on one clock."
            )
        edges = STEP * np.arange(int(seconds / STEP) + 1)
        (rates, has_rate), (forces, has_force) = (_means(each, origin, edges) for each in (gyroscope, accelerometer))
        return cls(origin, rates, forces, has_rate & has_force)

    @property
    def times(self) -> Floats:
        """The (G,) s at the middle of each step."""
        return STEP * (np.arange(len(self.rates)) + 0.5)

    def knows(self, starts: Floats, ends: Floats) -> Mask:
        """Marks the (N,) intervals that lie within the recording, and touch no gap and no saturation."""
        first, last = self._locate(np.minimum(starts, ends))[0], self._locate(np.maximum(starts, ends))[0]
        is_inside = (np.minimum(starts, ends) >= 0) & (np.maximum(starts, ends) <= STEP * len(self.rates))
        return np.asarray(is_inside & (self._unknown[last + 1] == self._unknown[first]))

    def mean_rates(self, starts: Floats, ends: Floats) -> Vectors:
        """Returns the (N, 3) mean of the gyroscope over each interval. It holds in any unit."""
        (first, into_first), (last, into_last) = self._locate(starts), self._locate(ends)
        whole = self._angles[last] - self._angles[first]
        return np.asarray(
            (whole + self.rates[last] * into_last - self.rates[first] * into_first) / (ends - starts)[:, None]
        )

    def without_bias(self, gyroscope_bias: Vectors) -> Reckoning:
        """Returns the reckoning with a (3,) bias taken off the rates."""
        return replace(self, rates=self.rates - gyroscope_bias)

    def without_delay(self, seconds: float) -> Reckoning:
        """Returns the reckoning of an accelerometer whose readings come that much later than the gyroscope's."""
        forces = [np.interp(self.times + seconds, self.times, axis) for axis in self.forces.T]
        return replace(self, forces=np.column_stack(forces))

    def by_delay(self, starts: Floats, ends: Floats) -> Increment:
        """Returns the derivatives of the increments' velocity and shift by the seconds of `without_delay`."""
        return replace(self, forces=np.gradient(self.forces, STEP, axis=0)).between(starts, ends)

    def at(self, times: Floats) -> tuple[Transform, Vectors]:
        """Returns R and p as (N,) poses, and the (N, 3) v."""
        (step, into), (rotations, accelerations, velocities, positions) = self._locate(times), self._states
        velocity = velocities[step] + accelerations[step] * into
        position = positions[step] + (velocities[step] + velocity) / 2 * into
        return Transform(rotations[step] @ rotation(self.rates[step] * into), position), velocity

    def between(self, starts: Floats, ends: Floats) -> Increment:
        """Returns the increments of (N,) intervals, which may run backwards."""
        (first, v_first), (last, v_last) = self.at(starts), self.at(ends)
        back = np.swapaxes(first.rotation, 1, 2)
        shift = last.translation - first.translation - v_first * (ends - starts)[:, None]
        return Increment(back @ last.rotation, turned(back, v_last - v_first), turned(back, shift))

    def _locate(self, times: Floats) -> tuple[Indices, Floats]:
        """Returns the (N,) step of each time, and the (N, 1) s into it. Beyond the ends, the last step goes on."""
        step = np.clip(np.floor(np.nan_to_num(times) / STEP), 0, len(self.rates) - 1).astype(int)
        return step, (times - STEP * step)[:, None]

    @cached_property
    def _unknown(self) -> Indices:
        return np.asarray(np.r_[0, np.cumsum(~self.is_known)])

    @cached_property
    def _angles(self) -> Vectors:
        return _integral(self.rates)

    @cached_property
    def _states(self) -> tuple[Rotations, Vectors, Vectors, Vectors]:
        """R, R f, v and p at the start of each step."""
        halves = rotation(self.rates * STEP / 2)
        rotations = np.concatenate([np.eye(3)[None], _running_product(halves @ halves)[:-1]])
        accelerations = turned(rotations, turned(halves, self.forces))
        velocities = _integral(accelerations)
        return rotations, accelerations, velocities, _integral(velocities + accelerations * STEP / 2)


def turned(rotations: Rotations, vectors: Vectors) -> Vectors:
    """Returns each of (..., 3) vectors, multiplied by its own (..., 3, 3) matrix."""
    return np.asarray(np.einsum("...ij,...j->...i", rotations, vectors))


def _means(samples: Samples, origin: float, edges: Floats) -> tuple[Vectors, Mask]:
    """Returns the (G, 3) mean of the samples' cubic spline between (G + 1,) edges, and the steps where that holds."""
    from scipy.interpolate import CubicSpline

    times, is_saturated = samples.times - origin, np.asarray(samples.is_saturated.any(axis=1))
    means = np.diff(CubicSpline(times, samples.values).antiderivative()(edges), axis=0) / STEP
    is_bad = (np.diff(times) > MAX_GAP * samples.clock.period) | is_saturated[1:] | is_saturated[:-1]
    is_known = np.diff(np.interp(edges, times, np.r_[0, np.cumsum(is_bad)])) == 0
    straight = np.column_stack([np.interp(edges[1:], times, axis) for axis in samples.values.T])
    return np.where(is_known[:, None], means, straight), is_known  # a cubic swings widely in a long gap


def _integral(values: Vectors) -> Vectors:
    """Returns the (G, 3) integral up to the start of each step."""
    return np.asarray(STEP * (np.cumsum(values, axis=0) - values))


def _running_product(turns: Rotations) -> Rotations:
    """Returns the (G, 3, 3) products of the first 1, 2, ... G rotations, by multiplying pairs, then pairs of those."""
    if len(turns) == 1:
        return turns
    products = turns.copy()
    products[1::2] = _running_product(turns[: len(turns) // 2 * 2 : 2] @ turns[1::2])
    products[2::2] = products[1:-1:2] @ turns[2::2]
    return products

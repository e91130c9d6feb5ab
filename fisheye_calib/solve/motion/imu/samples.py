"""One sensor's samples, a gyroscope's or an accelerometer's: put in order, timed, and looked over."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....errors import CalibrationError
from ....geometry.arrays import Floats, Mask, Vectors
from .stamps import EXACT, Clock, is_on_beat

MIN_SECONDS = 3.0  # of a recording; the held-out test needs three parts of it
MIN_RATE = 20.0  # Hz; a hand's motion is not followed with less
CLOCK_JUMP = 1.0  # s by which a stamp may step back through jitter; a larger step is a clock that was set
MAX_MAGNITUDE = 1e9  # in any unit; a larger value is a damaged one
PINNED, NEAR = 0.001, 0.02  # shares of an axis's extreme; a smooth peak spends over thrice as long near it as at it
MIN_PINNED = 4  # samples; noise alone puts two or three at an extreme
GLITCH, USUAL_SHARE = 10.0, 0.95  # times the roughness that so many samples stay within; noise never reaches 3
NOISE_BAND = (8.0, 45.0)  # Hz: above most of a hand's motion, and below the corner of an IMU's usual low-pass filter
NOISE_WINDOW = 1.0  # s of each spectrum, which resolves a motor's hum from the floor beside it
FLOOR_SHARE = 0.2  # of that band, which tremor and hums are taken to leave free


@dataclass(frozen=True, eq=False)
class Samples:
    """N samples of three axes."""

    sensor: str  # "gyroscope" or "accelerometer"
    topic: str
    clock: Clock
    times: Floats  # (N,) s, rising: the clock's steady times, or else its stamps
    values: Vectors  # (N, 3)
    is_saturated: Mask  # (N, 3)
    is_by_recorder: bool  # whether the stamps were of no use, so that the recorder's clock stands in
    glitches: int  # samples that were far from both neighbours, and were replaced

    @classmethod
    def of(cls, sensor: str, topic: str, stamps: Floats, received: Floats, values: Vectors) -> Samples:
        """Takes messages as they were recorded. Raises CalibrationError if they are too few, or have no times."""
        is_new = np.r_[True, (np.diff(stamps) != 0) | (values[1:] != values[:-1]).any(axis=1)][: len(stamps)]
        kept = np.flatnonzero(is_new & (np.abs(values) < MAX_MAGNITUDE).all(axis=1))
        stamps, received, values = stamps[kept], received[kept], values[kept]
        if len(kept) < MIN_SECONDS * MIN_RATE or not np.ptp(values, axis=0).any():
            raise CalibrationError(
                f"The {sensor} on {topic} gave {len(kept)} different samples. Check its driver, and record 30 s."
            )
        is_by_recorder = not tells_time(stamps)
        stamps = received if is_by_recorder else stamps
        if not tells_time(stamps):
            raise CalibrationError(f"The stamps on {topic} do not advance. Have its driver stamp each sample.")
        order = np.argsort(stamps, kind="stable")
        if is_on_beat(stamps[order]):  # the stamps are right, even if the messages overtook each other
            stamps, values = stamps[order], values[order]
        clock = Clock.of(stamps)
        if clock.period > 1 / MIN_RATE:
            raise CalibrationError(
                f"The {sensor} on {topic} gives {1 / clock.period:.3g} samples a second. Set it to 100 or more."
            )
        values, glitches = _without_glitches(values)
        return cls(sensor, topic, clock, clock.times, values, _saturated(values), is_by_recorder, glitches)

    def as_stamped(self) -> Samples | None:
        """Returns the samples at their own stamps, or None if those are the steady times, or do not all rise."""
        stamps = self.clock.stamps
        return replace(self, times=stamps) if self.clock.jitter > EXACT and np.diff(stamps).min() > EXACT else None

    def scaled(self, factor: float) -> Samples:
        """Returns the samples in another unit."""
        return replace(self, values=self.values * factor)

    def noise_density(self) -> float:
        """Returns the white noise in the values' unit over √Hz: the floor of their spectrum, whatever hums above it."""
        from scipy.special import gammaincinv

        rate = 1 / self.clock.period
        width = min(round(NOISE_WINDOW * rate), len(self.values))
        parts = self.values[: len(self.values) // width * width].reshape(-1, width, 3)
        taper = np.blackman(width)[:, None]
        spectra = np.abs(np.fft.rfft(taper * (parts - parts.mean(axis=1, keepdims=True)), axis=1)) ** 2
        hertz = np.fft.rfftfreq(width, 1 / rate)
        in_band = (hertz >= min(NOISE_BAND[0], rate / 3)) & (hertz <= NOISE_BAND[1])
        # White noise gives each sum over the parts a gamma distribution, whose quantile is known.
        power = np.quantile(spectra[:, in_band].sum(axis=0), FLOOR_SHARE) / gammaincinv(len(parts), FLOOR_SHARE)
        return float(np.sqrt(power / np.sum(taper**2) / rate))


def tells_time(stamps: Floats) -> bool:
    """Tells whether stamps advance: they are not all alike, not whole seconds, and their clock was not set back."""
    return bool(stamps[-1] > stamps[0] and np.any(stamps % 1) and np.diff(stamps).min() > -CLOCK_JUMP)


def _without_glitches(values: Vectors) -> tuple[Vectors, int]:
    """Replaces each of (N, 3) values that leaps from both its neighbours, as after a failed read. Also counts them.

    A true knock rings for several samples, so the pairs of samples on either side of a glitch must be quiet.
    """
    before, first, middle, last, after = (values[k : len(values) - 4 + k] for k in range(5))
    steps = np.abs(np.diff(values, axis=0))
    quiet = np.maximum(np.abs(last - first), np.maximum(np.abs(first - before), np.abs(after - last)))
    limit = GLITCH * np.maximum(quiet, np.quantile(steps.max(axis=1), USUAL_SHARE))
    is_glitch = (np.abs(middle - (first + last) / 2) > limit).any(axis=1, keepdims=True)
    mended = np.where(is_glitch, (first + last) / 2, middle)
    return np.vstack([values[:2], mended, values[-2:]]), int(is_glitch.sum())


def _saturated(values: Vectors) -> Mask:
    """Marks the (N, 3) values that sit at the end of their axis's range."""
    is_fresh = np.r_[True, (values[1:] != values[:-1]).any(axis=1)][:, None]  # a driver may repeat a whole sample
    marks = np.zeros(values.shape, bool)
    for signed in (values, -values):
        top = signed.max(axis=0)
        is_pinned, is_near = signed >= top * (1 - PINNED), signed >= top * (1 - NEAR)
        pinned, near = np.sum(is_pinned & is_fresh, axis=0), np.sum(is_near & is_fresh, axis=0)
        is_range = top > np.abs(values).max() / 2  # all axes have one range
        marks |= is_pinned & is_range & (pinned >= MIN_PINNED) & (2 * pinned > near)
    return marks

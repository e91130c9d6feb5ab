"""The times at which a sensor took its samples, from stamps that jitter, come in bursts, or skip.

A sensor runs on a steady clock of its own. So each sample is given its count on that clock, and a polyline through the
stamps, with as few pieces as they call for, gives its time. The stamps' mean is kept.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, rms

EXACT = 1e-6  # s; stamps that are closer are alike, since a float64 holds a date to a quarter of that
ON_BEAT, ON_BEAT_SHARE = 0.3, 0.98  # of a period; if so many intervals are so near a whole number, they can be counted
WINDOW = 24  # stamps on either side of a jump, over which jitter and bursts average out
JUMP_SIGMAS = 5.0  # of that average's scatter, which no jitter reaches in a recording
MIN_PIECE = 100  # stamps in a piece of the polyline, which then keeps a tenth of their jitter
MAX_PIECES = 64
MAD_SIGMAS = 1.4826  # a Gaussian's sigma, in medians of its absolute value


@dataclass(frozen=True, eq=False)
class Clock:
    """The stamps of N samples, and the times on the steady clock that fits them."""

    stamps: Floats  # (N,) s
    times: Floats  # (N,) s, rising
    period: float  # s
    dropped: int  # samples that are missing between the first and the last

    @classmethod
    def of(cls, stamps: Floats) -> Clock:
        """Takes three or more stamps that advance on the whole, in the order in which their samples were taken."""
        since = stamps - stamps[0]
        counts = _counts(since)
        times = _polyline(counts, since)
        period = float((times[-1] - times[0]) / counts[-1])
        return cls(stamps, stamps[0] + times, period, int(counts[-1]) + 1 - len(stamps))

    @property
    def jitter(self) -> float:
        """The RMS s between the stamps and the steady clock."""
        return rms(self.stamps - self.times)

    @property
    def burst(self) -> float:
        """The mean number of samples that come together, with stamps less than a quarter of a period apart."""
        return len(self.stamps) / (1 + int(np.sum(np.abs(np.diff(self.stamps)) > self.period / 4)))


def is_on_beat(stamps: Floats) -> bool:
    """Tells whether nearly every interval is one period or several."""
    beats = np.diff(stamps) / max(_shortest_usual(np.diff(stamps)), EXACT)
    return bool(np.mean(np.abs(beats - np.maximum(np.rint(beats), 1)) < ON_BEAT) >= ON_BEAT_SHARE)


def _shortest_usual(intervals: Floats) -> float:
    """Returns the median of the intervals that span no dropped sample."""
    return float(np.median(intervals[intervals <= max(1.5 * np.quantile(intervals, 0.25), intervals.min())]))


def _counts(stamps: Floats) -> Floats:
    """Returns each sample's (N,) count on the sensor's clock, from 0."""
    intervals = np.diff(stamps)
    if is_on_beat(stamps):
        beats = np.maximum(np.rint(intervals / _shortest_usual(intervals)), 1)
        beats = np.maximum(np.rint(intervals / intervals[beats == 1].mean()), 1)  # a long gap needs the exact period
        return np.asarray(np.r_[0, np.cumsum(beats)])
    counts, width = np.arange(len(stamps), dtype=float), min(WINDOW, len(stamps) // 3)
    sums = np.r_[0, np.cumsum(stamps)]
    means = (sums[width:] - sums[:-width]) / width
    advances = (means[width:] - means[:-width]) / width  # across the interval before each sample, from `width` on
    period = float(np.median(advances))
    if period < EXACT:
        return counts
    jumps = (advances / period - 1) * width  # a gap of n samples makes a triangle that is n high
    least = max(0.5, JUMP_SIGMAS * MAD_SIGMAS * float(np.median(np.abs(jumps))))
    while jumps[peak := int(jumps.argmax())] > least:
        counts[peak + width :] += np.rint(jumps[peak])
        jumps = jumps - jumps[peak] * np.maximum(1 - np.abs(np.arange(len(jumps)) - peak) / width, 0)
    return counts


def _polyline(counts: Floats, stamps: Floats) -> Floats:
    """Returns the (N,) values of the polyline that Schwarz's criterion prefers, of 1, 2, 4 and more pieces."""
    from scipy.interpolate import LSQUnivariateSpline

    best, least, pieces = stamps, np.inf, 1
    while pieces <= min(max(len(stamps) // MIN_PIECE, 1), MAX_PIECES):
        knots = np.quantile(counts, np.arange(1, pieces) / pieces)
        times = LSQUnivariateSpline(counts, stamps, knots, k=1)(counts)
        score = 2 * len(stamps) * np.log(max(rms(stamps - times), EXACT)) + pieces * np.log(len(stamps))
        if score < least and (pieces == 1 or np.all(np.diff(times) > 0)):
            best, least = times, score
        pieces *= 2
    return best

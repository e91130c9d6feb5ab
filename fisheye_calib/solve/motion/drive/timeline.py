"""The clock of a drive's trajectory, from which the gaps in the recording are cut.

A drive has gaps where the vehicle stood, and where a long one was thinned. Each is shortened to a few knots, so that
one spline serves, and its size follows the frames that are kept.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats

LONG_GAP = 1.0  # s without a frame; no track reaches across that
CUT_GAP = 0.8  # s that is left of such a gap: more than the knots that the frames on its two sides read


@dataclass(frozen=True, eq=False)
class Timeline:
    """S spans of the vehicle's clock, and where each lies on the trajectory's, which starts at 0."""

    spans: Floats  # (S, 2) s on the vehicle's clock: the first frame and the last
    starts: Floats  # (S,) s on the trajectory's clock

    @classmethod
    def of(cls, times: Floats) -> Timeline:
        """Takes the times of all frames on the vehicle's clock, in any order."""
        times = np.unique(times)
        is_gap = np.diff(times) > LONG_GAP
        spans = np.column_stack([times[np.r_[True, is_gap]], times[np.r_[is_gap, True]]])
        return cls(spans, np.r_[0, np.cumsum(np.diff(spans)[:-1, 0] + CUT_GAP)])

    @property
    def end(self) -> float:
        """The time of the last frame, on the trajectory's clock."""
        return float(self.cut(self.spans[-1, 1:])[0])

    def cut(self, times: Floats) -> Floats:
        """Maps times within the spans from the vehicle's clock to the trajectory's."""
        span = np.maximum(np.searchsorted(self.spans[:, 0], times, "right") - 1, 0)
        return np.asarray(times - self.spans[span, 0] + self.starts[span])

    def uncut(self, times: Floats) -> Floats:
        """Maps times from the trajectory's clock to the vehicle's. Those within a gap give NaN."""
        span = np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)
        uncut = times - self.starts[span] + self.spans[span, 0]
        return np.where((uncut >= self.spans[span, 0]) & (uncut <= self.spans[span, 1]), uncut, np.nan)

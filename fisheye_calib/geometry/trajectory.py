"""A body's pose over time, as a uniform cubic B-spline of control poses.

Between knots i and i + 1, at the fraction u, it is the sum of the control poses i to i + 3 with the weights

    (1 - u)^3 / 6,   (4 - 6u^2 + 3u^3) / 6,   (1 + 3u + 3u^2 - 3u^3) / 6,   u^3 / 6.

The sum of the rotations is replaced by the nearest rotation. While neighbours differ by under half a radian, that is
as smooth as the cumulative spline on the rotation group, and several times as quick to evaluate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices, Rotations, Vectors, length
from .rotations import rotation
from .transform import Transform

ORDER = 4  # control poses that each moment reads
BASIS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6  # the weights, by the powers of u
POLAR_STEPS = 3  # of Newton and Schulz's iteration to the nearest rotation, each of which squares the error


@dataclass(frozen=True)
class Knots:
    """The times of a spline: control pose k weighs most at start + (k - 1) spacing."""

    start: float  # s
    spacing: float  # s
    count: int  # of control poses

    @classmethod
    def over(cls, start: float, end: float, spacing: float) -> Knots:
        """Returns the fewest knots that cover the times from `start` to `end`."""
        return cls(start, spacing, math.floor((end - start) / spacing) + ORDER)

    @property
    def times(self) -> Floats:
        """The (count,) time at which each control pose weighs most."""
        return self.start + (np.arange(self.count) - 1) * self.spacing

    def locate(self, times: Floats) -> tuple[Indices, Floats]:
        """Returns the first control pose that each of (N,) times reads, and its fraction u.

        Beyond the ends, u leaves the range from 0 to 1, and the outermost piece of the spline is continued.
        """
        place = (times - self.start) / self.spacing
        first = np.clip(np.floor(place), 0, self.count - ORDER).astype(int)
        return first, place - first

    def poses(self, controls: Transform, times: Floats) -> Transform:
        """Returns the (N,) poses at (N,) times, given all (count,) control poses."""
        first, fractions = self.locate(times)
        return blend([controls[first + step] for step in range(ORDER)], fractions)


def blend(controls: Sequence[Transform], fractions: Floats) -> Transform:
    """Returns the (N,) poses at (N,) fractions u, each between its own four control poses."""
    weights = BASIS @ fractions ** np.arange(ORDER)[:, None]
    turned = np.einsum("kn,knij->nij", weights, np.array([control.rotation for control in controls]))
    for _ in range(POLAR_STEPS):
        turned = 1.5 * turned - 0.5 * turned @ (np.ascontiguousarray(np.swapaxes(turned, 1, 2)) @ turned)
    return Transform(turned, np.einsum("kn,kni->ni", weights, np.array([control.translation for control in controls])))


def turn_between(first: Rotations, second: Rotations) -> Vectors:
    """Returns the (..., 3) rotation vectors log(first' second), in the body's own frame. They must be short of 180°."""
    turn = np.swapaxes(first, -1, -2) @ second
    along_axis = (turn[..., [2, 0, 1], [1, 2, 0]] - turn[..., [1, 2, 0], [2, 0, 1]]) / 2  # as long as the sine
    angles = np.arctan2(length(along_axis), (np.einsum("...ii->...", turn) - 1) / 2)
    return np.asarray(along_axis / np.sinc(angles / np.pi)[..., None])


def motion_between(first: Transform, second: Transform) -> tuple[Vectors, Vectors]:
    """Returns the (..., 3) turn and shift from one pose to a near one, in the body's own frame half way between them.

    A body that moves along an arc without sliding then has a shift straight ahead.
    """
    turn = turn_between(first.rotation, second.rotation)
    half_way = first.rotation @ rotation(turn / 2)
    return turn, np.einsum("...ji,...j->...i", half_way, second.translation - first.translation)

"""Finds how each lens darkens towards its rim, from points that two cameras see at different angles from their axes.

At θ from its axis, with u = θ / 90°, the logarithm of a camera's values falls by a u^2 + b u^4. In an overlap,

    log(second / first) = constant + loss_first(θ_first) - loss_second(θ_second),

which is linear in each camera's a and b. The overlaps show little of a lens's middle, so a prior holds the lenses to
one another, and all of them to no loss.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Floats
from .samples import Overlap

SHARED_DEVIATION = 0.15  # of a and b; a fisheye loses up to half its light at the rim, which is 0.3 after the gamma
OWN_DEVIATION = 0.04  # of one lens from the others of its rig
INDEPENDENT_SAMPLES = 8  # in an overlap; gloss and flare change smoothly, so more samples tell no more
MIN_SCATTER = 0.01  # of the samples about the model: the rounding of 8 bits
MEMORY = 0.97  # of an overlap's evidence that is kept at each look, since a lens stays as it is and a scene does not
MAX_LOSS = np.log(2.0)  # more would raise the noise of the rim, and not its picture
UNCHANGED_ANGLE = np.radians(55)  # keeps its brightness; it is about the middle of what a camera shows in a view
WIDEST_ANGLE = np.pi / 2  # past this the loss is taken to stay as it is
ANGLES = np.linspace(0, WIDEST_ANGLE, 256)  # those for which a lens's loss is given


class Vignetting:
    """Gathers the evidence of each overlap over time, and solves for all lenses."""

    def __init__(self, cameras: Sequence[str], overlaps: Sequence[Overlap]) -> None:
        self._cameras, count = list(cameras), 2 * len(cameras)
        self._designs = []  # for each overlap, the (N, terms) derivatives of its ratios
        for overlap in overlaps:
            design = np.zeros((len(overlap.angles[0]), len(cameras), 2))
            for sign, name, angles in zip((1, -1), overlap.cameras, overlap.angles, strict=True):
                design[:, self._cameras.index(name)] = sign * _powers(angles)
            self._designs.append(design.reshape(-1, count))
        shared = np.kron(np.ones((len(cameras),) * 2), np.eye(2))
        self._prior = np.linalg.inv(SHARED_DEVIATION**2 * shared + OWN_DEVIATION**2 * np.eye(count))
        self._normals = np.zeros((len(overlaps), count, count + 1))  # each overlap's equations, with their right side
        self._looks = np.zeros(len(overlaps))
        self.losses = {name: np.zeros(len(ANGLES)) for name in cameras}  # at ANGLES, less that at UNCHANGED_ANGLE

    def forget(self) -> None:
        """Drops the evidence so far, and keeps the losses until the next `solve`."""
        self._looks[:] = 0

    def add(self, index: int, ratios: Floats, weights: Floats) -> None:
        """Takes in one overlap's (N,) logarithms of uncorrected ratios, and their weights from 0 to 1."""
        rows, total = np.column_stack([self._designs[index], ratios]), weights.sum()
        rows -= weights @ rows / total
        moments = rows.T @ (rows * weights[:, None]) / total
        design, right = moments[:-1, :-1], moments[:-1, -1]
        scatter = moments[-1, -1] - right @ np.linalg.solve(design + MIN_SCATTER**2 * self._prior, right)
        count = INDEPENDENT_SAMPLES * weights.mean()
        self._looks[index] = MEMORY * self._looks[index] + 1
        normal = moments[:-1] * count / max(scatter, MIN_SCATTER**2)
        self._normals[index] += (normal - self._normals[index]) / self._looks[index]

    def solve(self) -> None:
        """Brings `losses` up to date. No lens is taken to brighten towards its rim."""
        normal = self._normals.sum(axis=0)
        terms = np.linalg.solve(normal[:, :-1] + self._prior, normal[:, -1]).reshape(-1, 2)
        losses = np.minimum(np.maximum.accumulate(terms @ _powers(ANGLES).T, axis=1), MAX_LOSS)
        self.losses = dict(zip(self._cameras, losses - losses[:, angle_codes(UNCHANGED_ANGLE), None], strict=True))


def angle_codes(angles: Floats) -> Floats:
    """Returns the uint8 index of the nearest of ANGLES, for radians from the axis."""
    return np.asarray(np.rint(np.minimum(angles / WIDEST_ANGLE, 1) * (len(ANGLES) - 1)).astype(np.uint8))


def _powers(angles: Floats) -> Floats:
    """Returns u^2 and u^4 as (N, 2)."""
    return np.asarray(np.minimum(angles / WIDEST_ANGLE, 1)[:, None] ** np.array([2, 4]))

"""The fit of an IMU to cameras that see a board: one path, and every camera's pose, clock and shutter on it.

It runs in rounds. Each integrates the readings anew with the biases and gains so far, and narrows the sigmas of the
corners and of the views' slack to what the last round left. A last one frees the lenses, to see if they are to blame.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....geometry.arrays import Floats, Indices, Matrices, length
from ....geometry.transform import Transform
from ....rig import ImuNoise
from ...rig.carried.corners import SHAPE_SIGMAS
from ...rig.optics import TERMS, ImagePoints, Optics, focal_length
from ...sparse import CrossValidation, Minimum, Term, Unknowns, cross_validate, minimize
from .boards import ROUGH_SIGMA, CameraStart, distance_of
from .corners import ViewCorners
from .path import Path, Sightings
from .reckoning import Reckoning

ROUNDS = (2, 2, 1, 1, 1)  # the steps of each
ROUGH_SLACK = np.radians(2)  # by which a view may miss at first
SLACK_MARGIN = 1.5  # times the views' misses; the path follows them in part, which makes those too small
MEDIAN_2D, MEDIAN_3D = 1.177, 1.538  # sigmas: the median length of a Gaussian error in two axes, and in three
MIN_SIGMA = 0.005  # px; no corner is taken to be found better
SHUTTER_SIGMA = 0.03  # s
LEVER_SIGMA = 0.5  # m
LENS_STEPS, LENS_SETTLED = 5, 0.01  # at most; and the share of the cost that a step must gain for another to follow
LENS_CHANCE = 0.001  # that the lenses' freedom lowers the cost so far although they are right

RoundProgress = Callable[[Iterable[Any], int | None], Iterable[Any]]


@dataclass(frozen=True, eq=False)
class ImuFit:
    """Where a fit ended. The terms of its minimum start with the ties and the links."""

    path: Path
    minimum: Minimum
    validation: CrossValidation
    slack: Floats  # (2,) rad and m
    sigmas_px: Floats  # (C,) of each camera's corners; empty if the views were given
    with_free_lenses: Minimum | None = None  # only if that fits better than chance allows

    def covariance(self, name: str) -> Matrices:
        """Returns the sum of the fit's own covariance of a stack and the jackknife's, as for a rig's cameras."""
        return np.asarray(self.minimum.covariance(name) + self.validation.covariance(name))

    @property
    def misses(self) -> Floats:
        """The (V, 6) rad and m by which each view is off the path that was fitted without it."""
        return np.asarray(self.validation.residuals[0] * np.repeat(self.slack, 3))


def fit_imu(starts: Sequence[CameraStart], readings: Reckoning, noise: ImuNoise, progress: RoundProgress) -> ImuFit:
    """Fits all cameras together. Each has a board of its own, which may be the same one."""
    count, optics = len(starts), Optics([start.film.lens for start in starts])
    cameras = np.repeat(np.arange(count), [len(start.times) for start in starts])
    path = Path.of(
        readings,
        noise,
        Sightings(np.concatenate([s.times for s in starts]), cameras, cameras, _origins(starts)),
        LEVER_SIGMA,
    )
    views = Transform(*(np.concatenate([getattr(s.poses, key) for s in starts]) for key in ("rotation", "translation")))
    mounts = Transform(np.array([start.camera_from_imu for start in starts]), np.zeros((count, 3)))
    unknowns: Mapping[str, Unknowns] = {
        **path.unknowns(views, mounts, _boards(starts, readings), starts[0].gravity, starts[0].gyroscope_bias),
        "views": Unknowns(views, is_eliminated=True),
        "shutters": Unknowns(np.zeros((count, 1))),
        "shapes": Unknowns(np.zeros((count, len(SHAPE_SIGMAS)))),
        "lenses": optics.unknowns(),
    }
    pixels = [board.pixels for start in starts for board in start.corners]
    corners = ViewCorners.of(optics, cameras, pixels, [own for start in starts for own in start.places])
    points = optics.points(corners.cameras, corners.pixels)
    priors = [
        *path.priors(unknowns),
        Term(lambda shutter: shutter / SHUTTER_SIGMA, [("shutters", np.arange(count))], is_robust=False),
        Term(lambda shape: shape, [("shapes", np.arange(count))], is_robust=False),
    ]

    def terms(at: Mapping[str, Unknowns], fitted: ImagePoints | None = None, *, is_first: bool = False) -> list[Term]:
        reckoning = path.corrected(at)
        motion = (
            None
            if is_first
            else corners.motion(path.onwards_from_views(reckoning, at, corners.views), at["shutters"].value)
        )
        return [
            path.tie_term(reckoning, slack),
            replace(path.link_term(reckoning, at), is_robust=not is_first),
            corners.term(points, sigmas, motion, fitted),
            optics.prior(),
            *priors,
        ]

    levers, focal = np.array([1, distance_of(views)]), np.array([focal_length(lens) for lens in optics.lenses])
    slack: Floats = ROUGH_SLACK * levers
    sigmas: Floats = np.full(count, ROUGH_SIGMA)
    minimum = minimize(unknowns, terms(unknowns, is_first=True), max_iterations=ROUNDS[0])
    for steps in progress(ROUNDS[1:], len(ROUNDS) - 1):
        misses = length(minimum.residuals[2]) * sigmas[corners.cameras] / MEDIAN_2D
        sigmas = np.maximum([np.median(misses[corners.cameras == each]) for each in range(count)], MIN_SIGMA)
        least = np.min(sigmas / focal) / np.sqrt(len(misses) / len(cameras))  # rad to which a view has its board
        slack = np.maximum(next_slack(minimum, slack), least * levers)
        minimum = minimize(minimum.unknowns, terms(minimum.unknowns), max_iterations=steps)

    free = Optics(optics.lenses, np.ones(count, bool))
    fitted = free.points(corners.cameras, corners.pixels + minimum.residuals[2] * sigmas[corners.cameras, None])
    freed = {**minimum.unknowns, "lenses": free.unknowns()}
    trial = minimize(freed, terms(freed, fitted), max_iterations=LENS_STEPS, settled=LENS_SETTLED)
    is_better = minimum.cost - trial.cost > _chi_square(TERMS * count)
    return ImuFit(path, minimum, cross_validate(minimum), slack, sigmas, trial if is_better else None)


def next_slack(minimum: Minimum, slack: Floats) -> Floats:
    """Returns the (2,) slack that the ties of a fit with this `slack` call for."""
    return np.asarray(
        SLACK_MARGIN * slack * np.median(length(minimum.residuals[0].reshape(-1, 2, 3)), axis=0) / MEDIAN_3D
    )


def _chi_square(freedom: int) -> float:
    from scipy.special import chdtri

    return float(chdtri(freedom, LENS_CHANCE))


def _origins(starts: Sequence[CameraStart]) -> Indices:
    """Returns each view's origin. Every camera's first run has origin 0, since its board's pose does that work."""
    firsts = np.cumsum([0, *(start.runs.max() for start in starts)])
    return np.concatenate([np.where(s.runs > 0, s.runs + first, 0) for s, first in zip(starts, firsts, strict=False)])


def _boards(starts: Sequence[CameraStart], readings: Reckoning) -> Transform:
    """Returns each camera's world_from_board, by its view that is nearest in time to one of the first camera's."""
    first, boards = starts[0], []
    for start in starts:
        near = np.minimum(np.searchsorted(first.times, start.times), len(first.times) - 1)
        own = int(np.argmin(np.abs(first.times[near] - start.times)))
        turn = readings.without_bias(first.gyroscope_bias).between(first.times[near[[own]]], start.times[[own]]).turn[0]
        between = Transform(first.camera_from_imu @ turn @ start.camera_from_imu.T, np.zeros(3))
        boards.append(first.poses[int(near[own])] @ between @ start.poses[own].inverse())
    return Transform.stack(boards)

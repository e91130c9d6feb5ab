"""The bundle adjustment of a drive: one trajectory, every camera's mount, lag and shutter, and the tracked points.

It runs in rounds, with a robust loss that narrows to the tracker's noise. Between them, tracks that no fixed point
explains are dropped: other traffic, the vehicle's shadow, and reflections in its body. The ground's points are chosen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, dot, length
from ....geometry.rotations import rotation
from ....geometry.trajectory import Knots, turn_between
from ....geometry.transform import Transform
from ....observations import Tracks
from ...rig.given import RoughCamera, given_term
from ...rig.optics import ImagePoints, Optics
from ...sparse import Minimum, Term, Unknowns, minimize
from ...sparse.validation import FOLDS
from ..tracks import Bundle, track_term, triangulate
from .level import MIN_DIP
from .start import Start
from .timeline import Timeline
from .vehicle import INTERVAL, VEHICLE_SIGMAS, Intervals, ground_misses, ground_term, leans, smoothness_term

KNOT_SPACING = 0.12  # s; a body sways at up to 2 Hz, and this gives each period four knots
SIGHTINGS_RATE = 1200  # that are fitted for each second of the drive; with more, the ground's error still dominates
ROUNDS = ((8.0, 3), (3.0, 2), (1.0, 2), (1.0, 3))  # by how much each round widens the sigmas, and its steps
OUTLIER_SIGMAS = 3.0  # RMS over a track's sightings, and of a point's height if it is to count as ground
BELOW_GROUND = 0.5  # of the ground's rho; a point so far below the ground is a shadow or a reflection
MIN_GROUND_RATE = 2.0  # points for each second, with fewer of which a camera is not taken to see the ground
MIN_NOISE_SHARE = 0.3  # of the assumed noise; no sigma is taken to be smaller
MEDIAN_MISS = 0.95  # sigmas: the median length of a sighting's residual, once its point has been fitted
LAG_SIGMA, SHUTTER_SIGMA = 0.1, 0.03  # s, from the start's lag and from a global shutter
LOOSE_HEIGHTS, LOOSE_TURN = 3.0, np.radians(15)  # the sigmas that hold a mount which nothing else determines

RoundProgress = Callable[[Iterable[Any], int | None], Iterable[Any]]


@dataclass(frozen=True, eq=False)
class DriveProblem:
    """The evidence of a drive, as it stands after some rounds."""

    cameras: Sequence[RoughCamera]
    start: Start
    knots: Knots
    timeline: Timeline
    intervals: Intervals
    bundle: Bundle
    sigmas_px: Floats  # (C,)
    is_ground: Mask  # (T,)
    conventions: Sequence[Term] = ()  # they fix the origin and the scale where no measurement does

    @property
    def height(self) -> float:
        """The cameras' mean height in m, which is the drive's unit of length."""
        return float(self.start.mounts.translation[:, 2].mean())

    @property
    def sees_ground(self) -> Mask:
        """For each of the (C,) cameras, whether points of the ground hold it."""
        return np.bincount(self.bundle.cameras[self.is_ground], minlength=len(self.cameras)) > 0

    def anchors(self, optics: Optics, chosen: Mask | slice = slice(None)) -> ImagePoints:
        """Returns the anchors of all tracks, or of some."""
        return optics.points(self.bundle.cameras[chosen], self.bundle.anchor_pixels[chosen])

    def terms(self, optics: Optics, at: Mapping[str, Unknowns], widening: float = 1.0) -> list[Term]:
        """Returns the terms near these unknowns: the tracks', the ground's, the wheels', the speed's, and the others.

        The clusters are FOLDS equal parts of the drive.
        """
        bundle, knots, lags, count = self.bundle, self.knots, at["lags"].value, len(self.cameras)
        velocities = bundle.frame_velocities(knots, at["path"].value, at["cameras"].value, lags)
        tracks = track_term(optics, bundle, bundle.frame_poses(knots, lags), velocities, widening * self.sigmas_px)
        times = bundle.frame_times[bundle.anchor_frames]
        on_ground = np.flatnonzero(self.is_ground)
        accelerations = self.intervals.accelerations(knots, at["path"].value, times[on_ground])
        ground = ground_term(self.anchors(optics, self.is_ground), on_ground, times[on_ground], accelerations)
        each, start = np.arange(count), self.start.mounts

        def loose(mounts: Transform) -> Floats:
            turns, shifts = turn_between(start.rotation, mounts.rotation), mounts.translation - start.translation
            return np.concatenate([turns / LOOSE_TURN, shifts / (LOOSE_HEIGHTS * self.height)], axis=1)

        return [
            replace(tracks, clusters=self._parts(times[bundle.tracks])),
            replace(_widened(ground, widening), clusters=self._parts(times[self.is_ground])),
            *(
                replace(_widened(term, widening), clusters=self._parts(self.intervals.starts))
                for term in self.intervals.terms(knots)
            ),
            smoothness_term(knots, np.isnan(self.timeline.uncut(knots.times))),
            Term(loose, [("cameras", each)], is_robust=False),
            Term(lambda a, b: np.hstack([a / LAG_SIGMA, b / SHUTTER_SIGMA]), [("lags", each), ("shutters", each)]),
            Term(lambda vehicle: vehicle, [("vehicle", np.zeros(1, int))]),
            given_term(self.cameras),
            optics.prior(),
            *self.conventions,
        ]

    def _parts(self, times: Floats) -> Indices:
        edges = np.quantile(self.bundle.frame_times[self.bundle.anchor_frames], np.arange(1, FOLDS) / FOLDS)
        return np.searchsorted(edges, times)


def set_up(
    cameras: Sequence[RoughCamera], tracks: Sequence[Tracks], start: Start, noise_px: Floats
) -> tuple[DriveProblem, dict[str, Unknowns]]:
    """Returns the problem, and its unknowns at the start. `noise_px` (C,) is the sigma that the tracker may have."""
    tracks = [
        Tracks(own.stamps - lag, own.pixels)[own.lengths > 2] for own, lag in zip(tracks, start.lags, strict=True)
    ]
    stamps = np.concatenate([own.stamps[np.isfinite(own.stamps)] for own in tracks])
    timeline = Timeline.of(stamps)
    random, share = np.random.default_rng(0), SIGHTINGS_RATE * timeline.end / len(tracks)
    chosen = [own[random.random(len(own)) * np.sum(own.lengths - 1) < share] for own in tracks]
    bundle = Bundle.of([Tracks(timeline.cut(own.stamps), own.pixels) for own in chosen])
    knots = Knots.over(0, timeline.end, KNOT_SPACING)

    starts = np.arange(0, timeline.end, INTERVAL)
    starts = starts[np.isfinite(timeline.uncut(starts) + timeline.uncut(starts + INTERVAL))]
    times = timeline.uncut(starts)
    odometry = (
        start.odometer.velocities(times, times + INTERVAL) if start.odometer else np.full((len(times), 3), np.nan)
    )
    guesses = start.velocities_at(times + INTERVAL / 2)
    swings = guesses[:, 2] * length(start.mounts.translation[:, :2]).mean()
    intervals = Intervals(starts, odometry, guesses[:, 0], float(np.mean(np.hypot(length(guesses[:, :2]), swings))))

    optics, zeros = Optics([camera.lens for camera in cameras]), np.zeros((len(cameras), 1))
    unknowns = {
        "path": Unknowns(_dead_reckoning(knots, starts + INTERVAL / 2, guesses), np.arange(knots.count)[:, None] != 1),
        "cameras": Unknowns(start.mounts),
        "lags": Unknowns(zeros),
        "shutters": Unknowns(zeros),
        "vehicle": Unknowns(np.zeros((1, len(VEHICLE_SIGMAS)))),
        "lenses": optics.unknowns(),
    }
    rho = triangulate(optics, bundle, bundle.frame_poses(knots, zeros).stack(unknowns).value)
    problem = DriveProblem(cameras, start, knots, timeline, intervals, bundle, noise_px, np.zeros(len(rho), bool))
    return problem, {**unknowns, "points": Unknowns(rho, is_eliminated=True)}


def fit_drive(
    problem: DriveProblem, unknowns: Mapping[str, Unknowns], progress: RoundProgress
) -> tuple[DriveProblem, Minimum]:
    """Runs the rounds, and returns the evidence that was left with its minimum."""
    optics, assumed = Optics([camera.lens for camera in problem.cameras]), problem.sigmas_px
    for widening, steps in progress(ROUNDS, len(ROUNDS)):
        problem, unknowns = _sifted(problem, optics, unknowns, widening)
        minimum = minimize(unknowns, problem.terms(optics, unknowns, widening), max_iterations=steps, settled=1e-3)
        unknowns, owners = minimum.unknowns, problem.bundle.cameras[problem.bundle.tracks]
        misses = length(minimum.residuals[0]) * widening * problem.sigmas_px[owners]
        noise = [np.median(misses[owners == index]) / MEDIAN_MISS for index in range(len(assumed))]
        problem = replace(problem, sigmas_px=np.fmax(noise, MIN_NOISE_SHARE * assumed))
    return problem, minimum


def _sifted(
    problem: DriveProblem, optics: Optics, unknowns: Mapping[str, Unknowns], widening: float
) -> tuple[DriveProblem, Mapping[str, Unknowns]]:
    """Drops the tracks that no fixed point explains, and chooses the ground's among the others."""
    bundle, rho = problem.bundle, unknowns["points"].value[:, 0]
    residuals = problem.terms(optics, unknowns, widening)[0].residuals(unknowns)
    is_kept = bundle.track_means(dot(residuals, residuals)) < OUTLIER_SIGMAS**2
    mounts, rays = unknowns["cameras"].value[bundle.cameras], problem.anchors(optics).given_rays
    dips, heights = -dot(mounts.rotation[:, 2], rays), mounts.translation[:, 2]
    is_low = (dips > MIN_DIP) & problem.start.sees_ground[bundle.cameras]
    is_kept &= ~(is_low & (rho * heights < BELOW_GROUND * dips))
    times = bundle.frame_times[bundle.anchor_frames]
    slopes = leans(
        unknowns["vehicle"].value, problem.intervals.accelerations(problem.knots, unknowns["path"].value, times)
    )
    is_ground = is_kept & is_low & (np.abs(ground_misses(mounts, rays, rho, slopes)) < OUTLIER_SIGMAS * widening)
    counts = np.bincount(bundle.cameras[is_ground], minlength=len(problem.cameras))
    is_ground &= counts[bundle.cameras] > MIN_GROUND_RATE * problem.timeline.end
    points = Unknowns(rho[is_kept, None], is_eliminated=True)
    return replace(problem, bundle=bundle.only(is_kept), is_ground=is_ground[is_kept]), {**unknowns, "points": points}


def _widened(term: Term, factor: float) -> Term:
    """Returns the term with a robust loss that is so much wider, and the same weight near zero."""
    return replace(term, residual=lambda *blocks: term.residual(*blocks) / factor, weights=term.weights * factor**2)


def _dead_reckoning(knots: Knots, times: Floats, velocities: Floats) -> Transform:
    """Returns the control poses of a vehicle on a level plane, whose (I, 3) v, u and w at (I,) times are given."""
    v, u, w = (np.interp(knots.times[1:] - knots.spacing / 2, times, each) * knots.spacing for each in velocities.T)
    headings = np.r_[0, np.cumsum(w)]
    places = np.r_[0, np.cumsum((v + 1j * u) * np.exp(1j * (headings[1:] - w / 2)))]
    return Transform(rotation(headings[:, None] * (0, 0, 1)), np.column_stack([places.real, places.imag, 0 * headings]))

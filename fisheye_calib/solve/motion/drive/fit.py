"""The bundle adjustment of a drive: one trajectory, every camera's mount, lag and shutter, and the tracked points.

It runs in rounds, with a robust loss that narrows to the tracker's noise. Between them, tracks that no fixed point
explains are dropped: other traffic, the vehicle's shadow, and reflections in its body. The ground's points are chosen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, Vectors, dot, length
from ....geometry.rotations import rotation
from ....geometry.trajectory import Knots, turn_between
from ....geometry.transform import Transform
from ....observations import Tracks
from ...rig.given import RoughCamera, given_term
from ...rig.optics import ImagePoints, Optics
from ...sparse import Minimum, Term, Unknowns, minimize
from ...sparse.validation import FOLDS
from ..tracks import Bundle, track_term, triangulate
from .ground import GRID_TIME, Ground, fitted_field
from .level import MIN_DIP
from .start import Start
from .timeline import Timeline
from .vehicle import INTERVAL, VEHICLE_SIGMAS, Intervals, smoothness_term

KNOT_SPACING = 0.12  # s; a body sways at up to 2 Hz, and this gives each period four knots
SIGHTINGS_RATE = 1200  # that are fitted for each second of the drive; with more, the ground's error still dominates
ROUNDS = ((8.0, 3), (3.0, 2), (1.0, 2), (1.0, 3))  # by how much each round widens the sigmas, and its steps
OUTLIER_SIGMAS = 3.0  # RMS over a track's sightings
GROUND_SLOPE = 0.025  # rad from the vehicle's plane, within which a point may be ground: a road's fall, and a lean
KERB = 0.1  # m; farther than KERB / GROUND_SLOPE from a camera, a pavement cannot be told from the road
USUAL_HEIGHT = 1.6  # m, of a dashcam; a kerb is judged by it where the scale is not known
LANE = 0.8  # of the cameras' height, to either side of the vehicle's path
PATH_STEP = 0.02  # s
BELOW_GROUND = 0.5  # of the ground's rho; a point so far below the ground is a shadow or a reflection
MIN_GROUND_RATE = 2.0  # points for each second, with fewer of which a camera is not taken to see the ground
MIN_NOISE_SHARE = 0.3  # of the assumed noise; no sigma is taken to be smaller
MEDIAN_MISS = 0.95  # sigmas: the median length of a sighting's residual, once its point has been fitted
LAG_SIGMA, SHUTTER_SIGMA = 0.1, 0.03  # s, from the start's lag and from a global shutter
SAME_CLOCK = 1e-5  # s within which the lags add up to 0; shifting all frames against the knots would only fit noise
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
    reckoned: Transform  # the control poses by dead reckoning
    metre: float = 1.0  # in the fit's lengths, which are assumed ones if nothing sets the scale
    ground: Ground | None = None  # until the first round has chosen its points
    conventions: Sequence[Term] = ()  # they fix the origin and the scale where no measurement does

    @property
    def height(self) -> float:
        """The cameras' mean height in m, which is the drive's unit of length."""
        return float(self.start.mounts.translation[:, 2].mean())

    @property
    def is_ground(self) -> Mask:
        """For each of the (T,) tracks, whether it lies on the ground."""
        return np.isin(np.arange(len(self.bundle.anchor_frames)), self.ground.tracks if self.ground else [])

    @property
    def sees_ground(self) -> Mask:
        """For each of the (C,) cameras, whether points of the ground hold it."""
        return np.bincount(self.bundle.cameras[self.is_ground], minlength=len(self.cameras)) > 0

    def is_underfoot(self, points: Vectors, cameras: Vectors, times: Floats) -> Mask:
        """Marks the (G, 3) points that are near their cameras, or that the vehicle drives over at about their times.

        The points and their (G, 3) cameras are in the vehicle's frame.
        """
        from scipy.spatial import cKDTree

        along = np.arange(0, self.timeline.end, PATH_STEP)
        path = self.knots.poses(self.reckoned, along).translation
        places = self.knots.poses(self.reckoned, times).apply(points)
        distances, nearest = cKDTree(path[:, :2]).query(places[:, :2])
        is_driven_over = (distances < LANE * self.height) & (np.abs(along[nearest] - times) < GRID_TIME)
        return np.asarray(is_driven_over | (length((points - cameras)[:, :2]) < self.metre * KERB / GROUND_SLOPE))

    def anchors(self, optics: Optics, chosen: Mask | slice = slice(None)) -> ImagePoints:
        """Returns the anchors of all tracks, or of some."""
        return optics.points(self.bundle.cameras[chosen], self.bundle.anchor_pixels[chosen])

    def track_term(self, optics: Optics, at: Mapping[str, Unknowns], widening: float = 1.0) -> Term:
        """Returns the term of the tracks, near these unknowns."""
        bundle, knots, lags = self.bundle, self.knots, at["lags"].value
        velocities = bundle.frame_velocities(knots, at["path"].value, at["cameras"].value, lags)
        return track_term(optics, bundle, bundle.frame_poses(knots, lags), velocities, widening * self.sigmas_px)

    def ground_terms(self, optics: Optics, at: Mapping[str, Unknowns]) -> tuple[Term, Term, Term]:
        """Returns the terms of the ground's points, of the vehicle's contacts with it, and of its bending."""
        assert self.ground is not None
        frames, poses = self.bundle.anchor_frames[self.is_ground], self.bundle.frame_poses(self.knots, at["lags"].value)
        return self.ground.terms(self.anchors(optics, self.is_ground), frames, poses, self.knots)

    def terms(self, optics: Optics, at: Mapping[str, Unknowns], widening: float = 1.0) -> list[Term]:
        """Returns all terms near these unknowns: the tracks', the ground's, the wheels', the speed's, and the others.

        The clusters are FOLDS equal parts of the drive.
        """
        assert self.ground is not None
        bundle, knots, each, start = self.bundle, self.knots, np.arange(len(self.cameras)), self.start.mounts
        points, contacts, bending = self.ground_terms(optics, at)
        point_times, contact_times = np.split(self.ground.times, [len(self.ground.tracks)])
        timed = [
            (points, point_times),
            *((term, self.intervals.starts) for term in self.intervals.terms(knots)),
            (contacts, contact_times),
        ]

        def loose(mounts: Transform) -> Floats:
            turns, shifts = turn_between(start.rotation, mounts.rotation), mounts.translation - start.translation
            return np.concatenate([turns / LOOSE_TURN, shifts / (LOOSE_HEIGHTS * self.height)], axis=1)

        return [
            replace(self.track_term(optics, at, widening), clusters=self._parts(bundle.times[bundle.tracks])),
            *(replace(_widened(term, widening), clusters=self._parts(times)) for term, times in timed),
            bending,
            smoothness_term(knots, np.isnan(self.timeline.uncut(knots.times))),
            Term(loose, [("cameras", each)], is_robust=False),
            Term(lambda a, b: np.hstack([a / LAG_SIGMA, b / SHUTTER_SIGMA]), [("lags", each), ("shutters", each)]),
            Term(
                lambda *lags: np.sum(lags, 0) / SAME_CLOCK, [("lags", index[None]) for index in each], is_robust=False
            ),
            Term(lambda vehicle: vehicle, [("vehicle", np.zeros(1, int))]),
            given_term(self.cameras),
            optics.prior(),
            *self.conventions,
        ]

    def _parts(self, times: Floats) -> Indices:
        edges = np.quantile(self.bundle.times, np.arange(1, FOLDS) / FOLDS)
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
    odometry = slopes = np.full((len(times), 3), np.nan)
    if start.odometer is not None:
        shifts = INTERVAL * np.array([[-0.5], [0], [0.5]])
        earlier, odometry, later = start.odometer.velocities(times + shifts, times + shifts + INTERVAL)
        slopes = (later - earlier) / INTERVAL
    guesses = start.velocities_at(times + INTERVAL / 2)
    swings = guesses[:, 2] * length(start.mounts.translation[:, :2]).mean()
    pace = float(np.mean(np.hypot(length(guesses[:, :2]), swings)))
    intervals = Intervals(starts, odometry, slopes, guesses[:, 0], pace)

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
    problem = DriveProblem(cameras, start, knots, timeline, intervals, bundle, noise_px, unknowns["path"].value)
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
    """Drops the tracks that no fixed point explains, and lays the ground through those near the vehicle's plane."""
    bundle, rho = problem.bundle, unknowns["points"].value
    residuals = problem.track_term(optics, unknowns, widening).residuals(unknowns)
    mounts = unknowns["cameras"].value[bundle.cameras]
    anchors = problem.anchors(optics).rays(unknowns["lenses"].value[bundle.cameras])
    rays = np.einsum("nij,nj->ni", mounts.rotation, anchors)
    dips, ground_dips = -rays[:, 2], rho[:, 0] * mounts.translation[:, 2]  # equal on level ground
    is_low = (dips > MIN_DIP) & problem.start.sees_ground[bundle.cameras]
    is_kept = bundle.track_means(dot(residuals, residuals)) < OUTLIER_SIGMAS**2
    is_kept &= ~(is_low & (ground_dips < BELOW_GROUND * dips))
    is_ground = is_kept & is_low & (np.abs(ground_dips - dips) < GROUND_SLOPE * np.sqrt(widening))
    points = mounts.translation + rays / np.where(is_ground[:, None], rho, 1)
    is_ground &= problem.is_underfoot(points, mounts.translation, bundle.times)
    counts = np.bincount(bundle.cameras[is_ground], minlength=len(problem.cameras))
    is_ground &= counts[bundle.cameras] > MIN_GROUND_RATE * problem.timeline.end

    tracks, times = np.flatnonzero(is_ground[is_kept]), bundle.times[is_ground]
    ground = Ground.of(tracks, points[is_ground], times, problem.intervals, problem.knots, problem.reckoned, unknowns)
    problem = replace(problem, bundle=bundle.only(is_kept), ground=ground)
    unknowns = {**unknowns, "points": Unknowns(rho[is_kept], is_eliminated=True)}
    return problem, {**unknowns, "ground": fitted_field(ground, problem.ground_terms(optics, unknowns), unknowns)}


def _widened(term: Term, factor: float) -> Term:
    """Returns the term with a robust loss that is so much wider, and the same weight near zero."""
    return replace(term, residual=lambda *blocks: term.residual(*blocks) / factor, weights=term.weights * factor**2)


def _dead_reckoning(knots: Knots, times: Floats, velocities: Floats) -> Transform:
    """Returns the control poses of a vehicle on a level plane, whose (I, 3) v, u and w at (I,) times are given."""
    v, u, w = (np.interp(knots.times[1:] - knots.spacing / 2, times, each) * knots.spacing for each in velocities.T)
    headings = np.r_[0, np.cumsum(w)]
    places = np.r_[0, np.cumsum((v + 1j * u) * np.exp(1j * (headings[1:] - w / 2)))]
    return Transform(rotation(headings[:, None] * (0, 0, 1)), np.column_stack([places.real, places.imag, 0 * headings]))

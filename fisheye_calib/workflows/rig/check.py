"""A known rig, and one or more moments of its parked vehicle -> whether it still fits.

Neighbours are compared in two ways. Features of the scene need no ground and no start, so they find a camera that was
knocked far. Patches of the ground are many more, but are only looked for near where the last fit puts them. An overlap
counts only if more of it agrees than chance explains, so nothing speaks for a camera that is covered or exchanged.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...detect.floor.picture import FloorPicture
from ...detect.scene import match_features
from ...geometry.arrays import Image, length
from ...geometry.transform import Transform
from ...observations.floor import GroundMatches, OverlapPatches
from ...observations.matches import Matches
from ...quality.drift import Load, RigCheck, judge_drift, stated_bounds
from ...quality.seams import holding_seams
from ...rig import Rig
from ...solve.rig.estimate import BOUND_SIGMAS, camera_covariance
from ...solve.rig.given import SIGMAS, RoughCamera
from ...solve.rig.optics import Optics
from ...solve.rig.parked import ParkedProblem
from ...solve.rig.scene.epipolar import epipolar_errors
from ...solve.rig.scene.pairs import FALSE_ALARMS, RayPairs, camera_pairs
from ...solve.rig.scene.place import AGREEMENT
from ...solve.sparse import Minimum, Unknowns, cross_validate
from ..progress import Progress, in_step, no_progress
from .features import SceneFeatures
from .floor.refinement import COARSE, FINE, SEARCH, shared_view
from .floor.search import neighbours
from .rough import rough_cameras
from .survey import Frames, Survey

PARKED_LIMIT_DEG = 1.0  # about the bound that one moment on a real road gives
PLACE_SHARE = 0.005  # of the rig's size, by which a lens may shift as its camera turns: a centimetre on a car
WIDE_SEARCH = 10  # px of the coarsest view: a turn of 5°, or a camera that a load has lowered by a tenth of its height
TURN_FIGURES = 3  # that are fitted to the matches of a pair whose places are known
WITNESSES = 2  # neighbours that must agree with a camera's new pose; a floor that repeats can mislead one
FAR_TURN = 45.0  # degrees, halfway to a neighbour's direction; beyond it a wrong cable is likelier than a knock
LOAD_CRITICAL = 7.8  # chi-square with 3 degrees of freedom at 95%; to name a load in error fails no rig
MORE_DETAIL = "Add pictures from places with more detail where the cameras overlap, or check from a drive."

Pair = tuple[int, int]


class _Round(NamedTuple):
    detail: float  # of the finest that two cameras share
    search: int  # px within which patches are matched
    noise: tuple[float, float]  # of the patches and of the features, over their own; large while the poses are far off
    tolerance: float  # radians by which a feature's rays may miss each other


class _Fit(NamedTuple):
    minimum: Minimum
    tied: set[Pair]  # whose patches or features agree beyond chance
    in_scene: set[Pair]  # whose features do
    has_patches: bool


# The first is as coarse as a shared view gets, and takes every overlap on trust.
ROUNDS = (
    _Round(0.0, WIDE_SEARCH, (3.0, 6.0), 4 * AGREEMENT),
    _Round(COARSE, SEARCH, (1.5, 3.0), 2 * AGREEMENT),
    _Round(FINE, SEARCH, (1.0, 2.0), 1.5 * AGREEMENT),
)


def check_moments(
    rig: Rig,
    moments: Iterable[Frames],
    limit_deg: float | None = None,
    progress: Progress = no_progress,
    *,
    settling: int = 0,
) -> RigCheck:
    """Tells whether a rig still fits the frames that its cameras took together, while the vehicle stood still.

    `settling` is the number of moments at the start whose exposure may be poor.
    """
    survey = Survey(rig, in_step(progress, "Reading the pictures")(moments, None), settling)
    last = deque((frames for frames in survey.frames if len(frames) == len(rig.cameras)), maxlen=1)
    pictures, cameras = survey.moments(), rough_cameras(rig, survey.sizes)
    check = ParkedPictures(cameras, pictures, progress).check(rig, limit_deg, progress)
    if check.moved or survey.is_one_moment or not last:
        return check

    # The earlier moments would outvote a camera that was knocked or covered after them.
    at_end = ParkedPictures(cameras, [{index: frame.image for index, frame in last[0].items()}]).check(rig, limit_deg)
    lost = [name for name, drift in at_end.cameras.items() if np.isnan(drift.degrees)]
    if at_end.moved or (check.passed and (at_end.suspects or len(lost) == 1)):
        return replace(at_end, notes=("These figures are from the last moment alone, which differs from the others.",))
    return check


class ParkedPictures:
    """What the cameras saw, as far as it does not depend on their mounts."""

    def __init__(
        self, cameras: Sequence[RoughCamera], moments: Sequence[Mapping[int, Image]], progress: Progress = no_progress
    ) -> None:
        """Each moment has 8-bit BGR pictures at their lenses' sizes, by the camera's index."""
        self._lenses = lenses = [camera.lens for camera in cameras]
        self._floors = [{index: FloorPicture(image, lenses[index]) for index, image in own.items()} for own in moments]
        features = SceneFeatures(cameras, moments).at(range(len(moments)), in_step(progress, "Matching the scene"))
        self._scenery = [
            Matches((a, b), match_features(features[moment, a], features[moment, b]), moment)
            for moment, own in enumerate(moments)
            for a, b in combinations(sorted(own), 2)
        ]
        self._rays = {pair: RayPairs.of(lenses, self._scenery, pair) for pair in camera_pairs(self._scenery)}

    def check(self, rig: Rig, limit_deg: float | None = None, progress: Progress = no_progress) -> RigCheck:
        """Fits the cameras anew from their known mounts, and judges how far they went."""
        names, limit_deg = list(rig.cameras), limit_deg or PARKED_LIMIT_DEG
        if (problem := self._problem(rig)) is None:
            because = "No two cameras have pictures of one moment, so nothing can be compared. Check from a drive."
            return RigCheck.cannot_tell(names, because, limit_deg=limit_deg)
        pairs = {(a, b) for _, a, b in problem.overlaps.tolist()}
        fit = self._fit(problem, pairs, progress, has_ground=rig.has_ground)
        if fit.tied and fit.tied != pairs:  # chance matches in the others may have led their cameras astray
            fit = self._fit(problem, fit.tied, progress, has_ground=rig.has_ground)

        wanted, ties, in_scene = (
            np.bincount(np.array([*own], int).ravel(), minlength=len(names)) for own in (pairs, fit.tied, fit.in_scene)
        )
        with np.errstate(all="ignore"):
            covariance = camera_covariance(fit.minimum, cross_validate(fit.minimum))
        check = judge_drift(
            names,
            problem.known,
            fit.minimum["cameras"],
            covariance,
            limit_deg=limit_deg,
            rig_bounds=stated_bounds(rig),
            free=("heading", "level", "scale"),
            cure=_cure([name for name, count in zip(names, ties, strict=True) if not count]),
        )
        is_unconfirmed = ties < np.minimum(wanted, WITNESSES)
        if len(check.moved) > 1:  # on a symmetrical floor, exchanged cables look like that; in the scenery they do not
            is_unconfirmed |= in_scene == 0
        is_far = np.array([drift.degrees > FAR_TURN for drift in check.cameras.values()])
        if is_far.any():  # that picture was taken from another place, so it drags its neighbours along
            is_unconfirmed |= ~is_far | (is_far.sum() > 1)
        check = _without_blame(check, [names[index] for index in np.flatnonzero(is_unconfirmed)])
        return replace(check, load=_load(rig, fit.minimum)) if fit.has_patches and not check.unknown else check

    def _fit(self, problem: ParkedProblem, pairs: set[Pair], progress: Progress, *, has_ground: bool) -> _Fit:
        """Compares these pairs of cameras and fits them, in turn."""
        with np.errstate(all="ignore"):  # a trial step may give NaN
            unknowns = problem.start(self._first_poses(problem, pairs))
            for each in in_step(progress, "Comparing the overlaps")(ROUNDS, len(ROUNDS)):
                poses = unknowns["cameras"].value
                in_scene = pairs if each is ROUNDS[0] else set(self._surprises(poses, pairs))
                patches = self._patches(problem, unknowns, pairs if has_ground else set(), each)
                features = self._features(poses, in_scene, each.tolerance)
                minimum = problem.solve(unknowns, patches, features, each.noise)
                unknowns = dict(minimum.unknowns)
            minimum = problem.with_unevenness_of(minimum).solve(unknowns, patches, features, each.noise)
        return _Fit(minimum, in_scene | {(a, b) for a, b in patches.cameras.tolist()}, in_scene, len(patches) > 0)

    def _problem(self, rig: Rig) -> ParkedProblem | None:
        """Returns the problem of this rig, or None if no two neighbours have pictures of one moment."""
        cameras = rough_cameras(rig, [lens.image_size for lens in self._lenses])
        pairs = sorted(neighbours(cameras)) if len(cameras) > 1 else []
        overlaps = [(m, a, b) for m, own in enumerate(self._floors) for a, b in pairs if a in own and b in own]
        known = Transform.stack([camera.pose for camera in cameras])
        size = length(known.translation - known.translation.mean(axis=0) * (1, 1, not rig.has_ground)).mean()
        place_sigma = PLACE_SHARE * size if rig.has_scale and size else SIGMAS[0]
        return ParkedProblem(Optics(self._lenses), known, place_sigma, np.array(overlaps)) if overlaps else None

    def _first_poses(self, problem: ParkedProblem, pairs: set[Pair]) -> Transform:
        """Returns the known poses; or those with one camera turned, if the features follow them far better."""
        scenery = [each for each in self._scenery if each.cameras in pairs]
        starts = [problem.known, *(problem.turned_alone(index, scenery) for index in range(len(self._lenses)))]
        supports = np.array([sum(self._surprises(poses, pairs).values()) for poses in starts], float)
        supports[0] -= np.log(FALSE_ALARMS)
        return starts[int(supports.argmax())]

    def _surprises(self, poses: Transform, pairs: set[Pair]) -> dict[Pair, float]:
        """Returns the pairs whose features follow the (C,) poses beyond chance, each with the log of by how much."""
        found = {
            (a, b): rays.surprise(poses[a].inverse() @ poses[b], AGREEMENT, TURN_FIGURES)
            for (a, b), rays in self._rays.items()
            if (a, b) in pairs
        }
        return {pair: surprise for pair, surprise in found.items() if surprise > 0}

    def _features(self, poses: Transform, pairs: set[Pair], tolerance: float) -> list[Matches]:
        """Returns these pairs' matches whose rays meet within `tolerance` radians."""
        return [
            replace(each, pixels=each.pixels[:, epipolar_errors(self._lenses, poses, [each]) < tolerance])
            for each in self._scenery
            if each.cameras in pairs
        ]

    def _patches(
        self, problem: ParkedProblem, unknowns: Mapping[str, Unknowns], pairs: set[Pair], each: _Round
    ) -> GroundMatches:
        """Returns the matches on the ground of those of these pairs' overlaps that hold."""
        matches = []
        for overlap, (moment, a, b) in enumerate(problem.overlaps.tolist()):
            if (a, b) not in pairs:
                continue
            lenses, pictures = (self._lenses[a], self._lenses[b]), self._floors[moment]
            view = shared_view((a, b), problem.over_ground(unknowns, overlap), lenses, each.detail)
            found, tried = view.compare({moment: (pictures[a], pictures[b])}, each.search)
            if each is ROUNDS[0] or holding_seams(OverlapPatches.joined(tried)):
                matches += found
        return GroundMatches.joined(matches)


def _cure(untied: Sequence[str]) -> str:
    if not untied:
        return MORE_DETAIL
    return (
        f"Nothing in the pictures of {' or '.join(untied)} agrees with a neighbour's. Is a camera covered, knocked far "
        f"or on another's cable? {MORE_DETAIL}"
    )


def _without_blame(check: RigCheck, unconfirmed: Sequence[str]) -> RigCheck:
    """Returns the check with none of these cameras named, since too little confirms that it is they that moved."""
    doubted = [name for name in check.moved if name in unconfirmed]
    if not doubted:
        return check
    cameras = {**check.cameras, **{name: replace(check.cameras[name], state="unknown") for name in doubted}}
    because = f"The rig does not fit near {' and '.join(doubted)}, but a wrong cable or a neighbour may be to blame."
    return replace(check, cameras=cameras, reasons=(because, *check.reasons))


def _load(rig: Rig, minimum: Minimum) -> Load | None:
    """Returns the body's mean lean, if it is more than the rig's own error and this uneven ground would feign."""
    count, lean = len(minimum["leans"]), minimum["leans"].mean(axis=0)
    covariance = np.einsum("mimj->ij", minimum.covariance("leans").reshape(count, 3, count, 3)) / count
    height = np.mean([camera.mount.height for camera in rig.cameras.values()])
    turn, shift = np.minimum(stated_bounds(rig).mean(axis=0) * (np.pi / 180, 1 / height), 1) / BOUND_SIGMAS
    of_rig = np.diag([turn, turn, shift]) ** 2 / 3
    if lean @ np.linalg.solve(covariance + of_rig, lean) < LOAD_CRITICAL:
        return None
    roll, pitch = np.degrees(lean[:2]).tolist()
    return Load(roll_deg=roll, pitch_deg=pitch, lowered_m=float(-lean[2] * height))

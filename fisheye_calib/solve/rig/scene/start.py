"""Every camera's pose from matches and the given figures, with no need for those to be near.

The pairs' relative poses are chained along a spanning tree, and the whole is turned to where it fits the given mounts.
One pair may follow a wrong geometry, as where two cameras see two like mats, so the trees that lack each pair are tried
too, and so are the given mounts themselves. Each start is fitted to all matches, and the best supported one is kept.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....geometry.arrays import Floats, Rotations, length, unit
from ....geometry.rotations import angle_between, nearest_rotation, rotation_vector
from ....geometry.transform import Transform
from ....observations import Matches
from ...sparse import Minimum, Term, Unknowns, minimize
from ..given import RoughCamera, deviations, given_figures, given_term
from .epipolar import ray_gaps
from .pairs import BASELINE, SIGMAS, STEPS, RayPairs, RelativePose, camera_pairs, relative_poses, support

LENGTHS = frozenset({"x", "y", "height"})
UNKNOWN_SIGMA = 1.0  # radians and m from the start, which only fixes the frame
UPRIGHT_WEIGHT = 0.3  # of a camera's vertical against its axis, where its roll was not given
SAME_START = np.radians(10)  # two starts as close as this end in the same minimum
GATE = 6.0  # sigmas, beyond which a match is wrong
MATCH_WORTH = 6.0  # 2 log 20: about one wrong match in 20 meets a geometry by chance


def start_poses(
    cameras: Sequence[RoughCamera], matches: Sequence[Matches], pairs: Sequence[RelativePose] | None = None
) -> Transform:
    """Returns the (C,) vehicle_from_camera that most matches support, in the frame of the given figures.

    A camera that nothing ties stays near its given mount. A length that was not given means nothing, and neither does
    the level if no pitch was. `pairs` are the `relative_poses` of the matches, if the caller has them.
    """
    lenses = [camera.lens for camera in cameras]
    pairs = relative_poses(cameras, matches) if pairs is None else pairs
    if not pairs:
        return Transform.stack([camera.pose for camera in cameras])
    rays = {pair: RayPairs.of(lenses, matches, pair) for pair in camera_pairs(matches)}
    fits = [
        _fitted(cameras, rays, start) for each in _starts(cameras, pairs) for start in _placed(cameras, pairs, each)
    ]
    best: Transform = max(fits, key=_score)["cameras"]
    return best


def priors(cameras: Sequence[RoughCamera], start: Transform) -> list[Term]:
    """Returns the terms that hold "cameras" near the given figures, and very weakly near the start.

    A given angle never gives way here, since matches say nothing of the frame and wrong ones would turn a camera far.
    """
    figures, each = given_figures(cameras), [("cameras", np.arange(len(cameras)))]

    def from_start(poses: Transform) -> Floats:
        turns = rotation_vector(poses.rotation @ start.rotation.transpose(0, 2, 1))
        return np.asarray(np.hstack([turns, poses.translation - start.translation]) / UNKNOWN_SIGMA)

    return [
        given_term([replace(camera, given=camera.given & LENGTHS) for camera in cameras]),
        Term(lambda poses: np.hstack([deviations(figures, poses)[:, 3:], from_start(poses)]), each, is_robust=False),
    ]


def gated(term: Term, unknowns: Mapping[str, Unknowns]) -> Term:
    """Returns the term with no weight on the matches that are far off, which together could outweigh a prior."""
    return replace(term, weights=term.weights * (length(term.residuals(unknowns)) < GATE))


def turned_to_given(cameras: Sequence[RoughCamera], rotations: Rotations, upright: float = UPRIGHT_WEIGHT) -> Rotations:
    """Returns (C, 3, 3) rotations, all turned alike to lie nearest to the given mounts."""
    weights = np.array([[1, 1, 1] if "roll" in each.given else [0, upright, 1] for each in cameras])
    given = np.array([camera.pose.rotation for camera in cameras])
    return np.asarray(nearest_rotation(np.einsum("cij,cj,ckj->ik", given, weights, rotations)) @ rotations)


def _starts(cameras: Sequence[RoughCamera], pairs: Sequence[RelativePose]) -> Iterator[Rotations]:
    """Yields the distinct (C, 3, 3) rotations to start from."""
    tried: list[Rotations] = []
    for chosen in (pairs, *([pair for pair in pairs if pair is not without] for without in pairs), []):
        rotations = _chained(cameras, chosen)
        if all(angle_between(rotations, other).max() > SAME_START for other in tried):
            tried.append(rotations)
            yield rotations


def _chained(cameras: Sequence[RoughCamera], pairs: Sequence[RelativePose]) -> Rotations:
    """Joins the cameras by the pairs in their order (Kruskal's tree), and turns each group to its given mounts."""
    rotations, groups = np.array([camera.pose.rotation for camera in cameras]), np.arange(len(cameras))
    for pair in pairs:
        a, b = pair.cameras
        if groups[a] != groups[b]:
            joined = groups == groups[b]
            rotations[joined] = rotations[a] @ pair.first_from_second.rotation @ rotations[b].T @ rotations[joined]
            groups[joined] = groups[a]
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        rotations[members] = turned_to_given([cameras[index] for index in members], rotations[members])
    return rotations


def _placed(cameras: Sequence[RoughCamera], pairs: Sequence[RelativePose], rotations: Rotations) -> Iterator[Transform]:
    """Adds the given positions. The others follow the pairs' baselines, or else lie outwards along each one's axis."""
    positions = np.array([camera.pose.translation for camera in cameras])
    is_given = np.isfinite([camera.figures[:3] for camera in cameras])
    first, second = np.array([pair.cameras for pair in pairs]).T
    directions = unit(np.array([rotations[pair.cameras[0]] @ pair.first_from_second.translation for pair in pairs]))
    apart = length((positions[second] - positions[first]) * (is_given[first] & is_given[second]))
    baselines = directions * np.where(apart > 0, apart, BASELINE)[:, None]
    differences = np.eye(len(cameras))[second] - np.eye(len(cameras))[first]
    for axis in range(3):
        free, misses = ~is_given[:, axis], baselines[:, axis] - differences @ positions[:, axis]
        if free.any():
            positions[free, axis] += np.linalg.lstsq(differences[:, free], misses, rcond=None)[0]
    yield Transform(rotations, positions)
    if not is_given[:, :2].all():  # a scene that is far away leaves a pair's baseline open
        outwards = np.array([camera.pose.translation for camera in cameras]) + BASELINE * rotations[..., 2] * (1, 1, 0)
        yield Transform(rotations, np.where(is_given, positions, outwards))


def _fitted(cameras: Sequence[RoughCamera], rays: dict[tuple[int, int], RayPairs], start: Transform) -> Minimum:
    first, second = (np.vstack([getattr(own, side) for own in rays.values()]) for side in ("first", "second"))
    reads = [("cameras", own) for own in np.repeat(list(rays), [len(own.first) for own in rays.values()], axis=0).T]

    def gaps(sigma: float) -> Term:
        return Term(lambda pose_a, pose_b: ray_gaps(pose_a, first, pose_b, second) / sigma, reads)

    unknowns = {"cameras": Unknowns(start)}
    for sigma in SIGMAS:
        minimum = minimize(unknowns, [gated(gaps(sigma), unknowns), *priors(cameras, start)], max_iterations=2 * STEPS)
        unknowns = dict(minimum.unknowns)
    return minimum


def _score(fit: Minimum) -> float:
    """Returns about twice the log of a fit's posterior, in which a wrong match costs the same wherever it lies."""
    given_cost = fit.cost - fit.terms[0].costs(fit.residuals[0]).sum()
    return float(MATCH_WORTH * support(fit.residuals[0]).sum() - given_cost)

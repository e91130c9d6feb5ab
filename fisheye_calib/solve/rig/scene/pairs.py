"""How two cameras stand to each other, from their matches alone.

Two matches give a rotation, as if the scene were far away (RANSAC). The rotation that most matches follow is tested
against chance, and then refined together with the baseline's direction, from a start along each axis.

The test is a contrario (Moisan and Stival): if the rays were paired at random, a share p of the pairs would agree with
a geometry. It is accepted if, among all geometries that could have been tried, so many agreeing matches would be
expected less than FALSE_ALARMS times.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Mask, Rays, Rotations, dot, length, unit
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations import Matches
from ...sparse import Term, Unknowns, minimize
from ..given import SIGMAS as GIVEN_SIGMAS
from ..given import RoughCamera
from .epipolar import ray_gaps, stacked

FALSE_ALARMS = 1e-3
PARALLAX = np.radians(3)  # within which rays follow a pure rotation: a scene's depth, seen across a rig's baseline
SAME_RAY = np.radians(1)  # matches as close as this are one piece of evidence, as those of a still scene's moments are
MAX_RAYS = 120  # of a pair's matches; more would not change a start
SAMPLES = 1500  # pairs of matches; if a tenth of the matches are right, 15 samples are
SIGMAS = np.radians([2.0, 0.7, 0.25])  # of a match, narrowed in turn so that the fit can cross the wrong matches
STEPS = 5  # for each sigma
BASELINE = 0.3  # m, that stand for a length which matches cannot tell
ANY_ANGLE = (0.0, np.pi)
REACH = 3.0  # sigmas from the given angles, as far as the search goes
ANY_PITCH = (-30.0, 65.0)  # degrees, of a camera whose pitch was not given
AXES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True, eq=False)
class RayPairs:
    """The distinct matches of two cameras, as unit rays in each one's own frame."""

    first: Rays  # (M, 3)
    second: Rays  # (M, 3)

    @classmethod
    def of(cls, lenses: Sequence[Lens], matches: Sequence[Matches], cameras: tuple[int, int]) -> RayPairs:
        """Pools the matches of these two cameras, and keeps at most MAX_RAYS, evenly spread."""
        _, pixels, _ = stacked([each for each in matches if each.cameras == cameras])
        rays = np.hstack([lenses[camera].unproject(own) for camera, own in zip(cameras, pixels, strict=True)])
        rays = rays[np.isfinite(rays).all(axis=1)]
        is_same = np.minimum(rays[:, :3] @ rays[:, :3].T, rays[:, 3:] @ rays[:, 3:].T) > np.cos(SAME_RAY)
        rays = rays[~np.tril(is_same, -1).any(axis=1)]
        rays = rays[np.linspace(0, len(rays) - 1, min(len(rays), MAX_RAYS)).astype(int)]
        return cls(rays[:, :3], rays[:, 3:])

    def agree(self, first_from_second: Transform, tolerance: float) -> Mask:
        """Tells which of the (M,) matches meet within `tolerance` radians."""
        return self._gaps(first_from_second, self.first) < tolerance

    def surprise(self, first_from_second: Transform, tolerance: float, fitted: int) -> float:
        """Returns log(FALSE_ALARMS / the expected number of geometries that agree as well by chance).

        Above 0 the geometry is real. `fitted` is the number of matches that it takes to fix such a geometry.
        """
        from scipy.special import bdtrc, comb

        count, agreeing = len(self.first), int(self.agree(first_from_second, tolerance).sum())
        if agreeing <= fitted:
            return -np.inf
        at_random = self._gaps(first_from_second, self.first[:, None]) < tolerance
        chance = (at_random.sum() - agreeing + 1) / (count * (count - 1) + 1)
        tail = max(bdtrc(agreeing - fitted - 1, count - fitted, chance), np.finfo(float).tiny)
        return float(np.log(FALSE_ALARMS / comb(count, fitted)) - np.log(tail))

    def rotation(self, apart: tuple[float, float] = ANY_ANGLE) -> tuple[Rotations, float]:
        """Returns the first_from_second rotation that most matches follow within PARALLAX, and its `surprise`.

        `apart` holds the least and the greatest angle that it may leave between the cameras' axes, in radians.
        """
        picks = np.array(np.triu_indices(len(self.first), 1))
        picks = picks[:, np.random.default_rng(0).permutation(picks.shape[1])]
        chords = [length(rays[picks[0]] - rays[picks[1]]) for rays in (self.first, self.second)]
        picks = picks[:, (np.abs(chords[0] - chords[1]) < PARALLAX) & (np.minimum(*chords) > PARALLAX)][:, :SAMPLES]
        rotations = _frames(*self.first[picks]) @ _frames(*self.second[picks]).transpose(0, 2, 1)
        rotations = rotations[
            (rotations[:, 2, 2] <= np.cos(apart[0]) + 1e-9) & (rotations[:, 2, 2] >= np.cos(apart[1]))
        ]
        if not len(rotations):
            return np.eye(3), -np.inf
        cosines = rotations.reshape(-1, 9) @ (self.first[:, :, None] * self.second[:, None]).reshape(-1, 9).T
        best = rotations[np.maximum(cosines - np.cos(PARALLAX), 0).sum(axis=1).argmax()]
        return best, self.surprise(Transform(best, np.zeros(3)), PARALLAX, fitted=2)

    def _gaps(self, first_from_second: Transform, first: Rays) -> Floats:
        return length(ray_gaps(Transform(np.eye(3), np.zeros(3)), first, first_from_second, self.second))


@dataclass(frozen=True, eq=False)
class RelativePose:
    """The geometry that two cameras' matches follow, whatever the other cameras and the user say."""

    cameras: tuple[int, int]
    rays: RayPairs
    first_from_second: Transform  # with a baseline of about BASELINE
    surprise: float


def camera_pairs(matches: Sequence[Matches]) -> list[tuple[int, int]]:
    """Returns each pair of cameras that has matches, once."""
    return sorted({each.cameras for each in matches if each.pixels.size})


def relative_poses(
    cameras: Sequence[RoughCamera], matches: Sequence[Matches], *, is_bounded: bool = True
) -> list[RelativePose]:
    """Returns the pairs of cameras whose matches follow one geometry, the surest first.

    A bounded search keeps to what the given angles allow. That rules out two cameras which each see a like mat.
    """
    found, lenses = [], [camera.lens for camera in cameras]
    for a, b in camera_pairs(matches):
        rays = RayPairs.of(lenses, matches, (a, b))
        rotation, surprise = rays.rotation(_angles_apart(cameras[a], cameras[b]) if is_bounded else ANY_ANGLE)
        if surprise > 0:
            found.append(RelativePose((a, b), rays, _with_baseline(rays, rotation), surprise))
    return sorted(found, key=lambda pair: -pair.surprise)


def _angles_apart(first: RoughCamera, second: RoughCamera) -> tuple[float, float]:
    """Returns the least and the greatest radians between two cameras' axes that their given angles allow."""
    grid = np.stack(np.meshgrid(*[np.linspace(-REACH, REACH, 21)] * 3)).reshape(3, -1)  # of both pitches, and yaw
    is_given = np.array(["pitch" in first.given, "pitch" in second.given, True])
    sigmas = grid[:, length(grid.T * is_given) <= REACH]
    a, b = (
        np.radians(each.mount.pitch + GIVEN_SIGMAS[4] * own if known else np.interp(own, (-REACH, REACH), ANY_PITCH))
        for each, own, known in zip((first, second), sigmas, is_given, strict=False)
    )
    yaws = np.radians(first.mount.yaw - second.mount.yaw + np.sqrt(2) * GIVEN_SIGMAS[5] * sigmas[2])
    cosines = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(yaws)
    least, greatest = np.arccos(np.clip([cosines.max(), cosines.min()], -1, 1))
    return max(least - PARALLAX, 0), min(greatest + PARALLAX, np.pi)


def _frames(one: Rays, other: Rays) -> Rotations:
    """Returns (S, 3, 3) orthonormal frames, each fixed to two of the (S, 3) rays."""
    middle, along = unit(one + other), unit(one - other)
    return np.stack([middle, along, np.cross(middle, along)], axis=-1)


def _with_baseline(rays: RayPairs, rotation: Rotations) -> Transform:
    """Refines first_from_second from a baseline along each of the AXES, all in one problem, and returns the best."""
    count, origin = len(AXES), Transform(np.eye(3), np.zeros(3))
    first, second = np.tile(rays.first, (count, 1)), np.tile(rays.second, (count, 1))
    unknowns = {"starts": Unknowns(Transform(np.tile(rotation, (count, 1, 1)), BASELINE * AXES))}
    scale = Term(lambda poses: length(poses.translation)[:, None] / BASELINE - 1, [("starts", np.arange(count))])

    def gaps(sigma: float) -> Term:
        reads = [("starts", np.repeat(np.arange(count), len(rays.first)))]
        return Term(lambda poses: ray_gaps(origin, first, poses, second) / sigma, reads)

    for sigma in SIGMAS:
        minimum = minimize(unknowns, [gaps(sigma), scale], max_iterations=STEPS)
        unknowns = dict(minimum.unknowns)
    best: Transform = minimum["starts"][int(support(minimum.residuals[0]).reshape(count, -1).sum(axis=1).argmax())]
    return best


def support(residuals: Floats) -> Floats:
    """Returns the (N,) vote of each match for a geometry, from its (N, k) sigmas: 1 if it fits, 0 if it is wrong."""
    return np.asarray(np.exp(-dot(residuals, residuals) / 8))

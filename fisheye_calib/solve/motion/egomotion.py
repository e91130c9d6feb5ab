"""How one camera turned and travelled between neighbouring frames, from its tracks alone and with no first guess.

Let a and b be a feature's rays in two frames, R the second frame's rotation in the first, and t the direction of
travel. Then R b lies on the great circle from t through a, and farther from t than a does. For a given t, the distance
from that circle is linear in a small turn (Bruss and Horn, 1983). So t is searched over the sphere, from coarse to
fine, and the turn is fitted to each candidate. Features on the wrong side of a count against it, which tells a plane's
true motion from its mirror solution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Indices, Mask, Rays, Rotations, Vectors, dot, length, unit
from ...geometry.rotations import rotation
from ...geometry.trajectory import turn_between
from ...lens import Lens
from ...observations import Tracks

SPACING = 0.25  # s between the pairs of frames that are used; a vehicle's rate of turn changes little in that time
MIN_FEATURES, MOST_FEATURES = 15, 64  # of a pair: three for each unknown; and more would not make a better start
DIRECTIONS, REFINEMENTS, SHRINK = 40, 6, 0.55  # on the hemisphere, 23° apart; then ever finer, down to half a degree
COARSE_SHARE, FINE_SHARE = 0.15, 0.03  # of the median flow: the sigma while the direction is coarse, and at the end
INLIER_SIGMAS = 2.5
MIN_INLIERS = 0.5  # of a pair's features; with fewer, it shows no one rigid motion
NEAR_EPIPOLE = 0.15  # rad; so near to the direction of travel, parallax tells no distance
NEIGHBOURS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)], float)


@dataclass(frozen=True, eq=False)
class Egomotion:
    """One camera's motion over M pairs of frames, in its own optical frame half way between the two."""

    times: Floats  # (M,) s on the camera's clock
    rates: Vectors  # (M, 3) rad/s
    directions: Vectors  # (M, 3) unit vectors of travel
    rays: Rays  # (M, P, 3) of the features
    nearness: Floats  # (M, P) 1/s: the camera's speed over each feature's distance; NaN where that is not known

    def __getitem__(self, chosen: Indices | Mask | slice) -> Egomotion:
        return Egomotion(*(each[chosen] for each in vars(self).values()))

    @property
    def durations(self) -> Floats:
        """The (M,) seconds that each pair stands for."""
        return np.asarray(np.minimum(np.diff(self.times, prepend=self.times[:1] - SPACING), 2 * SPACING))


def find_egomotion(lens: Lens, tracks: Tracks, noise: float) -> Egomotion:
    """Returns the motion of each pair of frames that shows one. `noise` is a feature's sigma in radians."""
    stamps, first, second, is_real = _pairs(lens, tracks)
    if not len(stamps):
        return Egomotion(stamps[:, 0], first[:, 0], first[:, 0], first, first[..., 0])
    directions, turns, sigmas = relative_motions(first, second, is_real, noise)
    turned = second @ np.swapaxes(turns, 1, 2)
    normals, away = (each[:, 0] for each in _circle_axes(first, directions[:, None]))
    is_inlier = is_real & (np.abs(dot(normals, turned)) < INLIER_SIGMAS * sigmas[:, None])
    parallax, sines = dot(away, turned), length(np.cross(directions[:, None], turned))
    is_ranged = is_inlier & (parallax > 2 * INLIER_SIGMAS * noise) & (sines > NEAR_EPIPOLE)
    intervals, vectors = np.diff(stamps), turn_between(np.eye(3), turns)
    nearness = np.where(is_ranged, parallax / np.maximum(sines, NEAR_EPIPOLE), np.nan) / intervals
    half_way = rotation(vectors / 2)
    found = Egomotion(
        stamps.mean(axis=1), vectors / intervals, (directions[:, None] @ half_way)[:, 0], first @ half_way, nearness
    )
    return found[is_inlier.sum(axis=1) >= np.maximum(MIN_INLIERS * is_real.sum(axis=1), MIN_FEATURES)]


def relative_motions(first: Rays, second: Rays, is_real: Mask, noise: float) -> tuple[Vectors, Rotations, Floats]:
    """Returns t (M, 3), R (M, 3, 3) and the (M,) sigma in radians that they were sought with.

    It takes the (M, P, 3) rays of M pairs of frames, of which the (M, P) mask marks those that are not padding.
    """
    flows = np.nanmedian(np.where(is_real, length(second - first), np.nan), axis=1)
    turns, candidates = np.tile(np.eye(3), (len(first), 1, 1)), np.tile(_hemisphere(), (len(first), 1, 1))
    step = np.sqrt(2 * np.pi / DIRECTIONS)
    for share in np.geomspace(COARSE_SHARE, FINE_SHARE, REFINEMENTS + 1):
        sigmas, step = np.maximum(share * flows, noise), SHRINK * step
        directions, turns = _best_direction(first, second, is_real, turns, candidates, sigmas)
        candidates = unit(directions[:, None] + step * NEIGHBOURS @ _tangents(directions))
    return directions, turns, sigmas


def _pairs(lens: Lens, tracks: Tracks) -> tuple[Floats, Rays, Rays, Mask]:
    """Returns the (M, 2) stamps of pairs of frames, their features' (M, P, 3) rays in each, and which are not padding.

    A track of two frames is left out: nothing has confirmed it.
    """
    tracks = tracks[tracks.lengths > 2]
    track, slot = np.nonzero(np.isfinite(tracks.stamps[:, 1:]))
    starts, frames, counts = np.unique(tracks.stamps[track, slot], return_inverse=True, return_counts=True)
    full = np.flatnonzero(counts >= MIN_FEATURES)
    chosen = full[np.unique(np.floor(starts[full] / SPACING), return_index=True)[1]]
    order = np.lexsort((np.random.default_rng(0).random(len(frames)), frames))
    places = np.arange(MOST_FEATURES)
    rows = order[(np.cumsum(counts) - counts)[chosen, None] + places % counts[chosen, None]]
    rays = np.stack([lens.unproject(tracks.pixels[track[rows], slot[rows] + step]) for step in (0, 1)])
    is_real = (places < counts[chosen, None]) & np.isfinite(rays).all(axis=(0, 3))
    stamps = np.column_stack([starts[chosen], tracks.stamps[track[rows[:, 0]], slot[rows[:, 0]] + 1]])
    is_kept = is_real.sum(axis=1) >= MIN_FEATURES
    first, second = np.where(is_real[..., None], rays, (0, 0, 1))[:, is_kept]
    return stamps[is_kept], first, second, is_real[is_kept]


def _best_direction(
    first: Rays, second: Rays, is_real: Mask, turns: Rotations, candidates: Vectors, sigmas: Floats
) -> tuple[Vectors, Rotations]:
    """Returns the best of each pair's (M, D, 3) directions or their opposites, and the (M, 3, 3) turn that fits it."""
    turned = (second @ np.swapaxes(turns, 1, 2))[:, None]
    normals, away = _circle_axes(first, candidates)
    slopes, misses, scale = np.cross(turned, normals), dot(normals, turned), sigmas[:, None, None]
    errors, steps = misses, np.zeros((*misses.shape[:2], 3, 1))
    for width in (4.0, 2.0, 1.0):  # of the robust loss, in sigmas
        weighted = np.swapaxes(slopes * (is_real[:, None] / (1 + (errors / (width * scale)) ** 2))[..., None], 2, 3)
        steps = -np.linalg.solve(weighted @ slopes + 1e-9 * np.eye(3), weighted @ misses[..., None])
        errors = misses + (slopes @ steps)[..., 0]
    parallax = dot(away, turned) + (np.cross(turned, away) @ steps)[..., 0]
    costs = [
        np.sum(is_real[:, None] * np.log1p((errors**2 + np.minimum(sign * parallax, 0) ** 2) / scale**2), axis=2)
        for sign in (1, -1)
    ]
    is_opposite, best = np.divmod(np.concatenate(costs, axis=1).argmin(axis=1), candidates.shape[1])
    pairs = np.arange(len(best))
    return (1 - 2 * is_opposite)[:, None] * candidates[pairs, best], rotation(steps[pairs, best, :, 0]) @ turns


def _circle_axes(rays: Rays, directions: Vectors) -> tuple[Vectors, Vectors]:
    """Returns the (M, D, P, 3) normal of each ray's great circle from each direction, and its onward tangent."""
    normals = unit(np.cross(directions[:, :, None], rays[:, None]) + 1e-12)
    return normals, np.cross(normals, rays[:, None])


def _hemisphere() -> Vectors:
    """Returns (DIRECTIONS, 3) unit vectors that are spread evenly over z > 0, on Fibonacci's spiral."""
    heights, angles = (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS, np.pi * (3 - np.sqrt(5)) * np.arange(DIRECTIONS)
    return np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(angles), np.sqrt(1 - heights**2) * np.sin(angles), heights]
    )


def _tangents(directions: Vectors) -> Vectors:
    """Returns (M, 2, 3) unit vectors that are square to each other and to the (M, 3) directions."""
    return np.asarray(np.linalg.svd(directions[:, None])[2][:, 1:])

"""Of all the ways in which the cameras' floors may overlap, the sets that fit together best.

A mat looks much the same one square further on, so no pair can be trusted alone. Each camera's own ground is taken to
the rig's by a similarity, f z + t in complex numbers, and an overlap's spots make linear equations in those. A beam
search takes one overlap or none for each pair, and a set's merit is its score, less half the chi-square of those
equations, which is large if a ring does not close, and less half that of the figures that the user gave.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Array, Floats, Indices, Rotations
from ....geometry.plane import similarity
from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from ....observations.floor import Overlap
from ...sparse.problem import CAUCHY_SIGMAS
from ..estimate import loose_cameras
from ..given import deviations
from .frame import in_vehicle_frame

BEAM = 1500  # sets of overlaps that are kept after each pair, for four cameras; fewer for more
JUDGED = 300  # of the last pair's sets, the best, which are held against the given figures
TILT_ERROR = np.radians(0.6)  # of a camera that levelled itself
FACTOR_ERROR = 0.06  # relative, of the turn and the ratio of heights that one overlap gives
SPOT_ERROR = 0.02  # heights
INDEPENDENT_SPOTS = 2.0  # of an overlap, since an error of the tilt moves all of them alike
CLOSING = 4.0  # merit for each ring: half its 4 degrees of freedom, which a true one costs, and as much for the luck
MAX_YAW_ERROR = 3.5  # sigmas of a given yaw
NONE = -1
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Assembly:
    """A first estimate of a rig, from one overlap for each of some pairs."""

    poses: Transform  # (C,) vehicle_from_camera; those of the loose cameras mean nothing
    links: Mapping[Pair, Overlap]
    loose: tuple[int, ...]  # the cameras that the links do not tie to the others
    merit: float
    passed_over: float = 0.0  # the most by which a pair has an overlap that scores more than its link


def assemble(overlaps: Mapping[Pair, Sequence[Overlap]], tilts: Rotations, figures: Floats) -> Iterator[Assembly]:
    """Yields the rigs that tie most cameras together, the best first.

    `tilts` (C, 3, 3) are ground_from_camera of each one's own ground, and `figures` (C, 6) are those that were given.
    """
    count, pairs = len(tilts), list(overlaps)
    normals: Array = np.zeros((1, 2 * count, 2 * count), complex)
    choices: Indices = np.zeros((1, 0), int)
    scores: Floats = np.zeros(1)
    for pair in pairs:
        options = np.array([0 * normals[0], *(_normal_matrix(each, pair, count) for each in overlaps[pair])])
        normals = (normals[:, None] + options).reshape(-1, 2 * count, 2 * count)
        scores = (scores[:, None] + [0, *(each.score for each in overlaps[pair])]).ravel()
        choices = np.column_stack(
            [np.repeat(choices, len(options), axis=0), np.resize(np.arange(len(options)) + NONE, len(scores))]
        )
        similarities, misfits = _solved(normals, pairs[0][0])
        kept = np.argsort(misfits / 2 - scores)[: BEAM * 16 // max(count * count, 16)]
        normals, choices, scores, similarities, misfits = (
            each[kept] for each in (normals, choices, scores, similarities, misfits)
        )

    scores = scores + CLOSING * np.maximum((choices != NONE).sum(axis=1) - (count - 1), 0)
    patterns, pattern_of = np.unique(choices != NONE, axis=0, return_inverse=True)
    loose = [loose_cameras(count, [pair for pair, used in zip(pairs, row, strict=True) if used]) for row in patterns]
    loose_counts, waiting = np.array(list(map(len, loose)))[pattern_of.ravel()], list[Assembly]()
    order = np.argsort(misfits / 2 - scores)
    for index in order[loose_counts[order] == loose_counts.min()][:JUDGED]:
        merit, own_loose = float(scores[index] - misfits[index] / 2), tuple(loose[pattern_of.ravel()[index]])
        while waiting and waiting[-1].merit >= merit:  # the given figures can only lower the merits that are to come
            yield waiting.pop()
        links = {pair: overlaps[pair][n] for pair, n in zip(pairs, choices[index], strict=True) if n != NONE}
        factors, shifts = similarities[index].reshape(-1, 2).T
        turns = rotation(np.outer(np.angle(factors), (0, 0, 1)))
        poses = Transform(turns @ tilts, np.column_stack([shifts.real, shifts.imag, np.abs(factors) + 1e-9]))
        if not own_loose:
            poses = in_vehicle_frame(figures, poses)
            merit += log_prior(figures, poses)
        if own_loose or np.abs(deviations(figures, poses)[:, 5]).max() < MAX_YAW_ERROR:
            better = (each.score - link.score for pair, link in links.items() for each in overlaps[pair])
            assembly = Assembly(poses, links, own_loose, merit, max(better, default=0.0))
            bisect.insort(waiting, assembly, key=lambda each: each.merit)
    yield from reversed(waiting)


def log_prior(figures: Floats, poses: Transform) -> float:
    """Returns the log likelihood of the given figures, if the cameras are at these poses. Its tails are Cauchy's."""
    return float(-(CAUCHY_SIGMAS**2) / 2 * np.log1p((deviations(figures, poses) / CAUCHY_SIGMAS) ** 2).sum())


def _normal_matrix(overlap: Overlap, pair: Pair, count: int) -> Array:
    """Returns the (2 C, 2 C) Hermitian matrix of f_a p + t_a = f_b q + t_b for each spot, and of f_a factor = f_b."""
    first, second = overlap.points @ (1, 1j)
    factor, _ = similarity(first, second)
    variances = TILT_ERROR**2 * ((1 + np.abs(first) ** 2) ** 2 + np.abs(factor * (1 + np.abs(second) ** 2)) ** 2)
    weights = np.r_[INDEPENDENT_SPOTS / len(first) / (variances + SPOT_ERROR**2), abs(FACTOR_ERROR * factor) ** -2]
    rows = np.zeros((len(first) + 1, count, 2), complex)
    rows[:-1, pair[0], 0], rows[:-1, pair[0], 1], rows[:-1, pair[1], 0], rows[:-1, pair[1], 1] = first, 1, -second, -1
    rows[-1, pair, 0] = factor, -1
    design = rows.reshape(len(rows), -1)
    return np.asarray(design.conj().T * (2 * weights) @ design)


def _solved(normals: Array, first: int) -> tuple[Array, Floats]:
    """Returns the (B, 2 C) f and t of each camera, and the (B,) chi-squares, with the `first` camera's ground fixed."""
    others = np.delete(np.arange(normals.shape[1]), [2 * first, 2 * first + 1])
    similarities = np.zeros(normals.shape[:2], complex)
    similarities[:, 2 * first] = 1
    matrices = normals[:, others[:, None], others] + 1e-6 * np.eye(len(others))
    similarities[:, others] = -np.linalg.solve(matrices, normals[:, others, 2 * first, None])[..., 0]
    return similarities, np.einsum("bi,bij,bj->b", similarities.conj(), normals, similarities).real

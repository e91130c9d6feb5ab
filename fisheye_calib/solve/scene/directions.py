"""Groups a picture's lines by their direction in space: one vertical, and pairs of orthogonal horizontals.

A line along the direction d has n.d = 0, within its noise and the slack. An edge that runs any way has, near 0, the
density 1 / (pi sin psi), where psi is the angle from its middle to d. A line's support for d is the log of the odds
between the two, and the directions with the most support win. Each horizontal pair must earn its place, and so must
the lines of each direction.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Indices, Matrices, Rotations, Vectors, length, unit
from .lines import GATE, Planes

MEMBER_ODDS = 0.3  # that a straight edge belongs to a given direction, before it is looked at
PROPOSERS = 24  # the surest lines, each pair of which proposes a direction
VOTERS = 150  # the surest lines, which choose among proposals
AXES = 4  # the best distinct proposals, each of which is tried as one of three orthogonal directions
DISTINCT = np.radians(5)  # directions that are nearer are one, seen through a lens that is still rough
MIN_SUPPORT = 16.0  # what four long lines give; any two meet somewhere, and the two edges of a stripe are one
MOST_PAIRS = 4  # horizontal ones, in a picture
NONE = -1  # the direction of a line that belongs to no group


@dataclass(frozen=True, eq=False)
class Structure:
    """Holds the directions of K pictures, and the one that each of L lines follows."""

    frames: Rotations  # (K, 3, 3) camera_from_scene; the scene's z is its vertical
    yaws: Floats  # (K, MOST_PAIRS) radians about that, of each horizontal pair; the first is 0
    directions: Indices  # (L,) 0 for the vertical, 1 + 2 k and 2 + 2 k for the pair k, or NONE
    support: Floats  # (L,) of each line for its direction


def direction_vectors(frames: Rotations, yaws: Floats, directions: Indices) -> Vectors:
    """Returns (N, 3) unit vectors in the camera's frame, given each one's frame, its pair's yaw and its number."""
    angles = yaws + np.pi / 2 * (directions % 2 == 0)
    in_scene = np.where(
        directions[:, None] > 0, np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), (0, 0, 1)
    )
    return np.asarray(np.einsum("nij,nj->ni", frames, in_scene))


def direction_sigmas(axes: Vectors, covariances: Matrices, vectors: Vectors, slack: float) -> Floats:
    """Returns the (L, D) sigmas of n.d for L lines and their (L, 3, D) or (3, D) directions."""
    inward, along = np.moveaxis(axes @ vectors, 1, 0)
    (a, b), (_, c) = np.moveaxis(covariances, 0, -1)[..., None]
    return np.asarray(np.sqrt(a * inward**2 + 2 * b * inward * along + c * along**2 + slack**2))


@dataclass(frozen=True, eq=False)
class _Voters:
    """Holds some straight lines of one picture."""

    normals: Vectors
    axes: Vectors
    covariances: Matrices
    odds: Floats
    weights: Floats
    slack: float

    def __getitem__(self, chosen: Indices | slice) -> _Voters:
        return _Voters(
            self.normals[chosen],
            self.axes[chosen],
            self.covariances[chosen],
            self.odds[chosen],
            self.weights[chosen],
            self.slack,
        )

    def support(self, vectors: Vectors) -> Floats:
        """Returns each line's (L, D) support for (D, 3) directions."""
        sigmas = direction_sigmas(self.axes, self.covariances, vectors.T, self.slack)
        misses = self.normals @ vectors.T / sigmas
        line, column = np.nonzero(np.abs(misses) < GATE)
        sines = length(np.cross(self.axes[line, 0], vectors[column]))
        odds = (
            self.odds[line]
            * np.sqrt(np.pi / 2)
            * sines
            / sigmas[line, column]
            * np.exp(-(misses[line, column] ** 2) / 2)
        )
        support = np.zeros(misses.shape)
        support[line, column] = self.weights[line] * np.log1p(odds)
        return support

    def best_pair(self, vertical: Vectors, taken: Floats, others: Vectors) -> tuple[float, Vectors]:
        """Returns the support that the best new horizontal pair adds to the (L,) `taken`, and its first direction.

        It keeps clear of the (D, 3) `others`.
        """
        firsts = unit(
            np.cross(vertical, self.normals[np.argsort(taken > self.weights, kind="stable")[:PROPOSERS]]) + 1e-12
        )
        support = self.support(np.concatenate([firsts, np.cross(vertical, firsts)]))
        gains = np.maximum(np.maximum(*np.split(support, 2, axis=1)) - taken[:, None], 0).sum(axis=0)
        gains[np.abs(firsts @ others.T).max(axis=1) > np.cos(DISTINCT + 2 * self.slack)] = 0
        return float(gains.max()), firsts[gains.argmax()]


def find_structure(planes: Planes, pictures: int, slack: float, frames: Rotations | None, pairs: int) -> Structure:
    """Groups the straight lines of each picture by a vertical, and at most so many horizontal pairs.

    The (K, 3, 3) `frames` of an earlier fit are kept unless others have more support.
    """
    found = Structure(
        np.tile(np.eye(3), (pictures, 1, 1)),
        np.zeros((pictures, MOST_PAIRS)),
        np.full(len(planes.picture), NONE),
        np.zeros(len(planes.picture)),
    )
    surest = np.argsort(planes.covariances[:, 1, 1])
    surest = surest[planes.is_straight(slack)[surest]]
    for picture in range(pictures):
        own = surest[planes.picture[surest] == picture]
        if len(own) < 2:
            continue
        voters = _Voters(
            planes.normals[own],
            planes.axes[own],
            planes.covariances[own],
            MEMBER_ODDS * planes.widths[own],
            planes.weights[own],
            slack,
        )
        triple = _best_triple(voters[:VOTERS], None if frames is None else frames[picture].T)
        vectors = _with_more_pairs(voters[:VOTERS], triple, pairs) if pairs > 1 else triple
        support = voters.support(vectors)
        best = support.argmax(axis=1)
        support = support.max(axis=1)
        found.frames[picture] = np.column_stack([vectors[1], vectors[2], vectors[0]])
        found.yaws[picture, : len(vectors) // 2] = np.arctan2(vectors[1::2] @ vectors[2], vectors[1::2] @ vectors[1])
        found.directions[own], found.support[own] = np.where(support > 0, best, NONE), support
    return found


def _best_triple(voters: _Voters, known: Vectors | None) -> Vectors:
    """Returns the (3, 3) orthogonal directions with the most support, as right-handed rows."""
    first, second = np.triu_indices(min(PROPOSERS, len(voters.normals)), 1)
    proposals = unit(np.cross(voters.normals[first], voters.normals[second]) + 1e-12)
    support = voters.support(proposals)
    totals, triples = support.sum(axis=0), [] if known is None else [known]
    for _ in range(AXES):
        axis = proposals[best := totals.argmax()]
        other = voters.best_pair(axis, support[:, best], axis[None])[1]
        triples.append(np.array([axis, other, np.cross(axis, other)]))
        totals[np.abs(proposals @ axis) > np.cos(DISTINCT + 2 * voters.slack)] = -1
    return max(triples, key=lambda triple: float(voters.support(triple).max(axis=1).sum()))


def _with_more_pairs(voters: _Voters, triple: Vectors, most: int) -> Vectors:
    """Returns the (1 + 2 k, 3) vertical and k horizontal pairs. The vertical is the axis that most lines turn about."""
    taken = voters.support(triple).max(axis=1)
    pairs = [voters.best_pair(axis, taken, triple) for axis in triple]
    vertical = int(np.argmax([gain for gain, _ in pairs]))
    vectors, (gain, first) = np.roll(triple, -vertical, axis=0), pairs[vertical]
    while gain > MIN_SUPPORT and len(vectors) < 1 + 2 * most:
        vectors = np.vstack([vectors, first, np.cross(vectors[0], first)])
        gain, first = voters.best_pair(vectors[0], voters.support(vectors).max(axis=1), vectors)
    return vectors

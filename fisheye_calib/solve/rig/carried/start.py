"""A start for the cameras and the boards. Lengths are in the board's squares.

Each moment gives a pose between two cameras for each way in which the board can be turned. The true pose is the one
that most moments share, and those of the pairs are chained from the first camera.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....geometry.arrays import PlanePoints, length
from ....geometry.rotations import angle_between, nearest_rotation, rotation
from ....geometry.transform import Transform
from ....observations import Corners
from .views import PosedMoment

SAME_TURN, SAME_PLACE = np.radians(6), 0.15  # between two moments' answers; the second of the board's distance
OTHER_TURN = np.pi / 4  # an answer as far off as this takes the board to be turned another way
MIN_MOMENTS = 2  # that must agree; a single one cannot tell the two ends of a plain board apart
CANDIDATES = 40  # moments whose answers are put to the vote of all; if a fifth are right, one of them is
QUARTER_TURNS = [Transform(turn, np.zeros(3)) for turn in rotation(np.outer(np.arange(4), (0, 0, np.pi / 2)))]


@dataclass(frozen=True, eq=False)
class Consensus:
    """The pose between two cameras, and the moments that share it."""

    first_from_second: Transform
    moments: Sequence[PosedMoment]


@dataclass(frozen=True, eq=False)
class BoardStart:
    """One moment's board, in one numbering for all the cameras that agree on it."""

    moment: PosedMoment
    first_camera_from_board: Transform
    places: Mapping[int, PlanePoints]  # (N, 2) for each of those cameras' corners


def agreed_pairs(count: int, moments: Sequence[PosedMoment]) -> dict[tuple[int, int], Consensus]:
    """Returns the pairs of the `count` cameras on whose pose the moments agree."""
    found = {pair: _consensus(*pair, moments) for pair in combinations(range(count), 2)}
    return {pair: consensus for pair, consensus in found.items() if consensus is not None}


def chained(count: int, agreed: Mapping[tuple[int, int], Consensus]) -> Transform:
    """Returns the (C,) first_camera_from_camera, along the pairs with most moments. The pairs must connect all."""
    placed = {0: QUARTER_TURNS[0]}
    while len(placed) < count:
        reaching = [pair for pair in agreed if (pair[0] in placed) != (pair[1] in placed)]
        a, b = max(reaching, key=lambda pair: len(agreed[pair].moments))
        step = agreed[a, b].first_from_second
        placed |= {b: placed[a] @ step} if a in placed else {a: placed[b] @ step.inverse()}
    return Transform.stack([placed[index] for index in range(count)])


def board_starts(cameras: Transform, agreed: Mapping[tuple[int, int], Consensus]) -> list[BoardStart]:
    """Returns the board of each moment that ties two cameras, given the (C,) first_camera_from_camera."""
    seen_by: dict[PosedMoment, set[int]] = {}
    for pair, consensus in agreed.items():
        for moment in consensus.moments:
            seen_by.setdefault(moment, set()).update(pair)
    found = []
    for moment, members in sorted(seen_by.items(), key=lambda item: item[0].number):
        lead, places = min(members), {}
        board = cameras[lead] @ moment.camera_from_board[lead]
        for index in sorted(members):
            own, view = (cameras[index] @ moment.camera_from_board[index]).rotation, moment.views[index]
            turns = [each.rotation for each in _relabellings(moment.views[lead].corners, view.corners)]
            if turns:
                turn = turns[int(angle_between(board.rotation @ np.array(turns), own).argmin())]
                places[index] = view.places @ turn[:2, :2].T
        found.append(BoardStart(moment, board, places))
    return found


def _relabellings(first: Corners, second: Corners) -> list[Transform]:
    """Returns first's board from second's, for each way in which they may be one; none for two parts of a plain one."""
    if first.board != second.board or first.numbered != second.numbered:
        return []
    if first.numbered:
        return QUARTER_TURNS[:1]
    extent, other = (np.ptp(corners.indices, axis=0).tolist() for corners in (first, second))
    return [turn for quarters, turn in enumerate(QUARTER_TURNS) if extent == other[:: (-1) ** quarters]]


def _consensus(a: int, b: int, moments: Sequence[PosedMoment]) -> Consensus | None:
    """Returns None if another pose has as many votes, as when the board never moved."""
    answers = [
        (moment, moment.camera_from_board[a] @ turn @ moment.camera_from_board[b].inverse())
        for moment in moments
        if a in moment.views and b in moment.views
        for turn in _relabellings(moment.views[a].corners, moment.views[b].corners)
    ]
    if not answers:
        return None
    poses, numbers = Transform.stack([pose for _, pose in answers]), [moment.number for moment, _ in answers]
    distances = length(np.array([moment.camera_from_board[a].translation for moment, _ in answers]))
    chosen = np.random.default_rng(0).permutation(np.unique(numbers))[:CANDIDATES]
    candidates = poses[np.flatnonzero(np.isin(numbers, chosen))]
    alike = angle_between(candidates.rotation[:, None], poses.rotation) < SAME_TURN
    alike &= length(candidates.translation[:, None] - poses.translation) < SAME_PLACE * distances
    votes = alike.sum(axis=1)
    best = int(votes.argmax())
    rival = votes[angle_between(candidates.rotation[best], candidates.rotation) > OTHER_TURN].max(initial=0)
    agreeing = np.flatnonzero(alike[best])
    own = [answers[index][0] for index in agreeing]
    if rival >= len(own) or len(own) < (1 if own[0].views[a].corners.numbered else MIN_MOMENTS):
        return None
    mean = nearest_rotation(poses.rotation[agreeing].sum(axis=0))
    return Consensus(Transform(mean, np.median(poses.translation[agreeing], axis=0)), own)

"""Whether the pictures fit better with two cameras exchanged, as when cables are swapped, or with one mirrored."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from ...errors import CalibrationError
from ...geometry.arrays import Floats
from .assembly import Assembly, Pair, assemble
from .overlaps import Overlap
from .result import is_ring

SCORE_MARGIN = 1.06  # by which the exchanged rig's overlaps must fit better
RING_MARGIN = 1.2  # the same, for one that closes a ring where the given order does not
CONTESTED_SHARE = 0.88  # of an open chain's score, from which an exchanged rig is looked at closely
DETAIL_MARGIN = 1.25  # by which one of them must then match more of the floor's detail


def exchanged_rivals(overlaps: Mapping[Pair, Sequence[Overlap]], yaws: Floats) -> dict[Pair, Assembly]:
    """For each pair of cameras, the best rig with their rough yaws exchanged. `yaws` (C,) are in radians."""
    return {pair: assemble(overlaps, yaws, _exchanged(yaws, pair))[0] for pair in combinations(range(len(yaws)), 2)}


def judge_mirrors(
    names: Sequence[str], mirrored: Sequence[Assembly], best: Assembly, exchanged: Mapping[Pair, Assembly]
) -> list[str]:
    """`mirrored` has a rig for each camera. Raises CalibrationError if one is the best and a ring; or else warns."""
    camera = max(range(len(names)), key=lambda index: mirrored[index].score)
    rival = mirrored[camera]
    if len(rival.placed) < len(names) or rival.score <= SCORE_MARGIN * best.score:
        return []
    message = (
        f"The floor fits better with the picture of {names[camera]} mirrored. If that camera flips left and right, as "
        "reversing cameras do, switch that off, or flip its frames back and calibrate its lens from those."
    )
    if is_ring(len(names), list(rival.links)) and all(rival.score > other.score for other in exchanged.values()):
        raise CalibrationError(message)
    return [message]


def judge_swaps(
    names: Sequence[str],
    rivals: Mapping[Pair, Assembly],
    best: Assembly,
    matched_detail: Callable[[Assembly], int],
) -> list[str]:
    """Raises CalibrationError if an exchanged rig fits better, and gives a warning if the pictures cannot tell.

    Like mats can be chained in any order. So if no order gives a ring, only the floor between them decides.
    """
    scores = {pair: rival.score for pair, rival in rivals.items()}
    rings = {pair: score for pair, score in scores.items() if is_ring(len(names), list(rivals[pair].links))}
    if len(names) == 2 or len(best.placed) < len(names):
        _refuse_better(names, scores, best.score, SCORE_MARGIN)
        return []
    if is_ring(len(names), list(best.links)):
        _refuse_better(names, rings, best.score, SCORE_MARGIN)
        _refuse_chains(names, rivals, best, matched_detail)
        return []
    _refuse_better(names, rings, best.score, RING_MARGIN)
    details = {
        pair: matched_detail(rival)
        for pair, rival in rivals.items()
        if len(rival.placed) == len(names) and rival.score > CONTESTED_SHARE * best.score
    }
    own = matched_detail(best) if details else 0
    _refuse_better(names, details, own, DETAIL_MARGIN)
    if undecided := [pair for pair, detail in details.items() if DETAIL_MARGIN * detail >= own]:
        return [f"The floor fits as well with {_in_words(names, undecided)} exchanged. Check their folders or cables."]
    return []


def _refuse_chains(
    names: Sequence[str], rivals: Mapping[Pair, Assembly], ring: Assembly, matched_detail: Callable[[Assembly], int]
) -> None:
    """An open chain overturns a ring only if the floor between the mats agrees."""
    better = {
        pair: rival
        for pair, rival in rivals.items()
        if len(rival.placed) == len(names) and rival.score > SCORE_MARGIN * ring.score
    }
    if better:
        details = {pair: matched_detail(rival) for pair, rival in better.items()}
        _refuse_better(names, details, matched_detail(ring), DETAIL_MARGIN)


def _exchanged(yaws: Floats, pair: Pair) -> Floats:
    exchanged = yaws.copy()
    exchanged[list(pair)] = yaws[list(reversed(pair))]
    return exchanged


def _refuse_better(names: Sequence[str], merits: Mapping[Pair, float], own: float, margin: float) -> None:
    """Names each exchange that beats `own` by the margin, and is not beaten so by another."""
    least = max(margin * own, max(merits.values(), default=0) / margin)
    if better := [pair for pair, merit in merits.items() if merit > least]:
        raise CalibrationError(
            f"The pictures contradict the rough yaws, and fit better with {_in_words(names, better)} exchanged. Check "
            "their folders, cables and lens files, and that positive yaw looks left."
        )


def _in_words(names: Sequence[str], pairs: Sequence[Pair]) -> str:
    return ", or else ".join(f"{names[a]} and {names[b]}" for a, b in pairs)

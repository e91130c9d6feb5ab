"""First estimates of a rig, for the cameras as they are named and as they would be if the cables were mixed up."""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from ....detect.floor.features import match_ground
from ....detect.floor.overlaps import Guess, OverlapSearch
from ....geometry.arrays import Array, Floats, Mask
from ....geometry.plane import similarity
from ....geometry.rotations import wrapped
from ....geometry.transform import Transform
from ....observations.floor import Overlap
from ....observations.squares import NO_CODE
from ....solve.rig.estimate import loose_cameras
from ....solve.rig.floor.assembly import Assembly, Pair, assemble
from ....solve.rig.floor.frame import given_figures
from ....solve.rig.given import SIGMAS, RoughCamera
from ...progress import in_parallel
from .levelling import LevelledCamera

NEAR, NEXT = 110.0, 165.0  # degrees between the rough yaws of two cameras that may share floor: any, and the next round
SAME_WAY = 20.0  # degrees between two rough yaws; one that was left out, copied or given in radians is so near another
TURN_TOLERANCE = np.radians(62)  # between the rough and the true turn from one camera to another
SAME_TURN, MOST_TURNS = np.radians(3), 3
BLIND_TURNS = np.radians(np.arange(-28, 29, 4))  # that are tried where no lines tell the turn
HEIGHT_RATIO = 2.8  # of two neighbours, at most, where their heights are not given
FOUND_SPREAD = 0.12  # relative: how far the ratio of two heights that a fit has found may be out
FEW_CAMERAS = 6  # of more, only neighbours are taken to be exchanged, since the pairs grow with the square
WINDOW = 3.0  # sigmas of the given figures, within which the search stays
BENT, RIVALS_BENT = 24, 8  # guesses of one pair that are looked at closely: as it is named, and otherwise


@dataclass(frozen=True)
class Wiring:
    """Which rough mount each camera's pictures really belong to. By default each has its own."""

    exchanged: Pair | None = None
    mirrored: int | None = None  # the camera that flips its picture

    @classmethod
    def rivals(cls, cameras: Sequence[RoughCamera]) -> Iterator[Wiring]:
        """Yields the usual mistakes: any two cameras with different mounts exchanged, or any one mirrored."""
        for a, b in list(combinations(range(len(cameras)), 2)) if len(cameras) <= FEW_CAMERAS else neighbours(cameras):
            if not look_the_same_way(cameras[a], cameras[b]) or "y" in cameras[a].given & cameras[b].given:
                yield cls(exchanged=(a, b))
        yield from (cls(mirrored=index) for index in range(len(cameras)))

    def applied_to(self, cameras: Sequence[RoughCamera]) -> list[RoughCamera]:
        """Returns the cameras, each with its own lens and with the rough mount that this wiring gives it."""
        mounts = list(cameras)
        if self.exchanged is not None:
            a, b = self.exchanged
            mounts[a], mounts[b] = mounts[b], mounts[a]
        return [replace(own, mount=its.mount, given=its.given) for own, its in zip(cameras, mounts, strict=True)]

    def changes(self, pair: Pair) -> bool:
        """Tells whether those two cameras lie otherwise to each other than their names say."""
        return bool(set(pair) & {self.mirrored, *(self.exchanged or ())})


@dataclass(frozen=True, eq=False)
class Candidate:
    """A first estimate of a rig, with what it assumes."""

    wiring: Wiring
    rough: Sequence[RoughCamera]  # as that wiring has them
    levelled: Sequence[LevelledCamera]
    assembly: Assembly


class RigSearch:
    """Finds candidates. It remembers what it found for each pair, since many wirings share that."""

    def __init__(self) -> None:
        self._pairs: dict[object, _PairSearch] = {}
        self.heights: Floats | None = None  # (C,) of a rig that fits. Mixed-up cables that fit too keep those

    def promise(self, rough: Sequence[RoughCamera], levelled: Sequence[LevelledCamera], wiring: Wiring) -> float:
        """Returns the sum of each pair's best correlation, which is far quicker to find than the candidates are."""
        searches = list(self._searches(rough, levelled, wiring).values())
        return sum(in_parallel(lambda search: max((guess.sigmas for guess in search.guesses()), default=0), searches))

    def candidates(
        self, rough: Sequence[RoughCamera], levelled: Sequence[LevelledCamera], wiring: Wiring
    ) -> Iterator[Candidate]:
        """Yields the best first. They leave cameras loose if none ties them all."""
        searches, count = self._searches(rough, levelled, wiring), BENT if wiring == Wiring() else RIVALS_BENT
        overlaps = dict(
            zip(searches, in_parallel(lambda each: each.overlaps(count), list(searches.values())), strict=True)
        )
        rough, levelled = wiring.applied_to(rough), _mirrored(levelled, wiring)
        for assembly in assemble(overlaps, np.array([own.rotation for own in levelled]), given_figures(rough)):
            yield Candidate(wiring, rough, levelled, assembly)

    def _searches(
        self, rough: Sequence[RoughCamera], levelled: Sequence[LevelledCamera], wiring: Wiring
    ) -> dict[Pair, _PairSearch]:
        """Returns the search of each pair of neighbours, in the order in which the second looks farther left."""
        rough, levelled, searches = wiring.applied_to(rough), _mirrored(levelled, wiring), {}
        for pair in neighbours(rough):
            a, b = pair if _towards(*(rough[index] for index in pair)) >= 0 else pair[::-1]
            lengths = np.nan_to_num(given_figures([rough[a], rough[b]])[:, :3]).tobytes()
            key = levelled[a], levelled[b], round(2 * _towards(rough[a], rough[b])), lengths
            ratio = None if self.heights is None or wiring == Wiring() else self.heights[b] / self.heights[a]
            searches[a, b] = self._pairs.setdefault(
                key, _PairSearch(rough[a], rough[b], levelled[a], levelled[b], ratio)
            )
        return searches


def closed(candidate: Candidate, poses: Transform, seams: Sequence[Pair]) -> Candidate | None:
    """Returns a fitted chain with an overlap for its open seams, or None if none is found near where it puts them.

    The errors along a chain leave its ends too far apart for patches to match, but near enough for a faint overlap,
    such as a few lines, to be told from chance.
    """
    links = {pair: overlap for pair, overlap in candidate.assembly.links.items() if tuple(sorted(pair)) in seams}
    count = len(links)
    for pair in set(neighbours(candidate.rough)) - set(seams):
        first, second = (candidate.levelled[index] for index in pair)
        if not first.source.pictures.keys() & second.source.pictures.keys():
            continue
        axes = np.array([(poses.rotation[index] @ candidate.levelled[index].rotation[0])[:2] for index in pair])
        own, theirs = poses.translation[list(pair), 2] * (axes @ (1, 1j))  # from each one's ground to the rig's
        factor, place = theirs / own, complex(*np.diff(poses.translation[list(pair), :2], axis=0)[0]) / own
        search = OverlapSearch(first.top_view, second.top_view, cmath.phase(factor))
        ratios = abs(factor) / (1 + FOUND_SPREAD), abs(factor) * (1 + FOUND_SPREAD)
        guesses = search.guesses([cmath.phase(factor)], ratios, partial(_is_near, place))
        if (found := search.overlaps(guesses, RIVALS_BENT)) and found[0].score > 0:
            links[pair] = found[0]
    assembly = replace(candidate.assembly, poses=poses, links=links)
    return replace(candidate, assembly=assembly) if len(links) > count else None


def look_the_same_way(first: RoughCamera, second: RoughCamera) -> bool:
    """Tells whether two cameras' rough yaws are alike."""
    return bool(abs(_towards(first, second)) < np.radians(SAME_WAY))


def neighbours(rough: Sequence[RoughCamera]) -> list[Pair]:
    """Returns the pairs that may share some floor, in an order in which each follows one that it touches."""
    pairs = list(combinations(range(len(rough)), 2))
    yaws = np.array([camera.mount.yaw for camera in rough]) % 360
    order = np.argsort(yaws).tolist()
    gaps = {(min(a, b), max(a, b)): (yaws[b] - yaws[a]) % 360 for a, b in pairwise([*order, order[0]])}
    near = [(a, b) for a, b in pairs if abs(wrapped(yaws[a] - yaws[b], 360)) < NEAR or gaps.get((a, b), 360) < NEXT]
    waiting, ordered = pairs if loose_cameras(len(rough), near) else near, [(0, 0)]
    while waiting:
        ordered.append(next(pair for pair in waiting if any(set(pair) & set(other) for other in ordered)))
        waiting.remove(ordered[-1])
    return ordered[1:]


class _PairSearch:
    """The search between two cameras, within what their rough mounts allow."""

    def __init__(
        self, a: RoughCamera, b: RoughCamera, first: LevelledCamera, second: LevelledCamera, ratio: float | None
    ) -> None:
        """`ratio` is the second camera's height over the first's, if a fit has found that."""
        self._ratio = ratio
        self._a, self._b, self._first, self._second, self._towards = a, b, first, second, _towards(a, b)
        self._guesses: list[Guess] | None = None
        self._overlaps: list[Overlap] | None = None
        self._matched: Overlap | None = None

    def guesses(self) -> list[Guess]:
        """Returns the peaks of the floors' correlation, the best first."""
        if self._guesses is None:
            turns = self._turns()
            if not turns and (matched := match_ground(self._first.top_view, self._second.top_view)) is not None:
                guess = Guess(*similarity(*matched.points @ (1, 1j)))
                self._matched, turns = (
                    (matched, [cmath.phase(guess.factor)]) if self._is_plausible(guess) else (None, [])
                )
            has_moments = self._first.source.pictures.keys() & self._second.source.pictures.keys()
            turns = (turns or list(self._towards + BLIND_TURNS)) if has_moments else []
            self._guesses = self._search.guesses(turns, self._ratios(), self._allowed) if turns else []
        return self._guesses

    def overlaps(self, count: int) -> list[Overlap]:
        """Returns the overlaps that so many of the guesses lead to. Those that tags suggest come first."""
        if self._overlaps is None:
            guesses = [*self._by_tags()[: count // 2], *self.guesses()]
            found = [*(self._search.overlaps(guesses, count) if guesses else ()), self._matched]
            self._overlaps = [overlap for overlap in found if overlap is not None and overlap.score > 0]
        return self._overlaps

    @property
    def _search(self) -> OverlapSearch:
        return OverlapSearch(self._first.top_view, self._second.top_view, self._towards)

    def _by_tags(self) -> list[Guess]:
        """Returns a guess for each tag that both cameras read. Boards may repeat their codes, so none is sure."""
        guesses = []
        for moment in self._first.tags.keys() & self._second.tags.keys():
            (codes, corners), (other_codes, other_corners) = self._first.tags[moment], self._second.tags[moment]
            for own, theirs in np.argwhere((codes[:, None] == other_codes) & (other_codes != NO_CODE)):
                guesses.append(Guess(*similarity(corners[own] @ (1, 1j), other_corners[theirs] @ (1, 1j))))
        return list(filter(self._is_plausible, guesses))

    def _is_plausible(self, guess: Guess) -> bool:
        is_turned_right = abs(wrapped(cmath.phase(guess.factor) - self._towards)) < TURN_TOLERANCE
        return bool(is_turned_right and self._allowed(guess.factor, np.array(guess.shift)))

    def _turns(self) -> list[float]:
        """Returns the turns from the first camera to the second that make their floors' lines or mats parallel."""
        first, second = self._first.headings, self._second.headings
        votes = [(first[moment][:, None] - second[moment]).ravel() for moment in first if moment in second]
        offsets = wrapped(np.concatenate([np.empty(0), *votes]) - self._towards, np.pi / 2)
        chosen: list[float] = []
        while len(offsets) and len(chosen) < MOST_TURNS:
            apart = wrapped(offsets[:, None] - offsets, np.pi / 2)
            best = (np.abs(apart) < SAME_TURN).sum(axis=1).argmax()
            is_alike = np.abs(apart[best]) < SAME_TURN
            chosen.append(offsets[best] + np.median(apart[is_alike, best]))
            offsets = offsets[~is_alike]
        both_ways = np.r_[chosen, chosen - np.sign(chosen) * np.pi / 2]
        return list(self._towards + both_ways[np.abs(both_ways) < TURN_TOLERANCE])

    def _ratios(self) -> tuple[float, float]:
        """Returns the least and the most that the second camera's height may be, over the first's."""
        ratio, spread = 1.0, np.log(HEIGHT_RATIO)
        if self._ratio is not None:
            ratio, spread = self._ratio, FOUND_SPREAD
        elif np.isfinite(heights := given_figures([self._a, self._b])[:, 2]).all():
            ratio, spread = heights[1] / heights[0], min(spread, WINDOW * SIGMAS[2] / heights.min())
        return ratio * np.exp(-spread), ratio * np.exp(spread)

    def _allowed(self, factor: complex, places: Array) -> Mask:
        """Tells whether the second camera may stand at each of the places on the first one's ground."""
        height, apart = self._a.figures[2], np.abs(places)
        given = complex(*(self._b.figures - self._a.figures)[:2]) * np.exp(-1j * np.radians(self._a.mount.yaw)) / height
        if np.isfinite(given):
            slack, swing = WINDOW * SIGMAS[0] / height, WINDOW * np.radians(SIGMAS[5]) * abs(given)
            is_as_far = np.abs(apart - abs(given)) < slack * np.hypot(np.sqrt(2), abs(given))
            return np.asarray(is_as_far & (np.abs(places - given) < slack * np.sqrt(2) + swing))
        # A vehicle's cameras look outwards. A mat alone cannot tell that from two that face it from opposite sides.
        ahead = np.stack([places.real, (-places / factor).real * abs(factor)])
        is_beside = (self._towards < np.pi / 4) | (ahead.max(axis=0) < 0.3 + 0.4 * apart)
        return np.asarray((ahead.min(axis=0) < 0.1) & is_beside)


def _is_near(place: complex, _factor: complex, places: Array) -> Mask:
    return np.asarray(np.abs(places - place) < FOUND_SPREAD * (1 + abs(place)))


def _towards(first: RoughCamera, second: RoughCamera) -> float:
    """Returns the radians by which the second camera looks farther left than the first, by their rough yaws."""
    return float(wrapped(np.radians(second.mount.yaw - first.mount.yaw)))


def _mirrored(levelled: Sequence[LevelledCamera], wiring: Wiring) -> list[LevelledCamera]:
    return [own.mirrored if index == wiring.mirrored else own for index, own in enumerate(levelled)]

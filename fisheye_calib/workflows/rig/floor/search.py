"""First estimates of a rig, for the cameras as they are named and as they would be if the cables were mixed up."""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from ....detect.floor.overlaps import OverlapSearch
from ....geometry.arrays import Array, Floats, Mask
from ....geometry.rotations import wrapped
from ....geometry.transform import Transform
from ....solve.rig.estimate import loose_cameras
from ....solve.rig.floor.assembly import Assembly, Pair, assemble
from ....solve.rig.given import RoughCamera, given_figures
from ...progress import in_parallel
from .levelling import LevelledCamera
from .pairs import FOUND_SPREAD, PairSearch, turn_between

NEAR, NEXT = 110.0, 165.0  # degrees between the rough yaws of two cameras that may share floor: any, and the next round
SAME_WAY = 20.0  # degrees between two rough yaws; one that was left out, copied or given in radians is so near another
FEW_CAMERAS = 6  # of more, only neighbours are taken to be exchanged, since the pairs grow with the square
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

    @property
    def has_other_lenses(self) -> bool:
        """Whether it was found through other lenses than the given ones."""
        return any(own.source.rough.lens is not own.source.given.lens for own in self.levelled)


class RigSearch:
    """Finds candidates. It remembers what it found for each pair, since many wirings share that."""

    def __init__(self) -> None:
        self._pairs: dict[object, PairSearch] = {}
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
    ) -> dict[Pair, PairSearch]:
        """Returns the search of each pair of neighbours, in the order in which the second looks farther left."""
        rough, levelled, searches = wiring.applied_to(rough), _mirrored(levelled, wiring), {}
        for pair in neighbours(rough):
            a, b = pair if turn_between(*(rough[index] for index in pair)) >= 0 else pair[::-1]
            lengths = np.nan_to_num(given_figures([rough[a], rough[b]])[:, :3]).tobytes()
            key = levelled[a], levelled[b], round(2 * turn_between(rough[a], rough[b])), lengths
            ratio = None if self.heights is None or wiring == Wiring() else self.heights[b] / self.heights[a]
            searches[a, b] = self._pairs.setdefault(
                key, PairSearch(rough[a], rough[b], levelled[a], levelled[b], ratio)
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
    return bool(abs(turn_between(first, second)) < np.radians(SAME_WAY))


def neighbours(rough: Sequence[RoughCamera]) -> list[Pair]:
    """Returns the pairs that may share some floor, in an order in which each follows one that it touches."""
    pairs = list(combinations(range(len(rough)), 2))
    yaws = np.array([camera.mount.yaw for camera in rough]) % 360
    order = np.argsort(yaws).tolist()
    gaps = {(min(a, b), max(a, b)): (yaws[b] - yaws[a]) % 360 for a, b in pairwise([*order, order[0]])}
    near = [(a, b) for a, b in pairs if abs(wrapped(yaws[a] - yaws[b], 360)) < NEAR or gaps.get((a, b), 360) < NEXT]
    waiting, ordered, reached = pairs if loose_cameras(len(rough), near) else near, [], {0}
    while waiting:
        ordered.append(next(pair for pair in waiting if reached & set(pair)))
        waiting.remove(ordered[-1])
        reached.update(ordered[-1])
    return ordered


def _is_near(place: complex, _factor: complex, places: Array) -> Mask:
    return np.asarray(np.abs(places - place) < FOUND_SPREAD * (1 + abs(place)))


def _mirrored(levelled: Sequence[LevelledCamera], wiring: Wiring) -> list[LevelledCamera]:
    return [own.mirrored if index == wiring.mirrored else own for index, own in enumerate(levelled)]

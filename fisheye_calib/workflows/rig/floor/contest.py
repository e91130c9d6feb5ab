"""Finds the rig that the floor supports best, and its nearest rivals.

The first attempt trusts the user's figures, lenses and names, and each camera's likeliest tilt. Each further attempt
gives up one of those, until a rig ties all the cameras. That rig then meets its rivals: other ways of laying the same
floors on each other, and the rigs in which two cameras are exchanged or one is mirrored.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ....geometry.arrays import Mask, length
from ....geometry.rotations import angle_between
from ....observations.floor import Patches
from ....quality.seams import DECISIVE, OVERLAP, Support, holding_seams, is_beyond_chance
from ....solve.rig.estimate import is_ring, loose_cameras
from ....solve.rig.floor.assembly import Pair, log_prior
from ....solve.rig.floor.frame import given_figures, laid_on
from ....solve.rig.given import RoughCamera
from ....solve.rig.optics import is_folded
from ...progress import in_parallel
from .borrowing import as_given, borrow_tilts
from .levelling import OTHER_TILT, FloorCamera, LevelledCamera
from .refinement import COARSE, FINE, Placement
from .scenery import Scenery, Sorted
from .search import Candidate, RigSearch, Wiring, closed, neighbours

MISWIRING = float(np.log(0.1))  # the log odds of any one exchange or mirror, before the pictures are seen
RIVAL_SHARE = 0.6  # of the best first estimate's merit, from which another is fitted too
PROMISE_SHARE = 0.85  # of the correlations of the cameras as they are named, from which another wiring is assembled
MOST_CANDIDATES, MOST_RIVALS, MOST_WIRINGS = (
    60,
    2,
    3,
)  # first estimates that are looked at; fitted; and of other wirings
EPIPOLAR_CHANCE = 0.05  # that the rays of a wrong match meet
WRONG_MATCHES = 0.15  # of a pair's matches, that a wrong rig may explain where buildings are symmetrical
SAME_FEATURE = 1.5  # matches for each independent one, since SIFT lists a point once for each of its orientations
ONE_MAT = 0.2  # of the patches that two cameras seem to share, the most that one like mat makes agree
RING = float(np.log(7))  # the log odds for seams that close a ring. A floor that repeats closes many, so it is no proof
SEARCHES, FINE_SEARCHES = (4, 3, 3), (3, 3)  # px within which patches are matched, round after round
HOPELESS = 4 * DECISIVE  # the log odds against a rival after one round, from which it gets no second
SAME_TURN, SAME_PLACE = np.radians(2.0), 0.1  # between two rigs that are one: radians, and heights


@dataclass(frozen=True, eq=False)
class Contender:
    """A fitted rig, with how well the overlaps then look alike."""

    placement: Placement
    patches: Patches
    scenery: Scenery

    @classmethod
    def of(
        cls, candidate: Candidate, square: float | None, scenery: Scenery, leader: Contender | None = None
    ) -> Contender:
        """Fits a candidate as finely as is needed to judge most, or until it is plain that the `leader` beats it."""
        placement = Placement.of(candidate, square)
        for search in SEARCHES:
            compared = placement.compared(COARSE, search)
            found = cls(placement, compared[1], scenery)
            is_beaten = leader is not None and not leader.loose and leader.log_odds(found) > HOPELESS
            if search == SEARCHES[-1] or (is_beaten and search != SEARCHES[0]):
                break
            placement = placement.fitted_to(*compared)
        return found

    @cached_property
    def finer(self) -> Contender:
        """The same rig, fitted and compared in the finest detail that the cameras share."""
        confirmed = [self.sights[pair].high for pair in self.sights if self.is_confirmed(pair, EPIPOLAR_CHANCE)]
        placement = self.placement.with_scenery([matches for own in confirmed for matches in own])
        for search in FINE_SEARCHES:
            placement = placement.fitted_to(*placement.compared(FINE, search))
        return Contender(placement, placement.patches, self.scenery)

    @cached_property
    def sights(self) -> dict[Pair, Sorted]:
        """For each pair of neighbours, its matches in the scenery."""
        pairs = neighbours(self.placement.candidate.rough)
        return {pair: self.scenery.sorted_by(pair, self.placement.poses, self.placement.lenses) for pair in pairs}

    def is_alike(self, pair: Pair) -> bool:
        """Tells whether two cameras see much the same, as they do side by side. Any two fit on one of like mats."""
        own = np.isin(self.patches.cameras, pair) & np.isin(self.patches.neighbours, pair)
        agreeing = float(self.patches.agreements[own] @ self.patches.is_corner_like[own])
        return is_beyond_chance(agreeing / OVERLAP, own.sum() / OVERLAP, ONE_MAT) or self.is_confirmed(pair, ONE_MAT)

    @property
    def is_sure(self) -> bool:
        """Whether its seams close a ring, or else more than mats confirms each. One mat may be taken for another."""
        patches, is_off_mat = self.patches, ~self.placement.is_on_mat(self.patches)

        def is_distinct(pair: Pair) -> bool:
            own = np.isin(patches.cameras, pair) & np.isin(patches.neighbours, pair) & is_off_mat
            agreeing = float(patches.agreements[own] @ patches.is_corner_like[own])
            return is_beyond_chance(agreeing / OVERLAP, own.sum() / OVERLAP) or self.is_confirmed(pair)

        return is_ring(len(self.placement.lenses), self.seams) or all(map(is_distinct, self.seams))

    def moved_in(self, other: Contender) -> Mask:
        """Tells for each camera whether another rig has it elsewhere, once the rest are laid on each other."""
        own, theirs, pairs = self.placement.poses, other.placement.poses, self.seams
        apart = [
            laid_on(theirs[np.array(pair)], own[np.array(pair)]).translation - own.translation[list(pair)]
            for pair in pairs
        ]
        same = [
            pair
            for pair, each in zip(pairs, apart, strict=True)
            if length(each).max() < SAME_PLACE / 2 * own.translation[:, 2].mean()
        ]
        return np.isin(np.arange(len(own.translation)), loose_cameras(len(own.translation), same))

    def is_confirmed(self, pair: Pair, chance: float = WRONG_MATCHES) -> bool:
        """Tells whether the scenery agrees with this rig between two neighbours, which no symmetry can bring about."""
        own = self.sights[pair]
        return is_beyond_chance(own.standing / SAME_FEATURE, own.total / SAME_FEATURE, chance)

    @property
    def wiring(self) -> Wiring:
        """Which rough mount it gives each camera."""
        return self.placement.candidate.wiring

    @cached_property
    def seams(self) -> list[tuple[int, int]]:
        """The pairs whose shared floor agrees."""
        return holding_seams(self.patches)

    @cached_property
    def loose(self) -> list[int]:
        """The cameras that no seam ties to the others."""
        return loose_cameras(len(self.placement.lenses), self.seams)

    def log_odds(self, other: Contender) -> float:
        """Returns the log odds of this rig against another, from the pictures and from what the user said."""
        return self._support.log_odds(other._support) + self._log_prior - other._log_prior

    def sure_log_odds(self, other: Contender) -> float:
        """Returns the log odds, from the finest detail if the coarse leaves them undecided."""
        odds = self.log_odds(other)
        return odds if abs(odds) > 2 * DECISIVE else self.finer.log_odds(other.finer)

    def is_like(self, other: Contender) -> bool:
        """Tells whether the two are one rig, but for the errors of the fit."""
        own, theirs = self.placement.poses, laid_on(other.placement.poses, self.placement.poses)
        is_near = length(own.translation - theirs.translation).max() < SAME_PLACE * own.translation[:, 2].mean()
        return bool(
            self.wiring == other.wiring and is_near and angle_between(own.rotation, theirs.rotation).max() < SAME_TURN
        )

    @cached_property
    def _support(self) -> Support:
        sizes = [lens.image_size for lens in self.placement.lenses]
        explained = [matches for own in self.sights.values() for matches in own.explained]
        return Support.of(self.patches, self.placement.is_on_mat(self.patches), explained, sizes)

    @cached_property
    def _log_prior(self) -> float:
        figures = given_figures(self.wiring.applied_to([own.source.given for own in self.placement.candidate.levelled]))
        by_structure = MISWIRING * (self.wiring != Wiring()) + RING * is_ring(len(figures), self.seams)
        return log_prior(figures, self.placement.poses) + by_structure


class Contest:
    """The search for one rig. `contenders` holds every rig that has been fitted so far."""

    def __init__(self, cameras: Sequence[FloorCamera], square: float | None, *, refine_lenses: bool) -> None:
        self._cameras, self._square, self._refines_lenses = cameras, square, refine_lenses
        self._rough, self._search, self._scenery = [camera.rough for camera in cameras], RigSearch(), Scenery(cameras)
        self.levelled = in_parallel(lambda camera: camera.levelled(camera.tilts[0]), cameras)
        self.contenders: list[Contender] = []
        self._loose: Sequence[int] = range(len(cameras))

    @property
    def best(self) -> Contender | None:
        """The contender that ties most cameras, and of those the one that the others beat least."""
        fewest = min((len(each.loose) for each in self.contenders), default=0)
        tied = [each for each in self.contenders if len(each.loose) == fewest]

        def beaten(one: Contender, others: Sequence[Contender], odds: Callable[[Contender, Contender], float]) -> float:
            lenses = [
                DECISIVE * (each.placement.has_other_lenses and not self._refines_lenses) for each in (one, *others)
            ]
            return sum(
                max(odds(other, one) + lenses[0] - own, 0) for other, own in zip(others, lenses[1:], strict=True)
            )

        best = min(tied, key=lambda one: beaten(one, tied, Contender.log_odds), default=None)
        if best is None or best.loose:
            return best
        near = [best, *(each for each in tied if not each.is_like(best) and best.log_odds(each) < 2 * DECISIVE)]
        return min(
            near, key=lambda one: beaten(one, [each for each in near if each is not one], Contender.sure_log_odds)
        )

    @property
    def loose(self) -> Sequence[int]:
        """The cameras that the best attempt did not tie, as they are named."""
        return min((each.loose for each in self.contenders if each.wiring == Wiring()), key=len, default=self._loose)

    def rivals(self, winner: Contender) -> list[Contender]:
        """Returns the rigs through the same lenses that the winner does not beat decisively, the nearest first."""
        others = [each for each in self.contenders if not each.loose and not each.is_like(winner)]
        others = [each for each in others if each.placement.has_other_lenses == winner.placement.has_other_lenses]
        return sorted((each for each in others if winner.sure_log_odds(each) < DECISIVE), key=winner.sure_log_odds)

    def steps(self) -> Iterator[None]:
        """Runs the search, and yields between its long steps."""
        wants_lenses = self._refines_lenses and any(is_folded(camera.lens) for camera in self._rough)
        for number, (rough, levelled) in enumerate(self._attempts(lenses_first=wants_lenses)):
            own = self._attempt(rough, levelled)
            yield
            if number == 0 or (own is not None and not own.loose):
                self._try_wirings(rough, levelled, own)
                yield
            if (best := self.best) is not None and not best.loose and not self._is_open(best):
                return

    def _is_open(self, best: Contender) -> bool:
        """Tells whether other assumptions might still give a clearly better rig."""
        is_repeating = any(rival.wiring == best.wiring for rival in self.rivals(best))
        return is_repeating or (best.wiring != Wiring() and not best.is_sure)

    def _attempts(self, *, lenses_first: bool) -> Iterator[tuple[Sequence[RoughCamera], Sequence[LevelledCamera]]]:
        if not lenses_first:
            yield self._rough, self.levelled
            for levelled in self._other_tilts():
                yield self._rough, levelled
            if self.loose:
                yield self._rough, [own.with_other_reach() for own in self.levelled]
        if lenses_first or any(in_parallel(lambda own: own.has_poor_lens(), self.levelled)):
            better = in_parallel(lambda own: own.with_better_lens().with_better_lens(), self.levelled)
            yield [own.source.rough for own in better], better
        if self.loose and any(camera.given != {"yaw"} for camera in self._rough):
            yield (
                [camera.with_yaw_alone() for camera in self._rough],
                in_parallel(FloorCamera.with_yaw_alone, self._cameras),
            )

    def _other_tilts(self) -> Iterator[list[LevelledCamera]]:
        """Yields the cameras, with another tilt for one or more that nothing ties."""
        suspects = self.loose if len(self.loose) < len(self._cameras) - 1 else range(len(self._cameras))
        if suspects and (borrowed := borrow_tilts(self.levelled, suspects)) is not None:
            yield borrowed
        if self.loose and all("pitch" in camera.given for camera in self._rough):
            yield in_parallel(as_given, self._cameras)
        for camera in (self._cameras[index] for index in suspects):
            best, *others = camera.tilts
            for tilt in others:
                if self.loose and tilt.log_odds > best.log_odds - OTHER_TILT / (1 if tilt.is_other_plane(best) else 3):
                    yield [camera.levelled(tilt) if own.source is camera else own for own in self.levelled]

    def _attempt(self, rough: Sequence[RoughCamera], levelled: Sequence[LevelledCamera]) -> Contender | None:
        """Fits the best first estimate under these assumptions, which it returns, and its nearest rivals."""
        candidates = self._search.candidates(rough, levelled, Wiring())
        if (first := next(candidates, None)) is None or first.assembly.loose:
            self._loose = min(self._loose, first.assembly.loose, key=len) if first else self._loose
            return None
        if first.assembly.merit < -HOPELESS:
            return None
        fitted = [Contender.of(first, self._square, self._scenery)]
        if not fitted[0].loose and (ring := closed(first, fitted[0].placement.poses, fitted[0].seams)) is not None:
            fitted.append(Contender.of(ring, self._square, self._scenery))
            fitted = [min(fitted, key=lambda each: (len(each.loose), fitted[0].log_odds(each)))]
        for candidate in islice(candidates, MOST_CANDIDATES):
            if len(fitted) > MOST_RIVALS or candidate.assembly.merit < RIVAL_SHARE * first.assembly.merit:
                break
            if not any(each.placement.follows_from(candidate) for each in fitted):
                fitted.append(Contender.of(candidate, self._square, self._scenery, fitted[0]))
            if all(each.loose for each in fitted) and len(fitted) > 1:
                break
        self.contenders += fitted
        return min(fitted, key=lambda each: len(each.loose))

    def _try_wirings(
        self, rough: Sequence[RoughCamera], levelled: Sequence[LevelledCamera], own: Contender | None
    ) -> None:
        """Fits the best rigs in which the cables are mixed up, unless the scenery or the search rules them out."""
        confirmed = [] if own is None else [pair for pair in own.sights if own.is_confirmed(pair)]
        wirings = [each for each in Wiring.rivals(rough) if not any(map(each.changes, confirmed))]
        self._search.heights = None if own is None or own.loose else own.placement.poses.translation[:, 2]
        least = PROMISE_SHARE * self._search.promise(rough, levelled, Wiring())
        wirings = [each for each in wirings if self._search.promise(rough, levelled, each) > least]
        bests = filter(None, (next(self._search.candidates(rough, levelled, each), None) for each in wirings))
        least = 0 if own is None or own.loose else RIVAL_SHARE * own.placement.candidate.assembly.merit
        near = sorted(
            (each for each in bests if not each.assembly.loose and each.assembly.merit > least),
            key=lambda each: -each.assembly.merit,
        )
        self.contenders += in_parallel(
            lambda each: Contender.of(each, self._square, self._scenery, own), near[:MOST_WIRINGS]
        )

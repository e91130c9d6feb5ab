"""Finds the rig that the floor supports best, and its nearest rivals.

The first attempt trusts the user's figures, lenses and names, and each camera's likeliest tilt. Each further attempt
gives up one of those, until a rig ties all the cameras. That rig then meets its rivals: other ways of laying the same
floors on each other, and the rigs in which two cameras are exchanged or one is mirrored.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from ....quality.seams import DECISIVE
from ....solve.rig.estimate import is_ring
from ....solve.rig.given import RoughCamera
from ....solve.rig.optics import is_folded
from ...progress import in_parallel
from .borrowing import as_given, borrow_tilts
from .contender import Contender
from .levelling import OTHER_TILT, FloorCamera, LevelledCamera
from .scenery import Scenery
from .search import RigSearch, Wiring, closed

HOPELESS = 4 * DECISIVE  # a first estimate whose merit is so far below zero is not fitted
RIVAL_SHARE = 0.6  # of the best first estimate's merit, from which another is fitted too
PROMISE_SHARE = 0.85  # of the correlations of the cameras as they are named, from which another wiring is assembled
UNFITTED = 3 * math.log(25)  # three cameras, each of which may slip by up to two tiles either way, along and across
MOST_TILTS = 4  # attempts with other tilts
MOST_CANDIDATES = 60  # first estimates of one attempt that are looked at
MOST_RIVALS, MOST_WIRINGS = 2, 3  # that are fitted: of the cameras as they are named, and of other wirings


class Contest:
    """The search for one rig. `contenders` holds every rig that has been fitted so far, and `winner` the best."""

    def __init__(
        self, cameras: Sequence[FloorCamera], scenery: Scenery, square: float | None, *, refine_lenses: bool
    ) -> None:
        self._cameras, self._square, self._refines_lenses = cameras, square, refine_lenses
        self._rough, self._search, self._scenery = [camera.rough for camera in cameras], RigSearch(), scenery
        self.levelled = in_parallel(lambda camera: camera.levelled(camera.tilts[0]), cameras)
        self.contenders: list[Contender] = []
        self.winner: Contender | None = None
        self._has_other_reach = False
        self._loose: Sequence[int] = range(len(cameras))

    @property
    def loose(self) -> Sequence[int]:
        """The cameras that the best attempt did not tie, as they are named."""
        return min((each.loose for each in self.contenders if each.wiring == Wiring()), key=len, default=self._loose)

    def rivals(self, winner: Contender) -> list[Contender]:
        """Returns the rigs through the same lenses that the winner does not beat decisively, the nearest first."""
        others = [each for each in self.contenders if not each.loose and not each.is_like(winner)]
        others = [
            each for each in others if each.rig.candidate.has_other_lenses == winner.rig.candidate.has_other_lenses
        ]
        near = [each for each in others if winner.sure_log_odds(each) < self._margin(winner, each)]
        return sorted((each for each in near if not each.finer.is_like(winner.finer)), key=winner.sure_log_odds)

    def _margin(self, winner: Contender, rival: Contender) -> float:
        """Returns the log odds by which the winner must beat a rival.

        Where tiles close the ring in two ways, they do so in hundreds, and the true one may not have been fitted.
        """
        is_located = all({"x", "y"} <= camera.given for camera in self._rough)
        is_endless = (
            rival.wiring == winner.wiring and is_ring(len(self._rough), rival.seams) and winner.is_on_bare_floor
        )
        return DECISIVE + UNFITTED * (is_endless and not is_located)

    def steps(self) -> Iterator[None]:
        """Runs the search, and yields between its long steps."""
        wants_lenses = self._refines_lenses and any(is_folded(camera.lens) for camera in self._rough)
        for number, (rough, levelled) in enumerate(self._attempts(lenses_first=wants_lenses)):
            own = self._attempt(rough, levelled)
            yield
            # Where nothing tells a camera's turn, every wiring needs a blind search, and that only to word a refusal.
            if (own is not None and not own.loose) or (number == 0 and all(each.has_heading for each in levelled)):
                self._try_wirings(rough, levelled, own)
                yield
            self.winner = self._best()
            if self.winner is not None and not self._is_open(self.winner):
                return

    def _best(self) -> Contender | None:
        """Returns, of the contenders that tie all the cameras, the one that the others beat least."""
        if not (tied := [each for each in self.contenders if not each.loose]):
            return None
        best = self._least_beaten(tied, Contender.log_odds)
        near = [each for each in tied if not each.is_like(best) and best.log_odds(each) < 2 * DECISIVE]
        return self._least_beaten([best, *near], Contender.sure_log_odds)

    def _least_beaten(self, rigs: Sequence[Contender], log_odds: Callable[[Contender, Contender], float]) -> Contender:
        """Returns the rig with the least log odds against it. Other lenses, if unasked for, must win decisively."""
        handicap = 0.0 if self._refines_lenses else DECISIVE
        handicaps = {each: handicap * each.rig.candidate.has_other_lenses for each in rigs}

        def against(one: Contender) -> float:
            others = (other for other in rigs if other is not one)
            return sum(max(log_odds(other, one) + handicaps[one] - handicaps[other], 0) for other in others)

        return min(rigs, key=against)

    def _is_open(self, best: Contender) -> bool:
        """Tells whether other assumptions might still give a clearly better rig."""
        is_repeating = any(rival.wiring == best.wiring for rival in self.rivals(best))
        return is_repeating or self._may_have_slipped or (best.wiring != Wiring() and not best.is_sure)

    @property
    def _may_have_slipped(self) -> bool:
        """Whether the winner needs a pair's poorer overlap, as when the search missed a true one at its first reach."""
        if self.winner is None or self._has_other_reach:
            return False
        return self.winner.rig.candidate.assembly.passed_over > DECISIVE

    def _attempts(self, *, lenses_first: bool) -> Iterator[tuple[Sequence[RoughCamera], Sequence[LevelledCamera]]]:
        """Yields the cameras under one set of assumptions after another, until the caller is content."""
        if not lenses_first:
            yield self._rough, self.levelled
            for levelled in islice(self._other_tilts(), MOST_TILTS):
                yield self._rough, levelled
            if self.loose or self._may_have_slipped:
                self._has_other_reach = True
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
        others = [
            (camera.tilts[0].log_odds - tilt.log_odds, camera, tilt)
            for camera in (self._cameras[index] for index in suspects)
            for tilt in camera.tilts[1:]
        ]
        for against, camera, tilt in sorted(others, key=lambda other: other[0]):
            if self.loose and against < OTHER_TILT / (1 if tilt.is_other_plane(camera.tilts[0]) else 3):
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
        if not fitted[0].loose and (ring := closed(first, fitted[0].rig.poses, fitted[0].seams)) is not None:
            fitted.append(Contender.of(ring, self._square, self._scenery))
            fitted = [min(fitted, key=lambda each: (len(each.loose), fitted[0].log_odds(each)))]
        for candidate in islice(candidates, MOST_CANDIDATES):
            if len(fitted) > MOST_RIVALS or candidate.assembly.merit < RIVAL_SHARE * first.assembly.merit:
                break
            if not any(each.rig.follows_from(candidate) for each in fitted):
                fitted.append(Contender.of(candidate, self._square, self._scenery))
            if all(each.loose for each in fitted) and len(fitted) > 1:
                break
        self.contenders += fitted
        return min(fitted, key=lambda each: len(each.loose))

    def _try_wirings(
        self, rough: Sequence[RoughCamera], levelled: Sequence[LevelledCamera], own: Contender | None
    ) -> None:
        """Fits the best rigs in which the cables are mixed up, unless the scenery or the search rules them out."""
        confirmed = [] if own is None else [pair for pair in own.sorted_matches if own.is_confirmed(pair)]
        wirings = [each for each in Wiring.rivals(rough) if not any(map(each.changes, confirmed))]
        self._search.heights = None if own is None or own.loose else own.rig.poses.translation[:, 2]
        least_promise = PROMISE_SHARE * self._search.promise(rough, levelled, Wiring())
        wirings = [each for each in wirings if self._search.promise(rough, levelled, each) > least_promise]
        bests = filter(None, (next(self._search.candidates(rough, levelled, each), None) for each in wirings))
        least_merit = 0 if own is None or own.loose else RIVAL_SHARE * own.rig.candidate.assembly.merit
        near = sorted(
            (each for each in bests if not each.assembly.loose and each.assembly.merit > least_merit),
            key=lambda each: -each.assembly.merit,
        )
        self.contenders += in_parallel(
            lambda each: Contender.of(each, self._square, self._scenery), near[:MOST_WIRINGS]
        )

"""One fitted rig among several: which of its seams hold, what confirms them, and its odds against another."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....geometry.arrays import Mask, length
from ....geometry.rotations import angle_between
from ....observations.floor import OverlapPatches
from ....quality.seams import DECISIVE, Support, corners_agree, holding_seams, is_beyond_chance
from ....solve.rig.estimate import is_ring, loose_cameras
from ....solve.rig.floor.assembly import Pair, log_prior
from ....solve.rig.floor.frame import laid_on
from ....solve.rig.given import given_figures
from .refinement import COARSE, FINE, FIRST_SEARCH, SEARCH, FittedRig
from .scenery import Scenery, SortedMatches
from .search import Candidate, Wiring, neighbours

MISWIRING = float(np.log(0.1))  # the log odds of any one exchange or mirror, before the pictures are seen
EPIPOLAR_CHANCE = 0.05  # that the rays of a wrong match meet
WRONG_MATCHES = 0.15  # of a pair's matches, that a wrong rig may explain where buildings are symmetrical
SAME_FEATURE = 1.5  # matches for each independent one, since SIFT lists a point once for each of its orientations
ONE_MAT = 0.2  # of the patches that two cameras seem to share, the most that one like mat makes agree
RING = float(np.log(7))  # the log odds for seams that close a ring. A floor that repeats closes many, so it is no proof
SAME_TURN, SAME_PLACE = np.radians(2.0), 0.1  # between two rigs that are one: radians, and heights


@dataclass(frozen=True, eq=False)
class Contender:
    """A fitted rig, with how well the overlaps then look alike."""

    rig: FittedRig
    patches: OverlapPatches
    scenery: Scenery

    @classmethod
    def of(cls, candidate: Candidate, square: float | None, scenery: Scenery) -> Contender:
        """Fits a candidate to its spots and then to its coarse patches, twice if it still moves."""
        first = FittedRig.of(candidate, square)
        rig = first.fitted_to(*first.compared(COARSE, FIRST_SEARCH))
        matches, patches = rig.compared(COARSE, SEARCH)
        if rig.has_turned_from(first):
            rig = rig.fitted_to(matches, patches)
            patches = rig.compared(COARSE, SEARCH)[1]
        return cls(rig, patches, scenery)

    @cached_property
    def finer(self) -> Contender:
        """The same rig, fitted and compared in the finest detail that the cameras share."""
        confirmed = [
            self.sorted_matches[pair].high for pair in self.sorted_matches if self.is_confirmed(pair, EPIPOLAR_CHANCE)
        ]
        rig = self.rig.with_scenery([matches for own in confirmed for matches in own]).settled(FINE, FINE)
        return Contender(rig, rig.patches, self.scenery)

    @cached_property
    def sorted_matches(self) -> dict[Pair, SortedMatches]:
        """For each pair of neighbours, its matches in the scenery."""
        pairs = neighbours(self.rig.candidate.rough)
        return {pair: self.scenery.sorted_by(pair, self.rig.poses, self.rig.lenses) for pair in pairs}

    def is_alike(self, pair: Pair) -> bool:
        """Tells whether two cameras see much the same, as they do side by side. Any two fit on one of like mats."""
        return corners_agree(self.patches, pair, chance=ONE_MAT) or self.is_confirmed(pair, ONE_MAT)

    @property
    def is_sure(self) -> bool:
        """Whether its seams close a ring, or else more than mats confirms each. One mat may be taken for another."""
        if is_ring(len(self.rig.lenses), self.seams):
            return True
        is_off_mat = ~self.rig.is_on_mat(self.patches)
        return all(corners_agree(self.patches, pair, is_off_mat) or self.is_confirmed(pair) for pair in self.seams)

    @property
    def is_on_bare_floor(self) -> bool:
        """Whether nothing but the floor's own pattern ties the cameras: no mat, and no scenery."""
        return not self.rig.is_on_mat(self.patches).any() and not any(map(self.is_confirmed, self.seams))

    def moved_in(self, other: Contender) -> Mask:
        """Tells for each camera whether another rig has it elsewhere, once the rest are laid on each other."""
        own, theirs, pairs = self.rig.poses, other.rig.poses, self.seams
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
        own = self.sorted_matches[pair]
        return is_beyond_chance(own.standing / SAME_FEATURE, own.total / SAME_FEATURE, chance)

    @property
    def wiring(self) -> Wiring:
        """Which rough mount it gives each camera."""
        return self.rig.candidate.wiring

    @cached_property
    def seams(self) -> list[tuple[int, int]]:
        """The pairs whose shared floor agrees."""
        return holding_seams(self.patches)

    @cached_property
    def loose(self) -> list[int]:
        """The cameras that no seam ties to the others."""
        return loose_cameras(len(self.rig.lenses), self.seams)

    def log_odds(self, other: Contender) -> float:
        """Returns the log odds of this rig against another, from the pictures and from what the user said."""
        return self._support.log_odds(other._support) + self._log_prior - other._log_prior

    def sure_log_odds(self, other: Contender) -> float:
        """Returns the log odds, from the finest detail if the coarse leaves them undecided."""
        odds = self.log_odds(other)
        return odds if abs(odds) > 2 * DECISIVE else self.finer.log_odds(other.finer)

    def is_like(self, other: Contender) -> bool:
        """Tells whether the two are one rig, but for the errors of the fit."""
        own, theirs = self.rig.poses, laid_on(other.rig.poses, self.rig.poses)
        is_near = length(own.translation - theirs.translation).max() < SAME_PLACE * own.translation[:, 2].mean()
        return bool(
            self.wiring == other.wiring and is_near and angle_between(own.rotation, theirs.rotation).max() < SAME_TURN
        )

    @cached_property
    def _support(self) -> Support:
        sizes = [lens.image_size for lens in self.rig.lenses]
        explained = [matches for own in self.sorted_matches.values() for matches in own.explained]
        return Support.of(self.patches, self.rig.is_on_mat(self.patches), explained, sizes)

    @cached_property
    def _log_prior(self) -> float:
        figures = given_figures(self.wiring.applied_to([own.source.given for own in self.rig.candidate.levelled]))
        by_structure = MISWIRING * (self.wiring != Wiring()) + RING * is_ring(len(figures), self.seams)
        return log_prior(figures, self.rig.poses) + by_structure

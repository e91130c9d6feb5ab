"""The search for one pair's overlaps, within what the two rough mounts and the floor's lines allow."""

from __future__ import annotations

import cmath

import numpy as np

from ....detect.floor.features import match_ground
from ....detect.floor.overlaps import Guess, OverlapSearch
from ....geometry.arrays import Array, Mask
from ....geometry.plane import similarity
from ....geometry.rotations import wrapped
from ....observations.floor import Overlap
from ....observations.squares import NO_CODE
from ....solve.rig.given import SIGMAS, RoughCamera, given_figures
from .levelling import LevelledCamera

TURN_TOLERANCE = np.radians(62)  # between the rough and the true turn from one camera to another
SAME_TURN, MOST_TURNS = np.radians(3), 3
BLIND_TURNS = np.radians(np.arange(-28, 29, 4))  # that are tried where no lines tell the turn
HEIGHT_RATIO = 2.8  # of two neighbours, at most, where their heights are not given
FOUND_SPREAD = 0.12  # relative: how far the ratio of two heights that a fit has found may be out
WINDOW = 3.0  # sigmas of the given figures, within which the search stays


class PairSearch:
    """The search between two cameras, within what their rough mounts allow."""

    def __init__(
        self, a: RoughCamera, b: RoughCamera, first: LevelledCamera, second: LevelledCamera, ratio: float | None
    ) -> None:
        """`ratio` is the second camera's height over the first's, if a fit has found that."""
        self._ratio = ratio
        self._a, self._b, self._first, self._second, self._towards = a, b, first, second, turn_between(a, b)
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


def turn_between(first: RoughCamera, second: RoughCamera) -> float:
    """Returns the radians by which the second camera looks farther left than the first, by their rough yaws."""
    return float(wrapped(np.radians(second.mount.yaw - first.mount.yaw)))

"""Of all the ways in which the cameras' floors may overlap, the set that fits together best.

A mat looks much the same one square further on, so no pair can be trusted alone. A ring that closes can.
"""

from __future__ import annotations

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ...geometry.arrays import Floats
from .overlaps import Overlap, agree

BEAM = 40  # partial rigs that are kept
YAW_TOLERANCE = np.radians(65)  # between the found and the rough angle from one camera to another
AHEAD = 0.1  # heights by which one camera must be in front of another to count so
SAME_SPOT = 2.5  # cells between the evidence of two overlaps
Pair = tuple[int, int]
Similarity = tuple[complex, complex]  # factor and shift, from a camera's ground to that of the first one placed


@dataclass(frozen=True, eq=False)
class Assembly:
    """Cameras that are tied together."""

    placed: Mapping[int, Similarity]
    links: Mapping[Pair, Overlap]  # the lower index first

    @cached_property
    def score(self) -> float:
        """The floor that agrees. Three cameras on one mat count twice, since the third overlap cannot fail."""
        counted: list[Pair] = []
        for pair in sorted(self.links, key=lambda pair: -self.links[pair].score):
            here = [set(other) for other in counted if self._share_spot(pair, other)]
            if not any(first ^ second == set(pair) for first, second in combinations(here, 2)):
                counted.append(pair)
        return sum(self.links[pair].score for pair in counted)

    def _share_spot(self, first: Pair, second: Pair) -> bool:
        a, b = (self.placed[pair[1]][0] * self.links[pair].anchor + self.placed[pair[1]][1] for pair in (first, second))
        return abs(a - b) < SAME_SPOT * self.links[first].side * abs(self.placed[first[0]][0])


def assemble(
    overlaps: Mapping[Pair, Sequence[Overlap]], yaws: Floats, true_yaws: Floats | None = None
) -> list[Assembly]:
    """The largest rigs that can be built, the best first.

    `yaws` (C,) are the rough ones in radians, by which the grounds were turned. `true_yaws` try others in their place.
    """
    turns = np.zeros(len(yaws)) if true_yaws is None else true_yaws - yaws
    plausible = {
        (a, b): [o for o in found if abs(np.angle(o.factor * np.exp(-1j * (turns[b] - turns[a])))) < YAW_TOLERANCE]
        for (a, b), found in overlaps.items()
    }
    beam = [Assembly({first: (1, 0)}, {}) for first in range(len(yaws))]
    while grown := [
        larger for each in beam for larger in _with_one_more(each, plausible, yaws) if _follows_yaws(larger, turns)
    ]:
        distinct = {frozenset(map(id, assembly.links.values())): assembly for assembly in grown}
        beam = sorted(distinct.values(), key=lambda assembly: -assembly.score)[:BEAM]
    return beam


def differ(first: Assembly, second: Assembly) -> bool:
    """Whether some overlap of the first rig does not hold in the second."""
    both = [(a, b, overlap) for (a, b), overlap in first.links.items() if {a, b} <= set(second.placed)]
    return not all(agree(overlap, *_between(second.placed[a], second.placed[b])) for a, b, overlap in both)


def _with_one_more(assembly: Assembly, overlaps: Mapping[Pair, Sequence[Overlap]], yaws: Floats) -> list[Assembly]:
    """For each overlap with a new camera: the rig with that one, and with every other overlap that it confirms."""
    larger = []
    for (a, b), found in overlaps.items():
        if (a in assembly.placed) == (b in assembly.placed):
            continue
        old, new = (a, b) if a in assembly.placed else (b, a)
        factor, shift = assembly.placed[old]
        for overlap in found:
            step = overlap if old == a else overlap.reversed()
            placed = {**assembly.placed, new: (factor * step.factor, factor * step.shift + shift)}
            if any(_face_each_other(placed[new], yaws[new], placed[other], yaws[other]) for other in assembly.placed):
                continue
            links = dict(assembly.links)
            for other in assembly.placed:
                pair = min(other, new), max(other, new)
                between = _between(placed[pair[0]], placed[pair[1]])
                if confirmed := next((each for each in overlaps.get(pair, ()) if agree(each, *between)), None):
                    links[pair] = confirmed
            larger.append(Assembly(placed, links))
    return larger


def _follows_yaws(assembly: Assembly, turns: Floats) -> bool:
    """Between any two cameras, and not only neighbours: errors that each overlap allows add up along a chain."""
    offsets = [factor * cmath.exp(-1j * turns[camera]) for camera, (factor, _) in assembly.placed.items()]
    return all(abs(cmath.phase(a / b)) < YAW_TOLERANCE for a, b in combinations(offsets, 2))


def _face_each_other(first: Similarity, first_yaw: float, second: Similarity, second_yaw: float) -> bool:
    """A vehicle's cameras look outwards. A mat alone cannot tell that from two that look at it from opposite sides."""
    apart = second[1] - first[1]
    ahead = (
        (way / (factor * cmath.exp(1j * yaw))).real
        for way, factor, yaw in ((apart, first[0], first_yaw), (-apart, second[0], second_yaw))
    )
    return min(ahead) > AHEAD


def _between(first: Similarity, second: Similarity) -> Similarity:
    """From the second's ground to the first's."""
    return second[0] / first[0], (second[1] - first[1]) / first[0]

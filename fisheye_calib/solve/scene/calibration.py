"""Finds a lens from the edges of ordinary pictures: which of them count, the search, and the fit to them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...detect.scene.still import repeats, without_fixed
from ...detect.visible_area import VisibleArea, visible_area
from ...errors import CalibrationError
from ...geometry.arrays import length
from ...lens import Lens
from ...observations import Arcs, Observation, Reject
from .curve import SceneLens
from .directions import MOST_PAIRS
from .fit import Grouping, SceneFit
from .lines import Lines
from .motion import Runs
from .start import MIN_LINES, Candidate, after_rounds, search, stretched_rivals

MOST_PICTURES = 30  # more of one place add time, and no accuracy
SEARCHED_PICTURES, JUDGING_PICTURES = 3, 6  # those with the most edges, for the search and for its finalists
FINALISTS, FINAL_STAGE = 4, ((0.5, 0.35), 0.25)  # lenses; and the degrees of slack in their rounds, and in judging them
REACH_QUANTILE = 0.98  # of the points' distances from the centre; the few beyond may be on the rim
SLACKS = np.radians([0.3, 0.2, 0.1, 0.1, 0.1])  # of the last rounds; a builder's level is good to 0.1°
CURE = "Film rooms or buildings, with long edges near the rim too, or calibrate from a screen"
NO_LENS = f"No lens makes the edges of this scene straight. {CURE}."


@dataclass(frozen=True, eq=False)
class SceneEstimate:
    """Holds the lens that a scene gives, the lines that gave it, and the other lenses that they would allow."""

    grouping: Grouping  # under the final lens
    pictures: tuple[Observation, ...]  # those that were used, by the grouping's numbers
    candidates: tuple[Candidate, ...]  # the best of the search, and then its rivals
    rejects: tuple[Reject, ...]


def fit_scene(observations: Sequence[Observation], known: Lens | None = None) -> SceneEstimate:
    """Raises CalibrationError for too few lines, and for edges that no real lens makes straight.

    Each observation holds Arcs. A `known` lens is one more start for the search.
    """
    pictures, arcs, rejects = distinct_pictures(observations)
    if not pictures:
        raise too_few_lines(max((len(arcs_of(each).counts) for each in observations), default=0))
    area = visible_area(pictures)
    richest = sorted(arcs, key=lambda own: -len(own.pixels))
    candidates = search(first_fit(area, richest[:SEARCHED_PICTURES], arcs), known)
    if len(arcs) > SEARCHED_PICTURES:
        finalists = (replace(each, fit=_on(each.fit, richest[:JUDGING_PICTURES])) for each in candidates[:FINALISTS])
        candidates = after_rounds(finalists, *FINAL_STAGE)
    if not candidates:
        raise CalibrationError(NO_LENS)
    best = candidates[0].fit
    fit = replace(_on(best, arcs), runs=Runs.of(best.lens, [own.flow for own in arcs])).after(SLACKS, MOST_PAIRS)
    if not fit.is_plausible:
        raise CalibrationError(NO_LENS)
    rivals = stretched_rivals(replace(candidates[0], fit=replace(best, lens=fit.lens)))
    return SceneEstimate(fit.grouped(SLACKS[-1], MOST_PAIRS), pictures, (*candidates, *rivals), rejects)


def _on(fit: SceneFit, pictures: Sequence[Arcs]) -> SceneFit:
    """Returns the same lens as the start of a fit to other pictures."""
    return replace(fit, pieces=Lines.of(pictures), pictures=len(pictures), frames=None)


def arcs_of(observation: Observation) -> Arcs:
    """Returns the edges of an observation of a scene."""
    assert isinstance(observation.measurement, Arcs)
    return observation.measurement


def distinct_pictures(
    observations: Sequence[Observation],
) -> tuple[tuple[Observation, ...], list[Arcs], tuple[Reject, ...]]:
    """Returns the pictures that have enough edges and repeat no other, their edges that moved, and what is left out."""
    distinct: list[Observation] = []
    for each in observations:
        if not any(repeats(arcs_of(each), arcs_of(other)) for other in distinct):
            distinct.append(each)
    moving = without_fixed([arcs_of(each) for each in distinct])
    kept = [number for number, arcs in enumerate(moving) if len(arcs.counts) >= MIN_LINES]
    kept = kept[:: -(-len(kept) // MOST_PICTURES) or 1]
    fixed = sum(len(arcs_of(each).counts) - len(arcs.counts) for each, arcs in zip(distinct, moving, strict=True))
    rejects = (
        Reject("the scene", "frames", "they repeat an earlier picture", len(observations) - len(distinct)),
        Reject("the scene", "frames", "they show too few edges", sum(len(own.counts) < MIN_LINES for own in moving)),
        Reject("the scene", "lines", "they stay in place, as a vehicle's body or an overlay does", fixed),
    )
    return tuple(distinct[i] for i in kept), [moving[i] for i in kept], tuple(each for each in rejects if each.count)


def first_fit(area: VisibleArea, searched: Sequence[Arcs], every: Sequence[Arcs]) -> SceneFit:
    """Returns the start of a search on some pictures, with a lens that only tells how far out all the edges reach."""
    centre = np.array(area.centre)
    reach = float(np.quantile(length(np.concatenate([arcs.pixels for arcs in every]) - centre), REACH_QUANTILE))
    return SceneFit(area, Lines.of(searched), len(searched), SceneLens.shaped(area.image_size, centre, 1, reach, 1, 0))


def too_few_lines(count: int) -> CalibrationError:
    """Returns the error for a scene in which no picture has more than so many edges."""
    return CalibrationError(f"The scene has too few straight edges: {count} in the best picture. {CURE}.")

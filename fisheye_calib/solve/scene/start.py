"""Finds a scene's lens with no guess, and the rivals that explain it about as well.

Lines that are straight and parallel fix a lens only up to a stretch of the undistorted picture. Right angles fix that,
so a lens is judged by its lines along three orthogonal directions alone; further pairs could excuse a wrong one.
Lenses of every field and shape are tried. The best start the eigenvalue minimization, and ever fewer go on.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Floats, dot, length
from ...lens import Lens
from ..eigen.lineset import LineSet
from ..eigen.minimize import minimize
from .curve import ASPECT, SceneLens
from .directions import NONE, find_structure
from .fit import ANY_PIXELS, SQUARE_PIXELS, SceneFit
from .joining import join_pieces
from .lines import GATE, Planes, fit_planes

ANGLES = np.radians(np.geomspace(35, 130, 10))  # from the axis to the outermost edges
BULGES = (-0.12, -0.04, 0.04, 0.12)  # c3 over the reach: from past an equisolid lens to past a stereographic one
OFF_CENTRE = 0.03  # of the reach; an image circle that is farther from the frame's middle may be mistaken
FIRST_SLACK = np.radians(2)  # what the nearest of those lenses leaves
STAGES = ((10, (2, 1.4), 1), (5, (1, 1, 0.7), 0.5), (4, (0.5, 0.35, 0.35, 0.25), 0.25))  # lenses; degrees of slack
JUDGING_SLACK = np.radians(STAGES[-1][-1])
EIGEN_POINTS, EIGEN_ITERATIONS = 5, 4
JOIN_SUPPORT = 2.0  # the log of the odds against two pieces lining up by chance
BOW_RANGE = 1 / 27  # RMS px that a circle of the lens's reach bows, over its length squared in reaches
OVERDISPERSION = 4.0  # by which the support overstates the odds, since a scene repeats itself
STRETCHED_ODDS = 0.1  # that pixels are not square
STRETCHES = (0.6, 0.75, 0.87, 1.15, 1.33, 1.66)  # of the undistorted picture, for the rivals of the best lens
ONE_LENS = 0.003  # of the reach; two lenses that are nearer will end as one
PINHOLE_ANGLE = 0.02  # radians; so narrow a lens bends no line by a twentieth of a pixel
MIN_LINES = 12  # for three directions, a centre and a focal length, twice over


@dataclass(frozen=True, eq=False)
class Candidate:
    """Holds a lens, and the log of the odds for it."""

    fit: SceneFit
    odds: float
    iterations: int = 0  # of the eigenvalue minimization


def search(start: SceneFit, known: Lens | None = None) -> list[Candidate]:
    """Returns the lenses that explain the lines best, the best first.

    Of `start.lens`, only the reach is used. A `known` lens is one more start, which stays in the race to the end.
    """
    size, reach = start.area.image_size, start.lens.reach
    centres = np.array([start.area.centre, (np.array(size) - 1) / 2])
    centres = centres if length(centres[0] - centres[1]) > OFF_CENTRE * reach else centres[:1]
    shapes = (
        SceneLens.shaped(size, at, 1, reach, angle, bulge) for at in centres for bulge in BULGES for angle in ANGLES
    )
    candidates = _ranked(Candidate(fit := replace(start, lens=lens), log_odds(fit, FIRST_SLACK)) for lens in shapes)
    for stage, (count, slacks, judged_at) in enumerate(STAGES):
        chosen = candidates[:count]
        if stage == 0:
            chosen = [_eigen_minimum(each) for each in chosen]
            chosen += [replace(each, fit=replace(each.fit, aspect_sigma=ANY_PIXELS)) for each in chosen[:3]]
        else:
            for sigma in {SQUARE_PIXELS, ANY_PIXELS} - {each.fit.aspect_sigma for each in chosen}:
                chosen += [each for each in candidates if each.fit.aspect_sigma == sigma][:1]
        if known is not None and stage == len(STAGES) - 1:
            chosen += _starts_at(known, start)
        candidates = after_rounds(chosen, slacks, judged_at)
    return candidates


def after_rounds(candidates: Iterable[Candidate], slacks: Sequence[float], judged_at: float) -> list[Candidate]:
    """Returns the distinct lenses that the candidates reach, the best first. The slacks are in degrees."""
    reached, distinct = [], list[Candidate]()
    for each in candidates:
        with suppress(np.linalg.LinAlgError, ValueError):
            fit = each.fit.after(np.radians(slacks))
            reached.append(replace(each, fit=fit, odds=log_odds(fit, np.radians(judged_at))))
    for each in _ranked(reached):
        alike = (other for other in distinct if other.fit.aspect_sigma == each.fit.aspect_sigma)
        if all(each.fit.distance(other.fit.lens) > ONE_LENS * each.fit.lens.reach for other in alike):
            distinct.append(each)
    return distinct


def stretched_rivals(best: Candidate) -> list[Candidate]:
    """Returns the lenses that only right angles tell from the best one. One wall that faces the camera does not."""
    slack, lenses = JUDGING_SLACK, map(best.fit.lens.stretched, STRETCHES)
    start, fits = best.odds - log_odds(best.fit, slack), (replace(best.fit, lens=lens) for lens in lenses)
    return _ranked(Candidate(fit, start + log_odds(fit, slack)) for fit in fits)


def log_odds(fit: SceneFit, slack: float) -> float:
    """Returns the log of the odds that this lens made the edges of straight lines, against edges that run any way."""
    if not fit.is_plausible or len((pieces := fit.pieces.seen_by(fit.lens)).counts) < MIN_LINES:
        return -np.inf
    planes = fit_planes(fit.lens, pieces)
    support = planes.weights @ _straightness(planes, fit.lens.reach, slack)
    support += find_structure(planes, fit.pictures, slack, fit.frames, 1).support.sum()
    straight = pieces.only(planes.is_straight(slack))
    joins = len(straight.counts) - len(join_pieces(fit.lens, straight, slack).counts)
    support += JOIN_SUPPORT * joins * planes.weights.mean()
    prior = -dot(fit.oddness, fit.oddness) / 2 + (np.log(STRETCHED_ODDS) if fit.aspect_sigma == ANY_PIXELS else 0)
    return float(support / OVERDISPERSION + prior)


def odds_of_distortion(fit: SceneFit) -> float:
    """Returns the log of the odds that this lens straightens the edges, against their being straight as they are."""
    lens, slack = fit.lens, JUDGING_SLACK
    pinhole, odds = SceneLens.shaped(lens.image_size, np.array(lens.centre), 1, lens.reach, PINHOLE_ANGLE, 0), 0.0
    for lines in (fit.pieces.seen_by(lens), fit.grouped(slack).lines):  # the joined lines are only those that it fits
        ours, theirs = fit_planes(lens, lines), fit_planes(pinhole, lines)
        odds += ours.weights @ (_straightness(ours, lens.reach, slack) - _straightness(theirs, lens.reach, slack))
    return float(odds / OVERDISPERSION)


def _straightness(planes: Planes, reach: float, slack: float) -> Floats:
    """Returns the (L,) support that each line gives a lens by being straight under it."""
    sigmas, bows = planes.bend_sigmas(slack), BOW_RANGE * planes.lengths**2 / reach
    return np.asarray(np.log1p(bows / sigmas / 2 * np.exp(-((planes.bends[:, 0] / sigmas) ** 2) / 2)))


def _starts_at(known: Lens, start: SceneFit) -> list[Candidate]:
    """Returns a start at a given lens, or none if that has too few rays for one."""
    with suppress(np.linalg.LinAlgError, ValueError):
        lens = SceneLens.like(known, start.lens.reach)
        is_square = abs(lens.parameters[ASPECT] - 1) < GATE * SQUARE_PIXELS
        return [Candidate(replace(start, lens=lens, aspect_sigma=SQUARE_PIXELS if is_square else ANY_PIXELS), 0.0)]
    return []


def _ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted((each for each in candidates if np.isfinite(each.odds)), key=lambda each: -each.odds)


def _eigen_minimum(start: Candidate) -> Candidate:
    """Runs the paper's minimization on the lines of each picture's three directions. It stays if it is likelier."""
    grouping = start.fit.grouped(FIRST_SLACK)
    is_member = (grouping.structure.directions != NONE) & (grouping.planes.lengths > np.median(grouping.planes.lengths))
    lines, direction = grouping.lines.only(is_member), grouping.structure.directions[is_member]
    # The paper has pairs of orthogonal groups, so each picture stands three times: once for each pair of its triple.
    points, counts = np.tile(lines.points, (2, 1)), np.tile(lines.counts, 2)
    position = np.r_[3 * lines.picture + direction, 3 * lines.picture + (direction + 1) % 3]
    pairs = LineSet(points, counts, position, 0 * position).with_directions(np.repeat([0, 1], len(direction)))
    pairs = pairs.only(np.ones(len(counts), bool)).thinned(EIGEN_POINTS)
    with suppress(np.linalg.LinAlgError, ValueError, IndexError):
        minimum = minimize(start.fit.lens.polynomial(1), pairs, max_iterations=EIGEN_ITERATIONS)
        fit = replace(start.fit, lens=SceneLens.like(minimum.lens, start.fit.lens.reach))
        if (odds := log_odds(fit, FIRST_SLACK)) > start.odds:
            return Candidate(fit, odds, minimum.iterations)
        return replace(start, iterations=minimum.iterations)
    return start

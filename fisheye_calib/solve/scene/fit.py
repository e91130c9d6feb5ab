"""One round of the fit to a scene: join the pieces, group the lines, and move the lens to where they agree best.

These are the paper's three constraints, each as a residual in sigmas. A line's bends are its collinearity. Its n.d is
its parallelism, and orthogonality holds because a picture's directions d are made from one rotation and some yaws. A
round is linear in the lens, so a few rounds at falling slacks both converge and shed the lines that do not belong.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...detect.visible_area import VisibleArea
from ...geometry.arrays import Floats, Indices, Mask, Rotations, dot, length, unit
from ...geometry.pixels import cell_centres
from ...geometry.transform import Transform
from ...lens import Lens
from ...lens.fitting.compare import lens_error
from ..sparse import Minimum, Term, Unknowns, minimize
from .curve import ASPECT, PARAMETERS, RADIAL, SceneLens
from .directions import MOST_PAIRS, NONE, Structure, direction_sigmas, direction_vectors, find_structure
from .joining import join_pieces
from .lines import Lines, Planes, fit_planes
from .motion import SHUTTER_SIGMA, Runs

CENTRE_SIGMA = 0.06  # of the reach, from the middle of the visible area
RADIAL_SIGMAS = np.array([0.2, 0.07, 0.008, 0.0025])  # of the reach: of one step in c1, and of c3 to c7 in real lenses
MOST_ODDNESS = 4.0  # sigmas of any radial term; no real lens is beyond it
SQUARE_PIXELS, ANY_PIXELS = 0.001, 0.08  # sigmas of the aspect: what the glass does, and what a rescaled picture has
ITERATIONS, SETTLED = 4, 1e-3  # of the engine, in one round
SECTORS, SCENES = 8, 6  # the parts of the picture, and of the recording, that are held out in turn
DISTANCE_COLUMNS = 24  # of the grid on which two lenses are compared
SIDES = 4  # of a direction: the floor, the ceiling and two walls


@dataclass(frozen=True, eq=False)
class SceneFit:
    """Holds a lens as far as it has been fitted, with what the next round starts from."""

    area: VisibleArea
    pieces: Lines  # the arcs of all pictures
    pictures: int
    lens: SceneLens
    aspect_sigma: float = SQUARE_PIXELS
    frames: Rotations | None = None  # (K, 3, 3) of `Structure`
    runs: Runs | None = None

    @property
    def units(self) -> Floats:
        """The (P,) sigmas of the lens's prior, in which the engine counts the stack "lens"."""
        reach = self.lens.reach
        return np.asarray(np.r_[CENTRE_SIGMA * reach, CENTRE_SIGMA * reach, self.aspect_sigma, RADIAL_SIGMAS * reach])

    @property
    def oddness(self) -> Floats:
        """The (P,) sigmas by which the lens differs from the likeliest one."""
        likely = np.zeros(len(PARAMETERS))
        likely[:2], likely[ASPECT], likely[RADIAL.start] = self.area.centre, 1, self.lens.parameters[RADIAL.start]
        return np.asarray((self.lens.parameters - likely) / self.units)

    @property
    def is_plausible(self) -> bool:
        """Tells whether a real lens could have this curve."""
        return bool(np.abs(self.oddness[RADIAL]).max() < MOST_ODDNESS)

    def distance(self, other: Lens) -> float:
        """Returns the RMS px between the lens and another, over the visible area within the reach."""
        pixels = cell_centres(self.area.image_size, DISTANCE_COLUMNS).reshape(-1, 2)
        is_seen = (self.area.reach(pixels) <= 1) & (length(pixels - self.lens.centre) <= self.lens.reach)
        return float(np.sqrt(np.nanmean(lens_error(self.lens, other, pixels[is_seen]) ** 2)))

    def grouped(self, slack: float, pairs: int = 1) -> Grouping:
        """Joins and groups the lines under the present lens, with at most so many horizontal pairs in a picture."""
        pieces = self.pieces.seen_by(self.lens)
        lines = join_pieces(self.lens, pieces.only(fit_planes(self.lens, pieces).is_straight(slack)), slack)
        planes = fit_planes(self.lens, lines)
        return Grouping(self, slack, lines, planes, find_structure(planes, self.pictures, slack, self.frames, pairs))

    def after(self, slacks: Floats, pairs: int = 1) -> SceneFit:
        """Returns the fit after one round at each slack."""
        fit = self
        for slack in slacks:
            minimum = fit.grouped(slack, pairs).minimum()
            runs = None if fit.runs is None else fit.runs.moved(minimum["runs"])
            lens = fit.lens.moved(minimum["lens"][0] * fit.units)
            fit = replace(fit, lens=lens, frames=minimum["frames"].rotation, runs=runs)
        return fit


@dataclass(frozen=True, eq=False)
class Grouping:
    """Holds the L lines of one round, and the direction that each follows."""

    fit: SceneFit
    slack: float
    lines: Lines
    planes: Planes
    structure: Structure

    @cached_property
    def is_used(self) -> Mask:
        """Marks the (L,) lines that are straight."""
        return self.planes.is_straight(self.slack)

    def minimum(self, skew: float = 0.0, wander: float = 0.0) -> Minimum:
        """Returns the best step of the stack "lens", with "frames", "yaws" and any "runs".

        With a `skew`, each group of lines and each side of it may miss its direction by so many radians, as a floor
        that slopes does. With a `wander`, each picture's centre may be off by so many px, which the first two
        unknowns of "pictures" then count in.
        """
        fit, structure, planes = self.fit, self.structure, self.planes
        used, members = np.flatnonzero(self.is_used), np.flatnonzero(structure.directions != NONE)
        picture, direction = planes.picture[members], structure.directions[members]
        pair = picture * MOST_PAIRS + np.maximum(direction - 1, 0) // 2
        vectors = direction_vectors(structure.frames[picture], structure.yaws.ravel()[pair], direction)
        # The derivatives at the measured points would share their errors, and bias the focal length.
        ideal = fit_planes(fit.lens, self._ideal_lines(members, vectors), differentiates=True)
        # A picture has five unknowns of its own, in sigmas: the shift of its centre, and the turn of its shutter.
        count, shutter = len(PARAMETERS), SHUTTER_SIGMA * (fit.runs is not None)
        by_lens = np.eye(count, count + 3) * fit.units[:, None]
        by_own = np.r_[wander * np.eye(2, count + 3), shutter * np.eye(3, count + 3, count)]

        sigmas = planes.bend_sigmas(self.slack)[used, None]
        bends, d_bends = planes.bends[used] / sigmas, np.nan_to_num(ideal.d_bends[used]) / sigmas[..., None]

        def bend(lens: Floats, own: Floats) -> Floats:
            return np.asarray(bends + np.einsum("nkp,np->nk", d_bends, lens @ by_lens + own @ by_own))

        sigmas = direction_sigmas(planes.axes[members], planes.covariances[members], vectors[..., None], self.slack)
        misses, normals = dot(planes.normals[members] / sigmas, vectors), np.nan_to_num(ideal.normals[members]) / sigmas
        d_misses = np.einsum("nip,ni->np", np.nan_to_num(ideal.d_normals[members]), vectors / sigmas)

        def miss(lens: Floats, own: Floats, frame: Transform, yaw: Floats, *skews: Floats) -> Floats:
            turn = direction_vectors(frame.rotation, yaw[:, 0], direction) - vectors + skew * sum(skews)
            return np.asarray(misses + dot(d_misses, lens @ by_lens + own @ by_own) + dot(normals, turn))[:, None]

        groups, sides = self._groups_and_sides(members, vectors)
        unknowns = {
            "lens": Unknowns(np.zeros((1, len(PARAMETERS)))),
            "pictures": Unknowns(np.zeros((fit.pictures, len(by_own))), by_own.any(axis=1)),
            "frames": Unknowns(Transform(structure.frames, np.zeros((fit.pictures, 3))), np.arange(6) < 3),
            "yaws": Unknowns(structure.yaws.reshape(-1, 1), np.arange(structure.yaws.size)[:, None] % MOST_PAIRS > 0),
            "groups": Unknowns(np.zeros((groups.max(initial=0) + 1, 3)), skew > 0),
            "sides": Unknowns(np.zeros((sides.max(initial=0) + 1, 3)), skew > 0),
        }
        reads = [("pictures", picture), ("frames", picture), ("yaws", pair), ("groups", groups), ("sides", sides)]
        oddness, weights, clusters = fit.oddness, planes.weights, self.clusters
        terms = [
            Term(bend, [("lens", 0 * used), ("pictures", planes.picture[used])], weights[used], clusters[used]),
            Term(miss, [("lens", 0 * members), *reads], weights[members], clusters[members]),
            Term(lambda lens: oddness + lens, [("lens", np.zeros(1, int))], is_robust=False),
        ]
        for name in ("pictures",) * bool(by_own.any()) + ("groups", "sides") * bool(skew):
            terms.append(Term(lambda own: own, [(name, np.arange(unknowns[name].shape[0]))], is_robust=False))
        if fit.runs is not None and not wander:
            unknowns["runs"] = fit.runs.unknowns()
            terms += fit.runs.terms(fit.lens, fit.units, np.arange(fit.pictures) * SCENES // fit.pictures)
        return minimize(unknowns, terms, max_iterations=ITERATIONS, settled=SETTLED)

    def _ideal_lines(self, members: Indices, vectors: Floats) -> Lines:
        """Returns the lines with their points on the likeliest plane that holds each member's (n, 3) direction."""
        normals, axes = self.planes.normals.copy(), self.planes.axes[members]
        covariances = np.swapaxes(axes, 1, 2) @ self.planes.covariances[members] @ axes + self.slack**2 * np.eye(3)
        pulls = np.einsum("nij,nj->ni", covariances, vectors)
        normals[members] -= pulls * (dot(normals[members], vectors) / dot(pulls, vectors))[:, None]
        return self.lines.moved_onto(self.fit.lens, unit(normals))

    def _groups_and_sides(self, members: Indices, vectors: Floats) -> tuple[Indices, Indices]:
        """Numbers each member's direction of its picture, and the side of that direction on which it lies."""
        picture, direction = self.planes.picture[members], self.structure.directions[members]
        across = self.structure.frames[picture, :, np.where(direction == 0, 0, 2)]
        middles, group = self.planes.axes[members, 0], picture * (1 + 2 * MOST_PAIRS) + direction
        turns = np.arctan2(dot(middles, np.cross(vectors, across)), dot(middles, across)) / (2 * np.pi)
        side = group * SIDES + np.rint(turns * SIDES).astype(int) % SIDES
        return np.unique(group, return_inverse=True)[1], np.unique(side, return_inverse=True)[1]

    @cached_property
    def clusters(self) -> Indices:
        """The (L,) part that each line is held out with: a stretch of many pictures, or a sector of few."""
        if self.fit.pictures >= SCENES:
            return np.asarray(self.lines.picture * SCENES // self.fit.pictures)
        return self.fit.area.sector(self.lines.sums(self.lines.points) / self.lines.counts[:, None], SECTORS)

"""Takes a first estimate of a rig to the best fit near it, by matching the overlaps and fitting in turn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....detect.floor.patches import SharedView
from ....geometry.arrays import Mask, length, unit
from ....geometry.ground import from_ground, to_ground
from ....geometry.neighbours import nearest_neighbours
from ....geometry.rotations import angle_between
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations.floor import GroundMatches, OverlapPatches
from ....observations.matches import Matches
from ....solve.rig.estimate import loose_cameras
from ....solve.rig.floor.assembly import Assembly
from ....solve.rig.floor.fit import MAT_MARGIN, FloorProblem
from ....solve.rig.floor.frame import given_scale, in_vehicle_frame, laid_on
from ....solve.rig.floor.lattices import ALIKE, Lattices
from ....solve.rig.floor.level import FEW_CORNERS
from ....solve.rig.floor.matches import shared_corners
from ....solve.rig.given import given_figures
from ....solve.rig.optics import Optics, focal_length
from ....solve.sparse import Minimum
from .levelling import LevelledCamera
from .search import Candidate, Wiring, neighbours

RADII = 170.0, 330.0  # px: the least and the most of a shared view at its finest, which is else the cameras' own
COARSE, FINE = 0.55, 1.0  # of that
LEAST_RADIUS = 125.0  # px; with less, a mat off a vehicle's corner is only a few patches
FIRST_SEARCH, SEARCH = 4, 3  # px within which patches are matched: in the first round, and after it
SETTLED, MOST_ROUNDS = np.radians(0.75), 9  # a turn in one round that the finest search could not follow; and rounds
SAME_SPOT = 0.1  # heights by which an overlap of the search may be off
SPOT_SIGMA = 0.001  # of the diagonal: how well the search placed a spot


@dataclass(frozen=True, eq=False)
class FittedRig:
    """A rig that has been fitted to the floor."""

    candidate: Candidate
    problem: FloorProblem
    minimum: Minimum
    patches: OverlapPatches  # as they were compared just before the fit
    frees_lenses: bool = False  # whether its fits change the lenses too

    @classmethod
    def of(cls, candidate: Candidate, square: float | None) -> FittedRig:
        """Fits a candidate to the spots that its overlaps share. `square` is in m."""
        views = [view for own in candidate.levelled for view in own.views]
        poses, figures = candidate.assembly.poses, given_figures(candidate.rough)
        side = None if square is None else _measured_side(candidate, square)
        if square is not None and side is not None:
            poses = in_vehicle_frame(figures, poses, square / side)
        problem = FloorProblem.of(candidate.rough, views, poses, _spots(candidate), None if side is None else square)
        minimum = problem.solve(problem.optics, problem.start(problem.optics), max_iterations=5)
        return cls(candidate, problem, minimum, OverlapPatches.joined([]), candidate.has_other_lenses)

    @classmethod
    def alone(cls, camera: LevelledCamera, square: float | None) -> FittedRig:
        """Fits one camera that has no neighbours."""
        rough = camera.source.rough
        poses = in_vehicle_frame(given_figures([rough]), Transform.stack([camera.pose]))
        return cls.of(Candidate(Wiring(), [rough], [camera], Assembly(poses, {}, (), 0.0)), square)

    @property
    def poses(self) -> Transform:
        """The (C,) vehicle_from_camera."""
        poses: Transform = self.minimum["cameras"]
        return poses

    @property
    def lenses(self) -> list[Lens]:
        """The (C,) lenses through which it was fitted."""
        return [camera.lens for camera in self.problem.cameras]

    def compared(self, detail: float, search: int) -> tuple[GroundMatches, OverlapPatches]:
        """Compares each pair of neighbours at that share of the finest detail, within `search` px."""
        matches: list[GroundMatches] = []
        patches: list[OverlapPatches] = []
        for a, b in neighbours(self.candidate.rough):
            first, second = (self.candidate.levelled[index].source.pictures for index in (a, b))
            lenses = self.lenses[a], self.lenses[b]
            view = shared_view((a, b), self.poses[np.array([a, b])], lenses, detail)
            found = view.compare(
                {moment: (first[moment], second[moment]) for moment in first if moment in second}, search
            )
            matches, patches = matches + found[0], patches + found[1]
        return GroundMatches.joined(matches), OverlapPatches.joined(patches)

    def fitted_to(self, matches: GroundMatches, patches: OverlapPatches) -> FittedRig:
        """Returns the rig after a fit to what `compared` found, and to the corners that the cameras share."""
        old = self.problem
        matches = GroundMatches.joined([matches, shared_corners(old.views, self.poses, self.lenses)])
        problem = FloorProblem.of(old.cameras, old.views, self.poses, matches, old.square)
        problem = replace(problem, scenery=old.scenery)
        if len(self.patches.moments):
            problem = replace(problem, noise=old.with_noise_of(self.minimum).noise)
        optics = Optics(self.lenses, np.full(len(old.cameras), self.frees_lenses))
        minimum = problem.solve(optics, problem.start(optics), max_iterations=6)
        cameras = [
            replace(own, lens=lens) for own, lens in zip(old.cameras, optics.adjusted(minimum["lenses"]), strict=True)
        ]
        return replace(self, problem=replace(problem, cameras=cameras), minimum=minimum, patches=patches)

    def settled(self, *details: float) -> FittedRig:
        """Returns the rig after it has been compared and fitted in each of these details.

        A round that turns a camera far has left a wrong tilt. Seams that were open may then match, so it starts again.
        """
        rig, waiting = self, list(details)
        for _ in range(MOST_ROUNDS):
            before, rig = rig, rig.fitted_to(*rig.compared(waiting.pop(0), SEARCH))
            if rig.has_turned_from(before):
                waiting = [COARSE, FINE, FINE]
            if not waiting:
                break
        return rig

    def has_turned_from(self, other: FittedRig) -> bool:
        """Tells whether a camera has turned by more than the finest search could follow."""
        return bool(angle_between(laid_on(self.poses, other.poses).rotation, other.poses.rotation).max() > SETTLED)

    def with_free_lenses(self) -> FittedRig:
        """Returns the rig after rounds that fit the lenses too.

        Where a lens is wrong, as many are at the rim, no patch matches, and so nothing in a fit speaks against it. Each
        round mends the lens a little farther out, and the next finds matches there.
        """
        return self if self.frees_lenses else replace(self, frees_lenses=True).settled(COARSE, COARSE, COARSE, FINE)

    def with_scenery(self, scenery: Sequence[Matches]) -> FittedRig:
        """Returns the same rig, whose next fits also use these matches of points above the floor."""
        return replace(self, problem=replace(self.problem, scenery=[each for each in scenery if each.pixels.size]))

    def follows_from(self, candidate: Candidate) -> bool:
        """Tells whether enough of a candidate's overlaps hold in this rig that fitting it would only lead here."""
        height, holding = self.poses.translation[:, 2].mean(), []
        for pair, overlap in candidate.assembly.links.items():
            first, second = (
                to_ground(self.poses[index], unit(from_ground(candidate.levelled[index].pose, own)))
                for index, own in zip(pair, overlap.points, strict=True)
            )
            if np.median(length(first - second)) < SAME_SPOT * height:
                holding.append(pair)
        return not loose_cameras(len(self.lenses), holding)

    def is_on_mat(self, patches: OverlapPatches) -> Mask:
        """Tells for each patch whether it lies on a chequered mat, as its own camera sees that."""
        is_on = np.zeros(len(patches.moments), bool)
        for view in self.problem.views:
            own = np.flatnonzero((patches.cameras == view.camera) & (patches.moments == view.moment))
            for mat in view.mats:
                cell = nearest_neighbours(mat.pixels, mat.pixels, 3)[1][:, -1]
                nearest, apart = (found[:, 0] for found in nearest_neighbours(patches.pixels[own], mat.pixels, 1))
                is_on[own] |= apart < MAT_MARGIN * cell[nearest]
        return is_on


def _measured_side(candidate: Candidate, square: float) -> float | None:
    """Returns the side, in the candidate's own units, of the squares that the user measured; None if none is seen.

    They are those that the given lengths put near `square` m, or else the commonest. Lone squares may be anything, so
    they do not overrule the given lengths.
    """
    views, poses = [view for own in candidate.levelled for view in own.views], candidate.assembly.poses
    lattices = Lattices.of(views, poses, Optics([own.lens for own in candidate.rough]))
    sides = [side for side, count in lattices.sizes() if count >= FEW_CORNERS]
    if given_scale(given_figures(candidate.rough), poses) is not None:
        as_given = [side for side in sides if abs(np.log(side / square)) < ALIKE]
        sides = as_given or (sides if lattices.has_mats else [])
    return sides[0] if sides else None


def shared_view(pair: tuple[int, int], poses: Transform, lenses: tuple[Lens, Lens], detail: float) -> SharedView:
    """Returns the view of two cameras' shared ground, at that share of the finest detail."""
    finest = np.clip(min(map(focal_length, lenses)), *RADII)
    return SharedView(pair, poses, lenses, max(detail * finest, LEAST_RADIUS))


def _spots(candidate: Candidate) -> GroundMatches:
    """Returns the spots of the candidate's overlaps as pixels of its cameras."""
    parts = []
    for pair, overlap in candidate.assembly.links.items():
        sides = [(candidate.rough[index].lens, candidate.levelled[index].pose) for index in pair]
        pixels = np.stack(
            [lens.project(from_ground(pose, own)) for (lens, pose), own in zip(sides, overlap.points, strict=True)],
            axis=1,
        )
        variance = (SPOT_SIGMA * np.hypot(*sides[0][0].image_size)) ** 2
        for moment in np.unique(overlap.moments):
            parts.append(GroundMatches.of(pair, moment, pixels[overlap.moments == moment], variance * np.eye(2)))
    return GroundMatches.joined(parts)

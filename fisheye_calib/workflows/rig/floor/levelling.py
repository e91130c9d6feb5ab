"""Each camera alone: what its pictures show of the floor, and its tilt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....detect.floor.mats import MatSearch
from ....detect.floor.picture import FloorPicture
from ....detect.floor.segments import find_segments
from ....detect.floor.squares import find_squares
from ....detect.floor.top_view import SIDE, TopView
from ....geometry.arrays import Floats, Image, Indices, Pixels, PlanePoints, Rotations, Vectors, length
from ....geometry.ground import to_ground
from ....geometry.neighbours import nearest_neighbours
from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations.floor import FloorView, GroundMatches
from ....observations.squares import NO_CODE
from ....solve.rig.floor.fit import FloorProblem
from ....solve.rig.floor.frame import yaws_of
from ....solve.rig.floor.level import (
    FEW_CORNERS,
    UPRIGHT,
    WIDE_MATS,
    Tilt,
    find_tilts,
    levelled,
    lies_flat,
    mat_spans,
    shows_floor,
)
from ....solve.rig.given import RoughCamera
from ....solve.rig.lenses import try_lenses
from ....solve.rig.optics import Optics, is_folded
from ....solve.sparse import Minimum, cross_validate

UNIT_HEIGHT = np.array([[0.0, 0.0, 1.0]])
FLIP_Y = np.diag([1.0, -1.0, 1.0])
REACHES = 3.0, 6.5  # heights: the least and the most of the floor that is searched
OTHER_TILT = 7.0  # the log odds against a tilt, up to which it is looked at
POOR_LENS = 0.002  # of the diagonal, RMS; a smaller error of a lens does not keep the search from finding an overlap
PAST_LINES, PAST_MATS = 1.5, 1.25  # times the distance of most of the floor's lines, and of its farthest mat
LINE_SHARE, FARTHEST_MAT = 0.6, 9.75  # the share that is most of them; and heights, beyond which no mat widens the view
CELL_PX = 5.0  # of a view from above, for a mat's cell; with fewer, only the squares show, and any square matches


class FloorCamera:
    """One camera's pictures, and what they show whichever way is up."""

    def __init__(self, index: int, given: RoughCamera, images: Mapping[int, Image], lens: Lens | None = None) -> None:
        """`images` are 8-bit BGR, by moment. A `lens` takes the place of the one that was given."""
        rough = replace(given, lens=lens or given.lens)
        self.index, self.given, self.rough = index, given, rough
        self.pictures = {moment: FloorPicture(image, rough.lens) for moment, image in images.items()}
        self._searches = {moment: MatSearch(picture) for moment, picture in self.pictures.items()}
        self.views = [
            FloorView(0, moment, find_segments(picture), self._searches[moment].mats)
            for moment, picture in self.pictures.items()
        ]
        self.tilts = find_tilts(rough, self.views) or [Tilt(levelled(rough.pose.rotation[2]), -np.inf)]
        self._look_from_above()

    def with_yaw_alone(self) -> LevelledCamera:
        """Returns the camera under the tilt that is likeliest when the given roll and pitch are not believed."""
        return self.levelled((find_tilts(self.rough.with_yaw_alone(), self.views) or self.tilts)[0])

    def _look_from_above(self) -> None:
        """Lets small, far mats decide between a floor and a wall. Only a view from above each plane finds them."""
        first, best = self.views[0], self.tilts[0]
        if mat_spans(self.rough, first.mats, best.rotation[2:])[0] > WIDE_MATS / 2:
            return
        planes = [
            tilt for tilt in self.tilts if tilt.is_other_plane(best) and tilt.log_odds > best.log_odds - OTHER_TILT
        ]
        found = [mat for tilt in planes for mat in self._searches[first.moment].with_tilt(tilt.rotation)]
        if new := [mat for mat in found if mat not in first.mats and len(mat.pixels) >= FEW_CORNERS]:
            self.views[0] = replace(first, mats=(*first.mats, *new))
            self.tilts = find_tilts(self.rough, self.views)

    def levelled(self, tilt: Tilt, *, is_borrowed: bool = False) -> LevelledCamera:
        """Returns the camera under one candidate tilt, which its lines and mats refine unless it is a neighbour's."""

        def pose_of(up: Vectors) -> Transform:
            turn = rotation([0, 0, -float(yaws_of(levelled(up), self.rough.figures[3]))])
            return Transform((turn @ levelled(up))[None], UNIT_HEIGHT)

        views, poses = [], pose_of(tilt.rotation[2])
        for view in self.views:
            squares = find_squares(self._searches[view.moment].grey, self.rough.lens, tilt.rotation)
            mats = self._searches[view.moment].with_tilt(tilt.rotation)
            mats = tuple(mat for mat in mats if lies_flat(self.rough, mat, tilt.rotation))
            views.append(replace(view, mats=mats, squares=squares))
        for _ in range(2):
            problem = FloorProblem.of([self._alone], views, poses, GroundMatches.joined([]), None)
            minimum = problem.solve(problem.optics, problem.start(problem.optics), max_iterations=5)
            if not is_borrowed:
                poses = pose_of(minimum["cameras"].rotation[0, 2])
        return LevelledCamera(self, poses.rotation[0], problem, minimum, is_borrowed)

    @property
    def _alone(self) -> RoughCamera:
        """The camera in its own ground frame, in which only a given roll and pitch hold."""
        return replace(self.rough, given=self.rough.given & {"roll", "pitch"})


@dataclass(frozen=True, eq=False)
class LevelledCamera:
    """A camera whose tilt is known. Its own ground lies under it, with x ahead, in units of its height."""

    source: FloorCamera
    rotation: Rotations  # ground_from_camera. It is a reflection if the camera is taken to mirror its picture
    problem: FloorProblem  # of this camera alone
    minimum: Minimum
    is_borrowed: bool  # whether its tilt is from a neighbour or from the user, and not from its own lines
    reach: float | None = None  # heights of floor that are searched each way; by default as far as its evidence lies

    @cached_property
    def shows_floor(self) -> bool:
        """Whether it has a regular mat, or long lines in two directions, so that its tilt can be relied on."""
        diagonal, headings = float(np.hypot(*self.source.rough.lens.image_size)), self.minimum["headings"] * (0, 0, -1)
        frames = rotation(headings) @ self.minimum["cameras"].rotation[0]
        has_lines = any(shows_floor(view, frame, diagonal) for view, frame in zip(self.views, frames, strict=True))
        return has_lines or self.problem.lattices.has_mats

    @cached_property
    def tags(self) -> dict[int, tuple[Indices, PlanePoints]]:
        """For each moment, the (T,) codes of its squares, and their (T, 4, 2) corners on its ground."""
        lens, tags = self.source.rough.lens, {}
        for view in self.views:
            squares, width = view.squares, lens.image_size[0]
            if np.linalg.det(self.rotation) < 0:
                squares = squares.mirrored(width)
                squares = replace(squares, pixels=squares.pixels * (-1, 1) + (width - 1, 0))
            tags[view.moment] = squares.codes, to_ground(self.pose, lens.unproject(squares.pixels))
        return tags

    def with_other_reach(self) -> LevelledCamera:
        """Returns the camera with a wider view from above, or with a finer one if its own is wide already."""
        return replace(self, reach=REACHES[1] if self.top_view.reach < 0.75 * REACHES[1] else REACHES[1] / 2)

    def has_poor_lens(self) -> bool:
        """Tells whether its lens folds inside the picture, or its own lines and mats call for a clearly other one."""
        lens = self.source.rough.lens
        trial = try_lenses([lens], self.problem.solve, self.minimum, cross_validate(self.minimum))
        return is_folded(lens) or bool(trial.changes_px[0] > POOR_LENS * np.hypot(*lens.image_size))

    def with_better_lens(self) -> LevelledCamera:
        """Returns the camera seen and levelled anew, through the lens that makes its own lines and mats fit best."""
        source, optics = self.source, Optics([self.source.rough.lens], np.ones(1, bool))
        (lens,) = optics.adjusted(self.problem.solve(optics, self.problem.start(optics))["lenses"])
        camera = FloorCamera(source.index, source.given, {m: own.image for m, own in source.pictures.items()}, lens)
        return camera.levelled(camera.tilts[0])

    @property
    def pose(self) -> Transform:
        """Its ground_from_camera."""
        return Transform(self.rotation, UNIT_HEIGHT[0])

    @cached_property
    def views(self) -> list[FloorView]:
        """What it saw, under its index in the rig."""
        return [replace(view, camera=self.source.index) for view in self.problem.views]

    @cached_property
    def mirrored(self) -> LevelledCamera:
        """The same camera, if it flips its picture. Its ground is then reflected, and nothing is detected anew."""
        return replace(self, rotation=FLIP_Y @ self.rotation)

    @cached_property
    def headings(self) -> dict[int, Floats]:
        """For each moment, the radians from its x to its floor's lines and to each mat, up to a quarter turn."""
        lines, lattices, sign = self.problem.lines, self.problem.lattices, np.linalg.det(self.rotation)
        yaw = yaws_of(self.minimum["cameras"].rotation[0], self.source.rough.figures[3])
        of_mats = self.minimum["mats"][:, 2]
        return {
            view.moment: sign
            * (np.r_[self.minimum["headings"][index], of_mats[(lattices.views == index) & lattices.has_mats]] - yaw)
            for index, view in enumerate(self.problem.views)
            if self.shows_floor
            and not self.is_borrowed
            and ((lines.directions[lines.views == index] != UPRIGHT).any() or index in lattices.views)
        }

    @property
    def has_heading(self) -> bool:
        """Whether lines, mats or tags tell how it is turned against a neighbour."""
        return bool(self.headings) or any((codes != NO_CODE).any() for codes, _ in self.tags.values())

    @cached_property
    def top_view(self) -> TopView:
        """Its floor from above."""
        mats = {view.moment: [self._on_ground(mat.pixels) for mat in view.mats] for view in self.views}
        reach = self.reach or self._usual_reach([corners for own in mats.values() for corners in own])
        return TopView(self.source.pictures, self.rotation, reach, mats)

    def _usual_reach(self, mats: Sequence[PlanePoints]) -> float:
        """Returns the heights that take in the mats, and most of the lines unless the mats' cells would then blur."""
        lines, by_lines, by_cells, by_mats = self.problem.lines, np.inf, np.inf, 0.0
        if len(ends := lines.pixels[lines.directions != UPRIGHT]) and not self.is_borrowed:
            by_lines = PAST_LINES * float(np.quantile(length(self._on_ground(ends)).max(axis=1), LINE_SHARE))
        if mats:
            cell = float(np.median(np.concatenate([nearest_neighbours(own, own, 2)[1][:, 1] for own in mats])))
            by_cells, by_mats = cell / CELL_PX * SIDE / 2, PAST_MATS * max(length(own).max() for own in mats)
        return float(max(np.clip(min(by_lines, by_cells), *REACHES), min(by_mats, FARTHEST_MAT)))

    def _on_ground(self, pixels: Pixels) -> PlanePoints:
        return to_ground(self.pose, self.source.rough.lens.unproject(pixels))

"""Each camera's own view of the board, and which moments are worth fitting. Lengths are in the board's squares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ....geometry.arrays import Floats, PlanePoints, dot, length, unit
from ....geometry.plane import plane_pose
from ....geometry.transform import Transform
from ....limits import MAX_POSITIONS
from ....observations import Corners
from ..estimate import loose_cameras
from ..given import STEEP, RoughCamera

SAME_VIEW = np.radians(1)  # a board that moved less shows the same errors of the lens and of its own shape again
TURN_WEIGHT = 0.25  # its half-width over its distance, roughly: what a turn of the board does to its picture
MAX_DRIFT = np.radians(0.05)  # that the board may move between two cameras' frames: about a corner's noise
ENOUGH_MOMENTS = 4  # for a pair of cameras
SAME_TILT, SAME_OFFSET = np.radians(5), 0.1  # of boards that lie in one plane; the second is a share of their distance


@dataclass(frozen=True, eq=False)
class BoardView:
    """The board in one camera's frame."""

    corners: Corners
    stamp: float | None = None  # s

    @property
    def places(self) -> PlanePoints:
        """The (N, 2) object points. A plain board's are about its middle, so that turning it by half keeps them."""
        places = self.corners.places
        return places if self.corners.numbered else places - (places.min(axis=0) + places.max(axis=0)) / 2


BoardMoment = Mapping[int, BoardView]  # by the index of each camera that saw the board


@dataclass(frozen=True, eq=False)
class PosedMoment:
    """A moment, with the board's pose as each camera alone sees it."""

    number: int  # among all moments
    views: BoardMoment
    camera_from_board: Mapping[int, Transform]
    drift: float = 0.0  # radians by which the board moved between the cameras' frames, as far as can be told

    @property
    def offset(self) -> float:
        """The seconds between the first and the last of its frames."""
        stamps = [view.stamp for view in self.views.values() if view.stamp is not None]
        return max(stamps, default=0.0) - min(stamps, default=0.0)


def was_carried(cameras: Sequence[RoughCamera], moments: Sequence[BoardMoment]) -> bool:
    """Tells a board that was carried round from two other kinds that change their place in the pictures.

    Mats under a vehicle that moves stay in one plane. A board that stands in a room is seen by chance: at a few
    moments, and not by all cameras.
    """
    pairs = {pair for moment in moments for pair in combinations(moment, 2)}
    if len(moments) < ENOUGH_MOMENTS and loose_cameras(len(cameras), list(pairs)):
        return False
    found = posed(cameras, moments)
    seen = [[each.camera_from_board[index] for each in found if index in each.views] for index in range(len(cameras))]
    pairs_seen = zip(cameras, seen, strict=True)
    on_floor = [_is_on_floor(camera, Transform.stack(poses)) for camera, poses in pairs_seen if len(poses) > 1]
    return 2 * sum(on_floor) < len(on_floor)


def posed(cameras: Sequence[RoughCamera], moments: Sequence[BoardMoment]) -> list[PosedMoment]:
    """Finds the board's poses. Its speed at a moment is the lesser of those towards the moments on either side."""
    found = []
    for number, views in enumerate(moments):
        rays = {i: np.nan_to_num(cameras[i].lens.unproject(view.corners.pixels)) for i, view in views.items()}
        found.append(PosedMoment(number, views, {i: plane_pose(rays[i], views[i].places) for i in sorted(views)}))
    speeds = np.zeros(len(found))
    for index in range(len(cameras)):
        own = [each for each in found if index in each.views and each.views[index].stamp is not None]
        if len(own) > 1:
            places = np.array([each.camera_from_board[index].translation for each in own])
            seconds = np.maximum(np.abs(np.diff(np.array([each.views[index].stamp for each in own]))), 1e-3)
            between = length(np.diff(places, axis=0)) / length(places[1:]) / seconds
            np.maximum.at(
                speeds, [each.number for each in own], np.fmin(np.r_[np.nan, between], np.r_[between, np.nan])
            )
    return [replace(each, drift=float(speed * each.offset)) for each, speed in zip(found, speeds, strict=True)]


def worth_fitting(moments: Sequence[PosedMoment]) -> list[PosedMoment]:
    """Leaves out the repeats of a moment, and those with too much drift where the same cameras have enough others."""
    by_cameras = defaultdict(list)
    for moment in moments:
        by_cameras[frozenset(moment.views)].append(moment)
    kept = []
    for own in by_cameras.values():
        distinct = _distinct(sorted(own, key=lambda moment: moment.drift))
        still = [moment for moment in distinct if moment.drift <= MAX_DRIFT]
        chosen = sorted(still if len(still) >= ENOUGH_MOMENTS else distinct, key=lambda moment: moment.number)
        most = max(MAX_POSITIONS // len(by_cameras), ENOUGH_MOMENTS)
        kept += [chosen[index] for index in np.linspace(0, len(chosen) - 1, min(len(chosen), most)).astype(int)]
    return sorted(kept, key=lambda moment: moment.number)


def _distinct(moments: Sequence[PosedMoment]) -> list[PosedMoment]:
    """Keeps the first of each set of moments, all of the same cameras, at which the board stood alike."""
    from scipy.spatial import cKDTree

    poses = Transform.stack([moment.camera_from_board[min(moment.views)] for moment in moments])
    rows, normals = poses.rotation[..., 0], poses.rotation[..., 2]
    spin = (rows[:, :, None] * rows[:, None]).reshape(-1, 9) / np.sqrt(2)  # the same from either end of the board
    where = np.column_stack([unit(poses.translation), np.log(length(poses.translation))])
    points = np.hstack([where, TURN_WEIGHT * normals, TURN_WEIGHT * spin])
    tree, is_repeat, kept = cKDTree(points), np.zeros(len(moments), bool), []
    for index, moment in enumerate(moments):
        if not is_repeat[index]:
            kept.append(moment)
            is_repeat[tree.query_ball_point(points[index], SAME_VIEW)] = True
    return kept


def tilts(camera_from_board: Transform) -> Floats:
    """Returns the (V,) radians between each of V boards' normals and their median."""
    normals = camera_from_board.rotation[..., 2]
    return np.asarray(np.arccos(np.clip(normals @ unit(np.median(normals, axis=0)), -1, 1)))


def _is_on_floor(camera: RoughCamera, camera_from_board: Transform) -> bool:
    """Tells whether most of the (V,) boards lie in one plane, and one that the camera could see as its floor."""
    pitch = np.degrees(np.arcsin(min(np.median(np.abs(camera_from_board.rotation[:, 2, 2])), 1)))
    if pitch > STEEP and camera.mount.pitch < STEEP / 2:
        return False
    offsets = dot(camera_from_board.rotation[..., 2], camera_from_board.translation)
    is_near = np.abs(offsets - np.median(offsets)) < SAME_OFFSET * length(camera_from_board.translation)
    return bool(np.mean(is_near & (tilts(camera_from_board) < SAME_TILT)) > 0.5)

"""One camera whose tilt is known. Its own ground frame lies under it, in units of its height."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ...detect.floor.mats import find_mats
from ...detect.floor.segments import find_segments
from ...detect.floor.top_view import TopView, ground_points, texture
from ...errors import CalibrationError
from ...geometry.arrays import GreyImage, Mask, Pixels, PlanePoints, Rotations, Vectors, length
from ...geometry.frames import angles_of
from ...geometry.neighbours import nearest_neighbours
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from ...lens import Lens
from ...observations.floor import FloorView
from .attitude import floor_attitude, mat_attitude
from .floor_evidence import regular_mats
from .floor_fit import FloorFit, fit_floor

MIN_REACH, REACH = 2.0, 6.5  # heights, each way, of its picture from above
PAST_MATS, MAT_REACH = 1.5, 1.8  # times the farthest corner's distance; and cells round each corner
SEARCH_SIDE, COARSE_SIDE = 720, 240  # px of that picture: for mats, and for comparing with other cameras
SHARP = 0.7  # the camera's px in one of the coarse picture's, from which that counts fully
DETAIL, SPAN = 0.8, 5.0  # px of the coarse picture
UNIT_HEIGHT = np.array([0.0, 0.0, 1.0])
MAT_BORDER = 2.5  # cells from a mat's corners, within which its outer squares and its margin lie
TILT_MARGIN = 1.5  # by which the mats must fit better from their own tilt than from the lines', to overrule these


class Coarse(NamedTuple):
    """Pictures of COARSE_SIDE px, with x to the right and y up."""

    texture: GreyImage
    weights: GreyImage  # from 0 to 1: how well the camera sees each part
    on_mats: GreyImage  # 1 where it is known to be floor


@dataclass(frozen=True, eq=False)
class Levelled:
    """The ground frame's x is the vehicle's, as far as the rough yaw tells."""

    view: FloorView
    rotation: Rotations  # ground_from_camera
    line_angle: float  # radians from the ground's x to that of the floor's lines, within 45 degrees

    @classmethod
    def of(
        cls, camera: str, lens: Lens, grey: GreyImage, expected_up: Vectors, rough_yaw: float, *, squares: bool
    ) -> Levelled:
        """`rough_yaw` is in degrees. Raises CalibrationError if the picture shows no floor."""
        view = FloorView(camera, lens, grey, find_segments(grey, lens), find_mats(grey))
        (pose,) = _first_fit(view, expected_up, squares=squares).poses()
        for _ in range(2):  # each tilt shows the mats better, and they give a better tilt
            view = replace(
                view, mats=find_mats(grey, TopView(lens, pose, np.zeros(2), 2 * REACH / SEARCH_SIDE, SEARCH_SIDE))
            )
            fit = fit_floor([view], [pose], [], squares=squares)
            (pose,) = fit.poses()
        turn = np.radians(rough_yaw - angles_of(pose.rotation)[2])
        line_angle = nearest_to_x(fit.line_angle(fit.minimum.unknowns) + turn)
        return cls(view, rotation([0, 0, turn]) @ pose.rotation, line_angle)

    @property
    def pose(self) -> Transform:
        """ground_from_camera."""
        return Transform(self.rotation, UNIT_HEIGHT)

    def ground(self, pixels: Pixels) -> PlanePoints:
        """(..., 2) where pixels meet its ground."""
        return ground_points(self.pose, np.nan_to_num(self.view.lens.unproject(pixels)))

    def is_near_mat(self, pixels: Pixels) -> Mask:
        """(N,) whether each is on one of its mats, or on such a mat's border."""
        near = np.zeros(len(pixels), bool)
        for mat in self.view.mats:
            corners = self.ground(mat.pixels)
            cell = np.median(nearest_neighbours(corners, corners, 2)[1][:, 1])
            near |= nearest_neighbours(self.ground(pixels), corners, 1)[1][:, 0] < MAT_BORDER * cell
        return near

    @cached_property
    def step(self) -> float:
        """Heights in a px of the coarse picture, which reaches somewhat past its mats."""
        farthest = length(self.ground(self.corners)).max() if len(self.corners) else REACH
        return 2 * float(np.clip(PAST_MATS * farthest, MIN_REACH, REACH)) / COARSE_SIDE

    @cached_property
    def corners(self) -> Pixels:
        """(N, 2) of all its mats."""
        return np.concatenate([np.empty((0, 2)), *(mat.pixels for mat in self.view.mats)])

    @cached_property
    def coarse(self) -> Coarse:
        """The floor round the camera, from above."""
        top = TopView(self.view.lens, self.pose, np.zeros(2), self.step, COARSE_SIDE)
        visible, on_mats = top.visible(self.view.grey), np.zeros((COARSE_SIDE, COARSE_SIDE), np.float32)
        for mat in self.view.mats:
            points = self.ground(mat.pixels) / (self.step, -self.step) + (COARSE_SIDE - 1) / 2
            cell = np.median(nearest_neighbours(points, points, 2)[1][:, 1])
            for x, y in np.rint(points).astype(int).tolist():
                cv2.circle(on_mats, (x, y), round(MAT_REACH * cell), (1,), -1)
        weights = visible * np.minimum(top.resolution / SHARP, 1)
        return Coarse(texture(top.picture(self.view.grey), visible, DETAIL, SPAN), weights, on_mats)


def nearest_to_x(line_angle: float) -> float:
    """Of a floor's two directions of lines, the one within 45 degrees of x. Both angles are in radians."""
    return float((line_angle + np.pi / 4) % (np.pi / 2) - np.pi / 4)


def _first_fit(view: FloorView, expected_up: Vectors, *, squares: bool) -> FloorFit:
    """From the lines' tilt, or from a mat's. A few edges that are off the floor can mislead the first by degrees."""

    def fit_from(ground_from_camera: Rotations) -> FloorFit:
        return fit_floor([view], [Transform(ground_from_camera, UNIT_HEIGHT)], [], squares=squares)

    tilt = mat_attitude(view)
    by_mat = fit_from(tilt) if tilt is not None and regular_mats(view, Transform(tilt, UNIT_HEIGHT)) else None
    try:
        by_lines = fit_from(floor_attitude(view, expected_up))
    except CalibrationError:
        if by_mat is None:
            raise
        return by_mat
    return by_mat if by_mat is not None and TILT_MARGIN * by_mat.mat_misfit < by_lines.mat_misfit else by_lines

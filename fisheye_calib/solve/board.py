"""A chessboard: each corner's reprojection error in pixels. The squares are equal, and one unit wide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, length, nearest_rotation, run_starts
from ..lens import Lens
from ..lens.compare import pixels_per_ray
from ..lens.radial import incidence
from ..lines import Position
from .target import Jacobians, Poses, Residuals, differentiate


@dataclass(frozen=True, eq=False)
class Board:
    """The extras of a position are the board's centre in the camera's frame, in squares."""

    points: Array
    owner: Array
    cluster: Array
    grid: Array  # (N, 3): each corner on its board

    @classmethod
    def of(cls, positions: Sequence[Position]) -> Board:
        boards = [position.corners for position in positions if position.corners is not None]
        cells = [np.indices(board.shape[:2]).reshape(2, -1).T for board in boards]
        grid = np.concatenate([np.c_[(cell - cell.mean(axis=0))[:, ::-1], np.zeros(len(cell))] for cell in cells])
        owner = np.repeat(np.arange(len(boards)), [len(cell) for cell in cells])
        rows = np.cumsum(np.concatenate([cell[:, 1] == 0 for cell in cells])) - 1
        return cls(np.concatenate([board.reshape(-1, 2) for board in boards]), owner, rows, grid)

    @property
    def spread(self) -> Array:
        return np.full(3, np.inf)

    def first_poses(self, lens: Lens) -> Poses:
        cuts = run_starts(self.owner)[1:]
        rays = np.nan_to_num(lens.unproject(self.points))
        found = [_pose(*pair) for pair in zip(np.split(rays, cuts), np.split(self.grid, cuts), strict=True)]
        return Poses(np.array([turn for turn, _ in found]), np.array([centre for _, centre in found]), np.empty(0))

    def residuals(self, lens: Lens, poses: Poses) -> Residuals:
        feet = lens.project(self._in_camera(poses))
        return Residuals(feet - self.points, feet)

    def jacobians(self, lens: Lens, poses: Poses, residuals: Residuals, *, by_lens: bool) -> Jacobians:
        _, slopes, d_rays = differentiate(lens, residuals.feet, by_lens=by_lens)
        by_ray = pixels_per_ray(slopes)
        by_point = by_ray / length(self._in_camera(poses))[:, None, None]
        by_turn = np.cross(self.grid[:, None, :], by_point @ poses.camera_from_target[self.owner])
        return Jacobians(-by_ray @ d_rays, np.concatenate([by_turn, by_point], axis=2))

    def by_pupil(self, poses: Poses, jacobians: Jacobians) -> Array:
        """(N, 2): the residuals' derivative by k, if the viewpoint moved forward by k (theta / sin theta - 1)."""
        theta = incidence(self._in_camera(poses))
        return np.asarray(jacobians.local[:, :, -1] * (1 - 1 / np.sinc(theta / np.pi))[:, None])

    def _in_camera(self, poses: Poses) -> Array:
        return np.asarray(
            np.einsum("nij,nj->ni", poses.camera_from_target[self.owner], self.grid) + poses.extras[self.owner]
        )


def _pose(rays: Array, grid: Array) -> tuple[Array, Array]:
    """From the homography H that makes each ray parallel to H (x, y, 1). This holds past 90 degrees too."""
    plane = grid + np.array([0, 0, 1])
    across = np.eye(3) * length(rays)[:, None, None] - rays[:, :, None] * rays[:, None, :]
    normal_matrix = np.einsum("nik,nj,nl->ijkl", across, plane, plane).reshape(9, 9)
    homography = np.linalg.eigh(normal_matrix)[1][:, 0].reshape(3, 3)
    homography *= np.sign(np.sum(rays * (plane @ homography.T))) / length(homography.T[:2]).mean()
    x, y, centre = homography.T
    return nearest_rotation(np.column_stack([x, y, np.cross(x, y)])), centre

"""The pose of a plane, from the rays of known points on it. It holds past 90 degrees too."""

from __future__ import annotations

import numpy as np

from .arrays import Array, Matrices, PlanePoints, Rays, length
from .rotations import nearest_rotation
from .transform import Transform


def plane_homography(rays: Rays, places: PlanePoints) -> Matrices:
    """Returns the (3, 3) H that makes each of (N, 3) rays parallel to H (x, y, 1).

    Its first two columns have mean length 1. A ray of zeros is ignored.
    """
    middle = places.mean(axis=0)
    homogeneous = np.column_stack([places - middle, np.ones(len(places))])
    across_ray = np.eye(3) * length(rays)[:, None, None] - rays[:, :, None] * rays[:, None, :]
    outer = homogeneous[:, :, None] * homogeneous[:, None, :]
    normal_matrix = (across_ray.reshape(-1, 9).T @ outer.reshape(-1, 9)).reshape(3, 3, 3, 3).transpose(0, 2, 1, 3)
    homography = np.linalg.eigh(normal_matrix.reshape(9, 9))[1][:, 0].reshape(3, 3)
    homography *= np.sign(np.sum(rays * (homogeneous @ homography.T))) / length(homography.T[:2]).mean()
    homography[:, 2] -= homography[:, :2] @ middle
    return np.asarray(homography)


def plane_pose(rays: Rays, places: PlanePoints) -> Transform:
    """Returns camera_from_plane, from the (N, 3) rays of (N, 2) object points. Lengths are in those points' unit."""
    homography, middle = plane_homography(rays, places), places.mean(axis=0)
    x, y, _ = homography.T
    rotation = nearest_rotation(np.column_stack([x, y, np.cross(x, y)]))
    return Transform(rotation, homography @ np.r_[middle, 1] - rotation[:, :2] @ middle)


def similarity(goals: Array, sources: Array) -> tuple[complex, complex]:
    """Returns the factor and the shift with which factor * z + shift takes (N,) complex points nearest to goals."""
    to_goal, to_source = goals - goals.mean(), sources - sources.mean()
    factor = complex(to_goal @ to_source.conj() / (to_source @ to_source.conj()))
    return factor, complex(goals.mean() - factor * sources.mean())

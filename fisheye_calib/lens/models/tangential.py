"""Brown's decentring terms, and the inverse of a distortion that includes them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.arrays import Jacobians, Matrices, PlanePoints

MAX_STEPS = 30  # Newton's method needs a handful wherever there is an answer
TOLERANCE = 1e-13  # relative to the radius; far below a millionth of a pixel
MAX_GAIN = 6  # no derivative of the displacement, in any direction, exceeds this times |(p1, p2)| r


def tangential_basis(xy: PlanePoints) -> Jacobians:
    """Returns the (N, 2, 2) B, such that the displacement is B @ (p1, p2), with p1 and p2 as in OpenCV."""
    x, y = xy.T
    return np.array([[2 * x * y, x * x + 3 * y * y], [3 * x * x + y * y, 2 * x * y]]).T


def tangential_shift(xy: PlanePoints, p: tuple[float, float]) -> PlanePoints:
    """Returns the (N, 2) displacement of (N, 2) normalised points, for p = (p1, p2)."""
    basis = tangential_basis(xy)
    return basis[..., 0] * p[0] + basis[..., 1] * p[1]


def tangential_jacobian(xy: PlanePoints, p: tuple[float, float]) -> Jacobians:
    """Returns the (N, 2, 2) derivative of the displacement with respect to xy."""
    (x, y), (p1, p2) = 2 * xy.T, p
    return np.array([[3 * p2 * x + p1 * y, p1 * x + p2 * y], [p1 * x + p2 * y, p2 * x + 3 * p1 * y]]).T


def solve_planar(
    function: Callable[[PlanePoints], PlanePoints],
    jacobian: Callable[[PlanePoints], Jacobians],
    goal: PlanePoints,
    start: PlanePoints,
) -> PlanePoints:
    """Solves function(xy) = goal for each of (N, 2) rows by Newton's method; NaN where it does not settle."""
    xy = start.copy()
    active = np.flatnonzero(np.isfinite(xy).all(axis=1))
    for _ in range(MAX_STEPS):
        error = function(xy[active]) - goal[active]
        unsettled = np.abs(error).sum(axis=1) > TOLERANCE * (1 + np.abs(goal[active]).sum(axis=1))
        active = active[unsettled]
        if not len(active):
            break
        xy[active] -= _solve_2x2(jacobian(xy[active]), error[unsettled])
    xy[active] = np.nan
    return xy


def _solve_2x2(matrices: Matrices, right_sides: PlanePoints) -> PlanePoints:
    """Solves (N, 2, 2) systems by Cramer's rule. A singular one spoils only its own row, and raises nothing."""
    a, b, c, d = matrices.reshape(-1, 4).T
    x, y = right_sides.T
    return np.asarray(np.column_stack([d * x - b * y, a * y - c * x]) / (a * d - b * c)[:, None])

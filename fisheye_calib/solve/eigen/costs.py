"""The paper's three costs and their derivatives, Eqs. (14)-(45), batched over all lines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Matrices, Vectors, dot
from ...lens import PolynomialLens
from ..linear import TINY
from .lineset import LineSet

CONSTRAINTS = ("collinearity", "parallelism", "orthogonality")


@dataclass(frozen=True)
class Cost:
    """Holds one cost, with its derivatives by P lens parameters."""

    value: float
    gradient: Floats  # (P,)
    hessian: Matrices  # (P, P), in the Gauss-Newton approximation


class Planes(NamedTuple):
    """Holds the plane that fits each set of vectors best."""

    cost: Cost  # summed over the sets
    normals: Vectors  # (sets, 3) n
    d_normals: Jacobians  # (sets, 3, P) dn/dc


def moments(vectors: Vectors, starts: Indices) -> Matrices:
    """Returns (sets, 3, 3) moment matrices: M of Eq. (15) for the rays of lines, or N of Eq. (37) for their normals."""
    return np.add.reduceat(vectors[:, :, None] * vectors[:, None, :], starts)


def cost_values(lens: PolynomialLens, lines: LineSet) -> Floats:
    """Returns J1, J2 and J3; infinite if the lens has no ray for some point."""
    rays = lens.unproject(lines.points)
    if not np.isfinite(rays).all():
        return np.full(3, np.inf)
    lambdas, normals = np.linalg.eigh(moments(rays, lines.starts))
    mus, directions = np.linalg.eigh(moments(normals[:, :, 0], lines.group_starts))
    first, second = directions[lines.orthogonal_pairs.T, :, 0]
    return np.array([lambdas[:, 0].sum(), mus[:, 0].sum(), np.sum(dot(first, second) ** 2)])  # Eqs. (16), (38), (42)


def costs(lens: PolynomialLens, lines: LineSet, free: Indices) -> tuple[Cost, Cost, Cost]:
    """Returns J1, J2 and J3, with their derivatives by the lens parameters whose indices are `free`."""
    rays, _, d_rays = lens.derivatives(lines.points)
    collinearity, normals, d_normals = smallest_eigenvalues(rays, d_rays[:, :, free], lines.starts)
    parallelism, directions, d_directions = smallest_eigenvalues(normals, d_normals, lines.group_starts)
    return collinearity, parallelism, _orthogonality(directions, d_directions, lines.orthogonal_pairs)


def smallest_eigenvalues(vectors: Vectors, d_vectors: Jacobians, starts: Indices) -> Planes:
    """Measures how far each set of (N, 3) unit vectors is from a plane. Sections 4 and 5 are this same analysis.

    `d_vectors` are their (N, 3, P) derivatives, and `starts` the first vector of each set.
    """
    values, axes = np.linalg.eigh(moments(vectors, starts))
    normals, others = axes[:, :, 0], axes[:, :, 1:]
    n = np.repeat(normals, np.diff(np.r_[starts, len(vectors)]), axis=0)
    n_m, n_dm = dot(n, vectors), np.einsum("ni,nip->np", n, d_vectors)
    mc_n = np.add.reduceat(d_vectors * n_m[:, None, None] + vectors[:, :, None] * n_dm[:, None, :], starts)  # Eq. (21)
    coupling = others.transpose(0, 2, 1) @ mc_n  # (n_i, M_c n)
    betas = -coupling / np.maximum(values[:, 1:] - values[:, :1], TINY)[:, :, None]  # Eq. (31)
    gradient = 2 * n_m @ n_dm  # Eqs. (22), (39)
    hessian = 2 * (n_dm.T @ n_dm + np.einsum("sip,siq->pq", coupling, betas))  # Eqs. (35), (40)
    return Planes(Cost(float(values[:, 0].sum()), gradient, hessian), normals, others @ betas)  # Eqs. (32), (44)


def _orthogonality(directions: Vectors, d_directions: Jacobians, pairs: Indices) -> Cost:
    """Returns J3, from each group's (G, 3) direction and its (G, 3, P) derivative."""
    (first, second), (d_first, d_second) = directions[pairs.T], d_directions[pairs.T]
    cosines = dot(first, second)
    d_cosines = np.einsum("gi,gip->gp", second, d_first) + np.einsum("gi,gip->gp", first, d_second)
    return Cost(float(cosines @ cosines), 2 * cosines @ d_cosines, 2 * d_cosines.T @ d_cosines)  # Eqs. (42), (43), (45)

"""The paper's three costs and their derivatives, Eqs. (14)-(45), batched over all lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot
from ..lens import PolynomialLens
from .lineset import LineSet

CONSTRAINTS = ("collinearity", "parallelism", "orthogonality")


@dataclass(frozen=True)
class Cost:
    value: float
    gradient: Array  # (P,)
    hessian: Array  # (P, P), in the Gauss-Newton approximation


def moments(vectors: Array, starts: Array) -> Array:
    """(sets, 3, 3): M of Eq. (15) for the rays of each line, or N of Eq. (37) for the normals of each group."""
    return np.add.reduceat(vectors[:, :, None] * vectors[:, None, :], starts)


def cost_values(lens: PolynomialLens, lines: LineSet) -> Array:
    """J1, J2 and J3; infinite if the lens has no ray for some point."""
    rays = lens.unproject(lines.points)
    if not np.isfinite(rays).all():
        return np.full(3, np.inf)
    lambdas, normals = np.linalg.eigh(moments(rays, lines.starts))
    mus, directions = np.linalg.eigh(moments(normals[:, :, 0], lines.group_starts))
    first, second = directions[lines.orthogonal_pairs.T, :, 0]
    return np.array([lambdas[:, 0].sum(), mus[:, 0].sum(), np.sum(dot(first, second) ** 2)])  # Eqs. (16), (38), (42)


def costs(lens: PolynomialLens, lines: LineSet, free: Array) -> tuple[Cost, Cost, Cost]:
    """J1, J2 and J3, with their derivatives by the lens parameters whose indices are `free`."""
    rays, _, d_rays = lens.derivatives(lines.points)
    collinearity, normals, d_normals = smallest_eigenvalues(rays, d_rays[:, :, free], lines.starts)
    parallelism, directions, d_directions = smallest_eigenvalues(normals, d_normals, lines.group_starts)
    return collinearity, parallelism, _orthogonality(directions, d_directions, lines.orthogonal_pairs)


def smallest_eigenvalues(vectors: Array, d_vectors: Array, starts: Array) -> tuple[Cost, Array, Array]:
    """How far each set of (N, 3) unit vectors is from a plane. Sections 4 and 5 are this same analysis.

    Returns the summed cost, each plane's normal n (sets, 3), and dn/dc (sets, 3, P).
    """
    values, axes = np.linalg.eigh(moments(vectors, starts))
    normals, others = axes[:, :, 0], axes[:, :, 1:]
    n = np.repeat(normals, np.diff(np.r_[starts, len(vectors)]), axis=0)
    n_m, n_dm = dot(n, vectors), np.einsum("ni,nip->np", n, d_vectors)
    mc_n = np.add.reduceat(d_vectors * n_m[:, None, None] + vectors[:, :, None] * n_dm[:, None, :], starts)  # Eq. (21)
    coupling = others.transpose(0, 2, 1) @ mc_n  # (n_i, M_c n)
    betas = -coupling / np.maximum(values[:, 1:] - values[:, :1], 1e-300)[:, :, None]  # Eq. (31)
    gradient = 2 * n_m @ n_dm  # Eqs. (22), (39)
    hessian = 2 * (n_dm.T @ n_dm + np.einsum("sip,siq->pq", coupling, betas))  # Eqs. (35), (40)
    return Cost(float(values[:, 0].sum()), gradient, hessian), normals, others @ betas  # Eqs. (32), (44)


def _orthogonality(directions: Array, d_directions: Array, pairs: Array) -> Cost:
    (first, second), (d_first, d_second) = directions[pairs.T], d_directions[pairs.T]
    cosines = dot(first, second)
    slopes = np.einsum("gi,gip->gp", second, d_first) + np.einsum("gi,gip->gp", first, d_second)
    return Cost(float(cosines @ cosines), 2 * cosines @ slopes, 2 * slopes.T @ slopes)  # Eqs. (42), (43), (45)

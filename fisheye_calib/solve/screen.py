"""Stripes on a screen: each edge point's distance, in pixels, from the image of its line.

In the screen's frame (z along its normal) a line's plane has the normal n = (cos phi cos psi, sin phi cos psi,
-sin psi): phi is the direction of its group and psi its own angle. With q the ray and w the optical axis,

    e = n.q  +  k (theta / sin theta - 1) (n.w) q_z  +  n_z (c1 q_x^2 + c2 q_x q_y + c3 q_y^2) / q_z

The second term is the entrance pupil, which moves forward with theta; k is that shift over the screen's distance.
The third is the bend of a screen that is not flat. The residual is e over the length of its gradient by the pixel,
plus the bloom by which white stripes look wider. No length enters anywhere.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, dot, nearest_rotation, run_starts
from ..lens import Lens
from .eigen import moments
from .lineset import SLOTS, LineSet
from .start import group_directions
from .target import Jacobians, Poses, Residuals, differentiate

# The extras of a position. The second pair's directions are free, since a stretched page tilts the diagonals.
DIAGONALS, PUPIL, BLOOM, BEND = slice(0, 2), 2, slice(3, 7), slice(7, 10)
EXTRAS = 10
PUPIL_SPREAD = 0.02  # 6 mm at 0.3 m
BLOOM_SPREAD = 1.0  # px
BEND_SPREAD = 0.3  # distance over twice the radius of curvature
GRAZING = 0.15  # q_z below which the bend term stops growing
SKEWED_PAIR = np.radians(0.1)  # a pair this far from orthogonal may be the diagonals of a stretched page


@dataclass(frozen=True, eq=False)
class Screen:
    lines: LineSet
    bends: bool = False

    @property
    def points(self) -> Array:
        return self.lines.points

    @cached_property
    def owner(self) -> Array:
        return self.lines.groups[self.cluster] // SLOTS

    @property
    def cluster(self) -> Array:
        return self.lines.line_of_point

    @property
    def spread(self) -> Array:
        return np.asarray(np.r_[np.inf, np.inf, PUPIL_SPREAD, [BLOOM_SPREAD] * 4, [BEND_SPREAD * self.bends] * 3])

    def with_true_pair_first(self, lens: Lens) -> Screen:
        """A stream does not tell which pair is the diagonals. If one pair is skewed and the other not, that does."""
        lines = self.lines
        directions, pairs = group_directions(lens, lines)[0], lines.orthogonal_pairs
        skew = np.full((self.owner[-1] + 1, 2), np.inf)
        skew.flat[lines.groups[lines.group_starts][pairs[:, 0]] // 2] = np.abs(dot(*directions[pairs.T]))
        swap = skew[:, 0] > np.maximum(2 * skew[:, 1], SKEWED_PAIR)
        groups = lines.groups ^ (2 * swap[lines.groups // SLOTS])
        points, order = np.argsort(groups[self.cluster], kind="stable"), np.argsort(groups, kind="stable")
        return Screen(LineSet(lines.points[points], lines.counts[order], groups[order]), self.bends)

    def first_poses(self, lens: Lens) -> Poses:
        lines, count = self.lines, self.owner[-1] + 1
        directions = np.zeros((count, SLOTS, 3))
        directions.reshape(-1, 3)[lines.groups[lines.group_starts]] = group_directions(lens, lines)[0]
        rays = np.nan_to_num(lens.unproject(self.points))
        y, x = directions[:, 0], directions[:, 1]
        facing = np.sign(dot(np.cross(x, y), np.add.reduceat(rays, run_starts(self.owner))))[:, None]
        frames = np.array([nearest_rotation(m) for m in np.stack([x * facing, y, np.cross(x * facing, y)], axis=2)])
        along = directions[:, 2:] @ frames
        extras = np.zeros((count, EXTRAS))
        extras[:, DIAGONALS] = np.arctan2(-along[..., 0], along[..., 1])
        phi = self._phi(extras)[self.cluster]
        q = np.einsum("ni,nij->nj", rays, frames[self.owner])
        across = np.column_stack([q[:, 0] * np.cos(phi) + q[:, 1] * np.sin(phi), q[:, 2]])
        return Poses(frames, extras, np.arctan2(*moments(across, lines.starts)[:, 1].T))

    def residuals(self, lens: Lens, poses: Poses) -> Residuals:
        t = _Terms(self, poses, *lens.rays_and_slopes(self.points))
        distance = t.error / t.steepness
        values = distance + self._lit_side(t.outward) * self._bloom(poses.extras)
        return Residuals(values[:, None], self.points - (distance * t.outward).T)

    def jacobians(self, lens: Lens, poses: Poses, residuals: Residuals, *, by_lens: bool) -> Jacobians:
        # At the foot of the perpendicular e is zero, so the derivative of the distance is that of e alone.
        feet = np.where(np.isfinite(residuals.feet), residuals.feet, self.points)
        rays, slopes, d_rays = differentiate(lens, feet, by_lens=by_lens)
        t = _Terms(self, poses, rays, slopes)
        slot = self.lines.groups[self.cluster] % SLOTS == np.arange(SLOTS)[:, None]
        pupil = t.k * t.shift * t.q[2]
        by_normal = t.q + pupil * t.w
        by_normal[2] += t.bend
        local = np.empty((3 + EXTRAS, len(feet)))
        local[:3] = np.cross(t.by_q, t.q, axis=0) + pupil * np.cross(t.n, t.w, axis=0)
        extras = local[3:]
        extras[DIAGONALS] = slot[2:] * (by_normal[1] * t.n[0] - by_normal[0] * t.n[1])
        extras[PUPIL] = t.shift * t.n_w * t.q[2]
        extras[BLOOM] = slot * (self._lit_side(t.outward) * t.steepness)
        extras[BEND] = t.n[2] * t.bend_basis
        return Jacobians(
            np.einsum("in,pin->pn", t.by_ray / t.steepness, d_rays.T).T[:, None, :],
            (local / t.steepness).T[:, None, :],
            np.sum(by_normal * t.dn_dpsi, axis=0) / t.steepness,
        )

    def _phi(self, extras: Array) -> Array:
        table = np.column_stack([np.zeros(len(extras)), np.full(len(extras), np.pi / 2), extras[:, DIAGONALS]])
        return table.ravel()[self.lines.groups]

    def _bloom(self, extras: Array) -> Array:
        return extras[:, BLOOM].ravel()[self.lines.groups][self.cluster]

    def _lit_side(self, outward: Array) -> Array:
        """+1 or -1 for each point: whether the residual grows towards the hand on which the white stripe lies."""
        starts = self.lines.starts
        tangent = self.points[starts + 1] - self.points[starts]
        return np.where(dot(outward.T[starts], tangent[:, ::-1] * (1, -1)) > 0, 1.0, -1.0)[self.cluster]


class _Terms:
    """The module's formula at given rays, with the pieces that its derivatives reuse. Vectors are (3, N)."""

    def __init__(self, screen: Screen, poses: Poses, rays: Array, slopes: Array) -> None:
        phi, psi, m = screen._phi(poses.extras), poses.line_angles, rays.T
        planar, per_position = np.array([np.cos(phi), np.sin(phi)]), np.bincount(screen.owner)
        self.n = np.repeat([*planar * np.cos(psi), -np.sin(psi)], screen.lines.counts, axis=1)
        self.dn_dpsi = np.repeat([*-planar * np.sin(psi), -np.cos(psi)], screen.lines.counts, axis=1)
        frames = np.repeat(poses.camera_from_target.transpose(1, 2, 0), per_position, axis=2)
        self.q, self.w = np.einsum("in,ijn->jn", m, frames), frames[2]
        self.k, self.n_w = np.repeat(poses.extras[:, PUPIL], per_position), np.sum(self.n * self.w, axis=0)
        sin = np.maximum(np.sqrt(m[0] ** 2 + m[1] ** 2), 1e-4)
        theta = np.arctan2(sin, m[2])
        self.shift = theta / sin - 1
        x, y, z = self.q
        depth = np.maximum(z, GRAZING)
        self.bend_basis = np.array([x * x, x * y, y * y]) / depth
        c1, c2, c3 = c = np.repeat(poses.extras[:, BEND].T, per_position, axis=1)
        self.bend = np.sum(self.bend_basis * c, axis=0)
        self.error = np.sum(self.n * self.q, axis=0) + self.k * self.shift * self.n_w * z + self.n[2] * self.bend
        bend_slope = np.array([2 * c1 * x + c2 * y, c2 * x + 2 * c3 * y, -self.bend * (z > GRAZING)])
        self.by_q = self.n + self.n[2] / depth * bend_slope  # with theta held
        self.by_q[2] += self.k * self.shift * self.n_w
        self.by_ray = np.einsum("ijn,jn->in", frames, self.by_q)
        self.by_ray[2] += self.k * self.n_w * z * (theta * m[2] - sin) / (sin * sin * sin)
        by_pixel = np.einsum("in,jin->jn", self.by_ray, slopes.T)
        self.steepness = np.sqrt(by_pixel[0] ** 2 + by_pixel[1] ** 2)
        self.outward = by_pixel / self.steepness

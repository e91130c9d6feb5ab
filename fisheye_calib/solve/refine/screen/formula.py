"""Measures how far a ray is from the plane of its line on a screen, and the derivatives of that.

In the screen's frame a line's plane has the normal n = (cos phi cos psi, sin phi cos psi, -sin psi): phi is the
direction of its group and psi its own angle. With q the ray and w the optical axis,

    e = n.q  +  k g(theta) (n.w) q_z  +  n_z b(q)

    g = theta / sin theta - 1,    b = (c1 q_x^2 + c2 q_x q_y + c3 q_y^2) / q_z

The second term is the entrance pupil, which moves forward with theta; k is that shift over the screen's distance.
The third is the bend of a screen that is not flat.

Vectors are (3, N) here, with the points along the last axis, which NumPy does several times faster.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....geometry.arrays import Floats, Jacobians, Rays, Vectors
from ...eigen.lineset import LineSet
from .pose import ScreenPoses

GRAZING = 0.15  # q_z below which the bend term stops growing
MIN_SINE = 1e-4  # of theta; keeps g and its derivative finite on the axis


class ScreenFormula:
    """Evaluates the formula at N rays, one for each point of `lines`. The attributes bear the formula's symbols."""

    def __init__(self, lines: LineSet, poses: ScreenPoses, rays: Rays) -> None:
        points_per_position = np.bincount(lines.position_of_point)
        self._lines, self._phi, self._psi = lines, poses.direction_angles(lines), poses.line_angles
        of_lines = poses.camera_from_directions()[lines.position, lines.direction]
        self._camera_from_screen = np.repeat(of_lines.transpose(1, 2, 0), lines.counts, axis=2)

        self.n = self._normals(self._psi)
        self.q = np.einsum("in,ijn->jn", rays.T, self._camera_from_screen)
        self.w = self._camera_from_screen[2]
        self.n_w = np.sum(self.n * self.w, axis=0)

        self._sin, self._cos = np.maximum(np.sqrt(rays[:, 0] ** 2 + rays[:, 1] ** 2), MIN_SINE), rays[:, 2]
        self._theta = np.arctan2(self._sin, self._cos)
        self.k = np.repeat(poses.pupil_shift, points_per_position)
        self.g = self._theta / self._sin - 1

        x, y, z = self.q
        self._depth = np.maximum(z, GRAZING)
        self.c = np.repeat(poses.bend.T, points_per_position, axis=1)
        self._b_by_c = np.array([x * x, x * y, y * y]) / self._depth
        self.b = np.sum(self._b_by_c * self.c, axis=0)

    @property
    def e(self) -> Floats:
        """Returns the (N,) values of e, which is zero for a ray that meets its line."""
        return np.asarray(np.sum(self.n * self.q, axis=0) + self._pupil_term * self.n_w + self.n[2] * self.b)

    @cached_property
    def e_by_ray(self) -> Jacobians:
        """Returns the (3, N) derivatives of e by the ray in the camera's frame: through q, and through theta."""
        result: Jacobians = np.einsum("ijn,jn->in", self._camera_from_screen, self._e_by_q)
        g_by_cos = (self._theta * self._cos - self._sin) / (self._sin * self._sin * self._sin)
        result[2] += self.k * self.n_w * self.q[2] * g_by_cos
        return result

    @property
    def e_by_rotation(self) -> Jacobians:
        """Returns the (3, N) derivatives of e by a small turn of the screen in its own frame, which moves q and w."""
        return np.asarray(np.cross(self._e_by_q, self.q, axis=0) + self._pupil_term * np.cross(self.n, self.w, axis=0))

    @property
    def e_by_phi(self) -> Floats:
        """Returns the (N,) derivatives of e by the direction phi of each point's group."""
        return np.asarray(self._e_by_n[1] * self.n[0] - self._e_by_n[0] * self.n[1])

    @property
    def e_by_psi(self) -> Floats:
        """Returns the (N,) derivatives of e by psi. That of n is the normal a quarter turn further on."""
        return np.asarray(np.sum(self._e_by_n * self._normals(self._psi + np.pi / 2), axis=0))

    @property
    def e_by_k(self) -> Floats:
        """Returns the (N,) derivatives of e by the pupil's shift k."""
        return np.asarray(self.g * self.n_w * self.q[2])

    @property
    def e_by_c(self) -> Jacobians:
        """Returns the (3, N) derivatives of e by the bend's c1, c2 and c3."""
        return np.asarray(self.n[2] * self._b_by_c)

    @cached_property
    def _pupil_term(self) -> Floats:
        """Returns the (N,) values of k g q_z."""
        return np.asarray(self.k * self.g * self.q[2])

    @cached_property
    def _e_by_q(self) -> Jacobians:
        """Returns the (3, N) derivatives of e by q, with theta held."""
        (x, y, z), (c1, c2, c3) = self.q, self.c
        b_by_q = np.array([2 * c1 * x + c2 * y, c2 * x + 2 * c3 * y, np.where(z > GRAZING, -self.b, 0)]) / self._depth
        result: Jacobians = self.n + self.n[2] * b_by_q
        result[2] += self.k * self.g * self.n_w
        return result

    @cached_property
    def _e_by_n(self) -> Jacobians:
        """Returns the (3, N) derivatives of e by n."""
        result: Jacobians = self.q + self._pupil_term * self.w
        result[2] += self.b
        return result

    def _normals(self, psi: Floats) -> Vectors:
        """Returns the (3, N) normal n of each point's plane, from the (L,) angle psi of each line."""
        per_line = np.array([np.cos(self._phi) * np.cos(psi), np.sin(self._phi) * np.cos(psi), -np.sin(psi)])
        return np.repeat(per_line, self._lines.counts, axis=1)

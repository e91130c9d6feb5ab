"""The two closed-form models that Basalt and Kalibr use for fisheyes. Both end in the same projection:

(u - cx) / fx, (v - cy) / fy = (x, y) / (alpha d + (1 - alpha) z),   d^2 = beta (x^2 + y^2) + z^2
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Pixels, PlanePoints, Rays, Vectors, dot, unit
from ..base import Lens


@dataclass(frozen=True, kw_only=True)
class ExtendedUnifiedLens(Lens):
    """In the EUCM, the ray meets an ellipsoid whose shape is beta. With alpha = 0 it is a pinhole."""

    focal: tuple[float, float]  # fx, fy in px
    centre: tuple[float, float]  # cx, cy in px
    alpha: float
    beta: float

    def _unproject(self, pixels: Pixels) -> Rays:
        return _lift((pixels - self.centre) / self.focal, self.alpha, self.beta)

    def _project(self, rays: Rays) -> Pixels:
        return _flatten(rays, self.alpha, self.beta) * self.focal + self.centre


@dataclass(frozen=True, kw_only=True)
class DoubleSphereLens(Lens):
    """The unit ray moves by xi along the axis, and is then projected with beta = 1."""

    focal: tuple[float, float]  # fx, fy in px
    centre: tuple[float, float]  # cx, cy in px
    xi: float
    alpha: float

    def _unproject(self, pixels: Pixels) -> Rays:
        return unshift(_lift((pixels - self.centre) / self.focal, self.alpha, 1.0), self.xi)

    def _project(self, rays: Rays) -> Pixels:
        return _flatten(shift(rays, self.xi), self.alpha, 1.0) * self.focal + self.centre


def shift(rays: Rays, xi: float) -> Vectors:
    """Returns unit rays, seen from xi behind the sphere's centre; NaN where the sphere's far side hides them."""
    return np.where(xi * rays[:, 2:] > -1, rays + np.array([0, 0, xi]), np.nan)


def unshift(directions: Vectors, xi: float) -> Rays:
    """Returns the (N, 3) unit rays that `shift` takes to these unit directions."""
    z = directions[:, 2:]
    distance = xi * z + np.sqrt(1 - xi**2 * (1 - z**2))
    return np.where(distance > 0, distance * directions - (0, 0, xi), np.nan)


def _flatten(points: Vectors, alpha: float, beta: float) -> PlanePoints:
    """Projects (N, 3) points to (N, 2) by the formula above, at unit focal length; NaN where it is not one-to-one."""
    xy, z = points[:, :2], points[:, 2]
    d = np.sqrt(beta * dot(xy, xy) + z**2)
    one_to_one = z > -d * min(alpha, 1 - alpha) / max(alpha, 1 - alpha)
    return np.asarray(xy / np.where(one_to_one, alpha * d + (1 - alpha) * z, np.nan)[:, None])


def _lift(xy: PlanePoints, alpha: float, beta: float) -> Vectors:
    """Returns the (N, 3) unit directions that `_flatten` takes to (N, 2) points; NaN outside its range."""
    squared = beta * dot(xy, xy)
    z = (1 - alpha**2 * squared) / (alpha * np.sqrt(1 - (2 * alpha - 1) * squared) + 1 - alpha)
    return unit(np.column_stack([xy, z]))

"""A floor that curves up into a wall, on which whatever stands round a vehicle looks upright.

The floor is an ellipse with the half axes a and b. With r = |(x / a, y / b)|, the wall's height is z = h (r - 1)^2 for
r > 1. The space above that is convex, so a ray leaves it at one point at most.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Vectors

NEWTON_STEPS = 7  # from the bounding paraboloid; they leave under a thousandth of the floor's size
MAX_STEEPNESS = 1e6  # of a ray, as its rise over its run; straight up, it would never meet the wall


@dataclass(frozen=True)
class Bowl:
    """Describes the surface, in metres in the vehicle's frame."""

    centre: tuple[float, float]
    half_axes: tuple[float, float]  # of the flat floor, along x and y
    rise: float  # h: the wall's height at twice the floor's size

    def reach(self, eye: Vectors, rays: Vectors) -> Floats:
        """Returns the (...) metres from a (3,) eye along (..., 3) unit rays to where they leave the bowl, or NaN.

        An eye outside the bowl so looks through the near wall.
        """
        (x, y), z = (eye[:2] - self.centre) / self.half_axes, eye[2] / self.rise
        dx, dy, dz = rays[..., 0] / self.half_axes[0], rays[..., 1] / self.half_axes[1], rays[..., 2] / self.rise
        # Along a ray, r^2 = a t^2 + 2 b t + c.
        a, b, c = np.maximum(dx * dx + dy * dy, (dz / MAX_STEEPNESS) ** 2), x * dx + y * dy, x * x + y * y
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.where(dz < 0, -z / dz, np.nan)
            on_wall = ~((a * reach + 2 * b) * reach + c <= 1)
            a, b, dz = a[on_wall], b[on_wall], dz[on_wall]
            # The paraboloid z = r^2 / 2 - 1 lies below the wall. From beyond a convex function's last root, Newton's
            # steps fall towards that root; if there is none, the slope turns negative.
            t = (dz - b + np.sqrt((b - dz) ** 2 - a * (c - 2 - 2 * z))) / a
            for _ in range(NEWTON_STEPS):
                r = np.sqrt((a * t + 2 * b) * t + c)
                slope = 2 * np.maximum(r - 1, 0) * (a * t + b) / r - dz
                t = np.where(slope > 0, t - (np.maximum(r - 1, 0) ** 2 - z - dz * t) / slope, np.nan)
            reach[on_wall] = np.where(t > 0, t, np.nan)
        return np.asarray(reach)

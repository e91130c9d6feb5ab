"""A cheap lens: a tilted sensor, shallow zones and a lopsided ripple, in terms that our own model does not share."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.arrays import Pixels, Rays, length
from ..lens import Lens
from .camera import Camera

TILT = np.radians(0.4)  # RMS about each axis
ZONE_DEPTH, RIPPLE_DEPTH = 6e-4, 2e-4  # of the image's half-width
INVERSE_STEPS = 8


@dataclass(frozen=True, kw_only=True)
class MouldedLens(Lens):
    """Shows `ideal` through a smooth warp of the picture."""

    ideal: Lens
    tilt: tuple[float, float]  # of the perspective, per half-width
    zones: tuple[float, float]  # depth in half-widths, and waves from the centre to there
    ripple: tuple[float, float, float]  # depth, and waves along x and y

    def _unproject(self, pixels: Pixels) -> Rays:
        return self.ideal.unproject(pixels + self._warp(pixels))

    def _project(self, rays: Rays) -> Pixels:
        pixels = goal = self.ideal.project(rays)
        for _ in range(INVERSE_STEPS):
            pixels = goal - self._warp(pixels)
        return pixels

    def _warp(self, pixels: Pixels) -> Pixels:
        """Returns the (N, 2) px by which the warp shifts (N, 2) pixels."""
        half_width = self.image_size[0] / 2
        q = (pixels - self.ideal.project([0, 0, 1])) / half_width
        rings = self.zones[0] * 2 * np.pi * self.zones[1] * np.sinc(2 * self.zones[1] * length(q))
        phase = 2 * np.pi * q @ self.ripple[1:]
        ripple = self.ripple[0] * np.column_stack([np.sin(phase), 1 - np.cos(phase)])
        return np.asarray(half_width * (q * (1 / (1 + q @ self.tilt) - 1 + rings)[:, None] + ripple))


def moulded(camera: Camera, seed: int, strength: float = 1.0) -> Camera:
    """Gives the camera seeded imperfections. A strength of 1 moves a pixel of a 1000 px image by about half a pixel."""
    rng = np.random.default_rng([seed, 4])
    tilt_x, tilt_y = strength * rng.normal(0, TILT, 2)
    lens = MouldedLens(
        image_size=camera.lens.image_size,
        ideal=camera.lens,
        tilt=(tilt_x, tilt_y),
        zones=(strength * ZONE_DEPTH * rng.uniform(-1.5, 1.5), rng.uniform(1.2, 3)),
        ripple=(strength * RIPPLE_DEPTH * rng.uniform(0, 1.5), rng.uniform(-0.7, 0.7), rng.uniform(-0.7, 0.7)),
    )
    return replace(camera, lens=lens)

"""What lies between the world and a drive's frames: the vehicle's body, rain, the optics and the sensor's noise."""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np

from ....geometry.arrays import Floats, GreyImage
from ....geometry.pixels import pixel_grid
from ....geometry.transform import Transform
from ...camera import GAMMA, Camera
from ..boxes import entry_distances
from .vehicles import Vehicle

NOISE_STORE = 1 << 20  # samples; each frame takes its noise from a random place among them
DROPS, DROP_RADII = 14, (0.025, 0.07)  # on a wet lens; in heights of the picture
DROP_POWER = -2.5  # a drop shows its surroundings upside down, and so many times smaller
PAINT, PANEL = 80.0, 0.23  # the body's grey level, and the size of its panels in heights of the body


class Sensor:
    """Turns the world's grey levels into one camera's 8-bit frames."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._passed = camera.transmission ** np.float32(1 / GAMMA)
        self._body: tuple[Floats, GreyImage] | None = None  # the share of each pixel that is clear, and the rest
        self._rain: tuple[Floats, Floats] | None = None  # the share of each pixel that is wet, and what it shows

    def add_body(self, vehicle: Vehicle, vehicle_from_camera: Transform, light: float) -> None:
        """Puts the vehicle's own body in view, with a pattern of panels whose corners tempt a tracker."""
        eye, rays = vehicle_from_camera.translation, self._camera.rays @ vehicle_from_camera.rotation.T
        reach = entry_distances(vehicle.body, eye, rays)
        covered = np.isfinite(reach)
        panels = np.sin(np.pi / (PANEL * vehicle.body[2][1]) * (eye + rays * np.where(covered, reach, 0)[..., None]))
        grey = light * PAINT * (1 + 0.25 * np.tanh(6 * panels.sum(axis=-1)))
        self._body = (~covered).astype(np.float32), (covered * grey).astype(np.float32)

    def add_rain(self, rng: np.random.Generator) -> None:
        """Puts drops on the lens, which stay where they are."""
        size = self._camera.lens.image_size
        pixels = pixel_grid(size).astype(np.float32)
        wet, sources = np.zeros(size[::-1], np.float32), pixels.copy()
        for middle, radius in zip(rng.random((DROPS, 2)) * size, rng.uniform(*DROP_RADII, DROPS), strict=True):
            out = np.hypot(*(pixels - middle).transpose(2, 0, 1)) / (radius * size[1])
            sources[out < 1] = middle + DROP_POWER * (pixels[out < 1] - middle)
            wet = np.maximum(wet, np.clip(5 * (1 - out), 0, 1).astype(np.float32))
        self._rain = wet, sources

    def expose(self, picture: GreyImage, gain: float, noise: float, rng: np.random.Generator) -> GreyImage:
        """Returns the frame for (H, W) float32 grey levels, which it overwrites. `noise` is in grey levels."""
        if self._body is not None:
            picture *= self._body[0]
            picture += self._body[1]
        if self._rain is not None:
            wet, sources = self._rain
            seen = cv2.remap(picture, sources[..., 0], sources[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            picture += wet * (cv2.blur(seen, (5, 5)) - picture)
        picture *= self._passed
        picture = cv2.GaussianBlur(picture, (5, 5), self._camera.blur)
        first = rng.integers(NOISE_STORE)
        grain = _noise(picture.size)[first : first + picture.size].reshape(picture.shape)
        return np.asarray(cv2.addWeighted(picture, gain, grain, noise, 0, dtype=cv2.CV_8U))


@cache
def _noise(pixels: int) -> Floats:
    return np.random.default_rng(0).standard_normal(NOISE_STORE + pixels, np.float32)

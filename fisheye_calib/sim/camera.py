"""A simulated camera: a true lens, and a sensor that blurs, vignettes and adds noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from ..errors import InputError
from ..geometry.arrays import Floats, Image, Rays, length, rms
from ..geometry.pixels import Size, pixel_grid
from ..lens import DoubleSphereLens, ExtendedUnifiedLens, Lens, PolynomialLens, UnifiedLens
from ..lens.fitting.compare import lens_error
from ..lens.models.polynomial import BASES
from ..lens.models.radial import incidence
from ..limits import check_image_size
from . import LENS_KINDS

MIN_SIDE = 120  # px; a smaller image does not resolve the stripes
MIN_FOV, MAX_FOV = 30, 250  # degrees that every kind of lens can span
GAMMA = 2.2
RIM_SOFTNESS = np.radians(1.0)  # over which the image circle fades to black


@dataclass(frozen=True, eq=False)
class Camera:
    """Describes the true lens, with the imperfections of the optics and of the sensor behind it."""

    lens: Lens
    fov: float  # degrees across the image circle
    pupil_shift: float = 0.0  # m by which the viewpoint has moved forward at the rim
    blur: float = 0.7  # px
    noise: float = 1.5  # grey levels
    vignetting: float = 0.4  # share of the light that is lost at the rim
    gain: float = 1.0  # above 1.25, white stripes clip
    jpeg_quality: int | None = None

    @cached_property
    def rays(self) -> Rays:
        """Returns the (H, W, 3) float32 ray of each pixel, which points straight back where the lens has none."""
        rays = self.lens.unproject(pixel_grid(self.lens.image_size))
        return np.where(np.isnan(rays), (0, 0, -1), rays).astype(np.float32)

    @cached_property
    def viewpoint(self) -> Floats:
        """Returns the (H, W) m along the axis at which each pixel's ray starts."""
        return self.viewpoint_at(incidence(self.rays)).astype(np.float32)

    def viewpoint_at(self, theta: Floats) -> Floats:
        """Returns where along the axis the rays start that are `theta` radians from it, in m."""
        half = np.radians(self.fov) / 2
        theta = np.clip(theta, 1e-3, half)
        return np.asarray(self.pupil_shift * (theta / np.sin(theta) - 1) / (half / np.sin(half) - 1))

    @cached_property
    def transmission(self) -> Floats:
        """Returns the (H, W) float32 share of the light that reaches each pixel; 0 outside the image circle."""
        theta, half = incidence(self.rays), np.radians(self.fov) / 2
        inside = np.clip((half - theta) / RIM_SOFTNESS + 0.5, 0, 1)
        return np.asarray((inside * (1 - self.vignetting * np.minimum(theta / half, 1) ** 2)).astype(np.float32))

    def expose(self, light: Image, rng: np.random.Generator) -> Image:
        """Turns (H, W) or (H, W, 3) linear light, with 1 as white, into an 8-bit image."""
        passed = self.transmission if light.ndim == 2 else self.transmission[..., None]
        light = light.astype(np.float32) * np.float32(self.gain) * passed
        grey = 255 * cv2.pow(cv2.GaussianBlur(light, (0, 0), self.blur), 1 / GAMMA)
        grey += self.noise * rng.standard_normal(grey.shape, np.float32) + 0.5
        image = np.clip(grey, 0, 255).astype(np.uint8)
        if self.jpeg_quality is None:
            return np.asarray(image)
        packed = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, self.jpeg_quality])[1]
        return np.asarray(cv2.imdecode(packed, cv2.IMREAD_UNCHANGED))

    def error_of(self, lens: Lens, out_to_deg: float | None = None) -> float:
        """Returns the RMS error of a calibration in px, over the whole field or out to an angle from the axis."""
        pixels = pixel_grid(self.lens.image_size, max(self.lens.image_size) // 48).reshape(-1, 2)
        limit = min(self.fov / 2, out_to_deg or np.inf)
        inside = np.degrees(incidence(self.lens.unproject(pixels))) <= limit
        return rms(np.nan_to_num(lens_error(lens, self.lens, pixels[inside]), nan=np.inf))


def make_camera(
    kind: str = "double_sphere",
    size: Size = (800, 800),
    fov: float = 195.0,
    *,
    aspect: float = 1.0,
    offset: tuple[float, float] = (3.2, -2.4),
    fill: float = 0.98,
) -> Camera:
    """Makes a camera whose image circle spans `fill` times the longer side, `offset` px from the frame's centre."""
    check_image_size(*size, "The simulated image")
    if min(size) < MIN_SIDE:
        raise InputError(f"{size[0]}x{size[1]} is too small to show stripes. Use {MIN_SIDE} px a side or more.")
    if kind not in LENS_KINDS or not MIN_FOV <= fov <= MAX_FOV:
        raise InputError(
            f"Choose a lens of {', '.join(LENS_KINDS)}, with a field of view from {MIN_FOV}° to {MAX_FOV}°."
        )
    centre = (size[0] - 1) / 2 + offset[0], (size[1] - 1) / 2 + offset[1]

    def lens(f: float) -> Lens:
        """Returns the chosen kind of lens, with a focal length of `f` px."""
        if kind in BASES:
            return replace(PolynomialLens.ideal(size, f, kind), centre=centre, aspect=aspect)
        focal = f, f * aspect
        if kind == "double_sphere":
            return DoubleSphereLens(image_size=size, focal=focal, centre=centre, xi=-0.18, alpha=0.57)
        if kind == "eucm":
            return ExtendedUnifiedLens(image_size=size, focal=focal, centre=centre, alpha=0.6, beta=1.08)
        return UnifiedLens(image_size=size, focal=focal, centre=centre, xi=1.3, radial=(-0.08, 0.02))

    half = np.radians(fov) / 2
    radius = float(length(lens(1.0).project([np.sin(half), 0, np.cos(half)]) - centre))
    return Camera(lens(fill * max(size) / 2 / radius), fov)

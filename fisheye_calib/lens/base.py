"""The contract that every lens model keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.arrays import Array, Jacobians, Pixels, Rays, unit
from ..geometry.pixels import Size
from ..geometry.window import Box

DIFFERENCE_STEP_PX = 0.01  # of the central differences, for the models that have no analytic derivative


@dataclass(frozen=True, kw_only=True)
class Lens(ABC):
    """Maps between the pixels and the rays of a central camera.

    Pixel (0, 0) is the centre of the top-left pixel; rays are x right, y down, z forward. Both directions work past 90
    degrees, as far as the model is one-to-one, and give NaN beyond.
    """

    image_size: Size
    covered_angle_deg: float | None = None  # how far off the axis the calibration's data reached
    field_angle_deg: float | None = None  # how far off the axis the image circle ends, if the calibration saw it

    def unproject(self, pixels: ArrayLike) -> Rays:
        """Returns the (..., 3) unit rays of (..., 2) pixels."""
        return _apply(self._unproject, pixels, 2, "pixels")

    def project(self, rays: ArrayLike) -> Pixels:
        """Returns the (..., 2) pixels of (..., 3) rays of any length."""
        return _apply(lambda flat: self._project(unit(flat)), rays, 3, "rays")

    def rays_and_jacobians(self, pixels: Pixels) -> tuple[Rays, Jacobians]:
        """Returns the (N, 3) rays, and their (N, 3, 2) derivatives with respect to the pixel."""
        steps = DIFFERENCE_STEP_PX * np.eye(2)
        rays, right, below, left, above = self.unproject([pixels, *(pixels + step for step in (*steps, *-steps))])
        return rays, np.stack([right - left, below - above], axis=-1) / (2 * DIFFERENCE_STEP_PX)

    def rays_and_slopes(self, pixels: Pixels) -> tuple[Rays, Jacobians]:
        """Returns the same as `rays_and_jacobians`, of which it is another name."""
        return self.rays_and_jacobians(pixels)

    def resized(self, size: Size) -> Lens:
        """Returns this lens for the same picture at another resolution. Another aspect means a crop, and is refused."""
        (width, height), (old_width, old_height) = size, self.image_size
        if (width, height) == (old_width, old_height):
            return self
        if abs(width * old_height - height * old_width) >= max(old_width, old_height):  # one pixel of rounding
            raise InputError(
                f"The image is {width}x{height} but the lens was calibrated at {old_width}x{old_height}, "
                "another aspect ratio. Set the camera to the calibrated size, or calibrate at this one."
            )
        return reframed(self, (0, 0, old_width, old_height), (width, height))

    @abstractmethod
    def _unproject(self, pixels: Pixels) -> Rays:
        """Returns the (N, 3) unit rays of (N, 2) pixels, with a NaN in each row that has no ray."""

    @abstractmethod
    def _project(self, rays: Rays) -> Pixels:
        """Returns the (N, 2) pixels of (N, 3) unit rays, with a NaN in each row that has no pixel."""


def reframed(lens: Lens, box: Box, size: Size) -> Lens:
    """Returns the lens of an image of `size` that shows `box` of this lens's image. The box may reach outside that."""
    return _ReframedLens(
        image_size=size,
        covered_angle_deg=lens.covered_angle_deg,
        field_angle_deg=lens.field_angle_deg,
        original=lens,
        box=box,
    )


@dataclass(frozen=True, kw_only=True)
class _ReframedLens(Lens):
    """Crops or resizes a lens. The new image's outer edges, at -0.5 and size - 0.5, lie on those of the box."""

    original: Lens
    box: Box

    def _unproject(self, pixels: Pixels) -> Rays:
        return self.original.unproject((pixels + 0.5) * self.box[2:] / self.image_size - 0.5 + self.box[:2])

    def _project(self, rays: Rays) -> Pixels:
        in_box: Pixels = self.original.project(rays) - self.box[:2]
        return (in_box + 0.5) * self.image_size / self.box[2:] - 0.5


def require_lens(lens: object) -> Lens:
    """Returns the argument itself. Raises InputError for anything else, such as a path or a whole result."""
    if not isinstance(lens, Lens):
        raise InputError(f"Expected a lens, not a {type(lens).__name__}. Use load_lens(path), or a result's .lens.")
    return lens


def _apply(function: Callable[[Array], Array], values: ArrayLike, width: int, name: str) -> Array:
    """Runs a function of (N, width) rows on (..., width) values. A row that is not all finite becomes all NaN."""
    array = np.asarray(values, dtype=float)
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} must have the shape (..., {width}), not {array.shape}.")
    with np.errstate(all="ignore"):
        result = function(array.reshape(-1, width))
        row_sums = result @ np.ones(result.shape[1])  # much faster than a reduction along so short an axis
        result[~np.isfinite(row_sums)] = np.nan
    return result.reshape(*array.shape[:-1], result.shape[1])

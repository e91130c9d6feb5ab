"""Draws a picture of the vehicle, seen from above, onto its footprint."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image, length
from ...geometry.pixels import pixel_grid, size_of
from ...limits import check_image_size
from .mosaic import BAND_ROWS
from .surface import Surface

OUTSIDE = -8.0  # a coordinate that cv2.remap fills with black


@dataclass(frozen=True, eq=False)
class Cover:
    """Holds the part of a view that shows the vehicle."""

    window: tuple[slice, slice]  # rows and columns
    pixels: Image  # 8-bit BGR; black outside the footprint

    @classmethod
    def of(cls, picture: Image, surface: Surface) -> Cover | None:
        """Stretches a picture, whose top is the vehicle's front, over the footprint. None if the view shows none."""
        box, (width, height) = surface.footprint, surface.view.size
        if box.front == box.back or box.left == box.right:
            raise InputError("The vehicle's picture covers the footprint, and this rig has none. Give the footprint.")
        picture, shares = _opaque(picture), np.full((height, width, 2), np.nan, np.float32)
        for top in range(0, height, BAND_ROWS):
            band = shares[top : top + BAND_ROWS]
            points, is_covered = surface.hits(pixel_grid((width, len(band))) + np.array([0, top]))
            from_corner = (box.left, box.front) - points[is_covered][:, 1::-1]
            band[is_covered] = from_corner / (box.left - box.right, box.front - box.back)
        x, y, columns, rows = cv2.boundingRect(np.isfinite(shares[..., 0]).astype(np.uint8))
        if not columns:
            return None
        window = slice(y, y + rows), slice(x, x + columns)
        steps = length(np.diff(shares[window] * size_of(picture), axis=1))  # picture px for each of the view
        if np.isfinite(steps).any() and (step := float(np.nanmedian(steps))) > 1:  # a large picture would alias
            smaller = [max(1, round(side / step)) for side in size_of(picture)]
            picture = cv2.resize(picture, smaller, interpolation=cv2.INTER_AREA)
        size = np.array(size_of(picture))
        table = np.nan_to_num(np.clip(shares[window] * size - 0.5, 0, size - 1), nan=OUTSIDE).astype(np.float32)
        return cls(window, cv2.remap(picture, table[..., 0].copy(), table[..., 1].copy(), cv2.INTER_LINEAR))

    def draw(self, canvas: Image) -> None:
        """Draws onto a blank canvas, which is grey or BGR and of 8 or 16 bits."""
        pixels = self.pixels if canvas.ndim == 3 else cv2.cvtColor(self.pixels, cv2.COLOR_BGR2GRAY)
        canvas[self.window] = pixels if canvas.itemsize == 1 else pixels.astype(np.uint16) * 257


def _opaque(picture: Image) -> Image:
    """Returns 8-bit BGR, black where the picture is transparent. Raises InputError for what is no picture."""
    is_image = isinstance(picture, np.ndarray) and picture.ndim >= 2 and picture.shape[2:] in ((), (3,), (4,))
    if not is_image or picture.dtype not in (np.uint8, np.uint16):
        raise InputError("The vehicle's picture must be an array of 8 or 16 bits: grey, BGR or BGRA. Did reading fail?")
    check_image_size(*size_of(picture), "The vehicle's picture")
    picture = picture if picture.itemsize == 1 else cv2.convertScaleAbs(picture, alpha=1 / 257)
    if picture.ndim == 2:
        return np.asarray(cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR))
    return picture if picture.shape[2] == 3 else np.rint(picture[..., :3] * (picture[..., 3:] / 255)).astype(np.uint8)

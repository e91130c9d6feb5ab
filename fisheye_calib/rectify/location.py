"""Maps points between the image, each view and the ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Pixels, PlanePoints
from ..geometry.pixels import Size, is_inside
from .rectifier import Rectifier


class Location(NamedTuple):
    """Holds (N, 2) arrays of the same points, with NaN for one that is not in that picture or on the ground."""

    image: Pixels
    views: dict[str, Pixels]
    ground: PlanePoints | None  # m ahead of the vehicle's origin and to its left; None if the mount has no height


def locate(
    rectifier: Rectifier,
    points: Pixels | PlanePoints,
    *,
    view: str | None = None,
    on_ground: bool = False,
    image_size: Size | None = None,
) -> Location:
    """Maps (N, 2) pixels of the image or of `view`, or with `on_ground` metres, into every picture and the ground."""
    size = image_size or rectifier.image_size
    if on_ground:
        points = rectifier.from_ground(points, image_size=size)
    elif view is not None:
        points = rectifier.from_view(view, points, image_size=size)
    image = _within(points, size)
    return Location(
        image,
        {name: _within(rectifier.to_view(name, image, image_size=size), v.size) for name, v in rectifier.views.items()},
        rectifier.to_ground(image, image_size=size) if rectifier.mount.height > 0 else None,
    )


def _within(pixels: Pixels, size: Size) -> Pixels:
    """Returns (N, 2) pixels with NaN for those outside a picture of this size."""
    return np.where(is_inside(pixels, size)[..., None], pixels, np.nan)

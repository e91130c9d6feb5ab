"""Makes one whole undistorted picture, in one call."""

from __future__ import annotations

import warnings
from dataclasses import replace

from ..geometry.arrays import Image
from ..geometry.pixels import Size, size_of
from ..lens import Lens
from .fitting import whole_size
from .rectifier import Rectifier, check_image
from .sensor_window import SensorWindow
from .views import View


def whole_view(image_size: Size, fov: float | None = None, interpolation: str = "linear") -> View:
    """Returns a perspective view of the image's own size: `fov` degrees wide, or as wide as the lens suits."""
    width, height = whole_size(image_size)
    view = View("whole", width=width, height=height, interpolation=interpolation)
    return replace(view, fit="fov") if fov is None else replace(view, fov=fov)


def undistort(
    image: Image,
    lens: Lens,
    *,
    fov: float | None = None,
    interpolation: str = "linear",
    sensor_window: SensorWindow | None = None,
) -> Image:
    """Redraws an (H, W) or (H, W, channels) image as a pinhole's, of that shape. For many frames, keep a Rectifier.

    `fov` is in degrees across the width. By default it is the widest that leaves no black border, up to 130°.
    """
    check_image(image)
    rectifier = Rectifier(lens, [whole_view(size_of(image), fov, interpolation)], sensor_window=sensor_window)
    picture = rectifier.rectify(image)["whole"]
    for text in rectifier.warnings():
        warnings.warn(text, stacklevel=2)
    return picture

"""Views whose field of view, and perhaps whose size, the lens chooses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Pixels
from ..geometry.pixels import Size, pixel_grid
from ..lens import Lens
from ..limits import MAX_VIEW_SIDE
from ..rig import Mount
from .field import is_valid
from .views import View

WIDEST_PERSPECTIVE_DEG = 130.0  # along the longer side; the middle of a wider picture is tiny, and its edges smeared
NARROWEST_DEG = 1.0  # a view that is not filled at this width looks outside the lens's field
PRECISION_DEG = 0.05  # of the search
BORDER_SAMPLES, INNER_SAMPLES = 257, 17  # along each side; the border is where a view leaves the field


def fitted(view: View, lens: Lens, mount: Mount) -> View:
    """Returns the view with its `fit` carried out: as wide as it can be while all its pixels are valid."""
    if view.fit == "none":
        return view
    width, height = whole_size(lens.image_size) if view.fit == "whole" else view.size
    view = replace(view, fit="none", width=width, height=height)
    sample = _sample(view.size)

    def is_filled(fov: float) -> bool:
        """Tells whether the image fills the view when it is `fov` degrees wide."""
        return bool(is_valid(lens, replace(view, fov=fov).rays(sample, mount)).all())

    low, high = NARROWEST_DEG, max(_widest(view), NARROWEST_DEG)
    if is_filled(high):
        return replace(view, fov=high)
    if not is_filled(low):
        return view
    while high - low > PRECISION_DEG:
        middle = (low + high) / 2
        low, high = (middle, high) if is_filled(middle) else (low, middle)
    return replace(view, fov=low)


def whole_size(image_size: Size) -> Size:
    """Returns the image's own size, scaled down if a view cannot be so large."""
    scale = min(1.0, MAX_VIEW_SIDE / max(image_size))
    return max(1, round(image_size[0] * scale)), max(1, round(image_size[1] * scale))


def _widest(view: View) -> float:
    """Returns the largest fov that is of use, in degrees across the width."""
    if view.projection != "perspective":
        return view.widest
    half_width = np.tan(np.radians(WIDEST_PERSPECTIVE_DEG / 2)) * view.width / max(view.size)
    return round(float(2 * np.degrees(np.arctan(half_width))), 6)


def _sample(size: Size) -> Pixels:
    """Returns the (N, 2) pixels of a view: many on its outer edge, and a few inside."""
    along = np.linspace(0, 1, BORDER_SAMPLES)
    across = [np.column_stack([along, np.full_like(along, end)]) for end in (0, 1)]
    inner = pixel_grid((INNER_SAMPLES, INNER_SAMPLES)).reshape(-1, 2) / (INNER_SAMPLES - 1)
    return np.asarray(np.concatenate([*across, *(side[:, ::-1] for side in across), inner]) * size - 0.5)

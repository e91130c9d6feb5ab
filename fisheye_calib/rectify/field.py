"""Which rays an image holds. It follows from the lens alone, so a dark scene never changes it."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Mask, Pixels, Rays
from ..geometry.pixels import Size, pixel_grid
from ..lens import Lens
from ..lens.models.radial import incidence
from ..rig import Mount
from .views import View

SAMPLE_SIDE = 49  # pixels each way that tell whether a view is all black
RIM_MARGIN_DEG = 6.0  # rays this far past the image circle are black
NEVER_CUT_DEG = 100.0  # rays this near the axis are kept, wherever the image circle is thought to end
MASK_ROWS = 128  # of a mask are worked out at a time, which bounds the memory


def is_inside(pixels: Pixels, size: Size) -> Mask:
    """Which (..., 2) pixels lie in a picture of this size. NaN does not."""
    x, y = pixels[..., 0], pixels[..., 1]
    return np.asarray((x >= -0.5) & (x <= size[0] - 0.5) & (y >= -0.5) & (y <= size[1] - 0.5))


def is_drawn(lens: Lens, rays: Rays, pixels: Pixels) -> Mask:
    """Which (..., 3) rays a view shows. `pixels` are their (..., 2) projections. It errs on the side of showing."""
    drawn = is_inside(pixels, lens.image_size)
    if lens.field_angle_deg is not None:
        drawn &= np.degrees(incidence(rays)) < max(lens.field_angle_deg + RIM_MARGIN_DEG, NEVER_CUT_DEG)
    return drawn


def is_valid(lens: Lens, rays: Rays) -> Mask:
    """Which (..., 3) rays fall inside the frame, and inside the image circle if the lens records it."""
    valid = is_inside(lens.project(rays), lens.image_size)
    if lens.field_angle_deg is not None:
        valid &= np.degrees(incidence(rays)) <= lens.field_angle_deg
    return valid


def valid_mask(lens: Lens, view: View, mount: Mount) -> Mask:
    """(view height, view width): `is_valid` for each pixel's ray."""
    mask = np.empty((view.height, view.width), bool)
    for top in range(0, view.height, MASK_ROWS):
        band = mask[top : top + MASK_ROWS]
        band[...] = is_valid(lens, view.rays(pixel_grid((view.width, len(band))) + np.array([0, top]), mount))
    return mask


def sees_anything(lens: Lens, view: View, mount: Mount) -> bool:
    """Judged from a sample of the view's pixels, so it needs no table."""
    sample = pixel_grid((SAMPLE_SIDE, SAMPLE_SIDE)) * (np.array(view.size) - 1) / (SAMPLE_SIDE - 1)
    rays = view.rays(sample, mount)
    return bool(is_drawn(lens, rays, lens.project(rays)).any())

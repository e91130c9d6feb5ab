"""Tells which rays an image holds, and warns of views that look past them. The lens alone decides, not the scene."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..geometry.arrays import Mask, Pixels, Rays
from ..geometry.pixels import is_inside, pixel_grid
from ..lens import Lens
from ..lens.models.radial import incidence
from ..rig import Mount
from .views import View

SAMPLE_SIDE = 49  # pixels each way that tell whether a view is all black
RIM_MARGIN_DEG = 6.0  # rays this far past the image circle are black
NEVER_CUT_DEG = 100.0  # rays this near the axis are kept, wherever the image circle is thought to end
MASK_ROWS = 128  # of a mask are worked out at a time, which bounds the memory
MAX_EXTRAPOLATED = (
    0.25  # of what a view shows; a capture that reaches the rim leaves less of a side view beyond its data
)
SLIVER = 0.05  # of the whole view; a sliver in one that is nearly all black is not worth a warning


def is_drawn(lens: Lens, rays: Rays, pixels: Pixels) -> Mask:
    """Marks which (..., 3) rays a view shows.

    `pixels` are their (..., 2) projections. It errs on the side of showing.
    """
    drawn = is_inside(pixels, lens.image_size)
    if lens.field_angle_deg is not None:
        drawn &= np.degrees(incidence(rays)) < max(lens.field_angle_deg + RIM_MARGIN_DEG, NEVER_CUT_DEG)
    return drawn


def is_valid(lens: Lens, rays: Rays) -> Mask:
    """Marks which (..., 3) rays fall inside the frame, and inside the image circle if the lens records it."""
    valid = is_inside(lens.project(rays), lens.image_size)
    if lens.field_angle_deg is not None:
        valid &= np.degrees(incidence(rays)) <= lens.field_angle_deg
    return valid


def valid_mask(lens: Lens, view: View, mount: Mount) -> Mask:
    """Marks the (view height, view width) pixels whose rays `is_valid` accepts."""
    mask = np.empty((view.height, view.width), bool)
    for top in range(0, view.height, MASK_ROWS):
        band = mask[top : top + MASK_ROWS]
        band[...] = is_valid(lens, view.rays(pixel_grid((view.width, len(band))) + np.array([0, top]), mount))
    return mask


def field_warnings(lens: Lens, views: Iterable[View], mount: Mount) -> list[str]:
    """Warns of each view that is all black, and then of each that shows much beyond the lens's covered angle.

    It judges a sample of each view's pixels, so it needs no remap table.
    """
    black, extrapolated, covered_deg = [], [], lens.covered_angle_deg or np.inf
    for view in views:
        rays = view.rays(pixel_grid((SAMPLE_SIDE, SAMPLE_SIDE)) * (np.array(view.size) - 1) / (SAMPLE_SIDE - 1), mount)
        if not is_drawn(lens, rays, lens.project(rays)).any():
            black.append(
                f"View '{view.name}' looks outside the lens's field, so it is black. Check its angles and the mount's: "
                "positive yaw looks left, and positive pitch looks down."
            )
        shown = is_valid(lens, rays)
        if np.mean(shown & (np.degrees(incidence(rays)) > covered_deg)) > max(MAX_EXTRAPOLATED * shown.mean(), SLIVER):
            extrapolated.append(
                f"Much of view '{view.name}' lies beyond the {covered_deg:.0f}° from the axis that the calibration "
                "covered, where the lens is a guess. Calibrate with the target out at the rim, or turn or narrow the "
                "view."
            )
    return black + extrapolated

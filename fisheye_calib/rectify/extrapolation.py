"""Views that look where the calibration had no data."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..geometry.pixels import pixel_grid
from ..lens import Lens
from ..lens.models.radial import incidence
from ..rig import Mount
from .field import SAMPLE_SIDE
from .views import View

MUCH = 0.25  # of what a view shows; a capture that reaches the rim leaves less of a side view beyond its data
MIN_SHARE = 0.05  # of the whole view; a sliver in one that is nearly all black is not worth a warning


def extrapolation_warnings(lens: Lens, views: Iterable[View], mount: Mount) -> list[str]:
    """One for each view of which much lies beyond the covered angle. None for a lens that does not state that."""
    covered_deg = lens.covered_angle_deg
    return [
        f"Much of view '{view.name}' lies beyond the {covered_deg:.0f}° from the axis that the calibration covered, "
        "where the lens is a guess. Calibrate with the target out at the rim, or turn or narrow the view."
        for view in views
        if covered_deg is not None and _is_much_beyond(lens, view, mount, covered_deg)
    ]


def _is_much_beyond(lens: Lens, view: View, mount: Mount, angle_deg: float) -> bool:
    """Judged from a sample of the view's pixels. Those outside the frame or the image circle show nothing."""
    sample = pixel_grid((SAMPLE_SIDE, SAMPLE_SIDE)) * (np.array(view.size) - 1) / (SAMPLE_SIDE - 1)
    rays = view.rays(sample, mount)
    angles = np.degrees(incidence(rays))
    from_corner = lens.project(rays) + 0.5
    in_frame = ((from_corner >= 0) & (from_corner <= lens.image_size)).all(axis=-1)
    shown = in_frame & (angles <= (lens.field_angle_deg or np.inf))
    beyond = np.mean(shown & (angles > angle_deg))
    return bool(beyond > max(MUCH * shown.mean(), MIN_SHARE))

"""Says which point of the world each pixel of a rig's view shows.

Cameras in different places agree only about points at a known distance. A bird's-eye view shows the ground. Any other
looks out from the middle of the cameras, at the ground as far as `distance`, and at a dome of that radius beyond.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Pixels, Vectors, unit
from ...geometry.frames import BODY_FROM_OPTICAL
from ...rig import Mount, Rig
from ..views import View
from .footprint import Footprint, camera_origins

DEFAULT_SIZE = (800, 1000)  # px
REACH_IN_HEIGHTS = 3.0  # how far out the default view goes; there one degree of tilt is a sixth of the height
MIN_REACH = 0.1  # m, for a rig whose heights are not known


@dataclass(frozen=True)
class Surface:
    """Describes a view, and the surface that it is taken to look at."""

    view: View
    eye: Mount  # where the view looks from; it has no angles, since the view's own are the vehicle's
    distance: float  # m from the eye to the dome
    footprint: Footprint

    def points(self, pixels: Pixels) -> Vectors:
        """Returns the (..., 3) points in the vehicle's frame that (..., 2) pixels of the view show, or NaN for none."""
        rays = unit(self.view.rays(pixels, self.eye) @ BODY_FROM_OPTICAL.T)
        with np.errstate(divide="ignore", invalid="ignore"):
            to_ground = np.where((rays[..., 2] < 0) & (self.eye.height > 0), -self.eye.height / rays[..., 2], np.inf)
        reach = to_ground if self.view.projection == "birdseye" else np.minimum(to_ground, self.distance)
        points = (self.eye.x, self.eye.y, self.eye.height) + rays * reach[..., None]
        points[(reach == to_ground) & self.footprint.covers(points)] = np.nan
        return np.asarray(points)


def middle_of(rig: Rig) -> Mount:
    """Returns the middle of the box round the cameras, at their mean height."""
    origins = camera_origins(rig)
    x, y, _ = (origins.min(axis=0) + origins.max(axis=0)) / 2
    return Mount(x=x, y=y, height=origins[:, 2].mean())


def default_surround_view(rig: Rig) -> View:
    """Returns a bird's-eye view of 800x1000, centred on the cameras, out to three times their height past them."""
    eye = middle_of(rig)
    along, across, _ = np.ptp(camera_origins(rig), axis=0) + 2 * max(REACH_IN_HEIGHTS * eye.height, MIN_REACH)
    width, height = DEFAULT_SIZE
    scale = float(f"{max(across / width, along / height):.2g}")
    centre_x, centre_y = round(eye.x, 2) + 0.0, round(eye.y, 2) + 0.0
    return View(
        "surround", "birdseye", width=width, height=height, metres_per_pixel=scale, centre_x=centre_x, centre_y=centre_y
    )

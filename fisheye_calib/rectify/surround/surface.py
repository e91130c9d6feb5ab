"""Says which point of the world each pixel of a rig's view shows.

Cameras in different places agree only about points at a known distance. A bird's-eye view shows the ground, and a bowl
that surface from any eye. Any other view looks out from the middle of the cameras: at the ground, if that is known, as
far as `distance`, and at a dome of that radius beyond.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Mask, Pixels, Vectors, unit
from ...geometry.frames import BODY_FROM_OPTICAL, attitude
from ...rig import Mount, Rig
from ..views import View
from .bowl import Bowl
from .footprint import Footprint, camera_origins

DEFAULT_SIZE = (800, 1000)  # px
REACH_IN_HEIGHTS = 3.0  # how far out the default view goes; there one degree of tilt is a sixth of the height
MIN_REACH = 0.1  # m, for a rig whose heights are not known
BOWL_PITCH = 35.0  # degrees; the top of a picture of 16:9 and 90° then shows the horizon, and little sky
BOWL_DISTANCE = 1.25  # half lengths of the default floor; all of the vehicle is then in that picture
WALL_RISE = 0.75  # of the floor's smaller half axis, at twice the floor's size


@dataclass(frozen=True)
class Surface:
    """Describes a view, and the surface that it is taken to look at."""

    view: View
    eye: Mount  # where the view looks from; it has no angles, since the view's own are the vehicle's
    distance: float  # m from the eye to the dome
    footprint: Footprint
    has_ground: bool = True
    bowl: Bowl | None = None

    @classmethod
    def of(cls, rig: Rig, view: View, distance: float, footprint: Footprint) -> Surface:
        """Returns the surface for that view of the rig. A bowl's view gets the settings that it leaves to the rig."""
        middle = middle_of(rig)
        if view.projection != "bowl":
            return cls(view, middle, distance, footprint, stands_on_ground(rig))
        half_box, reach = np.ptp(camera_origins(rig), axis=0)[:2] / 2, _reach(rig)
        view = replace(
            view,
            pitch=view.pitch or BOWL_PITCH,
            eye_distance=view.eye_distance or float(f"{BOWL_DISTANCE * (half_box.max() + reach):.2g}"),
            floor_reach=view.floor_reach or float(f"{reach:.2g}"),
        )
        x, y, height = (view.centre_x, view.centre_y, 0) - view.eye_distance * attitude(0, view.pitch, view.yaw)[:, 0]
        along, across = (half_box + view.floor_reach).tolist()
        bowl = Bowl((middle.x, middle.y), (along, across), WALL_RISE * min(along, across))
        return cls(view, Mount(x=x, y=y, height=height), distance, footprint, bowl=bowl)

    def points(self, pixels: Pixels) -> Vectors:
        """Returns the (..., 3) points in the vehicle's frame that (..., 2) pixels of the view show, or NaN for none."""
        points, is_covered = self.hits(pixels)
        points[is_covered] = np.nan
        return points

    def hits(self, pixels: Pixels) -> tuple[Vectors, Mask]:
        """Returns the same with the footprint's points left in, and marks those."""
        eye = np.array([self.eye.x, self.eye.y, self.eye.height])
        rays = unit(self.view.rays(pixels, self.eye) @ BODY_FROM_OPTICAL.T)
        is_birdseye = self.view.projection == "birdseye"
        with np.errstate(divide="ignore", invalid="ignore"):
            to_ground = np.where((rays[..., 2] < 0) & (self.has_ground or is_birdseye), -eye[2] / rays[..., 2], np.inf)
        if self.bowl is not None:
            reach = self.bowl.reach(eye, rays)
        else:
            reach = to_ground if is_birdseye else np.minimum(to_ground, self.distance)
        points = eye + rays * reach[..., None]
        return points, (np.isfinite(to_ground) if self.bowl else reach == to_ground) & self.footprint.covers(points)


def stands_on_ground(rig: Rig) -> bool:
    """Tells whether the cameras' heights are those above a real ground."""
    return rig.has_ground and all(camera.mount.height > 0 for camera in rig.cameras.values())


def middle_of(rig: Rig) -> Mount:
    """Returns the middle of the box round the cameras, at their mean height."""
    origins = camera_origins(rig)
    x, y, _ = (origins.min(axis=0) + origins.max(axis=0)) / 2
    return Mount(x=x, y=y, height=origins[:, 2].mean())


def default_surround_view(rig: Rig) -> View:
    """Returns a bird's-eye view of 800x1000, centred on the cameras, out to three times their height past them."""
    eye = middle_of(rig)
    along, across, _ = np.ptp(camera_origins(rig), axis=0) + 2 * _reach(rig)
    width, height = DEFAULT_SIZE
    scale = float(f"{max(across / width, along / height):.2g}")
    centre_x, centre_y = round(eye.x, 2) + 0.0, round(eye.y, 2) + 0.0
    return View(
        "surround", "birdseye", width=width, height=height, metres_per_pixel=scale, centre_x=centre_x, centre_y=centre_y
    )


def _reach(rig: Rig) -> float:
    """Returns how far past the cameras the ground is shown by default, in m."""
    return max(REACH_IN_HEIGHTS * middle_of(rig).height, MIN_REACH)

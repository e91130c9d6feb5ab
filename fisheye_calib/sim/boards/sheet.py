"""Where a camera's rays meet a flat or bowed sheet, and where the sheet's points appear in the picture."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...geometry.arrays import Floats, Indices, Pixels, PlanePoints, Rotations, Vectors, dot
from ...geometry.pixels import is_inside
from ...lens.models.radial import incidence
from ..camera import RIM_SOFTNESS, Camera
from ..screen import FAR_AWAY
from .artwork import Patches

Bow: TypeAlias = tuple[float, float, float]  # m towards the viewer at the sheet's edge, for x^2, xy and y^2
Region: TypeAlias = tuple[slice, slice]  # rows and columns of a picture

FLAT: Bow = (0.0, 0.0, 0.0)
VIEWPOINT_ROUNDS = 8  # each shrinks the error by about the pupil's shift over the sheet's distance
REGION_POINTS = 25  # along each side of the sheet, to find its extent in the picture
REGION_MARGIN = 0.01  # of the picture's longer side, for the outline's bulge between those points
MIN_REGION_MARGIN = 3  # px
NEAR_SHEET = 1.25  # times its half size; a pixel whose centre lands farther out sees nothing of the sheet


@dataclass(frozen=True, eq=False)
class Sheet:
    """Describes a rectangle before the camera.

    Its frame is x right, y down and z into the sheet, from its centre, in m. A sheet that moves has a pose for each of
    N points in `project`, or for each of the window's N rows in `hits`.
    """

    half_size: tuple[float, float]
    camera_from_sheet: Rotations  # (3, 3) or (N, 3, 3)
    centre: Vectors  # (3,) or (N, 3), in the optical frame
    bow: Bow = FLAT

    def project(self, camera: Camera, points: PlanePoints) -> Pixels:
        """Returns the (N, 2) pixels of (N, 2) points of the sheet; NaN if out of view, or seen from behind."""
        rays = self._rays_to(camera, points)
        xx, xy, yy = self._bend()
        x, y = points.T
        normals = self._turned(np.c_[2 * xx * x + xy * y, xy * x + 2 * yy * y, np.ones(len(x))])
        pixels = camera.lens.project(rays)
        in_frame = is_inside(pixels, camera.lens.image_size)
        seen = in_frame & (incidence(rays) <= np.radians(camera.fov) / 2) & (dot(rays, normals) > 0)
        return np.where(seen[:, None], pixels, np.nan)

    def region(self, camera: Camera) -> Region:
        """Returns a part of the picture, at least 2 px a side, that holds all that the camera sees of the sheet."""
        steps = np.linspace(-1, 1, REGION_POINTS)
        rays = self._rays_to(camera, np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * self.half_size)
        theta = np.minimum(incidence(rays), (np.radians(camera.fov) + RIM_SOFTNESS) / 2)
        azimuth = np.arctan2(rays[:, 1], rays[:, 0])
        pixels = camera.lens.project(np.c_[np.cos(azimuth), np.sin(azimuth), 1 / np.tan(np.maximum(theta, 1e-9))])
        size = np.array(camera.lens.image_size)
        if np.isnan(pixels).any():
            return slice(0, size[1]), slice(0, size[0])
        margin = MIN_REGION_MARGIN + REGION_MARGIN * size.max()
        left, top = np.clip(pixels.min(axis=0) - margin, 0, size - 2).astype(int)
        right, bottom = np.clip(pixels.max(axis=0) + margin, 2, size).astype(int)
        return slice(top, bottom), slice(left, right)

    def hits(self, camera: Camera, region: Region) -> Floats:
        """Returns the (2, h, w) float32 x and y at which a region's rays meet the front; far away if they miss."""
        sheet_from_camera = self.camera_from_sheet.reshape(-1, 3, 3).swapaxes(1, 2).astype(np.float32)
        centre = self.centre.reshape(-1, 3, 1).astype(np.float32)
        directions = (sheet_from_camera @ camera.rays[region].swapaxes(1, 2)).swapaxes(0, 1)
        axis, offset = sheet_from_camera[:, :, 2:].swapaxes(0, 1), (sheet_from_camera @ centre).swapaxes(0, 1)
        origins = axis * camera.viewpoint[region] - offset
        with np.errstate(all="ignore"):
            distance = self._distance_along(origins, directions)
        distance[~((distance > 0) & (distance < FAR_AWAY))] = np.nan
        hits = np.ascontiguousarray(origins[:2] + distance * directions[:2])
        return np.asarray(np.fmin(hits, np.float32(FAR_AWAY), out=hits))

    def _distance_along(self, origins: Floats, directions: Floats) -> Floats:
        """Returns the (h, w) m to the surface's front along (3, h, w) rays in its frame. A miss is not in (0, inf)."""
        (ox, oy, oz), (dx, dy, dz) = origins, directions
        if not any(self.bow):
            return np.asarray(-oz / np.maximum(dz, 0))
        # Along the ray o + t d, the depth behind the surface is a t^2 + b t + c. The front is where it rises through 0.
        xx, xy, yy = self._bend()
        a = xx * dx * dx + xy * dx * dy + yy * dy * dy
        b = dz + 2 * xx * ox * dx + xy * (ox * dy + oy * dx) + 2 * yy * oy * dy
        c = oz + xx * ox * ox + xy * ox * oy + yy * oy * oy
        return np.asarray(-2 * c / (b + np.sqrt(b * b - 4 * a * c)))

    def _turned(self, vectors: Vectors) -> Vectors:
        """Turns (N, 3) directions from the sheet's frame into the optical frame."""
        return dot(self.camera_from_sheet, vectors[:, None])

    def _bend(self) -> tuple[float, float, float]:
        """Returns xx, xy and yy in 1/m, for the surface z = -(xx x^2 + xy x y + yy y^2)."""
        half_x, half_y = self.half_size
        return self.bow[0] / half_x**2, self.bow[1] / (half_x * half_y), self.bow[2] / half_y**2

    def _rays_to(self, camera: Camera, points: PlanePoints) -> Vectors:
        """Returns the (N, 3) m to each of (N, 2) points of the sheet, from the viewpoint that sees it."""
        xx, xy, yy = self._bend()
        x, y = points.T
        in_camera = self._turned(np.c_[x, y, -(xx * x * x + xy * x * y + yy * y * y)]) + self.centre
        rays = in_camera.copy()
        for _ in range(VIEWPOINT_ROUNDS):
            rays[:, 2] = in_camera[:, 2] - camera.viewpoint_at(incidence(rays))
        return np.asarray(rays)


def patches_seen(hits: Floats, half_size: tuple[float, float]) -> tuple[Indices, Patches]:
    """Returns the flat indices of the N pixels whose (2, h, w) hits are on or near a sheet, and the patch of each."""
    near = np.flatnonzero((np.abs(hits[0]) < NEAR_SHEET * half_size[0]) & (np.abs(hits[1]) < NEAR_SHEET * half_size[1]))
    down, across = np.gradient(hits, axis=(1, 2))
    return near, Patches(hits.reshape(2, -1), across.reshape(2, -1), down.reshape(2, -1)).take(near)

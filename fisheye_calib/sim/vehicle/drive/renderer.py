"""Draws a drive's world through one camera, in a few milliseconds.

Each row has its own pose, as behind a rolling shutter. The ground is one cv2.remap into a mip map, and the boxes are
one more. What changes slowly across the picture is worked out on a coarse grid. All is in grey levels, since a factor
on the light is a factor on those too.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ....geometry.arrays import Floats, GreyImage, Matrices, Vectors, length
from ....geometry.transform import Transform
from ...camera import Camera
from .faces import FacePainter
from .textures import SHARPNESS, ground_texture
from .world import GROUND_PERIOD, Faces, World

COARSE = 4  # px between the points of the coarse grid
LEVEL_RAY = 1e-3  # the least downward part of a ray, so that every ray meets the ground somewhere
HAZE_DIPS = (0.005, 0.03)  # the downward parts of a ray between which the ground comes out of the haze
HORIZON, ZENITH = 215.0, 175.0  # grey levels of the sky
NIGHT = 0.22  # the factor on the grey levels that no lamp lights
LAMP_GAIN = 1.1  # what a headlamp adds to that, in the middle of its pool
SHADOW_DEPTH = 0.42  # the share of the grey level that a shadow takes away


@dataclass(frozen=True, eq=False)
class GroundPatch:
    """A picture that lies level on the ground, such as a shadow or a lamp's pool."""

    frame: Matrices  # (3, 3) m in the world: the top left corner, the edge to the right and the edge down
    shares: GreyImage  # float32, from 0 to 1

    def at(self, x: Floats, y: Floats, origin: Vectors) -> Floats:
        """Returns the shares at (H, W) float32 points that count from `origin`; 0 outside the picture."""
        to_texels = np.linalg.inv(self.frame[1:, :2].T) * np.array(self.shares.shape[::-1])[:, None]
        affine = np.column_stack([to_texels, to_texels @ (origin - self.frame[0])[:2] - 0.5])
        columns, rows = (by_x * x + by_y * y + first for by_x, by_y, first in affine.tolist())
        return np.asarray(cv2.remap(self.shares, columns, rows, cv2.INTER_LINEAR))


class Renderer:
    """Holds what stays the same from frame to frame, for one camera at one mount."""

    def __init__(self, world: World, camera: Camera, vehicle_from_camera: Transform) -> None:
        self._world, self._texture = world, ground_texture(is_indoors=world.route.vehicle.is_indoors)
        self._size = width, height = camera.lens.image_size
        self._coarse_size = -(-width // COARSE), -(-height // COARSE)
        self._rays = np.ascontiguousarray(camera.rays.transpose(0, 2, 1))  # (H, 3, W), for a product with each row
        self._row_shares = np.linspace(0, 1, height, dtype=np.float32)[:, None, None]
        self._period = world.scale * GROUND_PERIOD

        # The body sways too little to change how much ground a pixel covers.
        rays = camera.rays @ vehicle_from_camera.rotation.T.astype(np.float32)
        reach = float(vehicle_from_camera.translation[2]) / np.maximum(-rays[..., 2:], LEVEL_RAY)
        footprints = np.maximum(*(length(step) for step in np.gradient(rays[..., :2] * reach, axis=(0, 1))))
        self._sides, tops = self._texture.levels(SHARPNESS * footprints / self._period)
        self._offsets = np.float32(0.5), tops + np.float32(0.5)
        self._painter = FacePainter(camera)

    def draw(
        self, poses: Transform, faces: Faces, shadow: GroundPatch | None = None, pool: GroundPatch | None = None
    ) -> GreyImage:
        """Returns (H, W) float32 grey levels. `poses` is world_from_camera for the first row and for the last.

        With a headlamp's `pool` it is night.
        """
        first, last = poses.rotation.astype(np.float32)
        rays = np.empty((3, *self._size[::-1]), np.float32)
        np.matmul(first + self._row_shares * (last - first), self._rays, out=rays.transpose(1, 0, 2))
        picture = self._ground_and_sky(rays, poses.translation, shadow, pool)
        return self._painter.paint(picture, poses, faces, self._world.scale, 1.0 if pool is None else NIGHT)

    def _ground_and_sky(
        self, rays: Vectors, eyes: Vectors, shadow: GroundPatch | None, pool: GroundPatch | None
    ) -> GreyImage:
        """Returns the picture with no boxes, for (3, H, W) rays in the world and the first and last rows' eyes."""
        eye = eyes[0]
        travel = (self._row_shares[:, 0] * (eyes[1] - eye)).astype(np.float32).T[..., None]  # (3, H, 1)
        x, y, z = (cv2.resize(plane, self._coarse_size) for plane in rays)
        dip = np.maximum(-z, LEVEL_RAY)
        x, y = x / dip, y / dip  # for each metre down

        # The ground is so nearly level that two rounds find where a ray meets it.
        drop: Floats = (eye[2] - self._world.heights(eye[:1], eye[1:2])).astype(np.float32)
        for _ in range(2):
            drop = float(eye[2]) - self._world.heights(x * drop, y * drop, eye.tolist())
        x, y = x * drop, y * drop
        clear = np.clip((dip - HAZE_DIPS[0]) / (HAZE_DIPS[1] - HAZE_DIPS[0]), 0, 1)
        gain = clear * self._world.stains(x, y, eye.tolist())
        sky = (1 - clear) * (HORIZON + (ZENITH - HORIZON) * z)
        if pool is not None:
            gain, sky = gain * (NIGHT + LAMP_GAIN * pool.at(x, y, eye)), sky * NIGHT**2

        reach: Floats = cv2.resize(drop, self._size)
        reach += travel[2]
        falls = cv2.threshold(rays[2], -LEVEL_RAY, 0, cv2.THRESH_TRUNC)[1]
        maps = rays[:2] * cv2.divide(reach, falls, reach, -1 / self._period)  # in periods of the texture
        picture = cv2.resize(gain, self._size)
        if shadow is not None:  # at half the size, which leaves its edge as soft as the sun makes it
            x, y = maps[:, ::2, ::2] * self._period
            picture *= cv2.resize(1 - SHADOW_DEPTH * shadow.at(x, y, eyes.mean(axis=0)), self._size)
        start = (eye[:2] / self._period + self._world.texture_origin) % 1
        for plane, at, moved, offset in zip(maps, start.tolist(), travel, self._offsets, strict=False):
            plane += at + moved / self._period
            plane -= np.floor(plane, out=reach)
            plane *= self._sides
            plane += offset
        picture *= cv2.remap(self._texture.atlas, maps[0], maps[1], cv2.INTER_LINEAR)
        picture += cv2.resize(sky, self._size)
        return np.asarray(picture)

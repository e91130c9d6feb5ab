"""Draws a drive's world through one camera, in a few milliseconds.

Each row has its own pose, as behind a rolling shutter. The ground is one cv2.remap into a mip map, and each face of a
box is one more, within the window that it can cover, from the farthest to the nearest. What changes slowly across the
picture is worked out on a coarse grid. All is in grey levels, since a factor on the light is a factor on those too.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ....geometry.arrays import Floats, GreyImage, Indices, Matrices, Vectors, dot, length, unit
from ....geometry.transform import Transform
from ...camera import Camera
from .textures import FACE_SIDE, ground_texture, sprite
from .world import FADE, GROUND_PERIOD, SIGHT, Faces, World

COARSE, TILE = 4, 12  # px between the points of the coarse grid, and between those that cull the faces
LEVEL_RAY = 1e-3  # the least downward part of a ray, so that every ray meets the ground somewhere
HAZE_DIPS = (0.005, 0.03)  # the downward parts of a ray between which the ground comes out of the haze
HORIZON, ZENITH = 215.0, 175.0  # grey levels of the sky
SHARPNESS = 0.8  # texels for each pixel, on a face; less than 1, since its far end is smaller than its middle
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

        self._tiles = _Tiles(camera)
        self._pixel_angle = float(np.median(length(np.diff(camera.rays[height // 2], axis=0))))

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
        self._draw_faces(picture, rays.transpose(1, 0, 2), poses, faces, 1.0 if pool is None else NIGHT)
        return picture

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
        shade = None if shadow is None else shadow.at(maps[0] * self._period, maps[1] * self._period, eyes.mean(0))
        start = (eye[:2] / self._period + self._world.texture_origin) % 1
        for plane, at, moved, offset in zip(maps, start.tolist(), travel, self._offsets, strict=False):
            plane += at + moved / self._period
            plane -= np.floor(plane, out=reach)
            plane *= self._sides
            plane += offset
        picture = cv2.resize(gain, self._size)
        picture *= cv2.remap(self._texture.atlas, maps[0], maps[1], cv2.INTER_LINEAR)
        if shade is not None:
            picture *= 1 - SHADOW_DEPTH * shade
        picture += cv2.resize(sky, self._size)
        return np.asarray(picture)

    def _draw_faces(self, picture: GreyImage, rays: Vectors, poses: Transform, faces: Faces, light: float) -> None:
        """Draws the faces that are turned to the camera. `rays` are (H, 3, W), in the world."""
        eye = poses.translation.mean(axis=0)
        distances = length(faces.sites - eye[:2]) / self._world.scale
        normals = np.cross(faces.frames[:, 1], faces.frames[:, 2])
        shown = np.flatnonzero((distances < SIGHT) & (dot(normals, faces.frames[:, 0] - eye) > 0))
        shown = shown[np.argsort(-distances[shown], kind="stable")]
        corners, rights, downs = faces.frames[shown].transpose(1, 0, 2)

        # A ray d meets a face at the shares (u, v) of its edges, where (u, v, 1) is along [right down corner]^-1 d.
        to_corners = corners - poses.translation[:, None]
        adjugates = np.stack(
            np.broadcast_arrays(np.cross(downs, to_corners), np.cross(to_corners, rights), normals[shown]), axis=2
        )
        windows = self._tiles.windows(adjugates.mean(axis=0) @ poses.rotation.mean(axis=0))
        middles = corners - eye + (rights + downs) / 2
        sizes = np.column_stack([self._texels(middles, edges) for edges in (rights, downs)])
        adjugates[:, :, :2] = adjugates[:, :, :2] * sizes[..., None] - adjugates[:, :, 2:] / 2
        firsts, changes = adjugates[0].astype(np.float32), (adjugates[1] - adjugates[0]).astype(np.float32)
        opacities = np.minimum((SIGHT - distances[shown]) / FADE, 1)

        for number in np.flatnonzero(windows[:, 1] > windows[:, 0]):
            (top, bottom, left, right), face = windows[number].tolist(), shown[number]
            met = (firsts[number] + self._row_shares[top:bottom] * changes[number]) @ rays[top:bottom, :, left:right]
            ahead = np.maximum(met[:, 2], 1e-6)  # a ray that points away lands far outside the sprite
            texture = sprite(int(faces.looks[face]), *sizes[number].tolist())
            shade, opacity = light * float(faces.shades[face]), float(opacities[number])
            x, y = cv2.divide(met[:, 0], ahead), cv2.divide(met[:, 1], ahead)
            _paste(picture[top:bottom, left:right], texture, x, y, shade, opacity)

    def _texels(self, middles: Vectors, edges: Vectors) -> Indices:
        """Returns how many texels suit (F, 3) edges through the faces' middles, in steps of half an octave."""
        pixels = length(unit(middles + edges / 2) - unit(middles - edges / 2)) / self._pixel_angle
        return np.asarray(np.rint(2 ** (np.rint(2 * np.log2(np.clip(SHARPNESS * pixels, 1, FACE_SIDE))) / 2)), int)


class _Tiles:
    """A picture's squares of TILE px, each as a cone of rays, which tell where a face can appear through any lens."""

    def __init__(self, camera: Camera) -> None:
        width, height = camera.lens.image_size
        self._shape = rows, columns = -(-height // TILE), -(-width // TILE)
        padding = (0, rows * TILE - height), (0, columns * TILE - width), (0, 0)
        lit = np.pad(camera.rays * (camera.transmission > 0)[..., None], padding)
        rays = lit.reshape(rows, TILE, columns, TILE, 3).swapaxes(1, 2).reshape(rows * columns, -1, 3)
        axes = unit(rays.sum(axis=1) + np.float32(1e-9))
        is_lit = length(rays) > 0
        radii = np.where(is_lit, length(rays - axes[:, None]), 0).max(axis=1)
        self._axes = np.ascontiguousarray(axes.T)
        # A third more allows for the shutter, and for a face's soft edge. A dark tile passes no test.
        self._least = np.where(is_lit.any(axis=1), -4 / 3 * radii.clip(np.median(radii)), 2).astype(np.float32)

    def windows(self, adjugates: Matrices) -> Indices:
        """Returns the (F, 4) top, bottom, left and right of faces, which (F, 3, 3) matrices give for optical rays."""
        u, v, w = adjugates.transpose(1, 0, 2)
        bounds = unit(np.stack([u, w - u, v, w - v]))
        inward = np.concatenate([bounds, [unit(bounds.sum(axis=0) + unit(w))]]).astype(np.float32)
        touched = ((inward @ self._axes).min(axis=0) > self._least).reshape(-1, *self._shape)
        rows, columns = touched.any(axis=2), touched.any(axis=1)
        ends = [end for run in (rows, columns) for end in (run.argmax(axis=1), run.shape[1] - run[:, ::-1].argmax(1))]
        return np.asarray(TILE * np.column_stack(ends) * rows.any(axis=1)[:, None])


def _paste(window: GreyImage, texture: GreyImage, x: Floats, y: Floats, shade: float, opacity: float) -> None:
    """Lays a sprite over a window, whose pixels show its texels x and y.

    Both the sprite and its cover fade to 0 across their last texel, which is about a pixel, so its edges are smooth.
    """
    grey, cover = (cv2.remap(each, x, y, cv2.INTER_LINEAR) for each in (texture, np.full_like(texture, 255)))
    window += cv2.addWeighted(grey.astype(np.float32), shade * opacity, cover * window, -opacity / 255, 0)

"""Draws the faces of boxes through any lens, all at once.

The picture is cut into tiles. Each face is drawn on just the tiles that it can touch, from the farthest face to the
nearest. A ray d meets a face at the shares (u, v) of its edges, where (u, v, 1) is along [right down corner]^-1 d.
"""

from __future__ import annotations

import cv2
import numpy as np

from ....geometry.arrays import Floats, GreyImage, Indices, Mask, Matrices, Vectors, dot, length, run_starts, unit
from ....geometry.transform import Transform
from ...camera import Camera
from .textures import SHARPNESS, face_texture
from .world import FADE, SIGHT, Faces

TILE = 12  # px; its rows share one pose, which is right to a few hundredths of a pixel
MARGIN = 4 / 3  # the factor on a tile's radius that allows for the shutter, and for a face's soft edge
REMAP_ROWS = 32000  # cv2.remap takes no more


class FacePainter:
    """Holds one camera's rays, tile by tile."""

    def __init__(self, camera: Camera) -> None:
        width, height = camera.lens.image_size
        rows, self._columns = -(-height // TILE), -(-width // TILE)
        self._padding = (0, rows * TILE - height), (0, self._columns * TILE - width)
        lit = np.pad(camera.rays * (camera.transmission > 0)[..., None], (*self._padding, (0, 0)))
        rays = lit.reshape(rows, TILE, self._columns, TILE, 3).swapaxes(1, 2).reshape(-1, TILE * TILE, 3)
        self._rays = np.ascontiguousarray(rays.swapaxes(1, 2))  # (T, 3, TILE^2)
        self._row_shares = ((TILE * np.arange(rows) + (TILE - 1) / 2) / (height - 1)).astype(np.float32)

        axes, is_lit = unit(rays.sum(axis=1) + np.float32(1e-9)), length(rays) > 0
        radii = np.where(is_lit, length(rays - axes[:, None]), 0).max(axis=1)
        self._lit = np.flatnonzero(radii)
        self._axes, self._radii = np.ascontiguousarray(axes[self._lit].T), radii[self._lit].clip(np.median(radii))
        self._pixel_angle = float(np.median(length(np.diff(camera.rays[height // 2], axis=0))))

    def paint(self, picture: GreyImage, poses: Transform, faces: Faces, scale: float, light: float) -> GreyImage:
        """Returns (H, W) float32 grey levels with the faces laid over them, and may overwrite `picture`.

        `poses` is world_from_camera for the first row and for the last, and `scale` is the world's.
        """
        eye = poses.translation.mean(axis=0)
        distances = length(faces.sites - eye[:2]) / scale
        is_facing = dot(faces.normals, faces.frames[:, 0] - eye) > 0
        shown = np.flatnonzero((distances < SIGHT) & is_facing)
        shown = shown[np.argsort(-distances[shown], kind="stable")]
        corners, rights, downs = faces.frames[shown].transpose(1, 0, 2)
        to_corners = corners - poses.translation[:, None]
        # The adjugate stands for the inverse, since it is linear in the eye's place, and so in the row.
        adjugate = np.broadcast_arrays(np.cross(downs, to_corners), np.cross(to_corners, rights), faces.normals[shown])
        to_shares = np.stack(adjugate, axis=2) @ poses.rotation[:, None]  # (2, F, 3, 3), from optical rays

        touched, face = np.nonzero(self._touches(to_shares.mean(axis=0)).T)  # by tile, and then from far to near
        if not len(face):
            return picture
        tiles = self._lit[touched]
        rows, columns = np.divmod(tiles, self._columns)
        first, last = to_shares.astype(np.float32)[:, face]
        met = (first + self._row_shares[rows, None, None] * (last - first)) @ self._rays[tiles]
        shares = met[:, :2] / np.maximum(met[:, 2:], 1e-9)  # a ray that points away lands far outside the face

        middles, both = (corners - eye + (rights + downs) / 2)[:, None], faces.frames[shown, 1:]
        pixels = length(unit(middles + both / 2) - unit(middles - both / 2)) / self._pixel_angle
        grey, cover = _looked_up(shares, faces.looks[shown][face], SHARPNESS * pixels[face])
        opacities = np.minimum((SIGHT - distances[shown]) / FADE, 1).astype(np.float32)[face, None]
        grey *= (light * faces.shades[shown]).astype(np.float32)[face, None] * opacities
        return self._laid_over(picture, rows, columns, grey, 1 - cover * opacities)

    def _touches(self, to_shares: Matrices) -> Mask:
        """Tells which lit tiles each face may touch, as (F, T): those whose cones reach into its pyramid of rays."""
        u, v, w = to_shares.transpose(1, 0, 2)
        sides = unit(np.stack([u, w - u, v, w - v]))
        inward = np.concatenate([sides, [unit(sides.sum(axis=0) + unit(w))]]).astype(np.float32)
        return np.asarray((inward @ self._axes).min(axis=0) > -MARGIN * self._radii)

    def _laid_over(self, picture: GreyImage, rows: Indices, columns: Indices, grey: Floats, clear: Floats) -> GreyImage:
        """Lays P tiles over the picture in their order. Each lets the share `clear` through, and adds `grey`."""
        height, width = picture.shape
        padded = np.pad(picture, self._padding) if height % TILE or width % TILE else picture
        tiled = padded.reshape(-1, TILE, self._columns, TILE)
        starts = run_starts(rows * self._columns + columns)
        counts = np.diff(starts, append=len(rows))
        stack = tiled[rows[starts], :, columns[starts]].reshape(len(starts), -1)
        for layer in range(counts.max()):
            deep = np.flatnonzero(counts > layer)
            stack[deep] = stack[deep] * clear[starts[deep] + layer] + grey[starts[deep] + layer]
        tiled[rows[starts], :, columns[starts]] = stack.reshape(-1, TILE, TILE)
        return padded[:height, :width]


def _looked_up(shares: Floats, looks: Indices, wanted: Vectors) -> tuple[Floats, Floats]:
    """Returns the (P, N) grey levels and covers at (P, 2, N) shares of faces, for which (P, 2) texels would suit.

    Both fade to 0 across a face's last texel, which is about a pixel, so its edges are smooth.
    """
    texture = face_texture()
    sides, corners = (each[..., None] for each in texture.levels(looks, wanted))
    texels = np.minimum(np.maximum(shares * sides, -0.5), sides + 0.5)
    inside = np.minimum(np.minimum(texels, sides - texels) + 0.5, 1)
    texels += corners
    parts = np.split(texels, range(REMAP_ROWS, len(texels), REMAP_ROWS))
    greys = [cv2.remap(texture.atlas, part[:, 0], part[:, 1], cv2.INTER_LINEAR) for part in parts]
    return np.concatenate(greys, dtype=np.float32), inside[:, 0] * inside[:, 1]

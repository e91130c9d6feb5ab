"""One levelled camera's floor, drawn from above in units of its height.

x runs to the right and y down, so that a px is just a scaled complex point of the ground. The camera looks along x.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Image, PlanePoints, Rotations
from ...geometry.ground import from_ground
from ...geometry.neighbours import nearest_neighbours
from ...geometry.pixels import pixel_grid
from ...geometry.transform import Transform
from .picture import FloorPicture, Redrawn, texture

SIDE, NODE_STEP = 224, 4  # px of the picture, and between the exact nodes of its table
DETAIL, SPAN = 0.7, 4.0  # px: the band of sizes that is compared
SHARP = 0.7  # the camera's px in one of the picture's, from which that counts fully
TEXTURE, WEIGHT = slice(0, 2), 2  # the channels of a layer; the last is 1 on a mat


class TopView:
    """The floor at one or more moments."""

    def __init__(
        self,
        pictures: Mapping[int, FloorPicture],
        rotation: Rotations,
        reach: float,
        mats: Mapping[int, Sequence[PlanePoints]],
    ) -> None:
        """`pictures` and the (N, 2) corners of the `mats` are by moment. It shows `reach` heights each way.

        `rotation` is ground_from_camera, which is a reflection for a camera that mirrors its picture.
        """
        self.pictures, self.rotation, self.reach, self.step = pictures, rotation, reach, 2 * reach / SIDE
        self._drawn = self.redrawn(1)
        self._on_mats = {moment: self._mat_mask(mats.get(moment, ())) for moment in pictures}
        self._textures: dict[int, dict[int, Image]] = {}

    def redrawn(self, zoom: int) -> dict[int, Redrawn]:
        """Returns each moment's picture, with `zoom` times SIDE px each way."""
        ground = (pixel_grid((zoom * SIDE,) * 2, zoom * NODE_STEP) - (zoom * SIDE - 1) / 2) * self.step / zoom
        lens = next(iter(self.pictures.values())).own_lens
        nodes = lens.project(from_ground(Transform(self.rotation, np.array([0.0, 0, 1])), ground))
        return {moment: picture.redrawn(nodes, zoom * NODE_STEP) for moment, picture in self.pictures.items()}

    def weights(self, towards: float) -> GreyImage:
        """Returns from 0 to 1 how well it sees each px that it may share with a camera turned by `towards` radians.

        That is all that lies ahead for a parallel camera, and from about -10 to 130 degrees for one at a right angle.
        """
        drawn, offsets = next(iter(self._drawn.values())), np.arange(SIDE, dtype=np.float32) - (SIDE - 1) / 2
        middle, half_width = 0.65 * towards, np.pi / 2 - abs(towards) / 4.5
        along = offsets * np.cos(middle) + offsets[:, None] * np.sin(middle)
        is_shared = along > np.cos(half_width) * np.hypot(offsets, offsets[:, None])
        visible = np.max([own.visible for own in self._drawn.values()], axis=0)
        return np.asarray(visible * np.minimum(drawn.resolution / SHARP, 1) * is_shared, np.float32)

    def layers(self, moments: Sequence[int], weights: GreyImage, level: int = 0) -> list[Image]:
        """Returns an (H, W, 4) layer for each moment. Its texture is in a band `level` half-octaves coarser."""
        if level not in self._textures:
            band = DETAIL * 2 ** (level / 2), SPAN * 2 ** (level / 2)
            self._textures[level] = {m: texture(own.shades, own.visible, *band) for m, own in self._drawn.items()}
        return [np.dstack([self._textures[level][moment], weights, self._on_mats[moment]]) for moment in moments]

    def _mat_mask(self, mats: Sequence[PlanePoints]) -> GreyImage:
        """Returns 1 where the camera sees a mat, and so surely the floor itself, and 0 elsewhere."""
        mask = np.zeros((SIDE, SIDE), np.float32)
        for corners in (points / self.step + (SIDE - 1) / 2 for points in mats):
            cell = np.median(nearest_neighbours(corners, corners, 2)[1][:, 1])
            for x, y in np.rint(corners).astype(int).tolist():
                cv2.circle(mask, (x, y), round(cell), (1,), -1)
        return mask

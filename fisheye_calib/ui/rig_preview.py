"""The live pictures of a rig: its cameras side by side, and stitched with mounts that were just found."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

import cv2
import numpy as np

from ..errors import InputError
from ..geometry.arrays import Image
from ..rectify.surround import Surround
from ..rig import Rig
from ..workflows.rig.snapshot import PANORAMA
from ..workflows.rig.solution import RigSolution
from .drawing import canvas_from
from .preview import SIDE, WHITE

GAP = 4  # px between the cameras
NO_PICTURE = 48  # the grey level where a camera has none


def render_cameras(rig: Rig, frames: Mapping[str, Image]) -> Image:
    """Draws each camera's part of its whole frame, with its name, in a grid of 8-bit BGR that is about SIDE px wide."""
    columns = math.ceil(math.sqrt(len(rig.cameras)))
    side = (SIDE + GAP) // columns - GAP
    tiles = []
    for name, camera in rig.cameras.items():
        width, height = camera.lens.image_size
        tile: Image = np.full((max(1, side * height // max(width, height)), side, 3), NO_PICTURE, np.uint8)
        with suppress(InputError, KeyError):
            tile = canvas_from(np.ascontiguousarray(camera.window.cut(frames[name])), side)
        for colour, thickness in (((0, 0, 0), 5), (WHITE, 2)):
            cv2.putText(tile, name, (8, 26), cv2.FONT_HERSHEY_SIMPLEX, 0.8, colour, thickness, cv2.LINE_AA)
        tiles.append(tile)
    step = max(len(tile) for tile in tiles) + GAP
    grid = np.zeros((math.ceil(len(tiles) / columns) * step - GAP, columns * (side + GAP) - GAP, 3), np.uint8)
    for index, tile in enumerate(tiles):
        top, left = index // columns * step, index % columns * (side + GAP)
        grid[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
    return grid


class StitchedView:
    """Keeps the tables of the latest solution. Call it from one thread at a time."""

    def __init__(self) -> None:
        self._surround: Surround | None = None

    def render(self, solution: RigSolution, frames: Mapping[str, Image]) -> Image:
        """Returns whole frames stitched from above, or all round if no ground is known, as 8-bit BGR.

        If a camera has no frame that fits, the solution's own picture stands in.
        """
        rig, picture = solution.rig, solution.picture
        with suppress(InputError):
            if frames.keys() == rig.cameras.keys():
                if self._surround is None or self._surround.rig is not rig:
                    self._surround = Surround(rig, None if rig.has_ground else PANORAMA)
                picture = self._surround.stitch(frames)
        return canvas_from(picture, max(picture.shape[:2]))

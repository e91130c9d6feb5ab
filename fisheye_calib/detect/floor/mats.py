"""Finds chequered patches on a floor. They may be small, and their squares unequal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...geometry.arrays import Pixels, Rotations
from ...geometry.ground import from_ground
from ...geometry.neighbours import nearest_neighbours
from ...geometry.pixels import pixel_grid
from ...geometry.transform import Transform
from ...observations import Corners
from ..boards.grid import Grid
from ..boards.growth import grow, polish
from ..boards.links import find_seeds
from ..boards.saddles import find_saddles
from ..boards.sampling import SmoothImage, bilinear
from ..boards.search import CLAIMED
from .picture import FloorPicture

SEARCH_PIXELS = 1_500_000
TOP_SIDE, NODE_STEP, REACH = 720, 6, 6.5  # of the view from above: px, px between exact nodes, and heights each way
MOST_SEEDS = 24
MIN_CORNERS = 4
KEPT_SHARE = 0.75  # of a seed's corners that must pass the fine measurement; unequal squares do not
SADDLE_SIGMA = 0.4  # px, of corners that are then kept as they were found
MIN_CONTRAST = 0.3  # between a mat's dark and bright cells, over the bright ones'; paving stones have less


class MatSearch:
    """The mats of one picture. Those that are too squeezed in the picture itself are found once its tilt is known."""

    def __init__(self, picture: FloorPicture) -> None:
        self.grey = cv2.cvtColor(picture.image, cv2.COLOR_BGR2GRAY)
        self._picture, self._image = picture, SmoothImage(self.grey)
        self._saddles = find_saddles(self.grey, SEARCH_PIXELS)
        self.mats = self._grown(find_seeds(self._image, self._saddles)[:MOST_SEEDS], ())

    def with_tilt(self, ground_from_camera: Rotations) -> tuple[Corners, ...]:
        """Returns the mats that lie below the horizon, among them those that only the view from above shows."""
        pose, lens = Transform(ground_from_camera, np.array([0.0, 0, 1])), self._picture.own_lens

        def image_pixels(top_pixels: Pixels) -> Pixels:
            return lens.project(from_ground(pose, (top_pixels - (TOP_SIDE - 1) / 2) * 2 * REACH / TOP_SIDE * (1, -1)))

        shades = self._picture.redrawn(image_pixels(pixel_grid((TOP_SIDE, TOP_SIDE), NODE_STEP)), NODE_STEP).shades
        above = np.exp(shades[..., 0])
        seeds = find_seeds(SmoothImage(above), find_saddles(above, SEARCH_PIXELS))[:MOST_SEEDS]
        mats = self._grown([replace(seed, pixels=image_pixels(seed.pixels)) for seed in seeds], self.mats)
        return tuple(mat for mat in mats if (lens.unproject(mat.pixels) @ ground_from_camera[2] < 0).all())

    def _grown(self, seeds: Sequence[Grid], known: Sequence[Corners]) -> tuple[Corners, ...]:
        """Returns the known mats, and those that grow from the seeds elsewhere."""
        mats, image = list(known), self._image
        for seed in sorted(seeds, key=lambda seed: -len(seed.pixels)):
            if not np.isfinite(seed.pixels).all() or _is_claimed(seed, mats) or not _is_bold(image, seed):
                continue
            grid, sigmas = polish(image, grow(image, seed, self._saddles.pixels))
            if len(grid.pixels) < max(KEPT_SHARE * len(seed.pixels), MIN_CORNERS) or _is_claimed(grid, mats):
                grid, sigmas = seed, np.full(len(seed.pixels), SADDLE_SIGMA)
            has_ray = np.isfinite(self._picture.own_lens.unproject(grid.pixels)[:, 0])
            mat = Corners(grid.pixels[has_ray], grid.indices[has_ray].astype(float), sigmas=sigmas[has_ray])
            if has_ray.sum() >= MIN_CORNERS and np.linalg.matrix_rank(mat.places - mat.places[0]) == 2:
                mats.append(mat)
        return tuple(mats)


def _is_bold(image: SmoothImage, seed: Grid) -> bool:
    """Tells whether the sectors round its corners are as good as black and white."""
    maps = seed.local_maps(seed.indices)
    first, second = (
        bilinear(image.values, maps.at(np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]]) / 5))
        .reshape(-1, 2, 2)
        .mean(axis=2)
        .T
    )
    return float(np.median(np.abs(first - second) / (np.maximum(first, second) + 1))) > MIN_CONTRAST


def _is_claimed(grid: Grid, mats: list[Corners]) -> bool:
    """Tells whether most of its corners are in the mats so far."""
    known = np.concatenate([np.empty((0, 2)), *(mat.pixels for mat in mats)])
    return len(known) > 0 and float(np.mean(nearest_neighbours(grid.pixels, known, 1)[1] < CLAIMED)) > 0.5

"""A chessboard that is carried round a rig: its poses, and the corners that each camera would find."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.arrays import length
from ...geometry.frames import BODY_FROM_OPTICAL, attitude
from ...geometry.pixels import is_inside
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from ...observations import Corners
from ...rig import Rig, vehicle_from_camera

PLACES = np.stack(np.meshgrid(np.arange(7.0), np.arange(5.0)), axis=-1).reshape(-1, 2)  # alike when turned by half
FIELD = np.radians(97)  # from the axis, as far as a corner is found


def held_boards(rig: Rig, spots: ArrayLike, rng: np.random.Generator, tilt: float = 15.0) -> list[Transform]:
    """Returns vehicle_from_board near each of the (M, 3) spots, facing the rig to within `tilt` degrees."""
    middle = np.mean([vehicle_from_camera(camera.mount).translation for camera in rig.cameras.values()], axis=0)
    boards = []
    for spot in np.asarray(spots, float):
        x, y, _ = spot - middle
        facing = attitude(0, 0, np.degrees(np.arctan2(y, x))) @ BODY_FROM_OPTICAL
        turn, shift = rng.uniform(-tilt, tilt, (2, 3))
        boards.append(Transform(facing @ rotation(np.radians(turn)), spot + shift / 500 * np.hypot(x, y)))
    return boards


def seen_corners(
    rig: Rig, vehicle_from_board: Transform, square: float, rng: np.random.Generator, noise: float = 0.05
) -> dict[int, Corners]:
    """Returns the corners of each camera that sees the whole board. It counts them from either end, by chance."""
    points, seen = vehicle_from_board.apply(square * np.pad(PLACES - PLACES.mean(axis=0), [(0, 0), (0, 1)])), {}
    for index, camera in enumerate(rig.cameras.values()):
        rays = vehicle_from_camera(camera.mount).inverse().apply(points)
        if (rays[:, 2] > np.cos(FIELD) * length(rays)).all():
            pixels = camera.lens.project(rays) + rng.normal(0, noise, PLACES.shape)
            if is_inside(pixels, camera.lens.image_size).all():
                seen[index] = Corners(pixels[:: rng.choice([1, -1])], PLACES)
    return seen

"""A tablet in the hand, filmed with a rolling shutter in a room that stands still."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...geometry.arrays import Floats, GreyImage, Rotations, Vectors
from ..camera import Camera
from ..screen import clutter
from .artwork import Artwork
from .printed import Board, Chequer
from .sheet import Sheet, patches_seen
from .walk import Walk

TABLET = Chequer()
SECONDS, RATE = 20.0, 15.0  # of a walk, and its frames per second
READOUT, EXPOSURE = 0.02, 0.004  # s from the top row to the bottom one, and s for which each row gathers light
GAUSS_POINT = 0.5 / 3**0.5  # of an exposure; the mean of a smooth path is that of two points this far from its middle

Poses = Callable[[Floats], tuple[Rotations, Vectors]]  # gives the board's rotation and centre at each of (N,) times


def render_walk(
    camera: Camera,
    board: Board = TABLET,
    *,
    seconds: float = SECONDS,
    rate: float = RATE,
    tremor: float = 1.0,
    readout: float = READOUT,
    exposure: float = EXPOSURE,
    seed: int = 0,
) -> Iterator[GreyImage]:
    """Yields 8-bit frames of a `Walk`.

    The middle row of frame i is half way through its exposure at i / rate seconds.
    """
    walk = Walk(camera.fov, seconds=seconds, tremor=tremor, seed=seed)
    artwork, room, rng = board.artwork(), clutter(camera, seed), np.random.default_rng([seed, 5])
    delays = readout * (np.arange(len(room)) / (len(room) - 1) - 0.5)  # s by which each row follows the middle one
    for index in range(round(seconds * rate)):
        yield camera.expose(moving_light(camera, artwork, walk.poses, index / rate + delays, exposure, room), rng)


def moving_light(
    camera: Camera, artwork: Artwork, poses: Poses, times: Floats, exposure: float, room: GreyImage
) -> GreyImage:
    """Returns the (H, W) linear light of one frame, whose rows are exposed round the (H,) times."""
    # The board's window at the first and at the last moment, and all between them.
    ends = zip(*poses(np.array([times[0] - exposure / 2, times[-1] + exposure / 2])), strict=True)
    first, last = (Sheet(artwork.half_size, *pose).region(camera) for pose in ends)
    rows, columns = (slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(first, last, strict=True))

    early, late = (
        Sheet(artwork.half_size, *poses(times[rows] + offset * exposure)).hits(camera, (rows, columns))
        for offset in (-GAUSS_POINT, GAUSS_POINT)
    )
    near, patches = patches_seen((early + late) / 2, artwork.half_size)
    travel = (late - early).reshape(2, -1).take(near, axis=1) / (2 * GAUSS_POINT)
    light, behind = room.copy(), room[rows, columns].flatten()
    behind[near] = artwork.mean_along(patches, travel, behind[near])
    light[rows, columns] = behind.reshape(early.shape[1:])
    return light

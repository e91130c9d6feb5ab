"""Captures of boards on disk: a folder of photographs, or the video of a tablet in the hand."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.sources.images import write_image
from ...io.video_writer import video_file
from ..camera import Camera
from ..capture import write_truth
from ..screen import Placement
from .hand import RATE, SECONDS, render_walk
from .printed import Board, render_board

PHOTO_STEM, WALK_FILE = "photo", "walk.avi"
LOSSLESS_CODEC = b"FFV1"  # OpenCV's MPEG-4 moves corners by 0.05 px, more than the noise does


def write_photos(folder: Path, camera: Camera, board: Board, placements: Sequence[Placement]) -> None:
    """Writes one JPEG file for each placement, and truth.json."""
    for number, placement in enumerate(placements, 1):
        photo = camera.expose(render_board(camera, board, placement), np.random.default_rng([placement.room, 1]))
        write_image(folder / f"{PHOTO_STEM}{number}.jpg", photo)
    write_truth(folder, camera)


def write_walk(folder: Path, camera: Camera, *, seconds: float = SECONDS, seed: int = 0) -> None:
    """Writes the chequered tablet in the hand as a lossless video, and truth.json."""
    path, (width, height) = folder / WALK_FILE, camera.lens.image_size
    if width % 2 or height % 2:  # OpenCV would crop the picture and say nothing
        raise InputError(f"A video cannot be {width}x{height}. Choose an even width and height.")
    with video_file(path, LOSSLESS_CODEC, RATE, (width, height), is_colour=False) as append:
        for frame in render_walk(camera, seconds=seconds, seed=seed):
            append(frame)
    write_truth(folder, camera)

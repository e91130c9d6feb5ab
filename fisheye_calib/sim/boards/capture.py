"""Captures of boards on disk: a folder of photographs, the video of a tablet in the hand, or a bag with an IMU."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.pixels import Size
from ...io.disk import write_atomically
from ...io.formats.chains import matrix_rows
from ...io.messages.cdr import IMAGE_TYPES, IMU_TYPE
from ...io.sources.images import write_image
from ...io.video_writer import video_file
from ..bag import image_messages, imu_messages, write_topics
from ..camera import Camera
from ..capture import write_truth
from ..screen import Placement
from ..vehicle.capture import simulated_lens_text
from .hand import RATE, SECONDS, render_walk
from .printed import Board, render_board
from .shake import Shake

PHOTO_STEM, WALK_FILE = "photo", "walk.avi"
BAG, TRUTH_FILE = "bag", "truth.json"
LOSSLESS_CODEC = b"FFV1"  # OpenCV's MPEG-4 moves corners by 0.05 px, more than the noise does


def write_photos(folder: Path, camera: Camera, board: Board, placements: Sequence[Placement]) -> None:
    """Writes one JPEG file for each placement, and truth.json."""
    for number, placement in enumerate(placements, 1):
        photo = camera.expose(render_board(camera, board, placement), np.random.default_rng([placement.room, 1]))
        write_image(folder / f"{PHOTO_STEM}{number}.jpg", photo)
    write_truth(folder, camera)


def require_even(size: Size) -> None:
    """Raises InputError for a size that a video cannot have. OpenCV would crop the picture and say nothing."""
    if size[0] % 2 or size[1] % 2:
        raise InputError("A video cannot be {}x{}. Choose an even width and height.".format(*size))


def write_walk(folder: Path, camera: Camera, *, seconds: float = SECONDS, seed: int = 0) -> None:
    """Writes the chequered tablet in the hand as a lossless video, and truth.json."""
    require_even(size := camera.lens.image_size)
    with video_file(folder / WALK_FILE, LOSSLESS_CODEC, RATE, size, is_colour=False) as append:
        for frame in render_walk(camera, seconds=seconds, seed=seed):
            append(frame)
    write_truth(folder, camera)


def write_shake(folder: Path, shake: Shake) -> None:
    """Writes a bag of the cameras and the IMU, NAME.yaml for each lens, and the first camera's truth."""
    topics = {"/imu/data": (IMU_TYPE, imu_messages(shake.imu()))}
    for name, camera in shake.cameras.items():
        frames = zip(shake.stamps(name).tolist(), shake.pictures(name), strict=True)
        topics[f"/{name}/image_raw/compressed"] = IMAGE_TYPES[1], image_messages(name, frames)
        write_atomically(
            folder / f"{name}.yaml", simulated_lens_text(replace(camera.lens, field_angle_deg=camera.fov / 2))
        )
    write_topics(folder / BAG, topics)
    truth = {"T_cam_imu": matrix_rows(shake.first_from_imu), "timeshift_cam_imu": shake.offset}
    write_atomically(folder / TRUTH_FILE, json.dumps(truth, indent=1) + "\n")

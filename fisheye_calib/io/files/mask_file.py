"""A camera's mask on disk: a picture that is black where the camera sees the vehicle itself."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Mask
from ...geometry.pixels import Size, size_of
from ..disk import unused_path, write_atomically
from ..sources.images import read_image

ASPECT_TOLERANCE = 0.02  # a small mask's sides are rounded


def load_mask(path: Path, lens_size: Size) -> Mask:
    """Marks the pixels above half of the brightest. Raises InputError for a mask that cannot be meant."""
    image = read_image(path, grey=True)
    (width, height), (lens_width, lens_height) = size_of(image), lens_size
    if abs(width * lens_height / (height * lens_width) - 1) > ASPECT_TOLERANCE:
        raise InputError(
            f"its mask {path} is {width}x{height}, and its lens is for {lens_width}x{lens_height}, another aspect "
            "ratio. Draw the mask over a picture of that camera alone."
        )
    if not image.any():
        raise InputError(f"its mask {path} is all black. Paint white what the camera is to show.")
    return np.asarray(image > image.max() / 2)


def save_new_mask(mask: Mask, wanted: Path) -> Path:
    """Writes a mask under a name that no other file has, since any rig file or backup may name that one."""
    data = cv2.imencode(".png", np.where(mask, 255, 0).astype(np.uint8))[1].tobytes()
    if wanted.is_file() and wanted.read_bytes() == data:
        return wanted
    write_atomically(file := unused_path(wanted), data)
    return file

"""The bits of ArUco markers and AprilTags, from OpenCV's dictionaries."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Mask


def marker_bits(dictionary: str, count: int) -> Mask:
    """Returns the (count, n, n) bits of the first markers of cv2.aruco.DICT_<dictionary>, with True for white.

    They are as OpenCV draws them, without the border.
    """
    try:
        aruco = import_module("cv2.aruco")
    except ImportError as error:
        raise InputError("This OpenCV has no aruco module. Install opencv-python-headless 4.7 or later.") from error
    number = getattr(aruco, f"DICT_{dictionary}", None)
    if number is None:
        raise InputError(f"OpenCV has no marker dictionary {dictionary}. Name one like 5X5_250.")
    markers = aruco.getPredefinedDictionary(number)
    if count > len(markers.bytesList):
        raise InputError(f"The board needs {count} markers, more than {dictionary} has. Choose a larger dictionary.")
    draw = aruco.generateImageMarker if hasattr(aruco, "generateImageMarker") else aruco.drawMarker
    return np.array([draw(markers, index, markers.markerSize + 2)[1:-1, 1:-1] > 0 for index in range(count)])

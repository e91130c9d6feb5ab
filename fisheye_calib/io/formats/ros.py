"""ROS camera_info, as a YAML file or as the fields of a message."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...geometry.pixels import Size
from ...lens import Lens
from ..documents import dump_yaml
from . import Choices, Reading, read_fields
from .common import camera_matrix, opencv_coefficients

IDENTITY = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
MODEL_OF_COUNT = {4: "equidistant", 5: "plumb_bob", 8: "rational_polynomial"}  # by the number of coefficients


def read_camera_info(size: Size, model: str, k: Sequence[float], d: Sequence[float], choices: Choices) -> Reading:
    """Reads a lens from a CameraInfo's fields. Raises InputError for a model that we lack, or that cannot be told."""
    fields = {"resolution": list(size), "distortion_model": model, "K": list(k), "distortion_coefficients": list(d)}
    return read_fields(fields, choices, "camera_info")


def projection_matrix(lens: Lens) -> list[float]:
    """Returns the twelve numbers of P = [K | 0], row after row."""
    k = camera_matrix(lens)
    return [*k[:3], 0.0, *k[3:6], 0.0, *k[6:], 0.0]


def write(lens: Lens) -> str:
    """Returns the YAML that camera_info_manager loads, for a fisheye or a pinhole."""

    def matrix(rows: int, data: Sequence[float]) -> dict[str, Any]:
        """Returns a matrix in the rows/cols/data layout."""
        return {"rows": rows, "cols": len(data) // rows, "data": list(data)}

    coefficients = opencv_coefficients(lens)
    return dump_yaml(
        {
            "image_width": lens.image_size[0],
            "image_height": lens.image_size[1],
            "camera_name": "camera",
            "camera_matrix": matrix(3, camera_matrix(lens)),
            "distortion_model": MODEL_OF_COUNT[len(coefficients)],
            "distortion_coefficients": matrix(1, coefficients),
            "rectification_matrix": matrix(3, IDENTITY),
            "projection_matrix": matrix(3, projection_matrix(lens)),
        }
    )

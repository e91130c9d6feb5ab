"""ROS camera_info, as a YAML file or as the fields of a message."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...geometry.arrays import Matrices, Rotations
from ...geometry.pixels import Size
from ...lens import Lens
from ..documents import dump_yaml
from . import Choices, Reading, read_fields
from .common import camera_matrix, opencv_coefficients

if TYPE_CHECKING:
    from ...rectify.stereo import StereoPair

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


def write(lens: Lens, name: str = "camera", rotation: Rotations | None = None, p: Matrices | None = None) -> str:
    """Returns the YAML that camera_info_manager loads, for a fisheye or a pinhole.

    For one of a stereo pair, `rotation` is R, from the camera's frame to the rectified one, and `p` is P.
    """
    r, p = np.eye(3) if rotation is None else rotation, np.array(projection_matrix(lens)) if p is None else p
    return dump_yaml(_fields(name, lens.image_size, np.array(camera_matrix(lens)), opencv_coefficients(lens), r, p))


def write_rectified(pair: StereoPair, name: str) -> str:
    """Returns the CameraInfo of a camera's rectified pictures, which need no more turning: R is the identity.

    The epipolar projection has no K or P, which ROS writes as zeros. The last keys are ours; ROS passes over them.
    """
    view, p = pair.view, pair.projection_matrix(name)
    p = np.zeros((3, 4)) if p is None else p
    return dump_yaml(
        _fields(name, view.size, p[:, :3], [0.0] * 5, np.eye(3), p)
        | {
            "stereo_side": "left" if name == pair.left else "right",
            "projection": view.projection,
            "fov": view.fov,
            "baseline": pair.baseline,
            "rectified_from_camera": _matrix(3, pair.rotations[name]),
        }
    )


def _fields(name: str, size: Size, k: Matrices, d: Sequence[float], r: Rotations, p: Matrices) -> dict[str, Any]:
    return {
        "image_width": size[0],
        "image_height": size[1],
        "camera_name": name,
        "camera_matrix": _matrix(3, k),
        "distortion_model": MODEL_OF_COUNT[len(d)],
        "distortion_coefficients": _matrix(1, np.array(d)),
        "rectification_matrix": _matrix(3, r),
        "projection_matrix": _matrix(3, p),
    }


def _matrix(rows: int, values: Matrices) -> dict[str, Any]:
    """Returns a matrix in the rows/cols/data layout."""
    return {"rows": rows, "cols": values.size // rows, "data": values.ravel().tolist()}

"""Reads the camera's pose in one of WoodScape's calibration files. Its lens is read as any file's is.

The pose maps the optical frame to a vehicle's frame like ours, whose origin is on the ground below the rear axle.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.transform import Transform
from ...rig import Mount, mount_of
from ..documents import numbers_at
from .chains import ROTATION_TOLERANCE


def is_woodscape(document: Any) -> bool:
    """Tells whether a parsed file holds a pose and a lens in that layout."""
    return isinstance(document, dict) and "intrinsic" in document and isinstance(document.get("extrinsic"), dict)


def read_mount(document: dict[Any, Any]) -> Mount:
    """Reads a translation in m, and a quaternion whose real part comes last."""
    from scipy.spatial.transform import Rotation

    quaternion = np.array(numbers_at(document["extrinsic"], "quaternion", 4))
    if np.abs(quaternion).max() > 2 or abs(np.linalg.norm(quaternion) - 1) > ROTATION_TOLERANCE:
        raise InputError("its quaternion is not of length 1. Restore the file.")
    translation = np.array(numbers_at(document["extrinsic"], "translation", 3))
    return mount_of(Transform(Rotation.from_quat(quaternion).as_matrix(), translation))

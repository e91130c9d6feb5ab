"""The two frames of REP 103. Optical: x right, y down, z forward. Body: x forward, y left, z up."""

from __future__ import annotations

import numpy as np

from .arrays import Rotations
from .rotations import rotation

BODY_FROM_OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def attitude(roll: float, pitch: float, yaw: float) -> Rotations:
    """Returns parent_from_body for a URDF's angles in degrees. Positive yaw looks left, and positive pitch down."""
    about_x, about_y, about_z = rotation(np.diag(np.radians([roll, pitch, yaw])))
    return np.asarray(about_z @ about_y @ about_x)


def angles_of(parent_from_optical: Rotations) -> tuple[float, float, float]:
    """Returns the roll, pitch and yaw of an optical frame, in degrees. One that looks straight down has no roll."""
    forward, left, up = (parent_from_optical @ BODY_FROM_OPTICAL.T).T
    level = np.hypot(forward[0], forward[1])
    pitch = np.arctan2(-forward[2], level)
    if level < 1e-9:
        return 0.0, float(np.degrees(pitch)), float(np.degrees(np.arctan2(-left[0], left[1])))
    roll, yaw = np.arctan2(left[2], up[2]), np.arctan2(forward[1], forward[0])
    return float(np.degrees(roll)), float(np.degrees(pitch)), float(np.degrees(yaw))

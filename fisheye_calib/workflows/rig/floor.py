"""Pictures of the floor -> every camera's pose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cv2

from ...errors import CalibrationError
from ...geometry.arrays import Image
from ...solve.extrinsics import floor_rig
from ...solve.extrinsics.result import estimate_of, stated
from ...solve.rig.estimate import RigEstimate, RigRefusal
from ...solve.rig.given import RoughCamera
from ..progress import Progress


def place_on_floor(
    cameras: Sequence[RoughCamera],
    moments: Sequence[Mapping[int, Image]],
    *,
    square: float | None,
    refine_lenses: bool,
    progress: Progress,
) -> RigEstimate:
    """Places one camera or several. Each moment has 8-bit BGR pictures, by the camera's index. Raises RigRefusal."""
    moment = max(range(len(moments)), key=lambda index: len(moments[index]))
    if lacking := [camera.name for index, camera in enumerate(cameras) if index not in moments[moment]]:
        raise RigRefusal(f"No frame of {' or '.join(lacking)} is from the same moment as the other cameras'.")
    greys = [cv2.cvtColor(moments[moment][index], cv2.COLOR_BGR2GRAY) for index in range(len(cameras))]
    try:
        found = floor_rig.place_on_floor([stated(camera) for camera in cameras], greys, square)
    except CalibrationError as error:
        is_miswired = "exchanged" in str(error) or "mirrored" in str(error)
        raise RigRefusal(str(error), moment=moment, is_miswired=is_miswired) from error
    has_origin = {"x", "y"} <= {key for camera in cameras for key in camera.given}
    return estimate_of(found, moment=moment, has_ground=True, has_origin=has_origin)

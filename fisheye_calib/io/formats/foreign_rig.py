"""Another tool's cameras -> a rig. Such a file does not know the ground, so docs/formats.md says what stands for it."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, LensWarning
from ...geometry.arrays import length, unit
from ...geometry.frames import angles_of, attitude
from ...geometry.transform import Transform
from ...rig import MOUNT_FIELDS, Rig, RigCamera, mount_of
from ..files.lens_file import load_lens
from .chains import Chain

PARALLEL_ROWS = 0.02  # the squared sine of 8°: image rows that differ by less do not tell which plane is level
ROUNDING = 1e-9  # m by which a height of 0 may come back negative


def rig_of_chain(chain: Chain, path: Path) -> Rig:
    """`path` is the file itself, which holds the lenses. Raises InputError that names the camera."""
    poses = Transform.stack([link.first_from_camera for link in chain.links])
    poses = (chain.vehicle_from_first or _levelled(poses)) @ poses
    heights = poses.translation[:, 2]
    heights[np.abs(heights) < ROUNDING] = 0.0
    cameras: dict[str, RigCamera] = {}
    for index, link in enumerate(chain.links):
        try:
            if link.name in cameras:
                raise InputError(f"its name, {link.name}, is another camera's too. Rename one.")
            camera = RigCamera(load_lens(path, link.key), mount_of(poses[index]), link.topic)
        except InputError as error:
            raise InputError(f"camera '{link.key}': {str(error).removeprefix(f'{path}: ')}") from error
        given = MOUNT_FIELDS if chain.vehicle_from_first else frozenset({"yaw"})  # the heights must set no scale
        cameras[link.name] = replace(camera, given=given, lens_file=os.path.abspath(path), lens_camera=link.key)
    if chain.contradicted:
        warnings.warn(
            f"{path}: T_cn_cnm1 and T_cam_imu disagree about {', '.join(chain.contradicted)}. T_cn_cnm1 is used; "
            "delete it if it is the wrong one.",
            LensWarning,
            stacklevel=3,
        )
    return Rig(cameras)


def _levelled(first_from_camera: Transform) -> Transform:
    """vehicle_from_first, for a stack of poses.

    Up is as nearly square to every image's rows as can be, and otherwise the images' own up. The first camera has no
    yaw, and stands over the origin. The lowest has a height of 0.
    """
    rows, ups = first_from_camera.rotation[:, :, 0], -first_from_camera.rotation[:, :, 1]
    mean_up = ups.mean(axis=0) if length(ups.mean(axis=0)) > 0.1 else ups[0]  # half of them may be upside down
    up = unit(np.linalg.solve(rows.T @ rows / len(rows) + PARALLEL_ROWS * np.eye(3), mean_up))
    ahead = unit(np.cross(up, np.eye(3)[np.argmin(np.abs(up))]))
    rotation = np.array([ahead, np.cross(up, ahead), up])
    rotation = attitude(0, 0, -angles_of(rotation)[2]) @ rotation
    return Transform(rotation, np.array([0, 0, -(first_from_camera.translation @ up).min()]))

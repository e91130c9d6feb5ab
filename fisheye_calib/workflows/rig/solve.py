"""A rough rig and its cameras' frames -> every mount: from a board that was carried round, or else from the floor."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geometry.transform import Transform
from ...geometry.window import WHOLE_FRAME
from ...observations.hints import BoardHints
from ...rectify.surround import Surround
from ...rectify.views import View
from ...rig import MOUNT_FIELDS, Rig, mount_of
from ...solve.linear import numerical_guard
from ...solve.rig.estimate import RigEstimate
from ..progress import Progress, no_progress
from .carried import find_carried, place_by_board
from .floor import place_on_floor
from .rough import require_square, rough_cameras
from .solution import RigSolution
from .survey import Frames, Survey

PANORAMA = View("panorama", "equirectangular", width=1000, height=500, fov=360)


def solve_rig(
    rig: Rig,
    moments: Iterable[Frames],
    hints: BoardHints,
    progress: Progress = no_progress,
    *,
    refine_lenses: bool = False,
    settling: int = 0,
) -> RigSolution:
    """Raises RigRefusal, naming the cameras at fault. No rough mount is ever passed off as found."""
    require_square(hints.square)
    if len(rig.cameras) < 2:
        raise InputError("The rig has one camera. Use the mount command for that.")
    survey = Survey(rig, progress(moments, None), settling)
    carried = [] if survey.is_one_moment else find_carried(survey.frames, hints)
    pictures = survey.moments()
    rough = rough_cameras(rig, survey.sizes)
    with numerical_guard():
        if carried:
            found = place_by_board(rough, carried, square=hints.square, refine_lenses=refine_lenses, progress=progress)
        else:
            found = place_on_floor(rough, pictures, square=hints.square, refine_lenses=refine_lenses, progress=progress)
    found = _above_ground(found)
    cameras = {
        name: replace(camera, mount=mount_of(found.poses[index], camera.mount.yaw), given=MOUNT_FIELDS)
        for index, (name, camera) in enumerate(rig.cameras.items())
    }
    cut = Rig({name: replace(camera, window=WHOLE_FRAME) for name, camera in cameras.items()})
    shown = {rough[index].name: image for index, image in pictures[0 if carried else found.moment].items()}
    return RigSolution(
        rig=Rig(cameras, found.has_ground, found.has_scale, found.has_origin and rig.has_origin),
        bounds={
            name: (degrees, metres) for name, (degrees, metres) in zip(cameras, found.bounds.tolist(), strict=True)
        },
        links=found.links,
        notes=found.notes,
        warnings=found.warnings + found.doubts,
        is_on_floor=found.has_ground,
        picture=Surround(cut, None if found.has_ground else PANORAMA).stitch(shown),
    )


def _above_ground(found: RigEstimate) -> RigEstimate:
    """A mount's height cannot be negative, as one from a board may be if the first camera's was not given."""
    lift = -found.poses.translation[:, 2].min()
    if lift <= 0:
        return found
    poses = Transform(found.poses.rotation, found.poses.translation + np.array([0, 0, lift]))
    return replace(
        found, poses=poses, notes=(*found.notes, f"All were raised by {lift:.4f} m, so that no height is negative.")
    )

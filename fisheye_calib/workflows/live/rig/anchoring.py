"""Keeps a known rig's heading and origin when its mounts are found again on a floor.

A floor knows neither. It takes the heading from its own lines if the vehicle stands nearly square to them, so a vehicle
that was parked one degree askew would have all its cameras turned by that degree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from ....rig import Rig, mount_of, vehicle_from_camera
from ...rig.solution import RigSolution


def anchored(solution: RigSolution, known: Rig, anchors: Sequence[str]) -> RigSolution:
    """Turns and slides a solution over the ground, until the median of the `anchors` is where the known rig has it."""
    if not (anchors and known.has_ground and solution.rig.has_ground):
        return solution
    old, new = (
        Transform.stack([vehicle_from_camera(rig.cameras[name].mount) for name in anchors])
        for rig in (known, solution.rig)
    )
    turns = old.rotation @ new.rotation.transpose(0, 2, 1)
    headings = np.arctan2(turns[:, 1, 0] - turns[:, 0, 1], turns[:, 0, 0] + turns[:, 1, 1])
    turn = rotation([0, 0, np.median(headings)])
    old_from_new = Transform(turn, np.median(old.translation - new.translation @ turn.T, axis=0) * (1, 1, 0))
    cameras = {
        name: replace(camera, mount=mount_of(old_from_new @ vehicle_from_camera(camera.mount), camera.mount.yaw))
        for name, camera in solution.rig.cameras.items()
    }
    note = f"The rig was then turned and slid, to keep the heading and the origin that {', '.join(anchors)} had before."
    return replace(solution, rig=replace(solution.rig, cameras=cameras), notes=(*solution.notes, note))

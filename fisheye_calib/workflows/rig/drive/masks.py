"""Gives the cameras of a rig that a drive has placed the masks of the vehicle's own body."""

from __future__ import annotations

from dataclasses import replace

from ....detect.scene.body import find_body
from ....observations import Drive
from ..solution import RigSolution


def with_masks(solution: RigSolution, drive: Drive) -> RigSolution:
    """Returns the solution with a mask for each camera that sees the body. One that has a mask keeps it."""
    cameras, masked = dict(solution.rig.cameras), []
    for index, (name, camera) in enumerate(solution.rig.cameras.items() if not solution.doubtful else ()):
        if (
            camera.mask is None
            and (body := find_body(drive.thumbnails.get(index, ()), camera.lens, camera.mount)) is not None
        ):
            cameras[name] = replace(camera, mask=~body)
            masked.append(name)
    note = f"A mask now hides the vehicle's own body from {', '.join(masked)}. Look at the surround view once."
    return replace(
        solution, rig=replace(solution.rig, cameras=cameras), notes=(*solution.notes, *[note] * bool(masked))
    )

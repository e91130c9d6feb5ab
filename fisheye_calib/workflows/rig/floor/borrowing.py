"""A camera that cannot level itself takes its tilt from a neighbour, through spots of the ground that both see."""

from __future__ import annotations

from collections.abc import Sequence

from ....detect.floor.features import match_ground
from ....detect.floor.top_view import TopView
from ....geometry.arrays import Rotations, unit
from ....geometry.frames import BODY_FROM_OPTICAL, attitude
from ....geometry.ground import from_ground
from ....geometry.plane import plane_pose
from ....geometry.transform import Transform
from ....solve.rig.floor.level import Tilt, levelled
from .levelling import REACHES, UNIT_HEIGHT, FloorCamera, LevelledCamera
from .search import neighbours

USUAL_PITCHES = 39.0, 27.0, 51.0, 15.0, 63.0  # degrees; far ground still matches when drawn with a tilt 6 degrees out
AMPLE = 6.0  # patches of an overlap, or twice the least that counts; no other pitch is then tried


def borrow_tilts(cameras: Sequence[LevelledCamera], suspects: Sequence[int]) -> list[LevelledCamera] | None:
    """Returns the cameras with new tilts for the suspects, or None if none matches a neighbour."""
    found, pairs = list(cameras), neighbours([camera.source.rough for camera in cameras])
    waiting = sorted(suspects, key=lambda index: cameras[index].shows_floor)
    for index in list(waiting):
        camera, others = cameras[index].source, [a + b - index for a, b in pairs if index in (a, b)]
        lenders = [found[other] for other in others if other not in waiting or found[other].shows_floor]
        rotation = _from_neighbours(camera, lenders)
        if rotation is not None:
            found[index] = camera.levelled(Tilt(rotation, 0.0), is_borrowed=True)
            waiting.remove(index)
    return found if len(waiting) < len(suspects) else None


def as_given(camera: FloorCamera) -> LevelledCamera:
    """Returns the camera with the tilt that the user gave, for a floor on which none can level itself."""
    return camera.levelled(Tilt(levelled(camera.rough.pose.rotation[2]), 0.0), is_borrowed=True)


def _from_neighbours(camera: FloorCamera, lenders: Sequence[LevelledCamera]) -> Rotations | None:
    """Returns ground_from_camera with a yaw of 0, from the neighbour with which it shares most spots."""
    mount, attempts = camera.rough.mount, []
    for pitch in [mount.pitch] if "pitch" in camera.rough.given else USUAL_PITCHES:
        assumed = attitude(mount.roll, pitch, 0) @ BODY_FROM_OPTICAL
        own = TopView(camera.pictures, assumed, sum(REACHES) / 2, {})
        attempts += [(overlap, assumed) for each in lenders if (overlap := match_ground(each.top_view, own))]
        if any(overlap.score >= AMPLE for overlap, _ in attempts):
            break
    if not attempts:
        return None
    overlap, assumed = max(attempts, key=lambda attempt: attempt[0].score)
    rays = unit(from_ground(Transform(assumed, UNIT_HEIGHT[0]), overlap.points[1]))
    ground_from_camera = plane_pose(rays, overlap.points[0]).inverse()
    return levelled(ground_from_camera.rotation[2]) if ground_from_camera.translation[2] > 0 else None

"""A rig as the user wrote it -> what the solvers may take for knowledge."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import InputError, naming
from ...geometry.pixels import Size
from ...rig import MOUNT_FIELDS, Rig, RigCamera
from ...solve.rig.given import RoughCamera

MIN_SQUARE, MAX_SQUARE = 0.001, 5.0  # m


def rough_cameras(rig: Rig, sizes: Sequence[Size]) -> list[RoughCamera]:
    """Returns each camera with its lens at the size of its pictures, and with the figures that were really given."""
    assumed, cameras = _only_assumed(rig), []
    for (name, camera), size in zip(rig.cameras.items(), sizes, strict=True):
        with naming(name):
            lens = camera.lens.resized(size)
        cameras.append(RoughCamera(name, lens, camera.mount, _stated(camera) - assumed | {"yaw"}))
    return cameras


def require_square(square: float | None) -> None:
    """Raises InputError for a side that no square has."""
    if square is not None and not MIN_SQUARE <= square <= MAX_SQUARE:
        raise InputError(f"The square's side is {square:g}. Give it in metres, from {MIN_SQUARE:g} to {MAX_SQUARE:g}.")


def _stated(camera: RigCamera) -> frozenset[str]:
    """Returns the fields that the user stated. A height of 0 is never one of them.

    A camera that was made in Python claims every field, and so does a template that was filled with zeros. Their
    zeros are only defaults, except for a zero x or y beside the other of the two.
    """
    mount = camera.mount
    zeros = {key for key in MOUNT_FIELDS if not getattr(mount, key)}
    if camera.given is MOUNT_FIELDS or (camera.given == MOUNT_FIELDS and not mount.height):
        return MOUNT_FIELDS - (zeros - {"x", "y"} if mount.x or mount.y else zeros)
    return frozenset(camera.given) - (zeros & {"height"})


def _only_assumed(rig: Rig) -> set[str]:
    """Returns the fields that an earlier result holds for every camera without having measured them.

    Its x and y count even without an origin, since they still place the cameras among themselves.
    """
    cameras = rig.cameras.values()
    if any(camera.given != MOUNT_FIELDS for camera in cameras):
        return set()
    assumed = set() if rig.has_scale else {"x", "y", "height"}
    if not rig.has_ground:
        assumed |= {"roll", "pitch"} if all(camera.mount.height for camera in cameras) else {"roll", "pitch", "height"}
    return assumed

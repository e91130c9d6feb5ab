"""A vehicle's cameras: each with its lens, and its mount in the vehicle's frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ..geometry.arrays import Mask
from ..geometry.pixels import Size
from ..geometry.window import WHOLE_FRAME, Window
from ..lens import Lens
from .imu import Imu
from .mount import MOUNT_FIELDS, Mount

BASE_LINK = "base_link"  # the vehicle's own frame (REP 105)
RIG_FLAGS = ("has_ground", "has_scale", "has_origin")  # the fields of a Rig, which its files name alike


class CameraInput(Protocol):
    """Where a camera's frames are found. That is known before its lens is, which may need their size."""

    @property
    def topic(self) -> str | None: ...

    @property
    def window(self) -> Window: ...


@dataclass(frozen=True)
class RigCamera:
    """One camera of a rig."""

    lens: Lens
    mount: Mount
    topic: str | None = None  # of its images in a bag; by default, the one that holds its name
    window: Window = WHOLE_FRAME  # its part of a frame that several lenses share
    given: frozenset[str] = MOUNT_FIELDS  # the mount's fields that its file stated; the others are only defaults
    lens_file: str | None = field(default=None, compare=False)  # absolute, if the lens came from a file of its own
    lens_camera: str | None = field(default=None, compare=False)  # which of that file's cameras
    lens_image_size: Size | None = field(default=None, compare=False)  # for a file that does not record it
    lens_model: str | None = field(default=None, compare=False)  # for a file whose label is wrong or absent
    bound: tuple[float, float] | None = field(default=None, compare=False)  # 95%, on the mount: degrees and m
    mask: Mask | None = field(
        default=None, compare=False, repr=False
    )  # (H, W) of any size; false on the vehicle's body
    mask_file: str | None = None  # absolute, if the mask has a file


@dataclass(frozen=True)
class Rig:
    """A vehicle's cameras, by name. Its frame is x forward, y left and z up, with its origin on the ground."""

    cameras: Mapping[str, RigCamera]
    has_ground: bool = True  # whether the heights and the level are those above the real ground
    has_scale: bool = True  # whether the lengths between the cameras were measured, and not only assumed
    has_origin: bool = True  # whether x and y count from the vehicle's own origin, such as its base_link
    imu: Imu | None = None


def optical_frame(camera: str) -> str:
    """Returns the name of a camera's optical frame, in a URDF and in tf."""
    return f"{camera}_camera_optical_frame"


def base_frame_warning(rig: Rig, base_frame: str) -> str | None:
    """Returns a warning if the rig is to be fixed to a robot's own base frame, without knowing where that is."""
    unknown = [flag.removeprefix("has_") for flag in RIG_FLAGS if not getattr(rig, flag)]
    if not unknown or not base_frame.endswith((BASE_LINK, "base_footprint")):
        return None
    return (
        f"The rig has no known {' or '.join(unknown)}, so its cameras may be misplaced in {base_frame}. Run the rig "
        "command with one camera's measured x, y and height; or name another base frame, and place that one yourself."
    )

"""A rough rig and its cameras' frames -> every mount, from mats on the floor or from a board that was carried round."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import cv2
import numpy as np

from ..detect.boards.search import find_boards
from ..detect.grey import eight_bit
from ..errors import CalibrationError, InputError
from ..geometry.arrays import GreyImage, Image
from ..geometry.neighbours import nearest_neighbours
from ..geometry.pixels import size_of
from ..geometry.transform import Transform
from ..limits import MAX_POSITIONS
from ..observations import Corners
from ..observations.hints import BoardHints
from ..rectify.surround import Surround
from ..rectify.views import View
from ..rig import MOUNT_FIELDS, Rig, RigCamera, mount_of, vehicle_from_camera
from ..solve.extrinsics.carried import place_by_board
from ..solve.extrinsics.floor_rig import place_on_floor
from ..solve.extrinsics.result import Link, RigPoses, RoughCamera
from ..solve.linear import numerical_guard
from .progress import Progress, no_progress

SETTLED_MOMENT = 3  # a floor is read from this one if there are so many, since the first may be badly exposed
AT_REST, RESTING_SHARE = 1.0, 0.6  # px, and of a camera's moments: a board that stays put in so many is a mat
MIN_SQUARE, MAX_SQUARE = 0.001, 5.0  # m
PANORAMA = View("panorama", "equirectangular", width=1000, height=500, fov=360)

Frames = Mapping[str, Image]  # of one moment


@dataclass(frozen=True, kw_only=True, eq=False)
class RigSolution:
    """A rig, and how far to trust it."""

    rig: Rig
    bounds: Mapping[str, tuple[float, float]]  # on each mount's error, in degrees and m; 95% sure with true lenses
    links: tuple[Link, ...]  # one for each pair of cameras that overlap
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    is_on_floor: bool  # whether it is from the floor, and not from a carried board
    picture: Image  # 8-bit: stitched from above, or all round if there was no floor

    @property
    def verdict(self) -> str:
        """One sentence, which starts with Good or Usable."""
        degrees, metres = np.max(list(self.bounds.values()), axis=0)
        state = "Usable, with warnings: if the lenses and the overlaps" if self.warnings else "Good: if the lenses"
        return f"{state} are right, every mount is right to {degrees:.2f}° and {1000 * metres:.1f} mm."

    def summary(self) -> str:
        """The verdict, and a line for each camera, overlap, warning and note."""
        lines = [self.verdict]
        for name, camera in self.rig.cameras.items():
            m, (degrees, metres) = camera.mount, self.bounds[name]
            lines.append(
                f"{name}: x {m.x:.3f}, y {m.y:.3f}, height {m.height:.3f} m ± {1000 * metres:.1f} mm; "
                f"roll {m.roll:.2f}, pitch {m.pitch:.2f}, yaw {m.yaw:.2f}° ± {degrees:.2f}°"
            )
        lines += [
            f"{' and '.join(link.cameras)} agree to {describe_step(link.step, link)}, at {link.points} points"
            for link in self.links
        ]
        return "\n".join(
            [*lines, *(f"Warning: {text}" for text in self.warnings), *(f"Note: {text}" for text in self.notes)]
        )


def describe_step(step: float, link: Link) -> str:
    """One of a link's figures, with its unit."""
    return f"{100 * step:.1f} cm" if link.unit == "m" else f"{step:.2f} px"


def solve_rig(rig: Rig, moments: Iterable[Frames], hints: BoardHints, progress: Progress = no_progress) -> RigSolution:
    """Raises CalibrationError, naming the cameras at fault. No rough mount is ever passed off as found."""
    require_square(hints.square)
    if len(rig.cameras) < 2:
        raise InputError("The rig has one camera. Use the mount command for that.")
    frames, boards = _survey(rig, progress(islice(moments, MAX_POSITIONS), None), hints)
    if missing := [name for name in rig.cameras if name not in frames]:
        raise CalibrationError(
            f"No frame of {' or '.join(missing)} is from the same moment as another camera's. Check the stamps."
        )
    greys = [camera_grey(name, camera, frames[name]) for name, camera in rig.cameras.items()]
    rough = [rough_camera(name, camera, grey) for (name, camera), grey in zip(rig.cameras.items(), greys, strict=True)]
    with numerical_guard():
        found, is_on_floor = _place(rough, greys, _carried(boards, hints), hints.square)
    found = _above_ground(found)
    cameras = {
        name: replace(camera, mount=mount_of(pose, camera.mount.yaw), given=MOUNT_FIELDS)
        for (name, camera), pose in zip(rig.cameras.items(), found.poses, strict=True)
    }
    picture = Surround(Rig(cameras), None if is_on_floor else PANORAMA).stitch(
        {name: colour_of(frames[name]) for name in cameras}
    )
    return RigSolution(
        rig=Rig(cameras),
        bounds={
            name: (float(degrees), float(metres)) for name, (degrees, metres) in zip(cameras, found.bounds, strict=True)
        },
        links=found.links,
        notes=found.notes,
        warnings=found.warnings,
        is_on_floor=is_on_floor,
        picture=picture,
    )


def require_square(square: float | None) -> None:
    """Raises InputError for a side that no square has."""
    if square is not None and not MIN_SQUARE <= square <= MAX_SQUARE:
        raise InputError(f"The square's side is {square:g}. Give it in metres, from {MIN_SQUARE:g} to {MAX_SQUARE:g}.")


def camera_grey(name: str, camera: RigCamera, frame: Image) -> GreyImage:
    """The camera's own part of a frame, in 8-bit grey."""
    try:
        image = np.ascontiguousarray(camera.window.cut(frame))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    return eight_bit(image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))


def colour_of(frame: Image) -> Image:
    """8-bit BGR."""
    return eight_bit(frame if frame.ndim == 3 else cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR))


def rough_camera(name: str, camera: RigCamera, grey: GreyImage) -> RoughCamera:
    """With its lens at the size of its image."""
    try:
        lens = camera.lens.resized(size_of(grey))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    mount, given = camera.mount, camera.given
    return RoughCamera(
        name,
        lens,
        vehicle_from_camera(mount),
        mount.yaw,
        has_tilt=bool(mount.pitch or mount.roll),
        has_height="height" in given and mount.height > 0,
        has_place=("x" in given, "y" in given),
    )


def _survey(
    rig: Rig, moments: Iterable[Frames], hints: BoardHints
) -> tuple[dict[str, Image], list[dict[int, list[Corners]]]]:
    """One frame of each camera, and for each moment the boards that each camera saw."""
    frames: dict[str, Image] = {}
    boards = []
    for number, moment in enumerate(moments, 1):
        frames = {**frames, **moment} if number <= SETTLED_MOMENT else {**moment, **frames}
        cameras = [(i, name, camera) for i, (name, camera) in enumerate(rig.cameras.items()) if name in moment]
        boards.append({i: find_boards(camera_grey(name, camera, moment[name]), hints) for i, name, camera in cameras})
    return frames, boards


def _carried(boards: Sequence[Mapping[int, Sequence[Corners]]], hints: BoardHints) -> list[dict[int, Corners]]:
    """The moments at which two cameras saw a board that does not lie still, with the largest such for each."""

    def is_carried(camera: int, board: Corners) -> bool:
        own = [moment[camera] for moment in boards if camera in moment]
        stays = (
            any(np.median(nearest_neighbours(board.pixels, other.pixels, 1)[1]) < AT_REST for other in seen)
            for seen in own
        )
        fits_hint = hints.size is None or board.numbered or sorted(board.grid.shape[:2]) == sorted(hints.size)
        return (fits_hint or not hint_is_seen) and sum(stays) <= RESTING_SHARE * len(own)

    sizes = {tuple(sorted(board.grid.shape[:2])) for moment in boards for seen in moment.values() for board in seen}
    hint_is_seen = hints.size is not None and tuple(sorted(hints.size)) in sizes
    moments = []
    for moment in boards:
        largest = {
            camera: next((board for board in seen if is_carried(camera, board)), None)
            for camera, seen in moment.items()
        }
        moments.append({camera: board for camera, board in largest.items() if board is not None})
    return [moment for moment in moments if len(moment) >= 2]


def _place(
    rough: Sequence[RoughCamera],
    greys: Sequence[GreyImage],
    carried: Sequence[Mapping[int, Corners]],
    square: float | None,
) -> tuple[RigPoses, bool]:
    """And whether that is from the floor."""
    if not carried:
        return place_on_floor(rough, greys, square), True
    if square is None:
        raise CalibrationError("A board was carried, but nothing sets the scale. Give its squares' side with --square.")
    return place_by_board(rough, carried, square), False


def _above_ground(found: RigPoses) -> RigPoses:
    """A mount's height cannot be negative, as one from a board may be if the first camera's was not given."""
    lift = -min(pose.translation[2] for pose in found.poses)
    if lift <= 0:
        return found
    poses = tuple(Transform(pose.rotation, pose.translation + np.array([0, 0, lift])) for pose in found.poses)
    return replace(
        found, poses=poses, notes=(*found.notes, f"All were raised by {lift:.4f} m, so that no height is negative.")
    )

"""Writes a rendered capture of any target, by its name."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from . import CYCLES
from .boards.capture import BAG, PHOTO_STEM, WALK_FILE, write_photos, write_shake, write_walk
from .boards.circles import CircleGrid
from .boards.printed import AprilGrid, Charuco, Chessboard, board_placements
from .boards.shake import SQUARE as SHAKE_SQUARE
from .boards.shake import Shake
from .camera import Camera
from .capture import write_stills
from .scene import SCENE_FILE, write_scene
from .screen import placements_round_lens
from .vehicle.capture import PICTURES, ROUGH_FILE, ROUGH_MOUNTS, SQUARE, TRUTH_FILE, write_car
from .vehicle.drive import Knock, random_drive, write_bag, write_drive_rigs

KNOCK = 2.0  # degrees
SHAKE_CAMERA, SHAKE_OFFSET = "cam0", -0.012  # s by which its stamps are late
BOARDS = {"chessboard": Chessboard(9, 6), "aprilgrid": AprilGrid(), "charuco": Charuco()}
BOARDS |= {"circles": CircleGrid(), "acircles": CircleGrid(4, 11, is_asymmetric=True, spacing=0.02)}


def write_capture(
    folder: Path, target: str, camera: Camera, *, positions: int, cycle: str, seed: int, knock: str | None = None
) -> str:
    """Returns a few words for what it wrote. Raises InputError rather than write over a capture or a user's lens."""
    if any(folder.glob("position*")):
        raise InputError(f"{folder} already holds positions. Choose a new folder.")
    if any(folder.glob(f"{PHOTO_STEM}[0-9]*.jpg")) or any((folder / name).exists() for name in (WALK_FILE, SCENE_FILE)):
        raise InputError(f"{folder} already holds a capture. Choose a new folder.")
    if knock is not None and target != "drive":
        raise InputError("Only a drive has a camera to knock. Add --target drive, or leave out --knock.")
    if target in ("car", "drive"):
        for name in (
            PICTURES if target == "car" else BAG,
            ROUGH_FILE,
            TRUTH_FILE,
            *(f"{name}.yaml" for name in ROUGH_MOUNTS),
        ):
            if (folder / name).exists():
                raise InputError(f"{folder} already holds {name}. Choose a new folder.")
    if target == "shake":
        for name in (BAG, f"{SHAKE_CAMERA}.yaml", "truth.json"):
            if (folder / name).exists():
                raise InputError(f"{folder} already holds {name}. Choose a new folder.")
        write_shake(folder, Shake(cameras={SHAKE_CAMERA: camera}, seed=seed, offset=SHAKE_OFFSET))
        return f"{SHAKE_CAMERA}.yaml, {BAG}/ with an IMU and a board of {SHAKE_SQUARE} m squares, and truth.json"
    if target == "drive":
        drive = random_drive(seed, lens=replace(camera.lens, field_angle_deg=camera.fov / 2))
        knocks = [] if knock is None else [Knock(knock, pitch=KNOCK)]
        drive = replace(drive, has_body=True, has_shadow=True, knocks=knocks)
        write_bag(drive, folder / BAG)
        write_drive_rigs(drive, folder)
        return f"four lenses, {BAG}/ with a drive of {drive.seconds:g} s, {ROUGH_FILE} and {TRUTH_FILE}"
    if target == "scene":
        write_scene(folder, camera, seed=seed)
        return f"{SCENE_FILE} and truth.json"
    if target == "car":
        write_car(folder, camera, seed=seed)
        return f"four lenses, {PICTURES}/ with mats of {SQUARE} m squares, {ROUGH_FILE} and {TRUTH_FILE}"
    if target == "chequer":
        write_walk(folder, camera, seed=seed)
        return f"{WALK_FILE} and truth.json"
    if target in BOARDS:
        write_photos(folder, camera, BOARDS[target], board_placements(camera.fov, BOARDS[target], positions, seed))
        return f"{positions} photographs and truth.json"
    write_stills(folder, camera, placements_round_lens(camera.fov, positions, seed), cycle=CYCLES[cycle])
    return f"{positions} positions and truth.json"

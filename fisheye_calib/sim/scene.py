"""Writes ordinary footage with no target: what a car's front camera sees in a car park."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from .boards.capture import require_even
from .camera import Camera
from .capture import write_truth
from .vehicle.drive import RenderedDrive, random_drive, write_videos

CAMERA = "front"
SCENE_FILE = f"{CAMERA}.avi"
SECONDS = 4.0


def scene_drive(camera: Camera, seed: int = 0) -> RenderedDrive:
    """Returns a short drive of a car that has this one camera, and whose body shows in it."""
    lens = replace(camera.lens, field_angle_deg=camera.fov / 2)
    return replace(random_drive(seed, seconds=SECONDS, cameras=[CAMERA], lens=lens), has_body=True)


def write_scene(folder: Path, camera: Camera, *, seed: int = 0) -> None:
    """Writes the drive as a video, and truth.json."""
    require_even(camera.lens.image_size)
    write_videos(scene_drive(camera, seed), folder)
    write_truth(folder, camera)

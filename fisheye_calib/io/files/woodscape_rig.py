"""Makes a rig of WoodScape's calibration files, of which each holds one camera's lens and pose."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...limits import check_camera_count
from ...rig import Mount, Rig, RigCamera
from ..disk import visible_entries
from ..documents import opened
from ..formats.woodscape import is_woodscape, read_mount
from .lens_file import load_lens


def woodscape_files(path: Path) -> list[Path]:
    """Returns the JSON files of a folder, or of a pattern such as 00001_*.json; and none for any other path."""
    if path.is_dir():
        return [file for file in visible_entries(path) if file.suffix.lower() == ".json"]
    return [] if path.exists() or "**" in path.name else sorted(path.parent.glob(path.name))


def load_woodscape_rig(files: Sequence[Path]) -> Rig:
    """Names each camera as its file does. The data set has a file for each picture, so like files count once."""
    cameras: dict[str, RigCamera] = {}
    documents: dict[str, object] = {}
    for file in files:
        with opened(file) as document:
            if not is_woodscape(document):
                raise InputError("it is none of WoodScape's calibration files. Give a rig file, or only such files.")
            name, mount = str(document.get("name") or file.stem), read_mount(document)
            if documents.setdefault(name, document) != document:
                raise InputError(
                    f"it differs from {cameras[name].lens_file}, which is of the camera {name} too. Give one "
                    "vehicle's files: in a folder of their own, or as a pattern in quotes."
                )
        if name not in cameras:
            cameras[name] = RigCamera(load_lens(file), mount, lens_file=os.path.abspath(file))
            check_camera_count(len(cameras))
    return Rig(cameras)


def mount_in_lens_file(path: str) -> Mount | None:
    """Returns the pose in a lens file of WoodScape's, and None for any other file."""
    if not path.lower().endswith(".json"):
        return None
    with opened(path) as document:
        return read_mount(document) if is_woodscape(document) else None

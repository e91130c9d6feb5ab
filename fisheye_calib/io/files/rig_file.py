"""The rig file, described in docs/formats.md."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, LensWarning
from ...geometry.window import Window
from ...limits import MAX_CAMERAS, NAME_PATTERN
from ...rig import MOUNT_FIELDS, Mount, Rig, RigCamera
from ..disk import PathLike, read_text
from ..documents import brief, dump_yaml, entry, number, number_at, parse_document, tidy
from ..formats.chains import read_chain
from ..formats.foreign_rig import rig_of_chain
from .lens_file import is_rig, load_lens

FORMAT_VERSION = 1
HEADER = "# A fisheye_calib rig. Metres and degrees; x is forward, y left, and positive pitch looks down.\n"
CAMERA_KEYS = ("lens", "camera", "mount", "topic", "half", "crop")
MOUNT_ORDER = ("x", "y", "height", "roll", "pitch", "yaw")
DECIMALS = 5  # a hundredth of a millimetre


def load_rig(path: PathLike) -> Rig:
    """Reads our rig file, Kalibr's camchain or Basalt's file. Raises InputError that names the file and the camera."""
    text = read_text(path)
    try:
        document = parse_document(tidy(text))
        if chain := read_chain(document):
            for link in chain.links:
                _check_name(link.name)
            return rig_of_chain(chain, Path(path))
        return _read(document, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def is_rig_file(path: PathLike) -> bool:
    """Tells whether a file is our own rig file, rather than a lens file or one that cannot be read."""
    try:
        text = tidy(read_text(path))
        return "cameras" in text and is_rig(parse_document(text))
    except InputError:
        return False


def rig_text(rig: Rig, folder: Path, quality: Mapping[str, Any] | None = None) -> str:
    """For a file in `folder`. Every camera must have a `lens_file`."""
    cameras = {name: _camera_section(camera, folder) for name, camera in rig.cameras.items()}
    document = {"format_version": FORMAT_VERSION, "cameras": cameras} | ({"quality": dict(quality)} if quality else {})
    return HEADER + dump_yaml(document)


def lens_files(rig: Rig) -> list[str]:
    """The files that its lenses came from, which no output may replace."""
    return [camera.lens_file for camera in rig.cameras.values() if camera.lens_file is not None]


def _read(document: Any, folder: Path) -> Rig:
    if (
        isinstance(document, dict)
        and "format_version" in document
        and number_at(document, "format_version") != FORMAT_VERSION
    ):
        raise InputError(
            f"its format_version is {brief(document['format_version'])}, from a newer release. Upgrade fisheye_calib."
        )
    sections = document.get("cameras") if isinstance(document, dict) else None
    if not isinstance(sections, dict) or not 1 <= len(sections) <= MAX_CAMERAS:
        raise InputError(
            f"it is no rig file: 'cameras' must hold 1 to {MAX_CAMERAS} names, each with a 'lens' and a 'mount'."
        )
    for key, section in document.items():
        if key != "cameras" and isinstance(section, dict) and "lens" in section:
            message = f"{brief(key)} is not under 'cameras', so it is left out. To use it, indent it like the others."
            warnings.warn(message, LensWarning, stacklevel=3)
    cameras = {}
    for name, section in sections.items():
        _check_name(name)
        try:
            cameras[name] = _read_camera(section, folder)
        except InputError as error:
            raise InputError(f"camera '{name}': {error}") from error
    return Rig(cameras)


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name, re.ASCII):
        raise InputError(f"the camera name {brief(name)} is no valid topic name. Use one like front or rear_left.")


def _read_camera(section: Any, folder: Path) -> RigCamera:
    lens_name = entry(section, "lens")
    mount = section.get("mount") or {}
    if not isinstance(lens_name, str) or "\0" in lens_name or not isinstance(mount, dict):
        raise InputError("'lens' must be a file's name, and 'mount' a map such as {yaw: 90}.")
    for keys, known in ((section, CAMERA_KEYS), (mount, MOUNT_ORDER)):
        if unknown := [key for key in keys if key not in known]:
            raise InputError(f"{brief(unknown[0])} is not a setting. Choose from {', '.join(known)}.")
    lens_file = os.path.abspath(folder / os.path.expanduser(lens_name))
    lens_camera, topic = (None if section.get(key) is None else str(section[key]) for key in ("camera", "topic"))
    return RigCamera(
        lens=load_lens(lens_file, lens_camera),
        mount=Mount(**{key: number(value, key) for key, value in mount.items()}),
        topic=topic,
        window=Window.of(section.get("crop"), section.get("half")),
        given=MOUNT_FIELDS & set(mount),
        lens_file=lens_file,
        lens_camera=lens_camera,
    )


def _camera_section(camera: RigCamera, folder: Path) -> dict[str, Any]:
    assert camera.lens_file is not None
    section = {
        "lens": os.path.relpath(os.path.realpath(camera.lens_file), os.path.realpath(folder)),
        "camera": camera.lens_camera,
        "topic": camera.topic,
        "half": camera.window.half,
        "crop": camera.window.crop and list(camera.window.crop),
        "mount": {key: round(getattr(camera.mount, key), DECIMALS) + 0.0 for key in MOUNT_ORDER},
    }
    return {key: value for key, value in section.items() if value is not None}

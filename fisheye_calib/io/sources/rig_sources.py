"""Which files of a folder, or which topic of a bag, hold each camera of a rig."""

from __future__ import annotations

from pathlib import Path

from ...errors import InputError
from ...geometry.window import WHOLE_FRAME
from ...rig import Rig, RigCamera
from ..disk import natural_order
from .images import image_files


def files_by_moment(rig: Rig, folder: Path) -> list[dict[str, Path]]:
    """The same file name, but for its ending, is the same moment. So is one picture from each camera."""
    places = {  # lenses that share a frame need no folder of their own
        name: folder / name if camera.window == WHOLE_FRAME or (folder / name).is_dir() else folder
        for name, camera in rig.cameras.items()
    }
    files = {name: image_files(place) for name, place in places.items() if place.is_dir()}
    is_single = all(len(paths) <= 1 for paths in files.values())
    by_stem: dict[str, dict[str, Path]] = {}
    for name, paths in files.items():
        for path in paths:
            by_stem.setdefault("1" if is_single else path.stem, {})[name] = path
    return sorted(by_stem.values(), key=lambda group: natural_order(next(iter(group.values()))))


def camera_topic(name: str, camera: RigCamera, topics: list[str]) -> str | None:
    """The camera's own topic, or else the one with its name as a part. Raises InputError if several fit."""
    if wanted := camera.topic:
        ends = (f"/{wanted.strip('/')}", f"/{wanted.strip('/')}/compressed")
        found = [topic for topic in topics if f"/{topic.strip('/')}" in ends]
        return next(iter(found), None)
    found = [topic for topic in topics if f"/{name}/" in f"/{topic}/"]
    found = found or [topic for topic in topics if f"_{name}_" in f"_{topic}_".replace("/", "_")]
    found = [topic for topic in found if "image_raw" in topic] or found
    found = [topic for topic in found if topic.removesuffix("/compressed") not in set(found) - {topic}]
    if not found and camera.window != WHOLE_FRAME and len(topics) == 1:
        return topics[0]
    if len(found) > 1:
        raise InputError(f"Several topics fit camera '{name}': {', '.join(found)}. Give its 'topic' in the rig file.")
    return next(iter(found), None)

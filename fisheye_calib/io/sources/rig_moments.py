"""A rig's frames, grouped into moments: from folders, where a file name is a moment, or from a bag, by the stamps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ...errors import InputError
from ...geometry.arrays import Image
from ...observations import Frame
from ...rig import Rig
from .images import read_image
from .recordings import image_topics, is_bag, open_recording
from .rig_sources import camera_topic, files_by_moment

SAME_MOMENT = 0.025  # s between stamps
MOMENT_SPACING = 0.5  # s between the moments that are taken from a bag


def read_moments(rig: Rig, path: Path) -> Iterator[dict[str, Image]]:
    """Whole frames, in colour where they have it, of the cameras that have one at each moment."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_dir() and not is_bag(path):
        raise InputError(f"{path} is neither a bag nor a folder. Give a folder with one sub-folder for each camera.")
    return _from_bag(rig, path) if is_bag(path) else _from_folders(rig, path)


def _from_folders(rig: Rig, folder: Path) -> Iterator[dict[str, Image]]:
    groups = files_by_moment(rig, folder)
    for name in rig.cameras:
        if not any(name in group for group in groups):
            cure = f"Put them in {folder / name}, or take it out of the rig."
            raise InputError(f"The camera {name} has no pictures. {cure}")
    for group in groups:
        images = {file: read_image(file, grey=False) for file in set(group.values())}
        yield {name: images[file] for name, file in group.items()}


def _from_bag(rig: Rig, bag: Path) -> Iterator[dict[str, Image]]:
    with ExitStack() as stack:
        topics = _topics(rig, bag)
        streams = {
            name: stack.enter_context(open_recording(bag, grey=False, topic=topic)).frames
            for name, topic in topics.items()
        }
        heads: dict[str, Frame | None] = {name: next(frames, None) for name, frames in streams.items()}
        due = float("-inf")
        while stamps := {name: frame.stamp or 0.0 for name, frame in heads.items() if frame is not None}:
            first = min(stamps.values())
            together = {
                name: frame.image for name, frame in heads.items() if frame and stamps[name] - first <= SAME_MOMENT
            }
            if first >= due and len(together) >= min(2, len(heads)):
                due = first + MOMENT_SPACING
                yield together
            heads |= {name: next(streams[name], None) for name in together}


def _topics(rig: Rig, bag: Path) -> dict[str, str]:
    topics, chosen = image_topics(bag), {}
    for name, camera in rig.cameras.items():
        if (topic := camera_topic(name, camera, topics)) is None:
            raise InputError(
                f"{bag} has no images of the camera {name}. Give its 'topic' in the rig file, of: {', '.join(topics)}."
            )
        chosen[name] = topic
    return chosen

"""The size of a capture's frames, for a lens file that does not record its own."""

from __future__ import annotations

import glob
from pathlib import Path

from ...geometry.pixels import Size, size_of
from ..disk import visible_entries
from ..files.position_file import load_position, position_files
from .images import SUFFIXES, image_files, read_image
from .recordings import is_bag, open_recording


def first_frame_size(path: Path, topic: str | None = None) -> Size | None:
    """Of an image, a video, a bag, a pattern of names, or a folder of stills or positions. None if it has no frame."""
    if not path.exists():
        path = Path(min(glob.glob(str(path)), default=path))
    if path.is_dir() and not is_bag(path):
        if positions := position_files(path):
            return load_position(positions[0]).image_size
        folders = [path, *filter(Path.is_dir, visible_entries(path))]
        stills = (file for folder in folders for file in image_files(folder))
        return next((size_of(read_image(file, grey=True)) for file in stills), None)
    if path.suffix.lower() in SUFFIXES:
        return size_of(read_image(path, grey=True))
    with open_recording(path, grey=True, topic=topic) as recording:
        return next((size_of(frame.image) for frame in recording.frames), None)

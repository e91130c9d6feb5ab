"""Images, videos and bags -> files of their views."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import cv2

from ..detect.grey import WHITE_LEVELS, picture_of_frame, white_level
from ..detect.two_lenses import require_one_circle
from ..errors import InputError
from ..geometry.arrays import Image
from ..geometry.window import WHOLE_FRAME, Window
from ..io.disk import check_writable
from ..io.sources.images import SUFFIXES, read_image, write_image
from ..io.sources.listing import Listing, is_pattern
from ..io.sources.recordings import is_bag, open_recording
from ..io.video_writer import MAX_GAP, VideoWriter
from ..rectify.rectifier import Rectifier
from .progress import Progress

Warn = Callable[[str], object]


def rectify_files(
    rectifier: Rectifier,
    inputs: Sequence[Path],
    folder: Path,
    topic: str | None,
    progress: Progress,
    window: Window = WHOLE_FRAME,
    warn: Warn = print,
) -> list[Path]:
    """Writes STEM_VIEW.png for each image and STEM_VIEW.mp4 for each video or bag. Returns the paths.

    `warn` is told of whatever is not read.
    """
    check_writable(folder / "view")
    job = _Job(rectifier, window, topic, progress, warn)
    sources = [file for path in inputs for file in _expanded(path, folder, warn)]
    written: list[Path] = []
    stems: set[str] = set()
    for source in progress(sources, len(sources)) if len(sources) > 1 else sources:
        stem = _unused_stem(source, stems)
        stems.add(stem)
        if source.suffix.lower() in SUFFIXES:
            for name, view in job.views(read_image(source, grey=False), source).items():
                written.append(folder / f"{stem}_{name}.png")
                write_image(written[-1], view)
        else:
            targets = {name: folder / f"{stem}_{name}.mp4" for name in rectifier.views}
            job.write_videos(source, targets)
            written += targets.values()
    return written


def recording_white_level(source: Path, topic: str | None) -> int:
    """The full scale of a 16-bit recording, which only its brightest frame tells. This reads it through."""
    white = 0
    with open_recording(source, grey=False, topic=topic) as recording:
        for frame in recording.frames:
            white = max(white, white_level(frame.image))
            if white == WHITE_LEVELS[-1]:
                break
    return white


def _unused_stem(source: Path, taken: set[str]) -> str:
    """The file's stem, with -2, -3 and so on added if inputs from several folders share it."""
    stem, copies = source.stem, 1
    while stem in taken:
        copies += 1
        stem = f"{source.stem}-{copies}"
    return stem


def _expanded(path: Path, output: Path, warn: Warn) -> list[Path]:
    """A pattern's matches, a folder's images, or else the path itself. Raises InputError for a folder with none."""
    if is_pattern(path):
        return [file for match in Listing.of(path).entries for file in _expanded(match, output, warn)]
    if not path.is_dir() or is_bag(path):
        return [path]
    listing = Listing(path, tuple(entry for entry in Listing.of(path).entries if entry.resolve() != output.resolve()))
    unread = [str(reject) for reject in listing.unread()]
    if not listing.photos:
        raise InputError("\n  ".join([f"{path} holds no images that are read. Give images, videos or bags.", *unread]))
    for text in unread:
        warn(text)
    return listing.photos


@dataclass(frozen=True)
class _Job:
    """What every input shares."""

    rectifier: Rectifier
    window: Window
    topic: str | None
    progress: Progress
    warn: Warn

    def views(self, image: Image, source: Path) -> dict[str, Image]:
        """Each view by name. An InputError is raised again with the name of the source."""
        try:
            part = self.window.cut_for_lens(image, self.rectifier.lens.image_size)
            try:
                return self.rectifier.rectify(part)
            except InputError:  # two lenses in the frame are the better explanation of a size that does not fit
                grey = part if part.ndim == 2 else cv2.cvtColor(part, cv2.COLOR_BGR2GRAY)
                require_one_circle([picture_of_frame(grey)])
                raise
        except InputError as error:
            raise InputError(f"{source}: {error}") from error

    def write_videos(self, source: Path, targets: dict[str, Path]) -> None:
        """One for each view, at the path that `targets` gives for its name."""
        white = None
        with open_recording(source, grey=False, topic=self.topic) as recording, ExitStack() as stack:
            videos = {name: stack.enter_context(VideoWriter(path, recording.rate)) for name, path in targets.items()}
            for frame in self.progress(recording.frames, recording.count):
                if white is None and frame.image.itemsize > 1:
                    white = recording_white_level(source, self.topic)
                for name, view in self.views(frame.image, source).items():
                    videos[name].write(view, frame.stamp if recording.is_timed else None, white)
        for warning in recording.warnings:
            self.warn(f"{source.name}: {warning}")
        if recording.skipped:
            self.warn(f"{source.name}: {len(recording.skipped)} of its frames were left out. {recording.skipped[0]}")
        if gaps := max((video.gaps_cut for video in videos.values()), default=0):
            self.warn(f"{source.name}: the videos leave out its pauses of more than {MAX_GAP:.0f} s, {gaps} in all.")

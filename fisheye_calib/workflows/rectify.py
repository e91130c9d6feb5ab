"""Writes the views of images, videos and bags to files."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import cv2

from ..detect.grey import WHITE_LEVELS, picture_of_frame, white_level
from ..detect.two_lenses import require_one_circle
from ..errors import InputError
from ..geometry.arrays import Image
from ..geometry.window import WHOLE_FRAME, Window
from ..io.disk import check_writable, spare_inputs
from ..io.sources.images import write_image
from ..io.sources.source import Source, Stream, open_source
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

    Each view that has `mask` set also gets VIEW.mask.png. `warn` is told of whatever is not read. Raises InputError,
    before anything is written, if an output would replace an input.
    """
    check_writable(folder / "view")
    job = _Job(rectifier, window, topic, progress, warn)
    sources = [source for path in inputs for source in _sources(path, folder, warn)]
    masks = {name: folder / f"{name}.mask.png" for name, view in rectifier.views.items() if view.mask}
    plan = list(zip(sources, _targets(sources, folder, rectifier.views), strict=True))
    written = [*(path for _, targets in plan for path in targets.values()), *masks.values()]
    spare_inputs(written, (source.path for source in sources))
    for source, targets in progress(plan, len(plan)) if len(plan) > 1 else plan:
        with source:
            (job.write_videos if source.is_recording else job.write_pictures)(source, targets)
    for name, path in masks.items():
        write_image(path, rectifier.mask(name))
    return written


def _sources(path: Path, output: Path, warn: Warn) -> list[Source]:
    """Returns a source for each picture, video and bag at the path. Raises InputError for a folder with no images."""
    source = open_source(path)
    if source.kind == "pattern":
        return [each for match in source.listing.entries for each in _sources(match, output, warn)]
    if source.kind != "folder":
        return [source]
    listing = replace(
        source.listing, entries=tuple(e for e in source.listing.entries if e.resolve() != output.resolve())
    )
    if not listing.photos:
        raise listing.no_images("Give images, videos or bags.")
    for reject in listing.unread():
        warn(str(reject))
    return [open_source(photo) for photo in listing.photos]


def _targets(sources: Sequence[Source], folder: Path, views: Collection[str]) -> Iterator[dict[str, Path]]:
    """Yields each source's output for each view. Where names would collide, the stem gets -2, -3 and so on."""
    taken: set[str] = set()
    for source in sources:
        for copy in count(1):
            stem = source.path.stem + (f"-{copy}" if copy > 1 else "")
            if taken.isdisjoint(names := [f"{stem}_{view}" for view in views]):
                break
        taken.update(names)
        suffix = ".mp4" if source.is_recording else ".png"
        yield {view: folder / f"{name}{suffix}" for view, name in zip(views, names, strict=True)}


def _white_level(stream: Stream) -> int:
    """Returns the full scale of a 16-bit recording, which only its brightest frame tells. This reads it through."""
    white = 0
    for frame in stream.frames(grey=False):
        white = max(white, white_level(frame.image))
        if white == WHITE_LEVELS[-1]:
            break
    return white


@dataclass(frozen=True)
class _Job:
    """The settings that all inputs of one command share."""

    rectifier: Rectifier
    window: Window
    topic: str | None
    progress: Progress
    warn: Warn

    def views(self, image: Image, source: Path) -> dict[str, Image]:
        """Returns each view of an image by name. An InputError is raised again with the name of the source."""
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

    def write_pictures(self, source: Source, targets: dict[str, Path]) -> None:
        """Writes each view of one picture to the path that `targets` gives for its name."""
        (frame,) = source.stream().frames(grey=False)
        for name, view in self.views(frame.image, source.path).items():
            write_image(targets[name], view)

    def write_videos(self, source: Source, targets: dict[str, Path]) -> None:
        """Writes each view of a recording to the path that `targets` gives for its name."""
        stream, white = source.stream(self.topic), None
        with ExitStack() as stack:
            videos = {name: stack.enter_context(VideoWriter(path, stream.rate)) for name, path in targets.items()}
            for frame in self.progress(stream.frames(grey=False), stream.count):
                if white is None and frame.image.itemsize > 1:
                    white = _white_level(stream)
                for name, view in self.views(frame.image, source.path).items():
                    videos[name].write(view, frame.stamp if stream.is_timed else None, white)
        if stream.skipped:
            source.warn(f"{len(stream.skipped)} of its frames were left out. {stream.why_skipped}")
        if gaps := max((video.gaps_cut for video in videos.values()), default=0):
            source.warn(f"the videos leave out its pauses of more than {MAX_GAP:.0f} s, {gaps} in all.")
        for warning in source.warnings:
            self.warn(f"{source.path.name}: {warning}")

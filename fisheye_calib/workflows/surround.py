"""Stitches a rig's recorded frames into pictures or videos of its views."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import cv2

from ..detect.grey import white_level
from ..errors import InputError
from ..geometry.arrays import Image
from ..io.disk import check_writable, spare_inputs
from ..io.sources.images import is_picture, write_image
from ..io.sources.playback import Playback
from ..io.sources.source import open_source
from ..io.video_writer import VideoWriter
from ..observations import Frame, Moment
from ..rectify.surround import Surround
from .progress import Progress

VIDEO_SUFFIXES = (".mp4", ".avi", ".mkv", ".mov")
DEEP_SUFFIXES = (".png", ".tif", ".tiff")  # those that hold 16 bits
SEARCHED_MOMENTS = 300  # for a picture with every camera in it: ten seconds, in which the last driver starts


def stitch_files(
    surrounds: Mapping[str, Surround],
    path: Path,
    output: Path,
    progress: Progress,
    warn: Callable[[str], object],
    spared: Iterable[Path] = (),
) -> list[Path]:
    """Writes a video of every moment or, if `output` names a picture, the first moment with the most cameras.

    Of several views, each is written to STEM_VIEW. None may replace an input, or a `spared` file. Returns the paths.
    """
    is_video = output.suffix.lower() in VIDEO_SUFFIXES
    if not is_video and not is_picture(output):
        raise InputError(f"{output} names no picture or video. End it in .png, .jpg or .mp4.")
    check_writable(output)
    paths = {name: output.with_stem(f"{output.stem}_{name}") if len(surrounds) > 1 else output for name in surrounds}
    rig = next(iter(surrounds.values())).rig
    shown: Counter[str] = Counter()
    with open_source(path) as source:
        playback = Playback(source, rig)
        spare_inputs(paths.values(), [*spared, *(file for own in playback.streams.values() for file in own.files)])
        if is_video:
            moments = progress(playback.moments(), playback.count)
            count = _write_videos(surrounds, paths, _counting(moments, shown), playback)
        else:
            moment, count = _fullest(playback.moments(), playback.streams), 1
            shown.update(moment.frames.keys())
            for name, surround in surrounds.items():
                _write_picture(paths[name], surround.stitch(_images(moment)), moment)
    for name in playback.missing:
        warn(f"Camera '{name}' {playback.lack}, so its sector is blank. {playback.cure}")
    for text in source.warnings:
        warn(text)
    for name in playback.streams:
        if shown[name] < count:
            warn(f"Camera '{name}' has no frame for {count - shown[name]} of {count} pictures; its sector is blank.")
    return list(paths.values())


def _fullest(moments: Iterable[Moment[Frame]], cameras: Collection[str]) -> Moment[Frame]:
    best: Moment[Frame] = Moment({})
    for moment in islice(moments, SEARCHED_MOMENTS):
        best = max(best, moment, key=lambda each: len(each.frames))
        if len(best.frames) == len(cameras):
            break
    return best


def _counting(moments: Iterable[Moment[Frame]], shown: Counter[str]) -> Iterator[Moment[Frame]]:
    """Yields the same moments, and counts each camera's frames in `shown`."""
    for moment in moments:
        shown.update(moment.frames.keys())
        yield moment


def _write_picture(path: Path, picture: Image, moment: Moment[Frame]) -> None:
    if picture.itemsize > 1 and path.suffix.lower() not in DEEP_SUFFIXES:
        picture = cv2.convertScaleAbs(picture, alpha=255 / _white(moment))
    write_image(path, picture)


def _write_videos(
    surrounds: Mapping[str, Surround], paths: Mapping[str, Path], moments: Iterable[Moment[Frame]], playback: Playback
) -> int:
    """Writes a video of each view, and returns the number of moments."""
    count = white = 0
    with ExitStack() as stack:
        videos = {name: stack.enter_context(VideoWriter(path, playback.rate)) for name, path in paths.items()}
        for moment in moments:
            count, white = count + 1, max(white, _white(moment))
            for name, surround in surrounds.items():
                videos[name].write(surround.stitch(_images(moment)), None if playback.is_stills else moment.time, white)
    return count


def _images(moment: Moment[Frame]) -> dict[str, Image]:
    return {name: frame.image for name, frame in moment.frames.items()}


def _white(moment: Moment[Frame]) -> int:
    """Returns the full scale of a moment's picture if that has 16 bits, of which sensors often fill 10 or 12."""
    return max((white_level(image) if image.itemsize > 1 else 65535 for image in _images(moment).values()), default=0)

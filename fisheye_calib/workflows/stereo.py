"""Writes a stereo pair's recorded frames as row-aligned pictures or videos, with each camera's CameraInfo."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from ..detect.grey import white_level
from ..errors import InputError
from ..io.disk import PathLike, check_writable, spare_inputs, write_atomically
from ..io.formats.ros import write_rectified
from ..io.sources.images import write_image
from ..io.sources.matching import SAME_TRIGGER, is_one_exposure
from ..io.sources.playback import Playback
from ..io.sources.source import Stream, open_source
from ..io.video_writer import VideoWriter
from ..observations import Frame, Moment
from ..rectify.stereo import StereoPair
from .progress import Progress

Warn = Callable[[str], object]


def rectify_pair_files(
    pair: StereoPair, path: Path, folder: Path, progress: Progress, warn: Warn, spared: Iterable[PathLike] = ()
) -> int:
    """Writes CAMERA/STEM.png for stills or CAMERA.mp4 for a recording, and CAMERA.yaml. Returns the number of pairs.

    Raises InputError, before anything is written, if an output would replace an input or one of the `spared` files.
    """
    infos = {name: folder / f"{name}.yaml" for name in pair.rig.cameras}
    with open_source(path) as source:
        playback = Playback(source, pair.rig)
        playback.require_all()
        if playback.is_stills:
            stills = {name: _still_targets(playback.streams[name], folder / name) for name in infos}
            targets = [target for own in stills.values() for target in own.values()]
        else:
            targets = [folder / f"{name}.mp4" for name in infos]
        inputs = [*spared, *(f for s in playback.streams.values() for f in s.files)]
        spare_inputs([*targets, *infos.values()], inputs)
        check_writable(infos[pair.left])
        moments = _whole_pairs(progress(playback.moments(), playback.count), playback, warn)
        count = 0
        with ExitStack() as stack:
            videos = [] if playback.is_stills else [stack.enter_context(VideoWriter(t, playback.rate)) for t in targets]
            white = 0
            for count, moment in enumerate(moments, 1):  # noqa: B007
                pictures = pair.rectify({name: frame.image for name, frame in moment.frames.items()})
                if playback.is_stills:
                    for name, picture in zip(infos, pictures, strict=True):
                        write_image(stills[name][moment.frames[name].name], picture)
                else:
                    white = max([white, *(white_level(each) for each in pictures if each.itemsize > 1)])
                    for video, picture in zip(videos, pictures, strict=True):
                        video.write(picture, moment.time, white)
    for text in source.warnings:
        warn(text)
    if not count:
        raise InputError(
            f"{path} has no moment with a frame of both {pair.left} and {pair.right}. Give the pictures of one moment "
            "the same number, or synchronize the cameras' clocks."
        )
    for name, file in infos.items():
        write_atomically(file, write_rectified(pair, name))
    return count


def _still_targets(stills: Stream, folder: Path) -> dict[str, Path]:
    """Returns each still's output, by its frame's name. Where a.jpg and a.png would collide, the suffix stays."""
    stems = Counter(file.stem for file in stills.files)
    return {
        stored.name: folder / f"{file.stem if stems[file.stem] == 1 else file.name}.png"
        for stored, file in zip(stills.stored(), stills.files, strict=True)
    }


def _whole_pairs(moments: Iterable[Moment[Frame]], playback: Playback, warn: Warn) -> Iterator[Moment[Frame]]:
    """Yields the moments at which both cameras took a frame, and then warns of the others."""
    lone, largest = 0, 0.0
    used: set[tuple[str, str]] = set()  # a slower camera's frame is offered again, and serves only once
    for moment in moments:
        stamps = [frame.stamp or 0.0 for frame in moment.frames.values()]
        names = {(camera, frame.name) for camera, frame in moment.frames.items()}
        if len(names - used) == 2 and (playback.is_stills or is_one_exposure(stamps, 1 / playback.rate)):
            used, largest = names, max(largest, abs(stamps[0] - stamps[1]))
            yield moment
        else:
            lone += bool(stamps)
    if lone:
        warn(f"{lone} frames have no partner from the other camera, and were left out.")
    if largest > SAME_TRIGGER:
        warn(f"The cameras' stamps are up to {1000 * largest:.0f} ms apart, so whatever moves gets a wrong depth.")

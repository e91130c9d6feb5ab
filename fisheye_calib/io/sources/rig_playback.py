"""A rig's folder or bag as a series of moments, read as they are needed."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...geometry.arrays import Image
from ...rig import Rig
from .images import read_image
from .matching import MAX_WAIT, TIMEOUT, Matcher, Moment
from .recordings import Recording, image_topics, is_bag, open_recording
from .rig_sources import camera_topic, files_by_moment

STILLS_RATE = 10.0  # Hz, of a video that is made from a folder
SLOW_PERIODS = 1.5  # of silence that stop a camera so slow that TIMEOUT would pass between its frames
SOON = 1e-3  # s after a deadline, to be clear of rounding
INSTANT = 1e-6  # s; the least that a date in seconds can tell


@dataclass(frozen=True)
class Playback:
    """Its moments hold whole frames by camera. They can be read once, and only while it is open."""

    moments: Iterator[Moment[Image]]
    cameras: list[str]  # those that have any frames
    count: int | None  # roughly, of the moments
    rate: float  # Hz
    warnings: list[str]  # complete once it is closed


def open_playback(rig: Rig, path: Path) -> AbstractContextManager[Playback]:
    """For a `with` block. Raises InputError if no camera has frames; one that has none is warned of."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if is_bag(path):
        return _open_bag(rig, path)
    return nullcontext(_open_folder(rig, path))


def _open_folder(rig: Rig, folder: Path) -> Playback:
    groups = files_by_moment(rig, folder)
    cameras = [name for name in rig.cameras if any(name in group for group in groups)]
    if not cameras:
        raise InputError(f"{folder} is no bag, and has no folder of pictures for any of {', '.join(rig.cameras)}.")
    moments = (
        Moment({name: read_image(path, grey=False) for name, path in group.items()}, None, index / STILLS_RATE)
        for index, group in enumerate(groups)
    )
    missing = [name for name in rig.cameras if name not in cameras]
    warnings = [f"Camera '{name}' has no pictures in {folder / name}, so its sector is blank." for name in missing]
    return Playback(moments, cameras, len(groups), STILLS_RATE, warnings)


@contextmanager
def _open_bag(rig: Rig, path: Path) -> Iterator[Playback]:
    topics = image_topics(path)
    topic_of = {name: topic for name, camera in rig.cameras.items() if (topic := camera_topic(name, camera, topics))}
    cure = f"Give its 'topic' in the rig file; the bag has {', '.join(topics) or 'no images'}."
    if not topic_of:
        raise InputError(f"{path} has no topic for any of the cameras {', '.join(rig.cameras)}. {cure}")
    warnings = [
        f"Camera '{name}' has no topic, so its sector is blank. {cure}" for name in rig.cameras if name not in topic_of
    ]
    with ExitStack() as stack:
        recordings = {
            topic: stack.enter_context(open_recording(path, grey=False, topic=topic))
            for topic in dict.fromkeys(topic_of.values())
        }
        moments = (
            Moment(
                {name: each.frames[topic] for name, topic in topic_of.items() if topic in each.frames}, None, each.time
            )
            for each in _matched(recordings)
        )
        fastest = max(recordings.values(), key=lambda recording: recording.rate)
        yield Playback(moments, list(topic_of), fastest.count, fastest.rate, warnings)
    for topic, recording in recordings.items():
        warnings += [text for text in recording.warnings if text not in warnings]
        if recording.skipped:
            warnings.append(f"{len(recording.skipped)} frames of {topic} were left out. {recording.skipped[0]}")
    if len(recordings) > 1 and not all(recording.is_timed for recording in recordings.values()):
        warnings.append("The stamps do not tell the frames' times, so the cameras are taken to start together.")


def _matched(recordings: Mapping[str, Recording]) -> Iterator[Moment[Image]]:
    """Plays the topics to a Matcher, as if each frame arrived at its stamp."""
    is_timed = all(recording.is_timed for recording in recordings.values())

    def timed(topic: str) -> Iterator[tuple[float, str, Image]]:
        """The topic's frames with their times."""
        for index, frame in enumerate(recordings[topic].frames):
            yield (frame.stamp or 0.0) if is_timed else index / recordings[topic].rate, topic, frame.image

    timeout = max(TIMEOUT, SLOW_PERIODS / min(recording.rate for recording in recordings.values()))
    matcher: Matcher[Image] = Matcher(recordings, timeout)
    now = -math.inf
    for stamp, topic, image in heapq.merge(*map(timed, recordings), key=lambda item: item[0]):
        for wait in (MAX_WAIT, timeout):  # what a timer would do while all cameras are silent
            if stamp - now > wait + SOON and math.isfinite(now):
                yield from matcher.take(now + wait + SOON)
        now = max(stamp, now + INSTANT)  # time goes on, even where the stamps go back
        matcher.add(topic, image, stamp, now)
        yield from matcher.take(now)
    yield from matcher.take(now + MAX_WAIT + SOON)

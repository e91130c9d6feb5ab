"""Videos and bags as streams of frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ...observations import Frame
from .bags.bag import Bag, is_bag, open_bag
from .bags.part import IMAGE_TYPES
from .images import image_files
from .other_stills import refuse_other_still
from .video_reader import VideoReader

__all__ = ["IMAGE_TYPES", "Recording", "camera_label", "image_topics", "is_bag", "open_recording"]

DEFAULT_RATE = 30.0  # Hz, for a recording that does not tell
MIN_PERIOD = 1e-4  # s; times that are closer together are only a count
RATE_FRAMES = 60  # the first so many tell a camera's rate
ONE_PERIOD = 1.5  # times a short interval between frames; a longer one spans a dropped frame


@dataclass(frozen=True)
class Recording:
    """An open video or bag. Its frames can be read once, and only while it is open."""

    frames: Iterator[Frame]
    count: int | None  # of frames, if the recording tells
    rate: float  # Hz: the camera's own, whatever was dropped
    skipped: list[str] = field(default_factory=list)  # why each broken frame was left out
    is_video: bool = False
    warnings: list[str] = field(default_factory=list)  # what else was not read; complete after the last frame
    is_timed: bool = True  # False if the stamps are all alike, or only count whole seconds


def camera_label(frame_id: str, topic: str) -> str:
    """What tells one ROS camera from another, in a bag and on a live topic alike."""
    return f"'{frame_id}' on {topic}"


def open_recording(path: Path, *, grey: bool, topic: str | None = None) -> AbstractContextManager[Recording]:
    """A bag or a video, for a `with` block. `topic` chooses among a bag's image topics. Raises InputError."""
    _require_existing(path)
    return _open_bag(path, grey, topic) if is_bag(path) else _open_video(path, grey)


def image_topics(path: Path) -> list[str]:
    """Those of a bag that hold frames, sorted. A video has none. Raises InputError for a bag that cannot be read."""
    _require_existing(path)
    if not is_bag(path):
        return []
    with open_bag(path) as bag:
        return sorted(bag.counts)


def _require_existing(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")


@contextmanager
def _open_video(path: Path, grey: bool) -> Iterator[Recording]:
    """Frames in the sensor's orientation, stamped in seconds from the video's start."""
    refuse_other_still(path)  # FFmpeg would give one tile of a HEIC, or the thumbnail of a RAW, as a video
    with closing(VideoReader(path)) as video:
        frames = (
            Frame(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey else image, path.name, stamp)
            for image, stamp in video.frames()
        )
        yield Recording(frames, video.count or None, video.rate or DEFAULT_RATE, is_video=True, warnings=video.warnings)


@contextmanager
def _open_bag(path: Path, grey: bool, wanted: str | None) -> Iterator[Recording]:
    """One topic's frames, with the stamps of their headers. It needs no ROS."""
    skipped: list[str] = []
    warnings: list[str] = []
    if path.is_dir() and (images := image_files(path)):
        warnings.append(f"It is a bag, so the {len(images)} images in it were not read. Give them as a pattern.")

    def frames() -> Iterator[Frame]:
        """Skips the images that cannot be decoded. Raises InputError if that is all of them."""
        good = 0
        for message in bag.messages(topic):
            try:
                frame = message.parse()
                image = frame.image.decode(grey=grey)
            except InputError as error:
                skipped.append(str(error))
                continue
            good += 1
            yield Frame(image, camera_label(frame.frame_id, topic), frame.seconds + frame.nanoseconds / 1e9)
        warnings.extend(bag.losses(topic, good + len(skipped)))
        if not good:
            raise InputError(f"{path}: {' '.join([*skipped[:1], *warnings])}")

    with open_bag(path) as bag:
        topic = _choose_topic(bag, wanted, path)
        rate, is_timed = _pace(bag, topic)
        yield Recording(frames(), bag.counts[topic], rate, skipped, warnings=warnings, is_timed=is_timed)


def _choose_topic(bag: Bag, topic: str | None, path: Path) -> str:
    """`topic` as the bag spells it, or the only image topic. Raises InputError that lists the choices."""
    names = sorted(bag.counts)
    if not names:
        cure = "Record the camera's image_raw topic."
        raise InputError(" ".join([f"The bag {path} has no images.", *bag.losses("", 0), cure]))
    chosen = names if topic is None else [name for name in names if name.strip("/") == topic.strip("/")]
    if len(chosen) != 1:
        cause = "several image topics" if topic is None else f"no image topic {topic}"
        raise InputError(f"The bag {path} has {cause}. Choose one with --topic: {', '.join(names)}")
    return chosen[0]


def _pace(bag: Bag, topic: str) -> tuple[float, bool]:
    """The camera's rate in Hz, and whether its stamps told it. If they cannot, the recorder's clock does."""
    stamps, received = [], []  # ns
    for message in islice(bag.messages(topic), RATE_FRAMES):
        received.append(message.received)
        with suppress(InputError):
            frame = message.parse()
            stamps.append(frame.seconds * 10**9 + frame.nanoseconds)
    if any(stamp % 10**9 for stamp in stamps) and (rate := _rate(stamps)):
        return rate, True
    return _rate(received) or DEFAULT_RATE, False


def _rate(times: Sequence[int]) -> float | None:
    """In Hz, from times in ns with jitter and dropped frames. None if they do not advance."""
    intervals = np.diff([(time - times[0]) / 1e9 for time in times])
    intervals = intervals[intervals > MIN_PERIOD]
    if not len(intervals):
        return None
    period = np.median(intervals[intervals < ONE_PERIOD * np.quantile(intervals, 0.25)])
    return float(np.maximum(1, np.rint(intervals / period)).sum() / intervals.sum())

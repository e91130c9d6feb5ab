"""The one way in. `open_source` tells what a path is, and gives its frames by camera, its odometry and its IMU."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.pixels import Size, size_of
from ...observations import Frame, ImuSamples, Odometry
from ..disk import PathLike, visible_entries
from ..files.position_file import load_position
from ..messages.cdr import (
    IMAGE_TYPES,
    IMU_TYPE,
    ODOMETRY_TYPE,
    PACKET_TYPES,
    FrameMessage,
    camera_label,
    odometry_of,
    parse_imu,
    parse_odometry,
)
from ..messages.encodings import PackedImage
from .bags.bag import Bag, is_bag, is_bag_file, open_bag
from .bags.video_topic import VideoTopic
from .images import is_picture, read_image, refuse_other_still
from .listing import Listing, is_pattern, is_video
from .video_reader import VideoReader

Kind = Literal["picture", "pattern", "folder", "video", "bag"]

CAMERA_TYPES = (*IMAGE_TYPES, *PACKET_TYPES)
DEFAULT_RATE = 30.0  # Hz, for a recording that does not tell
STILLS_RATE = 10.0  # Hz, at which stills are shown as a video
MIN_PERIOD = 1e-4  # s; times that are closer together are only a count
RATE_FRAMES = 60  # the first so many tell a camera's rate
ONE_PERIOD = 1.5  # times a short interval between frames; a longer one spans a dropped frame


@dataclass(frozen=True, eq=False)
class StoredFrame:
    """A frame whose times are known, and whose pixels are decoded only if they are wanted."""

    name: str  # its file's path, or its number in a recording
    load: Callable[..., Image]  # takes the keyword `grey`
    camera: str = ""  # as in Frame
    stamp: float | None = None  # s, as in Frame
    received: float = 0.0  # s on the recorder's clock


@dataclass(eq=False)
class Stream:
    """One camera's frames: a series of stills, a video, or a topic of a bag. They can be read any number of times."""

    name: str  # of the topic, the video or the stills' folder
    kind: Literal["stills", "video", "topic"]
    files: Sequence[Path]
    stored: Callable[[], Iterator[StoredFrame]]  # lists the frames in the order in which they were recorded
    count: int | None  # of frames, if the source tells
    rate: float  # Hz: the camera's own, whatever was dropped
    is_timed: bool = False  # whether the stamps tell the pace; not if they are all alike, or count whole seconds
    skipped: dict[str, str] = field(default_factory=dict)  # why each broken frame was left out, by its name

    @property
    def why_skipped(self) -> str:
        """The reason for which the first broken frame was left out; empty if none was."""
        return next(iter(self.skipped.values()), "")

    def frames(self, *, grey: bool) -> Iterator[Frame]:
        """Yields every frame that can be decoded. Raises InputError if there is none."""
        is_empty = True
        for stored in self.stored():
            if frame := self.decode(stored, grey=grey):
                is_empty = False
                yield frame
        if is_empty:
            raise self.unreadable()

    def decode(self, stored: StoredFrame, *, grey: bool) -> Frame | None:
        """Returns None for a broken frame of a bag. A broken still raises InputError, since the user can remove it."""
        try:
            return Frame(stored.load(grey=grey), stored.camera, stored.stamp, stored.name)
        except InputError as error:
            if self.kind == "stills":
                raise
            self.skipped[stored.name] = str(error)
            return None

    def unreadable(self) -> InputError:
        """Returns the error for a stream of which no frame could be read."""
        reason = self.why_skipped or "The file is cut short or damaged. Copy it again."
        return InputError(f"{self.files[0]}: no frame of {self.name} can be read. {reason}")


def open_source(path: PathLike) -> Source:
    """Opens a picture, a pattern such as 'left*.jpg', a folder, a video or a bag, for a `with` block.

    A folder in EuRoC's layout counts as a bag.
    Nothing is decoded or unpacked until it is asked for. Raises InputError if there is nothing at the path.
    """
    path = Path(path)
    if is_pattern(path):
        return Source(path, "pattern", Listing.of_pattern(path))
    if not path.exists():
        raise InputError(f"Cannot read {path}: it does not exist. Check the path.")
    from .euroc import EurocSource, euroc_top  # it extends Source

    if top := euroc_top(path):
        return EurocSource(path, top)
    listing = Listing(path, tuple(visible_entries(path))) if path.is_dir() else Listing(path.parent, (path,))
    kind: Kind = "bag" if is_bag(path) else "folder" if path.is_dir() else "picture" if is_picture(path) else "video"
    return Source(path, kind, listing)


class Source:
    """An open input. Its streams can be read only while it is open."""

    def __init__(self, path: Path, kind: Kind, listing: Listing) -> None:
        self.path, self.kind, self.listing = path, kind, listing
        self.is_recording = kind in ("video", "bag")
        self.warnings: list[str] = []  # what was not read; complete once the frames have been read
        self._stack = ExitStack()
        self._videos: dict[str, VideoTopic] = {}  # by topic, since each is a copy on the disk

    def __enter__(self) -> Source:
        return self

    def __exit__(self, *_error: object) -> None:
        self._stack.close()

    @property
    def files(self) -> list[Path]:
        """The files that a command may read from this input, and that no output may therefore replace."""
        if self.is_recording:
            return [file for file in self.listing.files if file == self.path or is_bag_file(file)]
        return [*(file for file in self.listing.files if is_picture(file) or is_video(file)), *self.listing.positions]

    def topics(self, types: Collection[str] = CAMERA_TYPES) -> list[str]:
        """Returns a bag's topics that hold messages of these types, sorted. Other sources have none."""
        return self._bag.topics(types) if self.kind == "bag" else []

    def stream(self, topic: str | None = None) -> Stream:
        """Returns the frames of the source's one camera. `topic` chooses among those of a bag."""
        if self.kind == "bag":
            types = IMAGE_TYPES if topic is None and self.topics(IMAGE_TYPES) else CAMERA_TYPES  # images before video
            topic = self._choose(topic, types, "image", "--topic")
            return self._topic_stream(topic)
        if self.kind == "video":
            return self.file_stream([self.path])
        if not self.listing.photos:
            raise self.listing.no_images("Give images, a video or a bag.")
        return self.file_stream(self.listing.photos)

    def file_stream(self, files: Sequence[Path]) -> Stream:
        """Returns some of the source's pictures, or one video, as a stream."""
        if not is_picture(files[0]):
            return self._video_stream(files[0])
        stills = [StoredFrame(self.listing.name(file), partial(read_image, file)) for file in files]
        return Stream(str(files[0].parent), "stills", files, stills.__iter__, len(files), STILLS_RATE)

    def frame_size(self, topic: str | None = None) -> Size | None:
        """Returns the size of the first frame or saved position, or None if there is neither."""
        if self.is_recording:
            return size_of(next(self.stream(topic).frames(grey=True)).image)
        if self.listing.positions:
            return load_position(self.listing.positions[0]).image_size
        return next((size_of(read_image(file, grey=True)) for file in self.listing.files if is_picture(file)), None)

    def odometry(self, topic: str | None = None) -> Odometry:
        """Returns a bag's odometry. `topic` is needed only if it has several. Raises InputError if it has none."""
        topic = self._choose(topic, [ODOMETRY_TYPE], "odometry", "--odometry")
        return odometry_of(topic, *self._bag.table(topic, parse_odometry, self.warn))

    def imu(self, topic: str | None = None) -> ImuSamples:
        """Returns a bag's IMU samples. `topic` is needed only if it has several. Raises InputError if it has none."""
        topic = self._choose(topic, [IMU_TYPE], "IMU", "--imu")
        (frame,), table = self._bag.table(topic, parse_imu, self.warn)
        return ImuSamples(topic, frame, table[:, 1], table[:, 0], table[:, 2:5], table[:, 5:])

    def warn(self, *sentences: str) -> None:
        """Adds to the warnings, each sentence once."""
        self.warnings[:] = dict.fromkeys([*self.warnings, *sentences])

    @cached_property
    def _bag(self) -> Bag:
        """The bag is opened once, and so unpacked once, however many of its topics are read."""
        if self.path.is_dir() and (images := self.listing.photos):
            self.warn(f"It is a bag, so the {len(images)} images in it were not read. Give them as a pattern.")
        bag = self._stack.enter_context(open_bag(self.path))
        self.warn(*bag.losses())
        return bag

    def _choose(self, topic: str | None, types: Collection[str], what: str, flag: str) -> str:
        """Returns `topic` as the bag spells it, or the only one of its types. Raises InputError with the choices."""
        if self.kind != "bag":
            raise InputError(f"{self.path} is a {self.kind}, which has no {what} topic. Give a bag.")
        if not (names := self.topics(types)):
            lack, cure = ("images", "the camera's image_raw") if what == "image" else (f"{what} topic", "its")
            lack += f" {topic}" if topic and what != "image" else ""
            raise InputError(" ".join([f"The bag {self.path} has no {lack}.", *self.warnings, f"Record {cure} topic."]))
        chosen = names if topic is None else [name for name in names if name.strip("/") == topic.strip("/")]
        if len(chosen) != 1:
            cause = f"several {what} topics" if topic is None else f"no {what} topic {topic}"
            raise InputError(f"The bag {self.path} has {cause}. Choose one with {flag}: {', '.join(names)}")
        return chosen[0]

    def _video_stream(self, path: Path) -> Stream:
        """Returns a video's frames, stamped in seconds from its start. Its codec needs every one of them decoded."""

        def stored() -> Iterator[StoredFrame]:
            with closing(VideoReader(path)) as reader:
                for number, (image, stamp) in enumerate(reader.frames(), 1):
                    yield StoredFrame(f"frame {number}", partial(_converted, image), path.name, stamp, stamp)
            self.warn(*(text if path == self.path else f"{path.name}: {text}" for text in reader.warnings))

        refuse_other_still(path)  # FFmpeg would give one tile of a HEIC, or the thumbnail of a RAW, as a video
        with closing(VideoReader(path)) as video:
            return Stream(path.name, "video", [path], stored, video.count or None, video.rate or DEFAULT_RATE, True)

    def _topic_stream(self, topic: str) -> Stream:
        """Returns a topic's frames, with the stamps of their headers."""
        if _holds_video(self._bag, topic):
            return self._packet_stream(topic)

        def stored() -> Iterator[StoredFrame]:
            number, backwards, last = 0, 0, 0.0
            for number, message in enumerate(self._bag.messages(topic), 1):
                try:
                    frame = message.frame()
                except InputError as error:
                    stream.skipped[f"frame {number}"] = str(error)
                    continue
                backwards, last = backwards + (frame.stamp < last), frame.stamp
                label = camera_label(frame.frame_id, topic)
                yield StoredFrame(f"frame {number}", frame.image.decode, label, frame.stamp, message.received / 1e9)
            self.warn(*self._bag.losses(topic, number))
            if backwards:
                self.warn(f"The stamps on {topic} go back in time at {backwards} of its frames. Check that clock.")

        rate, is_timed = _pace(self._bag, topic)
        stream = Stream(topic, "topic", [self.path], stored, self._bag.counts[topic], rate, is_timed)
        return stream

    def _packet_stream(self, topic: str) -> Stream:
        """Returns the frames of a topic of H.264 or H.265, which like a video's must all be decoded."""

        def messages() -> Iterator[tuple[int, FrameMessage, float]]:
            for number, message in enumerate(self._bag.messages(topic), 1):
                with suppress(InputError):
                    yield number, message.frame(), message.received / 1e9

        def stored() -> Iterator[StoredFrame]:
            count = 0
            for count, (packet, image) in enumerate(video.frames(), 1):  # noqa: B007
                label, load = camera_label(packet.frame_id, topic), partial(_converted, image)
                yield StoredFrame(f"frame {packet.number}", load, label, packet.stamp, packet.received)
            if lost := len(video.packets) - count:
                self.warn(f"{lost} of the {len(video.packets)} frames on {topic} cannot be decoded.")

        if topic not in self._videos:
            folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="fisheye_calib-")))
            self._videos[topic] = VideoTopic(topic, messages(), folder / "packets.mkv")
        if (video := self._videos[topic]).before_start:
            self.warn(f"The first {video.before_start} frames on {topic} come before a key frame, and were not read.")
        return Stream(topic, "topic", [self.path], stored, len(video.packets), *_pace(self._bag, topic, is_video=True))


def _converted(image: Image, *, grey: bool) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey else image


def _holds_video(bag: Bag, topic: str) -> bool:
    """Tells whether the first message that can be parsed is a packet of H.264 or H.265."""
    for message in islice(bag.messages(topic), RATE_FRAMES):
        with suppress(InputError):
            if len((image := message.frame().image).data):
                return isinstance(image, PackedImage) and image.is_video
    return False


def _pace(bag: Bag, topic: str, *, is_video: bool = False) -> tuple[float, bool]:
    """Returns the camera's rate in Hz, and whether its stamps told it. If they cannot, the recorder's clock does."""
    stamps, received = [], []  # ns
    for message in islice(bag.messages(topic), RATE_FRAMES):
        received.append(message.received)
        with suppress(InputError):
            frame = message.frame()
            stamps.append(frame.seconds * 10**9 + frame.nanoseconds)
    if any(stamp % 10**9 for stamp in stamps) and (rate := rate_of(sorted(stamps) if is_video else stamps)):
        return rate, True
    return rate_of(received) or DEFAULT_RATE, False


def rate_of(times: Sequence[int]) -> float | None:
    """Returns the rate in Hz of times in ns that have jitter and dropped frames, or None if they do not advance."""
    intervals = np.diff([(time - times[0]) / 1e9 for time in times])
    intervals = intervals[intervals > MIN_PERIOD]
    if not len(intervals):
        return None
    period = np.median(intervals[intervals < ONE_PERIOD * np.quantile(intervals, 0.25)])
    return float(np.maximum(1, np.rint(intervals / period)).sum() / intervals.sum())

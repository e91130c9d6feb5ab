"""Video files that are whole or not written at all, and that play at the pace at which their frames were taken."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import cv2

from ..errors import InputError
from ..geometry.arrays import Image
from ..geometry.pixels import Size, size_of
from .disk import PROBE_BYTES, replacing

MIN_RATE, MAX_RATE = 1.0, 240.0  # frames per second that players accept; a bag's stamps may give any rate
MAX_GAP = 60.0  # s; a longer one is a pause or a clock that was set, and would fill the disk with one picture
JITTER = 0.7  # frames by which a stamp may be late before a frame counts as dropped
MAX_LEAD = 1.5  # frames by which the video may run late before one is left out


@contextmanager
def video_file(
    path: Path, codec: bytes, rate: float, size: Size, *, is_colour: bool = True
) -> Iterator[Callable[[Image], None]]:
    """Yields a function that appends an 8-bit frame. The video takes the place of `path` once it is known to be whole.

    OpenCV does not say when a write fails. So the file must still be able to grow, and must give back as many frames
    as it took. Raises InputError otherwise.
    """
    count = 0

    def append(frame: Image) -> None:
        nonlocal count
        file.write(frame)
        count += 1

    with replacing(path) as scratch:
        file = cv2.VideoWriter(str(scratch), int.from_bytes(codec, "little"), rate, size, is_colour)
        try:
            if not file.isOpened():
                _require_room(scratch)
                raise InputError(f"Cannot write the video {path}. Check that OpenCV was built with FFmpeg.")
            yield append
        finally:
            file.release()
        _require_room(scratch)
        if (found := _count_frames(scratch)) != count:
            raise OSError(errno.EIO, f"only {found} of its {count} frames reached the disk")


class VideoWriter(ExitStack):
    """Writes an MPEG-4 file within a `with` block.

    The file has a constant rate, so a frame stays up for those that the camera dropped.
    """

    def __init__(self, path: Path, rate: float) -> None:
        """`rate` is the camera's usual one, in Hz. The first frame sets the video's size."""
        super().__init__()
        self.path, self.rate = path, min(max(round(rate, 2), MIN_RATE), MAX_RATE)
        self.gaps_cut = 0  # those longer than MAX_GAP
        self._append: Callable[[Image], None]
        self._shown: Image | None = None
        self._stamp: float | None = None
        self._due = 0.0  # frames that the stamps so far call for, less those written

    def write(self, image: Image, stamp: float | None = None, white: int | None = None) -> None:
        """Adds a grey or BGR image, taken at `stamp` s. Without a stamp later than the last, it simply comes next.

        `white` is the full scale of a 16-bit image, by default 65535. Raises InputError if the file cannot be written.
        """
        frame = _for_codec(image, white)
        if self._shown is None:
            self._append = self.enter_context(video_file(self.path, b"mp4v", self.rate, size_of(frame)))
            self._shown = frame
        if frame.shape != self._shown.shape:
            raise InputError(f"The frames for {self.path} change their size. Record at one resolution.")
        elapsed = 0.0 if stamp is None or self._stamp is None else stamp - self._stamp
        self._stamp = stamp
        self.gaps_cut += elapsed > MAX_GAP
        self._due = self._due + elapsed * self.rate if 0 < elapsed <= MAX_GAP else 0.0
        while self._due > JITTER:
            self._put(self._shown)
        if self._due > -MAX_LEAD:
            self._put(frame)

    def _put(self, frame: Image) -> None:
        self._append(frame)
        self._shown, self._due = frame, self._due - 1


def _require_room(path: Path) -> None:
    """Raises the OSError that a write at the file's end gives, if any, and leaves the file as it was."""
    with path.open("ab") as file:
        size = file.tell()
        file.write(bytes(PROBE_BYTES))
    os.truncate(path, size)


def _count_frames(path: Path) -> int:
    """Counts a video's packets, which needs no decoding."""
    video, count = cv2.VideoCapture(str(path)), 0
    video.set(cv2.CAP_PROP_FORMAT, -1)
    while video.grab():
        count += 1
    video.release()
    return count


def _for_codec(image: Image, white: int | None) -> Image:
    """Returns a copy in 8-bit BGR with even sides, since the codec would crop an odd one."""
    if image.itemsize != 1:
        image = cv2.convertScaleAbs(image, alpha=255 / (white or 65535))
    height, width = image.shape[:2]
    even = cv2.copyMakeBorder(image, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    return even if even.ndim == 3 else cv2.cvtColor(even, cv2.COLOR_GRAY2BGR)

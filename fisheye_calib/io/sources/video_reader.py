"""Video files through OpenCV, which does not always say when it fails."""

from __future__ import annotations

import os
import re
import shlex
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.pixels import size_of
from ...limits import check_image_size

INTERLACED_COMPLAINT = b"interlaced"  # in what FFmpeg writes to standard error
LOG_VARIABLES = ("OPENCV_FFMPEG_LOGLEVEL", "OPENCV_FFMPEG_DEBUG")  # either sends FFmpeg's complaints elsewhere
STANDARD_ERROR = 2
SAMPLE_STEP = 16  # px between those that are compared with the frame before
HEADER_BYTES = 1 << 20  # at either end of a file, where containers keep their headers
CODEC_TAGS = (  # of AVI, of MP4 and QuickTime, and of Matroska
    rb"(?s)vids.{40,200}?strf.{20}([ -~]{4})",
    rb"(?s)vmhd.{0,200}?stsd.{12}([ -~]{4})",
    rb"(?s)\x86[\x83-\xa0]V_([A-Z0-9/]+)",
)
CODEC_NAMES = {"av01": "AV1", "avc1": "H.264", "h264": "H.264", "hvc1": "H.265", "hev1": "H.265", "hevc": "H.265"}
LOST_SHARE, LOST_FRAMES = 0.05, 3  # of a video's stated length, which is an estimate; a smaller shortfall is no loss
_LISTENING = threading.Lock()  # the process has only one standard error


class VideoReader:
    """Reads BGR frames in the sensor's orientation. Raises InputError for what OpenCV cannot read, or misreads."""

    def __init__(self, path: Path) -> None:
        self._path, self._video = path, cv2.VideoCapture(str(path.resolve()))
        self.warnings: list[str] = []  # complete once the frames have been read
        try:
            self._video.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
            first = self._retrieve_checked() if self._video.grab() else None
            if first is None:
                raise self._undecodable()
            check_image_size(*size_of(first), str(path))
        except InputError:
            self.close()
            raise
        self._first = first
        self.count = max(0, int(self._video.get(cv2.CAP_PROP_FRAME_COUNT)))  # 0 if it does not tell
        self.rate = max(0.0, self._video.get(cv2.CAP_PROP_FPS))  # Hz; likewise

    def frames(self) -> Iterator[tuple[Image, float]]:
        """Yields each frame with its time in s from the start. They can be read once."""
        image, more = self._first, True
        read, last_stamp, changes, repeats = 0, 0.0, 0, 0
        while more:
            stamp = self._video.get(cv2.CAP_PROP_POS_MSEC) / 1000
            read, last_stamp = read + 1, max(last_stamp, stamp)
            sample = image[::SAMPLE_STEP, ::SAMPLE_STEP].copy()
            yield image, stamp
            more, image = self._video.read()
            if more and np.array_equal(sample, image[::SAMPLE_STEP, ::SAMPLE_STEP]):
                repeats += 1
                if repeats == 1:  # a stream that turns interlaced repeats its last good frame
                    self._retrieve_checked()
            elif more:
                changes, repeats = changes + 1, 0
        if repeats and not changes and any(name in os.environ for name in LOG_VARIABLES):
            raise self._interlaced("gives the same picture in every frame, so it seems to be interlaced")
        lost = self.count - max(read, round(last_stamp * self.rate) + 1)
        if lost > max(LOST_FRAMES, LOST_SHARE * self.count):
            self.warnings.append(f"It is cut short or damaged: about {lost} of its {self.count} frames were not read.")

    def close(self) -> None:
        """Releases the file."""
        self._video.release()

    def _retrieve_checked(self) -> Image | None:
        """Returns the frame that was last grabbed.

        With FFmpeg 8, OpenCV reports success for an interlaced frame and hands out memory that it never filled, which
        is black or an old picture. The only sign is FFmpeg's complaint, so this listens to standard error.
        """
        with _LISTENING, tempfile.TemporaryFile() as heard:
            original = os.dup(STANDARD_ERROR)
            try:
                os.dup2(heard.fileno(), STANDARD_ERROR)
                done, image = self._video.retrieve()
            finally:
                os.dup2(original, STANDARD_ERROR)
                os.close(original)
            heard.seek(0)
            said = heard.read()
        if INTERLACED_COMPLAINT in said:
            raise self._interlaced("is interlaced")
        if said:
            os.write(STANDARD_ERROR, said)
        return image if done else None

    def _interlaced(self, finding: str) -> InputError:
        return InputError(
            f"{self._path} {finding}, and OpenCV {cv2.__version__} cannot decode that. Deinterlace it: "
            f"ffmpeg -i {shlex.quote(str(self._path))} -vf yadif -crf 12 progressive.mp4"
        )

    def _undecodable(self) -> InputError:
        """Returns the error for a file that gives no frame. It names the codec, if the file is a video at all."""
        tag = _codec_tag(self._path)
        if not tag and self._video.isOpened():
            code = int(self._video.get(cv2.CAP_PROP_FOURCC)) & 0xFFFFFFFF
            tag = re.sub(r"[^ -~]", "", code.to_bytes(4, "little").decode("latin-1")).strip()
        if not tag:
            return InputError(
                f"{self._path} is not a video that OpenCV can read. Give a folder of stills, a video or a bag."
            )
        codec = f"{CODEC_NAMES[tag.lower()]} ({tag})" if tag.lower() in CODEC_NAMES else tag
        return InputError(
            f"{self._path} has the codec {codec}, and OpenCV {cv2.__version__} decodes no frame of it. Unless the "
            f"file is damaged, this converts it: ffmpeg -i {shlex.quote(str(self._path))} -crf 12 converted.mp4"
        )


def _codec_tag(path: Path) -> str:
    """Returns the codec's tag from the container, or "". OpenCV tells nothing of a file whose decoder it lacks."""
    try:
        with path.open("rb") as file:
            ends = file.read(HEADER_BYTES)
            file.seek(max(len(ends), path.stat().st_size - HEADER_BYTES))
            ends += file.read(HEADER_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return next((match[1].decode().strip() for tag in CODEC_TAGS if (match := re.search(tag, ends))), "")

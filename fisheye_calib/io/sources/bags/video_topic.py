"""Decodes a topic of H.264 or H.265 packets, each of which needs those before it.

OpenCV decodes only files. So the packets are copied into a Matroska file, each at a time that is its number, and a
decoded frame's time tells which message it came from, however the decoder drops or reorders them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import cv2

from ....errors import InputError
from ....geometry.arrays import Image
from ...messages.cdr import FrameMessage
from ..video_reader import VideoReader

PACKET_MS = 40  # between packets in the file


@dataclass(frozen=True)
class Codec:
    """Tells a codec's NAL units apart, in the byte stream of its standard's Annex B."""

    name: str
    matroska_id: bytes
    parameter_set: bytes  # a pattern for the unit without which nothing can be decoded
    slice: bytes  # one for any unit that holds a part of a picture


CODECS = (
    Codec("H.264", b"V_MPEG4/ISO/AVC", rb"\0\0\x01[\x27\x47\x67]", rb"\0\0\x01[\x01\x21\x41\x61\x25\x45\x65]"),
    Codec("H.265", b"V_MPEGH/ISO/HEVC", rb"\0\0\x01\x40\x01", rb"\0\0\x01[\x00-\x2b]"),
)


@dataclass(frozen=True)
class Packet:
    """What is kept of a message that holds a picture."""

    number: int  # of the message on its topic, from 1
    frame_id: str
    stamp: float  # s
    received: float  # s on the recorder's clock


class VideoTopic:
    """A topic's packets, as a file."""

    def __init__(self, topic: str, messages: Iterable[tuple[int, FrameMessage, float]], path: Path) -> None:
        """Copies each numbered message, with the s at which it was received, to `path`.

        Raises InputError if none begins a stream that we know.
        """
        self._topic, self._path = topic, path
        self.packets: list[Packet] = []
        self.before_start = 0  # messages that came before the first key frame
        codec, held = None, b""
        with path.open("wb") as file:
            for number, frame, received in messages:
                data = bytes(frame.image.data)
                if codec is None and (codec := next((c for c in CODECS if re.search(c.parameter_set, data)), None)):
                    file.write(_header(codec))
                if codec is None:
                    self.before_start += 1
                elif re.search(codec.slice, data):
                    _write_packet(file, len(self.packets), held + data)
                    self.packets.append(Packet(number, frame.frame_id, frame.stamp, received))
                    held = b""
                else:  # parameter sets, which some encoders send by themselves
                    held += data
        if codec is None or not self.packets:
            raise InputError(
                f"{topic} holds compressed video, but no key frame of H.264 or H.265 with its parameter sets. Record "
                "for longer, start the recorder before the camera, or let the encoder repeat its headers."
            )
        self._codec = codec

    def frames(self) -> Iterator[tuple[Packet, Image]]:
        """Yields each BGR frame that can be decoded, with its packet. Raises InputError if there is none."""
        try:
            reader = VideoReader(self._path)
        except InputError as error:
            raise InputError(
                f"{self._topic} holds {self._codec.name}, and OpenCV {cv2.__version__} decodes no frame of it. Unless "
                "the bag is damaged, play it through image_transport's republish, and record the raw images."
            ) from error
        with closing(reader):
            waiting, untimed = dict(enumerate(self.packets)), []
            for image, seconds in reader.frames():
                if packet := waiting.pop(round(1000 * seconds / PACKET_MS), None):
                    yield packet, image
                elif not seconds:  # OpenCV 4.5 gives no time to the last frames, which the decoder held back
                    untimed.append(image)
        if 0 < len(untimed) <= len(waiting):
            yield from zip(sorted(waiting.values(), key=lambda each: each.stamp)[-len(untimed) :], untimed, strict=True)


def _element(tag: str, content: bytes | int) -> bytes:
    """Returns an EBML element, whose tag is in hexadecimal."""
    data = content.to_bytes(8, "big") if isinstance(content, int) else content
    return bytes.fromhex(tag) + b"\x01" + len(data).to_bytes(7, "big") + data


def _header(codec: Codec) -> bytes:
    """Returns the start of a file of unknown length, which counts in ms and has one video track."""
    number, kind, codec_id = _element("D7", 1), _element("83", 1), _element("86", codec.matroska_id)
    track = _element("AE", number + kind + codec_id + _element("23E383", PACKET_MS * 10**6))
    document, segment = _element("1A45DFA3", _element("4282", b"matroska")), bytes.fromhex("18538067 01FFFFFFFFFFFFFF")
    return document + segment + _element("1549A966", _element("2AD7B1", 10**6)) + _element("1654AE6B", track)


def _write_packet(file: BinaryIO, index: int, data: bytes) -> None:
    """Writes a cluster of one block, on track 1. Times start above 0, which OpenCV takes for no time."""
    file.write(_element("1F43B675", _element("E7", (index + 1) * PACKET_MS) + _element("A3", b"\x81\0\0\x80" + data)))

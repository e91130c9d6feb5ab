"""MCAP files, read record by record, so that one which a killed recorder left without its index still opens.

A record is an opcode byte, a 64-bit length and a body; a chunk's body holds more records. See https://mcap.dev/spec.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ....errors import InputError
from .packing import unpack
from .part import IMAGE_TYPES, Message

MAGIC = b"\x89MCAP0\r\n"  # at both ends of a finished file
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, STATISTICS, DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0B, 0x0F
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length of the body
FOOTER_BODY = struct.Struct("<QQI")  # where the summary starts, where its offsets start, checksum
MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, time received, time published
CHUNK_HEAD = struct.Struct("<QQQI")  # first and last time, unpacked size, checksum (0 for none)
STATISTICS_HEAD = struct.Struct("<QHIIIIQQI")  # six counts, first and last time, bytes of the channels' counts
CHANNEL_COUNT = struct.Struct("<HQ")


class McapPart:
    """A Part."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[str] = Counter()
        self.start, self.is_damaged = 0, False
        self._types: dict[int, str] = {}  # by schema
        self._channels: dict[int, tuple[str, str]] = {}  # topic and type, of the image channels alone
        self._path, self._size = path, path.stat().st_size
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError("it is empty, or no MCAP file")
            if self._read_summary(file):
                return
        for topic, message in self._all_messages():
            self.start = self.start or message.received
            self.counts[topic] += 1

    def messages(self, topic: str) -> Iterator[Message]:
        """In the order in which they were written."""
        return (message for name, message in self._all_messages() if name == topic)

    def close(self) -> None:
        """Each reading opens the file for itself, so nothing is held."""

    def _read_summary(self, file: BinaryIO) -> bool:
        """Takes the topics and their counts from the end of a finished file. False if they are not there."""
        file.seek(max(0, self._size - FOOTER_BODY.size - len(MAGIC)))
        footer = file.read()
        if len(footer) < FOOTER_BODY.size or not footer.endswith(MAGIC):
            self.is_damaged = True
            return False
        summary_start = FOOTER_BODY.unpack_from(footer)[0]
        if not 0 < summary_start < self._size:
            return False
        file.seek(summary_start)
        statistics = b""
        for opcode, body in self._records(file, self._size):
            statistics = body if opcode == STATISTICS else statistics
        if len(statistics) < STATISTICS_HEAD.size:
            return False
        *_, start, _, size = STATISTICS_HEAD.unpack_from(statistics)
        pairs = statistics[STATISTICS_HEAD.size :][:size]
        for channel, count in CHANNEL_COUNT.iter_unpack(pairs[: len(pairs) - len(pairs) % CHANNEL_COUNT.size]):
            if channel in self._channels and count:
                self.counts[self._channels[channel][0]] += count
        self.start = start if self.counts else 0
        return bool(self.counts)

    def _all_messages(self) -> Iterator[tuple[str, Message]]:
        """Those of every image topic, each with its topic."""
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            for opcode, body in self._records(file, self._size):
                if opcode == DATA_END:
                    return
                for kind, record in self._chunk_records(body) if opcode == CHUNK else [(opcode, body)]:
                    if kind == MESSAGE and len(record) >= MESSAGE_HEAD.size:
                        channel, _, received, _ = MESSAGE_HEAD.unpack_from(record)
                        if channel in self._channels:
                            topic, message_type = self._channels[channel]
                            yield topic, Message(received, message_type, record[MESSAGE_HEAD.size :])

    def _records(self, stream: BinaryIO, end: int) -> Iterator[tuple[int, bytes]]:
        """Opcode and body of each whole record, and of a last chunk that is cut short. It notes the channels."""
        while stream.tell() < end:
            opcode, length = RECORD_HEAD.unpack(stream.read(RECORD_HEAD.size).ljust(RECORD_HEAD.size, b"\xff"))
            if opcode == FOOTER:
                return
            left = end - stream.tell()
            if opcode == 0 or length > left:  # a power cut leaves zeros
                self.is_damaged = True
                if opcode == CHUNK:
                    yield opcode, stream.read(left)
                return
            body = stream.read(length)
            try:
                self._note(opcode, body)
            except struct.error:
                self.is_damaged = True
            yield opcode, body

    def _note(self, opcode: int, body: bytes) -> None:
        """Remembers a schema's type, or an image channel."""
        if opcode == SCHEMA:
            self._types[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif opcode == CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, after = _text(body, 4)
            if self._types.get(schema) in IMAGE_TYPES and _text(body, after)[0] == "cdr":
                self._channels[channel] = topic, self._types[schema]

    def _chunk_records(self, body: bytes) -> Iterator[tuple[int, bytes]]:
        """The whole ones. A chunk whose checksum is wrong gives none, since its pixels may be wrong too."""
        try:
            _, _, size, checksum = CHUNK_HEAD.unpack_from(body)
            method, after = _text(body, CHUNK_HEAD.size)
            (packed_size,) = struct.unpack_from("<Q", body, after)
        except struct.error:
            self.is_damaged = True
            return
        packed = body[after + 8 :][:packed_size]
        data = unpack(packed, method) if method else packed
        self.is_damaged |= len(data) != size
        if checksum and len(packed) == packed_size and zlib.crc32(data) != checksum:
            self.is_damaged = True
            return
        yield from self._records(io.BytesIO(data), len(data))


def _text(body: bytes, at: int) -> tuple[str, int]:
    """The string at this offset, and the offset after it. Raises struct.error if the body ends first."""
    (length,) = struct.unpack_from("<I", body, at)
    (text,) = struct.unpack_from(f"{length}s", body, at + 4)
    return text.decode(errors="replace"), at + 4 + length

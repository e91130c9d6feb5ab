"""MCAP files, read record by record, so that one which a killed recorder left without its index still opens.

A record is an opcode byte, a 64-bit length and a body; a chunk's body holds more records. See https://mcap.dev/spec.
The file need not be in the order of time, so its blocks are listed first, and then merged by their earliest times.
"""

from __future__ import annotations

import heapq
import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import BinaryIO

from ....errors import InputError
from .part import READ_TYPES, Message, unpack

MAGIC = b"\x89MCAP0\r\n"  # at both ends of a finished file
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX, STATISTICS, DATA_END = 2, 3, 4, 5, 6, 7, 11, 15
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length of the body
FOOTER_BODY = struct.Struct("<QQI")  # where the summary starts, where its offsets start, checksum
MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, time received, time published
CHUNK_HEAD = struct.Struct("<QQQI")  # first and last time, unpacked size, checksum (0 for none)
STATISTICS_HEAD = struct.Struct("<QHIIIIQQI")  # six counts, first and last time, bytes of the channels' counts
CHANNEL_COUNT = struct.Struct("<HQ")
BLOCK_BYTES = 1 << 20  # of messages outside any chunk that are read together; about a recorder's own chunk size
KEPT_BLOCKS = 8  # stay unpacked, so that topics which are read side by side unpack each chunk once
MAX_HELD_BYTES = 1 << 28  # of a topic's messages that wait for earlier ones; past that they come in the file's order


@dataclass
class _Block:
    """A chunk, or a run of messages outside any chunk."""

    earliest: int  # ns on the recorder's clock
    start: int  # offsets in the file
    end: int
    channels: set[int] = field(default_factory=set)  # those that it holds; empty if that is not known


class McapPart:
    """One MCAP file as a Part."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[str] = Counter()
        self.start, self.is_damaged = 0, False
        self.types: dict[str, str] = {}
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}  # topic and type, of the channels that are read
        self._path, self._size = path, path.stat().st_size
        self._read_block = lru_cache(KEPT_BLOCKS)(self._block_messages)
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError("it is empty, or no MCAP file")
            if self._read_summary(file):
                return
        for block in self._blocks:
            self.counts.update(topic for topic, _ in self._read_block(block.start, block.end))
        self.start = min((block.earliest for block in self._blocks), default=0)

    def messages(self, topic: str) -> Iterator[Message]:
        """Yields the topic's messages in the order in which they were received."""
        channels = {channel for channel, (name, _) in self._channels.items() if name == topic}
        blocks = [block for block in self._blocks if not block.channels or block.channels & channels]
        waiting: list[tuple[int, int, int, Message]] = []
        held = 0
        for block in sorted(blocks, key=lambda each: each.earliest):
            while waiting and (waiting[0][0] <= block.earliest or held > MAX_HELD_BYTES):
                message = heapq.heappop(waiting)[-1]
                held -= len(message.data)
                yield message
            for index, (name, message) in enumerate(self._read_block(block.start, block.end)):
                if name == topic:
                    heapq.heappush(waiting, (message.received, block.start, index, message))
                    held += len(message.data)
        yield from (message for *_, message in sorted(waiting))

    def close(self) -> None:
        """Drops the unpacked blocks. Each reading opens the file for itself."""
        self._read_block.cache_clear()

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

    @cached_property
    def _blocks(self) -> list[_Block]:
        """The blocks in the file's order, from the heads of the records alone."""
        blocks: list[_Block] = []
        run = None
        with self._path.open("rb", buffering=0) as file:
            start = file.seek(len(MAGIC))
            for opcode, head in self._records(file, self._size, heads_only=True):
                end = file.tell()
                if opcode == DATA_END:
                    break
                if opcode == CHUNK:
                    blocks.append(_Block(int.from_bytes(head[:8], "little"), start, end))
                    run = None
                elif opcode == MESSAGE and len(head) >= MESSAGE_HEAD.size:
                    channel, _, received, _ = MESSAGE_HEAD.unpack_from(head)
                    if run is None or end - run.start > BLOCK_BYTES:
                        blocks.append(run := _Block(received, start, end))
                    run.earliest, run.end = min(run.earliest, received), end
                    run.channels.add(channel)
                elif opcode == MESSAGE_INDEX and blocks and not self.is_damaged:  # a killed recorder leaves some out
                    blocks[-1].channels.add(int.from_bytes(head[:2], "little"))
                start = end
        return blocks

    def _block_messages(self, start: int, end: int) -> list[tuple[str, Message]]:
        """Returns the messages between two offsets of the file, each with its topic."""
        found = []
        with self._path.open("rb") as file:
            file.seek(start)
            for opcode, body in self._records(file, end):
                for kind, record in self._chunk_records(body) if opcode == CHUNK else [(opcode, body)]:
                    if kind == MESSAGE and len(record) >= MESSAGE_HEAD.size:
                        channel, _, received, _ = MESSAGE_HEAD.unpack_from(record)
                        if channel in self._channels:
                            topic, message_type = self._channels[channel]
                            found.append((topic, Message(received, message_type, record[MESSAGE_HEAD.size :])))
        return found

    def _records(self, stream: BinaryIO, end: int, *, heads_only: bool = False) -> Iterator[tuple[int, bytes]]:
        """Yields the opcode and body of each whole record, and of a last chunk that is cut short.

        It notes the channels on the way. `heads_only` skips all but the start of each other record's body.
        """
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
            body = stream.read(min(length, CHUNK_HEAD.size) if heads_only and opcode > CHANNEL else length)
            stream.seek(length - len(body), io.SEEK_CUR)
            try:
                self._note(opcode, body)
            except struct.error:
                self.is_damaged = True
            yield opcode, body

    def _note(self, opcode: int, body: bytes) -> None:
        """Remembers a schema's type, or a channel that is read."""
        if opcode == SCHEMA:
            self._schemas[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif opcode == CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, after = _text(body, 4)
            if self._schemas.get(schema) in READ_TYPES and _text(body, after)[0] == "cdr":
                self._channels[channel] = topic, self._schemas[schema]
                self.types[topic] = self._schemas[schema]

    def _chunk_records(self, body: bytes) -> Iterator[tuple[int, bytes]]:
        """Yields a chunk's whole records, or none if its checksum is wrong, since the pixels may then be wrong too."""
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
    """Returns the string at this offset, and the offset after it. Raises struct.error if the body ends first."""
    (length,) = struct.unpack_from("<I", body, at)
    (text,) = struct.unpack_from(f"{length}s", body, at + 4)
    return text.decode(errors="replace"), at + 4 + length

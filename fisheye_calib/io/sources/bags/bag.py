"""A bag as a whole: its files, their topics, and what is missing from them."""

from __future__ import annotations

import re
import struct
import tempfile
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import yaml

from ....errors import InputError
from ....geometry.arrays import Matrices
from ...disk import read_text, visible_entries
from ...messages.cdr import Sample
from .mcap import McapPart
from .part import Message, Part, unpacked_pieces
from .ros1 import Ros1Part
from .sqlite import LOG_ENDINGS, SqlitePart

ROS2_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
ROS1_ENDINGS = (".bag", ".bag.active")
METADATA, METADATA_KEY = "metadata.yaml", "rosbag2_bagfile_information"


@dataclass(frozen=True)
class Bag:
    """An open bag."""

    parts: dict[str, Part]  # by file name, in the order of time
    promised: Counter[str]  # the messages of each topic, by metadata.yaml
    unread: list[str]  # a sentence for each file that is missing or was left out

    @property
    def counts(self) -> Counter[str]:
        """The number of messages on each topic that is read, if it has any."""
        return sum((part.counts for part in self.parts.values()), Counter())

    def topics(self, types: Collection[str]) -> list[str]:
        """Returns the topics that hold messages of these types, sorted."""
        return sorted({topic for part in self.parts.values() for topic in +part.counts if part.types[topic] in types})

    def messages(self, topic: str) -> Iterator[Message]:
        """Yields every whole message of the topic, in the order of the recorder's clock."""
        for part in self.parts.values():
            if part.counts[topic]:
                yield from part.messages(topic)

    def table(
        self, topic: str, parse: Callable[[bytes], Sample], warn: Callable[..., None]
    ) -> tuple[tuple[str, ...], Matrices]:
        """Returns a topic's frame names, and a row for each message: the time received in s, then `parse`'s numbers.

        Only the numbers are kept in memory. Raises InputError if no message can be read.
        """
        tables: dict[tuple[str, ...], array[float]] = {}  # by frame names, since two nodes may publish on one topic
        width = 0
        for message in self.messages(topic):
            with suppress(InputError, struct.error, IndexError):
                frames, numbers = parse(message.unpacked())
                tables.setdefault(frames, array("d")).extend((message.received / 1e9, *numbers))
                width = 1 + len(numbers)
        if not tables:
            raise InputError(f"No message on {topic} can be read. Copy the bag again, or record it again.")
        frames = max(tables, key=lambda each: len(tables[each]))
        warn(*self.losses(topic, sum(map(len, tables.values())) // width, "messages"))
        if len(tables) > 1:
            warn(f"{topic} mixes messages of several frames. Only those of {' to '.join(frames)} were used.")
        return frames, np.frombuffer(tables[frames]).reshape(-1, width)

    def losses(self, topic: str = "", read: int = 0, what: str = "frames") -> list[str]:
        """Returns a sentence for each damaged or missing file, and one if a topic has more than were `read`."""
        damaged = [
            f"{name} is cut short or damaged, as when a recorder is killed. Every whole message was read."
            for name, part in self.parts.items()
            if part.is_damaged
        ]
        expected = max(self.promised[topic], self.counts[topic])
        lost = [f"{expected - read} of the {expected} {what} on {topic} were not read."] if read < expected else []
        return [*self.unread, *damaged, *lost]


@dataclass(frozen=True)
class _Metadata:
    """What metadata.yaml promises. The files themselves have the last word."""

    files: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


def is_bag(path: Path) -> bool:
    """Returns whether the file or folder is a ROS 1 or ROS 2 bag."""
    if not path.is_dir():
        return path.name.lower().endswith(ROS2_ENDINGS + ROS1_ENDINGS)
    return bool(_storage_files(path) or _metadata(path).files)


def is_bag_file(path: Path) -> bool:
    """Returns whether a file in a bag's folder is a part of the bag."""
    return path.name == METADATA or path.name.lower().endswith(ROS2_ENDINGS + ROS1_ENDINGS + LOG_ENDINGS)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Opens a bag's files, and unpacks those that are compressed. Raises InputError if none can be read."""
    metadata = _metadata(path) if path.is_dir() else _Metadata()
    files, unread = _choose_files(path, metadata) if path.is_dir() else ([path], [])
    with ExitStack() as stack:
        parts: dict[str, Part] = {}
        for file in files:
            try:
                parts[file.name] = _open_part(file, stack)
            except (InputError, OSError) as error:
                reason = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
                unread.append(f"{file.name} was not read: {reason}.")
        if not parts:
            raise InputError(f"Cannot read the bag {path}. {' '.join(unread)} Copy it again, or record it again.")
        yield Bag(dict(sorted(parts.items(), key=lambda item: item[1].start)), metadata.counts, unread)


def _open_part(file: Path, stack: ExitStack) -> Part:
    """Opens one file of a bag. It stays open, with any unpacked copy of it, as long as `stack` does."""

    def scratch() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fisheye_calib-")))

    if file.suffix.lower() == ".zstd":
        packed, file = file, scratch() / file.stem
        with packed.open("rb") as source, file.open("wb") as target:
            target.writelines(unpacked_pieces(source, "zstd"))
    part: Part
    if file.suffix.lower() == ".mcap":
        part = McapPart(file)
    else:
        part = SqlitePart(file, scratch()) if file.suffix.lower() == ".db3" else Ros1Part(file)
    stack.callback(part.close)
    return part


def _storage_files(folder: Path) -> list[Path]:
    """Returns a bag folder's files. ROS 1 gives a bag no folder, so its files count only if there are no others."""
    entries = visible_entries(folder)
    if all(entry.name.lower().endswith(ROS1_ENDINGS) for entry in entries):
        return entries
    files = [entry for entry in entries if entry.name.lower().endswith(ROS2_ENDINGS) and entry.is_file()]
    # A recorder that is killed while it compresses leaves both; the plain file is the whole one.
    return [file for file in files if file.with_suffix("") not in files]


def _choose_files(folder: Path, metadata: _Metadata) -> tuple[list[Path], list[str]]:
    """Returns the files to read, and a sentence on each that is missing or belongs to another recording."""
    files = _storage_files(folder)
    present = {file.name.removesuffix(".zstd") for file in files}
    listed = {name.removesuffix(".zstd") for name in metadata.files}
    unread = [f"{name} is missing." for name in sorted(listed - present)]
    if not listed & present:  # there is no list, or the files have been renamed
        return files, [] if len(present) >= len(listed) else unread
    series = {_series(name) for name in listed}
    foreign = [file for file in files if _series(file.name) not in series]
    unread += [f"{file.name} was not read: {METADATA} does not list it. Give it by itself." for file in foreign]
    return [file for file in files if file not in foreign], unread


def _series(name: str) -> str:
    """Returns the name that the parts of a split bag share: drive.mcap for drive_12.mcap.zstd."""
    return re.sub(r"_\d+(?=\.\w+$)", "", name.removesuffix(".zstd"))


def _metadata(folder: Path) -> _Metadata:
    """Reads metadata.yaml. The result is empty if the file is missing, broken or another program's."""
    try:
        found = yaml.safe_load(read_text(folder / METADATA))[METADATA_KEY]
        counts: Counter[str] = Counter()
        for topic in found["topics_with_message_count"]:
            counts[topic["topic_metadata"]["name"]] += int(topic["message_count"])
        return _Metadata([Path(name).name for name in found["relative_file_paths"]], counts)
    except (yaml.YAMLError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        return _Metadata()

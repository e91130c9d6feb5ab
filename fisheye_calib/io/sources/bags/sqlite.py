"""rosbag2's SQLite files, with the newest messages that a killed recorder left in the write-ahead log."""

from __future__ import annotations

import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ....errors import InputError
from .part import IMAGE_TYPES, Message

LOG_ENDINGS = ("-wal", "-journal")  # of the files beside a database that was not closed


class SqlitePart:
    """A Part. Use it from the thread that opened it."""

    def __init__(self, path: Path, scratch: Path) -> None:
        """`scratch` is an empty folder. SQLite writes when it replays a log, so that is done there, to a copy."""
        logs = [log for ending in LOG_ENDINGS if (log := Path(f"{path}{ending}")).is_file() and log.stat().st_size]
        address = f"{path.resolve().as_uri()}?immutable=1"
        if logs:
            for file in (path, *logs):
                shutil.copyfile(file, scratch / file.name)
            address = (scratch / path.name).as_uri()
        self.is_damaged = False
        self._rows: dict[str, list[tuple[int, int, str]]] = {}  # for each topic: time received, row, type
        try:
            self._database = sqlite3.connect(address, uri=True)
        except sqlite3.Error as error:
            raise InputError(str(error)) from error
        try:
            self._list_rows()
        except sqlite3.Error as error:
            self.is_damaged = True
            if not self._rows:
                self.close()
                raise InputError(str(error)) from error
        self.counts = Counter({topic: len(rows) for topic, rows in self._rows.items()})
        self.start = min((min(rows)[0] for rows in self._rows.values()), default=0)

    def messages(self, topic: str) -> Iterator[Message]:
        """In the order in which they were received."""
        for received, row, message_type in sorted(self._rows.get(topic, [])):
            try:
                found = self._database.execute("SELECT data FROM messages WHERE id = ?", (row,)).fetchone()
            except sqlite3.Error:
                found = None
            if found and isinstance(found[0], bytes):
                yield Message(received, message_type, found[0])
            else:
                self.is_damaged = True

    def close(self) -> None:
        """Releases the file."""
        self._database.close()

    def _list_rows(self) -> None:
        """As far as the table can be read."""
        self._database.execute("PRAGMA writable_schema = ON")  # lets a file open that is shorter than its header says
        topics = self._database.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")
        images = {number: (str(name), kind) for number, name, kind in topics if kind in IMAGE_TYPES}
        for row, number, received in self._database.execute("SELECT id, topic_id, timestamp FROM messages"):
            if number in images and isinstance(received, int):
                topic, message_type = images[number]
                self._rows.setdefault(topic, []).append((received, row, message_type))

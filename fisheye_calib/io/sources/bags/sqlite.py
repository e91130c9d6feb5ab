"""rosbag2's SQLite files, with the newest messages that a killed recorder left in the write-ahead log."""

from __future__ import annotations

import shutil
import sqlite3
from array import array
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....errors import InputError
from .part import READ_TYPES, Message

LOG_ENDINGS = ("-wal", "-journal")  # of the files beside a database that was not closed


class SqlitePart:
    """One SQLite file as a Part. Any thread may read it, but only one at a time."""

    def __init__(self, path: Path, scratch: Path) -> None:
        """`scratch` is an empty folder. SQLite writes when it replays a log, so that is done there, to a copy."""
        logs = [log for ending in LOG_ENDINGS if (log := Path(f"{path}{ending}")).is_file() and log.stat().st_size]
        address = f"{path.resolve().as_uri()}?immutable=1"
        if logs:
            for file in (path, *logs):
                shutil.copyfile(file, scratch / file.name)
            address = (scratch / path.name).as_uri()
        self.is_damaged = False
        self.types: dict[str, str] = {}
        self._rows: dict[str, array[int]] = {}  # for each topic: the time received and the row of each message in turn
        try:
            self._database = sqlite3.connect(address, uri=True, check_same_thread=False)
        except sqlite3.Error as error:
            raise InputError(str(error)) from error
        try:
            self._list_rows()
        except sqlite3.Error as error:
            self.is_damaged = True
            if not self._rows:
                self.close()
                raise InputError(str(error)) from error
        self.counts = Counter({topic: len(rows) // 2 for topic, rows in self._rows.items()})
        self.start = min((min(rows[::2]) for rows in self._rows.values()), default=0)

    def messages(self, topic: str) -> Iterator[Message]:
        """Yields the topic's messages in the order in which they were received."""
        rows = np.array(self._rows[topic]).reshape(-1, 2)
        for received, row in rows[np.argsort(rows[:, 0], kind="stable")]:
            try:
                found = self._database.execute("SELECT data FROM messages WHERE id = ?", (int(row),)).fetchone()
            except sqlite3.Error:
                found = None
            if found and isinstance(found[0], bytes):
                yield Message(int(received), self.types[topic], found[0])
            else:
                self.is_damaged = True

    def close(self) -> None:
        """Releases the file."""
        self._database.close()

    def _list_rows(self) -> None:
        """Notes the row and the time of each message, as far as the table can be read."""
        self._database.execute("PRAGMA writable_schema = ON")  # lets a file open that is shorter than its header says
        topics = self._database.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")
        wanted = {number: (str(name), kind) for number, name, kind in topics if kind in READ_TYPES}
        for row, number, received in self._database.execute("SELECT id, topic_id, timestamp FROM messages"):
            if number in wanted and isinstance(received, int):
                topic, self.types[topic] = wanted[number]
                self._rows.setdefault(topic, array("q")).extend((received, row))

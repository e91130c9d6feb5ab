"""A folder in EuRoC's layout, read as a bag is. TUM-VI has the same.

    mav0/cam0/data/STAMP.png, with or without mav0/cam0/data.csv:  stamp in ns, file name
    mav0/imu0/data.csv:                                            stamp in ns, 3 rates in rad/s, 3 forces in m/s^2

Its topics are those of that data set's own bags: /cam0/image_raw and /imu0.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...observations import ImuSamples
from ..disk import decode_text, visible_entries
from ..documents import QUOTES
from ..messages.cdr import IMAGE_TYPES, IMU_TYPE
from .images import image_files, read_image
from .listing import Listing
from .source import DEFAULT_RATE, Source, StoredFrame, Stream, rate_of

TOP, TABLE, PICTURES = "mav0", "data.csv", "data"
MAX_TABLE_BYTES = 200_000_000  # two hours of an IMU at 200 Hz


def euroc_top(path: Path) -> Path | None:
    """Returns the folder that holds cam0 and imu0, if the path is that folder or the one above it."""
    return next(
        (top for top in (path / TOP, path) if (top / "imu0" / TABLE).is_file() and (top / "cam0" / PICTURES).is_dir()),
        None,
    )


class EurocSource(Source):
    """The cameras and the IMUs of such a folder."""

    def __init__(self, path: Path, top: Path) -> None:
        super().__init__(path, "bag", Listing(path, ()))
        folders = [entry for entry in visible_entries(top) if re.fullmatch(r"(cam|imu)\d+", entry.name)]
        self._cameras = {f"/{each.name}/image_raw": each for each in folders if (each / PICTURES).is_dir()}
        self._imus = {f"/{each.name}": each / TABLE for each in folders if each.name.startswith("imu")}

    @property
    def files(self) -> list[Path]:
        """The tables, and each sensor's own settings."""
        folders = [*self._cameras.values(), *(table.parent for table in self._imus.values())]
        return [entry for folder in folders for entry in visible_entries(folder) if entry.is_file()]

    def topics(self, types: Collection[str] = IMAGE_TYPES) -> list[str]:
        """Returns the cameras' topics, or the IMUs'."""
        return [*(self._cameras if IMAGE_TYPES[0] in types else ()), *(self._imus if IMU_TYPE in types else ())]

    def imu(self, topic: str | None = None) -> ImuSamples:
        """Returns an IMU's samples. Its stamps also stand for the recorder's clock."""
        topic = self._choose(topic, [IMU_TYPE], "IMU", "--imu")
        try:
            table = np.array([row[:7] for row in self._rows(self._imus[topic], 7)], float).reshape(-1, 7)
        except ValueError as error:
            raise InputError(
                f"{self._imus[topic]}: {error}. Each line needs a stamp in ns, and six numbers."
            ) from error
        if not len(table):
            raise InputError(
                f"{self._imus[topic]} holds no samples. Each line needs a whole number of ns, three rates and three "
                "accelerations."
            )
        return ImuSamples(topic, "", table[:, 0] / 1e9, table[:, 0] / 1e9, table[:, 1:4], table[:, 4:])

    def _topic_stream(self, topic: str) -> Stream:
        folder = self._cameras[topic]
        if (folder / TABLE).is_file():
            named = [(row[0], folder / PICTURES / Path(row[1]).name) for row in self._rows(folder / TABLE, 2)]
        else:
            named = [(file.stem, file) for file in image_files(folder / PICTURES) if file.stem.isdecimal()]
        if not named:
            raise InputError(f"{folder} lists no frames. Name each picture in {PICTURES}/ by its stamp in ns.")
        times = [int(stamp) for stamp, _ in named]
        frames = [
            StoredFrame(file.name, partial(read_image, file), topic, time / 1e9, time / 1e9)
            for time, (_, file) in zip(times, named, strict=True)
        ]
        rate = rate_of(times)
        return Stream(topic, "topic", [folder], frames.__iter__, len(frames), rate or DEFAULT_RATE, rate is not None)

    def _rows(self, table: Path, columns: int) -> Iterator[list[str]]:
        """Yields the cells of each line that starts with a stamp. One that is cut short or damaged is warned of."""
        if table.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(f"{table} is larger than the limit of {MAX_TABLE_BYTES:,} bytes. Cut it to a few minutes.")
        damaged = []
        for number, line in enumerate(decode_text(table.read_bytes()).splitlines(), 1):
            cells = [
                cell.strip(QUOTES + " ") for cell in re.split(r"[;\t]" if re.search(r"[;\t]", line) else ",", line)
            ]
            if len(cells) >= columns and re.fullmatch(r"[0-9]{1,19}", cells[0]) and all(cells[:columns]):
                yield cells
            elif cells[0][:1].isdecimal():
                damaged.append(number)
        if damaged:
            self.warn(
                f"{len(damaged)} lines of {table} were left out, from line {damaged[0]}. Each needs a whole number of "
                f"ns, and {columns - 1} more columns."
            )

"""OCamCalib's calib_results.txt: five lines of numbers, rows before columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import InputError
from ...lens import OcamLens
from ..documents import CUT_SHORT, number
from .common import image_size, real

BLOCKS = ("direct polynomial", "inverse polynomial", "centre: row, column", "affine c, d, e", "height, width")
MAX_TERMS = 64  # as in the toolbox's C reader


def matches(text: str) -> bool:
    """Tells whether the first line of data starts with a small count and a number, as a polynomial does."""
    lines = _data_lines(text)
    return bool(lines and re.match(r"[1-9]\d?\s+(-|\d+\.\d+e)", lines[0]))


def read(text: str) -> OcamLens:
    """Reads the lens.

    The inverse polynomial is checked for its length, but not used. Raises InputError for a cut file.
    """
    lines = _data_lines(text)
    if len(lines) < len(BLOCKS):
        raise InputError(CUT_SHORT.format(f"the fifth line of numbers ({BLOCKS[-1]})"))
    if len(lines) > len(BLOCKS):
        raise InputError(f"it has {len(lines)} lines of numbers, not {len(BLOCKS)}. Export it from the toolbox again.")
    rows = [[number(word, name) for word in line.split()] for line, name in zip(lines, BLOCKS, strict=True)]
    counts = rows[0][0] + 1, rows[1][0] + 1, 2, 3, 2  # each polynomial starts with its number of terms
    for row, count, name in zip(rows, counts, BLOCKS, strict=True):
        if len(row) != count or count > MAX_TERMS + 1:
            raise InputError(f"the {name} line has {len(row)} numbers, not {count:g}. Restore the file.")
    (_, *direct), _, (row_0, column_0), (c, d, e), (height, width) = rows
    if not direct or direct[0] >= 0:
        raise InputError("the direct polynomial must start with a negative number. Export it from the toolbox again.")
    size = image_size(width, height)
    if not (0 <= column_0 < width and 0 <= row_0 < height):
        raise InputError(f"the centre lies outside the image of {size[0]}x{size[1]}. Restore the file.")
    return OcamLens(image_size=size, centre=(column_0, row_0), coefficients=tuple(direct), affine=(c, d, e))


def write(lens: OcamLens, inverse: Sequence[float]) -> str:
    """Returns the file's text. The toolbox's reader goes by position, so each block has exactly one comment line."""
    rows = (
        [str(len(lens.coefficients)), *map(real, lens.coefficients)],
        [str(len(inverse)), *map(real, inverse)],
        map(real, lens.centre[::-1]),
        map(real, lens.affine),
        map(str, lens.image_size[::-1]),
    )
    return "".join(f"#{name}\n\n{' '.join(row)}\n\n" for name, row in zip(BLOCKS, rows, strict=True))


def _data_lines(text: str) -> list[str]:
    """Returns the lines, less comments and blank ones."""
    return [data for line in text.splitlines() if (data := line.split("#")[0].strip())]

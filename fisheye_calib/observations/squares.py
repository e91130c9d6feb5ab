"""The dark squares and tags that one camera saw on the floor, and the codes that name the tags."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Indices, Mask, Pixels

NO_CODE = -1


@dataclass(frozen=True, eq=False)
class Squares:
    """Dark squares or rectangles that stand alone on a brighter floor."""

    pixels: Pixels  # (T, 4, 2) corners, counter-clockwise from above. A tag's start at the one that its code fixes
    codes: Indices  # (T,) equal for the same tag in any camera; NO_CODE for a plain or unreadable square

    @classmethod
    def from_bits(cls, pixels: Pixels, patterns: list[Mask | None]) -> Squares:
        """Names each square by its (n, n) bright bits, whose rows run from corner 0 to 1 and follow from 0 to 3.

        A code is the least of a pattern's four turns as a binary number, under a leading 1 that records its size.
        A pattern that is the same when turned fixes no corner, so it has no code.
        """
        pixels, codes = pixels.copy(), np.full(len(pixels), NO_CODE, np.int64)
        for index, bits in enumerate(patterns):
            if bits is not None:
                turns = [int(np.rot90(bits, turn).ravel() @ _place_values(bits.size)) for turn in range(4)]
                if turns[0] != turns[2]:
                    codes[index] = min(turns) + (1 << bits.size)
                    pixels[index] = np.roll(pixels[index], -int(np.argmin(turns)), axis=0)
        return cls(pixels, codes)

    def mirrored(self, width: int) -> Squares:
        """Returns what the picture, which is `width` px wide, would give if it were flipped left to right."""
        pixels = self.pixels[:, [0, 3, 2, 1]] * (-1, 1) + (width - 1, 0)
        return Squares.from_bits(pixels, [None if code == NO_CODE else _bits_of(int(code)).T for code in self.codes])


def _place_values(count: int) -> Indices:
    return np.asarray(1 << np.arange(count, dtype=np.int64))


def _bits_of(code: int) -> Mask:
    side = math.isqrt(code.bit_length() - 1)
    return np.asarray(code & _place_values(side * side) > 0).reshape(side, side)

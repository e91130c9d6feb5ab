"""Encodes a short text as a QR code, by ISO/IEC 18004. The OpenCV of ROS Humble has no encoder.

An address needs little of the standard: bytes, the lowest level of error correction, and versions 1 to 5, each of
which has a single block of codewords. Any mask is valid, and the first, a chequer, serves text with a random token.
"""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Indices, Mask

CODEWORDS = ((19, 7), (34, 10), (55, 15), (80, 20), (108, 26))  # of data and of correction, in versions 1 to 5
BYTE_MODE, PADDING = "0100", b"\xec\x11"
FIELD_POLYNOMIAL = 0x11D  # of GF(256)
FORMAT_BITS = "111011111000100"  # level L and mask 0, with their BCH code and the standard's own mask


def qr_modules(text: str) -> Mask | None:
    """Returns the square of modules, True where dark, with no quiet zone. None for a text of over 106 bytes."""
    data = text.encode()
    version = next((number for number, (room, _) in enumerate(CODEWORDS, 1) if len(data) + 2 <= room), None)
    if version is None:
        return None
    room, correction = CODEWORDS[version - 1]
    bits = BYTE_MODE + "".join(f"{byte:08b}" for byte in (len(data), *data)) + "0000"
    message = (int(bits, 2).to_bytes(len(bits) // 8, "big") + PADDING * room)[:room]
    stream = iter(np.unpackbits(np.array([*message, *_remainder(message, correction)], np.uint8)))
    modules, side = _fixed_patterns(version), 17 + 4 * version
    rights = [right - (right <= 6) for right in range(side - 1, 0, -2)]  # of each pair of columns; 6 is the timing's
    for number, right in enumerate(rights):
        for row in range(side) if number % 2 else reversed(range(side)):
            for column in (right, right - 1):
                if modules[row, column] < 0:
                    modules[row, column] = next(stream, 0) ^ ((row + column) % 2 == 0)
    return np.asarray(modules > 0)


def _fixed_patterns(version: int) -> Indices:
    """Returns the finder, timing, alignment and format modules as 0 and 1, with -1 where the data goes."""
    side = 17 + 4 * version
    modules, (rows, columns) = np.full((side, side), -1), np.indices((side, side))
    modules[6] = modules[:, 6] = np.arange(side) % 2 == 0
    finders = [(at, 4, (0, 1, 3)) for at in ((3, 3), (3, side - 4), (side - 4, 3))]
    for (row, column), radius, dark_rings in finders + [((side - 7, side - 7), 2, (0, 2))] * (version > 1):
        rings = np.maximum(np.abs(rows - row), np.abs(columns - column))
        modules[rings <= radius] = np.isin(rings[rings <= radius], dark_rings)
    bits = [int(bit) for bit in FORMAT_BITS]
    modules[8, [0, 1, 2, 3, 4, 5, 7, 8]], modules[[7, 5, 4, 3, 2, 1, 0], 8] = bits[:8], bits[8:]
    modules[:-9:-1, 8], modules[8, -8:] = [*bits[:7], 1], bits[7:]
    return modules


def _remainder(message: bytes, count: int) -> list[int]:
    """Returns the Reed-Solomon codewords: the remainder by the polynomial whose roots are the first powers of 2."""
    generator, root = [1], 1
    for _ in range(count):
        generator = [a ^ _product(b, root) for a, b in zip([*generator, 0], [0, *generator], strict=True)]
        root = _product(root, 2)
    remainder = [0] * count
    for byte in message:
        factor = byte ^ remainder[0]
        remainder = [a ^ _product(b, factor) for a, b in zip([*remainder[1:], 0], generator[1:], strict=True)]
    return remainder


def _product(a: int, b: int) -> int:
    """Multiplies in GF(256)."""
    product = 0
    for bit in f"{b:08b}":
        product = (product << 1) ^ (FIELD_POLYNOMIAL * (product >> 7)) ^ (a * int(bit))
    return product

"""Zstandard and LZ4 data in bags, which may stop short. The libraries are those that rosbags brings with it."""

from __future__ import annotations

import importlib
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

from ....errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LIBRARIES = {  # the standard one from Python 3.14 on, and what each release of rosbags uses before that
    "zstd": ("compression.zstd", "backports.zstd", "zstandard"),
    "lz4": ("lz4.frame",),
}
PIECE_BYTES = 1 << 16
MAX_UNPACKED_BYTES = 1 << 30  # of one message or chunk: more than the largest image that we take


def unpacked_pieces(packed: BinaryIO, method: str) -> Iterator[bytes]:
    """The data, as far as it can be unpacked. Raises InputError if the method or its library is lacking."""
    with _library(method).open(packed, "rb") as stream:
        try:
            while piece := stream.read1(PIECE_BYTES):
                yield piece
        except Exception:  # each library has errors of its own; the caller finds that the data ends early
            return


def unpack(data: bytes, method: str) -> bytes:
    """`unpacked_pieces` of one message or chunk."""
    whole = bytearray()
    for piece in unpacked_pieces(io.BytesIO(data), method):
        whole += piece
        if len(whole) > MAX_UNPACKED_BYTES:
            raise InputError("A part of the bag unpacks to more than 1 GB. Record it with a smaller chunk size.")
    return bytes(whole)


def _library(method: str) -> Any:
    if method not in LIBRARIES:
        raise InputError(f"The bag is compressed with {method!r}. Convert it to zstd or lz4 with 'ros2 bag convert'.")
    for name in LIBRARIES[method]:
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    raise InputError(f"Reading a bag compressed with {method} needs the rosbags library: pip install rosbags")

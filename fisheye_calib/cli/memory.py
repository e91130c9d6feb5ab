"""Tunes the C library's allocator for a command that makes and drops many large arrays."""

from __future__ import annotations

import sys

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # as glibc's malloc.h numbers them
KEPT_BYTES = 48 << 20  # of freed memory in each thread: about what one picture's search needs
LARGEST_KEPT_BYTES = 16 << 20  # a larger array goes back to the system at once


def keep_freed_memory() -> None:
    """Lets glibc reuse freed arrays. By default it gives them back, and the kernel must clear each page anew.

    It affects the whole process, so only a command may call it. With another C library it does nothing.
    """
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BYTES)

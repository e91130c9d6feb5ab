"""Tells a rig file from a lens file, without importing what reads a rig."""

from __future__ import annotations

from typing import Any

from ...errors import InputError
from ..disk import PathLike, read_text
from ..documents import parse_document, tidy


def is_rig_file(path: PathLike) -> bool:
    """Whether it is our own rig file, however damaged its cameras are, rather than a lens file."""
    try:
        text = tidy(read_text(path))
        return "cameras" in text and is_rig(parse_document(text))
    except InputError:
        return False


def is_rig(document: Any) -> bool:
    """The same, of a parsed file."""
    sections = document.get("cameras") if isinstance(document, dict) else None
    return isinstance(sections, dict) and any(
        isinstance(section, dict) and (isinstance(section.get("lens"), str) or "mount" in section)
        for section in sections.values()
    )

"""Kalibr's target file."""

from __future__ import annotations

from typing import Any

from ...errors import InputError
from ...observations.hints import BoardHints
from ..disk import PathLike
from ..documents import brief, entry, number_at, opened, plain_name, respelt

MAX_COUNT = 200  # corners or tags each way
KEYS: tuple[str, ...] = (
    "target_type",
    "tagCols",
    "tagSize",
    "tagSpacing",
    "targetCols",
    "targetRows",
    "colSpacingMeters",
)
KEYS += ("spacingMeters",)


def load_target(path: PathLike) -> BoardHints:
    """Reads an aprilgrid, a checkerboard or a circlegrid."""
    with opened(path) as document:
        document = respelt(document, KEYS)
        kind = entry(document, "target_type")
        if plain_name(kind) == "aprilgrid":
            spacing, side = _positive(document, "tagSpacing"), _positive(document, "tagSize")
            return BoardHints(tag_columns=_count(document, "tagCols"), tag_spacing=spacing, square=side)
        if plain_name(kind) == "checkerboard":
            size = _count(document, "targetCols"), _count(document, "targetRows")
            return BoardHints(size=size, square=_positive(document, "colSpacingMeters"))
        if plain_name(kind) == "circlegrid":
            return BoardHints(square=_positive(document, "spacingMeters"))
        raise InputError(f"the target_type {brief(kind)} is not read. Use an aprilgrid, checkerboard or circlegrid.")


def _positive(document: Any, key: str) -> float:
    value = number_at(document, key)
    if value <= 0:
        raise InputError(f"'{key}' is {value:g}; it must be more than 0.")
    return value


def _count(document: Any, key: str) -> int:
    value = number_at(document, key)
    if value != int(value) or not 2 <= value <= MAX_COUNT:
        raise InputError(f"'{key}' is {value:g}; it must be a whole number from 2 to {MAX_COUNT}.")
    return int(value)

"""What the user has said about the board. The pictures have the last word."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

BoardSize: TypeAlias = tuple[int, int]  # inner corners: columns, rows


@dataclass(frozen=True, kw_only=True)
class BoardHints:
    """Holds what the user has said about the board. Every field is optional."""

    size: BoardSize | None = None  # of a chessboard
    tag_columns: int | None = None  # of an AprilGrid
    tag_spacing: float | None = None  # between its tags, over their side
    square: float | None = None  # m: the side of a square, or of a tag


NO_HINTS = BoardHints()

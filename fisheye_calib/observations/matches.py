"""Points of an ordinary scene that two cameras saw at one moment."""

from __future__ import annotations

from dataclasses import dataclass

from ..geometry.arrays import Pixels


@dataclass(frozen=True, eq=False)
class Matches:
    """Pairs of pixels that look alike in two cameras' pictures. Some of them are different points of the scene."""

    cameras: tuple[int, int]
    pixels: Pixels  # (2, M, 2): in the first camera's picture, and in the second's
    moment: int = 0

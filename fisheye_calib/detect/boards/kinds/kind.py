"""What a kind of board adds to the search that all share. Each kind is a module with these three names."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Protocol

from ....observations.hints import BoardHints
from ..grid import Grid
from ..sampling import SmoothImage


class Naming(NamedTuple):
    """Which board a grid is of. The grid's colours need no longer follow its indices."""

    grid: Grid
    board: str
    numbered: bool = False  # whether markers fix the indices, so that they are the same in every picture
    mirrored: bool = False  # whether the markers can be read only in the mirror image


class BoardKind(Protocol):
    """The interface of each kind's module in this folder."""

    NAME: str

    def recognised(self, image: SmoothImage, seed: Grid, hints: BoardHints) -> Grid | None:
        """Returns the seed, ready to grow, if it is of this kind."""

    def named(self, image: SmoothImage, grid: Grid, hints: BoardHints) -> Naming:
        """Identifies a grid that has grown from such a seed."""


def identify(kind: BoardKind, image: SmoothImage, grid: Grid, hints: BoardHints) -> Naming:
    """Names a grid that has grown from a seed of that kind, and tells whether its markers are mirrored.

    Swapping a grid's two indices mirrors each of its cells. A mirrored board is left without numbers, since they
    would show it from behind.
    """
    naming = kind.named(image, grid, hints)
    if not naming.numbered and kind.named(image, replace(grid, indices=grid.indices[:, ::-1]), hints).numbered:
        return naming._replace(mirrored=True)
    return naming

"""Whether a rig's seams hold, and which of two rigs the pictures support. Both are judged on patches of the floor.

A seam holds if more of its patches agree than chance would make agree, by SIGNIFICANCE standard deviations.

Two rigs are compared by one paired test, McNemar's. Each cell of each picture has an agreement under either rig, and
with d the differences between the two, z = sum(d) / sqrt(SHARED sum(d^2)). A mat that fits both ways drops out. A cell
that only one rig puts in an overlap counts only if it is distinctive, since a mat or a line agrees with any other.
The log odds of the first rig are then z |z| / 2, plus those of the figures that the user gave.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Pixels
from ..geometry.pixels import Size
from ..observations.floor import OverlapPatches, cell_labels
from ..observations.matches import Matches

CHANCE = 0.015  # the mean agreement of patches of unrelated floors, of which the search has picked the most alike
SIGNIFICANCE = 3.0
EDGE_SHARE = 0.25  # of its agreement that a plain edge counts, since it holds in one direction, and edges are common
OVERLAP = 8.0  # patches that see each px: four in each of two cameras
CELLS = 48  # along a picture's diagonal; a cell is about as large as a patch
SHARED = 4.0  # cells that share their luck: the same ground in two cameras, and patches that straddle two cells
DECISIVE = float(np.log(20))  # the log odds from which one rig is taken to be the right one


def holding_seams(patches: OverlapPatches) -> list[tuple[int, int]]:
    """Returns the pairs of cameras whose shared floor agrees by more than chance, the lower index first."""
    pairs = np.sort(np.column_stack([patches.cameras, patches.neighbours]), axis=1)
    pairs, seam = np.unique(pairs, axis=0, return_inverse=True)
    found, tried = (np.bincount(seam.ravel(), own, len(pairs)) / OVERLAP for own in (_worths(patches), None))
    return [(int(a), int(b)) for (a, b), *counts in zip(pairs, found, tried, strict=True) if is_beyond_chance(*counts)]


def corners_agree(
    patches: OverlapPatches, pair: tuple[int, int], counted: Mask | bool = True, chance: float = CHANCE
) -> bool:
    """Tells whether more than chance of a pair's `counted` patches agree in both directions, as a corner does."""
    own = np.isin(patches.cameras, pair) & np.isin(patches.neighbours, pair) & counted
    agreeing = float(patches.agreements[own] @ patches.is_corner_like[own])
    return is_beyond_chance(agreeing / OVERLAP, own.sum() / OVERLAP, chance)


def is_beyond_chance(found: float, tried: float, chance: float = CHANCE) -> bool:
    """Tells whether so many independent things agreed, of so many that were tried, that chance cannot explain it."""
    return bool(found > chance * tried + SIGNIFICANCE * np.sqrt(chance * tried + 0.25))


@dataclass(frozen=True, eq=False)
class Support:
    """How well one rig explains each of the N cells of the pictures that it puts in an overlap."""

    cells: Indices  # (N,) ascending labels, which mean the same for every rig
    agreements: Floats  # (N,) from 0 to 1
    is_distinctive: Mask  # (N,)

    @classmethod
    def of(cls, patches: OverlapPatches, is_on_mat: Mask, scenery: Sequence[Matches], sizes: Sequence[Size]) -> Support:
        """Gathers by cell the patches, and apart from them the matches in the `scenery` that the rig explains.

        `is_on_mat` is for each patch, and `sizes` are those of the cameras' pictures in px.
        """

        def labels(moments: Indices | int, cameras: Indices | int, pixels: Pixels) -> Indices:
            return cell_labels(moments, cameras, pixels, sizes, CELLS)

        of_scenery = [
            -1 - labels(each.moment, *own) for each in scenery for own in zip(each.cameras, each.pixels, strict=True)
        ]
        cells, cell = np.unique(
            np.concatenate([labels(patches.moments, patches.cameras, patches.pixels), *of_scenery]), return_inverse=True
        )
        agreements, distinctive = np.tile(1.0 * (cells < 0), (2, 1))
        np.maximum.at(agreements, cell[: len(is_on_mat)], _worths(patches))
        np.maximum.at(distinctive, cell[: len(is_on_mat)], patches.is_corner_like & ~is_on_mat)
        return cls(cells, agreements, distinctive > 0)

    def log_odds(self, other: Support) -> float:
        """Returns the log odds that the pictures give this rig against another."""
        _, own, theirs = np.intersect1d(self.cells, other.cells, assume_unique=True, return_indices=True)
        alone = [np.delete(each.agreements * each.is_distinctive, at) for each, at in ((self, own), (other, theirs))]
        differences = np.concatenate([self.agreements[own] - other.agreements[theirs], alone[0], -alone[1]])
        z = differences.sum() / np.sqrt(SHARED * differences @ differences + 1e-9)
        return float(z * abs(z) / 2)


def _worths(patches: OverlapPatches) -> Floats:
    return np.asarray(patches.agreements * np.where(patches.is_corner_like, 1, EDGE_SHARE))

"""What cameras saw of the floor: straight edges, chequered mats, and ground that two of them share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Matrices, Pixels, PlanePoints, Rays, Vectors, unit
from ..geometry.pixels import Size
from .corners import Corners
from .squares import Squares

NO_SQUARES = Squares(np.empty((0, 4, 2)), np.empty(0, int))


@dataclass(frozen=True, eq=False)
class Segments:
    """Edges that are straight in space, wherever they are. Only some lie on the floor."""

    ends: Rays  # (S, 2, 3) unit, on the plane that fits each best
    pixels: Pixels  # (S, 2, 2) of those ends
    lengths: Floats  # (S,) px
    contrasts: Floats  # (S,) over that of the picture's strong edges

    @cached_property
    def normals(self) -> Vectors:
        """The (S, 3) normals of their planes through the lens: n of the paper's Eq. (16)."""
        return unit(np.cross(self.ends[:, 0], self.ends[:, 1]))

    @cached_property
    def middles(self) -> Rays:
        """The (S, 3) rays halfway between the ends."""
        return unit(self.ends.sum(axis=1))

    def only(self, wanted: Mask) -> Segments:
        """Returns those that a (S,) mask, or a list of indices, picks."""
        return Segments(self.ends[wanted], self.pixels[wanted], self.lengths[wanted], self.contrasts[wanted])


@dataclass(frozen=True, eq=False)
class FloorView:
    """What one camera saw at one moment."""

    camera: int
    moment: int
    segments: Segments
    mats: tuple[Corners, ...]  # their squares may be unequal
    squares: Squares = NO_SQUARES  # that stand alone, and tags


@dataclass(frozen=True, eq=False)
class GroundMatches:
    """N points of the ground, each seen by two cameras at one moment."""

    cameras: Indices  # (N, 2)
    moments: Indices  # (N,)
    pixels: Pixels  # (N, 2, 2) in the first camera's picture, and in the second's
    covariances: Matrices  # (N, 2, 2) of the match, in the first's px. On a straight edge it is long and thin
    is_corner: Mask  # (N,) whether both measured a corner of a mat or a tag; the others are patches of texture

    def __len__(self) -> int:
        return len(self.moments)

    @classmethod
    def of(
        cls, cameras: tuple[int, int], moment: int, pixels: Pixels, covariances: Matrices, *, is_corner: bool = False
    ) -> GroundMatches:
        """Returns the (N, 2, 2) `pixels` of one pair at one moment. `covariances` broadcast to (N, 2, 2)."""
        count = len(pixels)
        covariances = np.broadcast_to(covariances, (count, 2, 2))
        pairs, is_finite = np.tile(cameras, (count, 1)), np.isfinite(pixels + covariances).all(axis=(1, 2))
        return cls(pairs, np.full(count, moment), pixels, covariances, np.full(count, is_corner)).only(is_finite)

    @classmethod
    def joined(cls, parts: Sequence[GroundMatches]) -> GroundMatches:
        """Returns the matches of all the parts, of which there may be none."""
        parts = [cls.of((0, 0), 0, np.empty((0, 2, 2)), np.eye(2)), *parts]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def only(self, wanted: Mask) -> GroundMatches:
        """Returns those that a (N,) mask picks."""
        return GroundMatches(*(values[wanted] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Overlap:
    """One way in which two levelled cameras' floors may lie on each other. A repeating floor has many."""

    points: PlanePoints  # (2, M, 2) the same M spots on each one's own ground, in units of its height
    moments: Indices  # (M,) at which each spot was seen
    score: float  # the floor that then agrees, in patches that are independent of each other

    def reversed(self) -> Overlap:
        """Returns the same overlap with the cameras in the other order."""
        return Overlap(self.points[::-1], self.moments, self.score)


@dataclass(frozen=True, eq=False)
class OverlapPatches:
    """N textured patches that a rig puts in an overlap, each of one camera's picture, and how a neighbour sees them."""

    cameras: Indices  # (N,)
    neighbours: Indices  # (N,)
    moments: Indices  # (N,)
    pixels: Pixels  # (N, 2) of its middle
    agreements: Floats  # (N,) from 0 to 1: how surely the neighbour sees the same thing there
    is_corner_like: Mask  # (N,) whether its texture runs two ways, so that it could not slide along an edge

    @classmethod
    def joined(cls, parts: Sequence[OverlapPatches]) -> OverlapPatches:
        """Returns the patches of all the parts, of which there may be none."""
        none = np.empty(0, int)
        parts = [cls(none, none, none, np.empty((0, 2)), np.empty(0), np.empty(0, bool)), *parts]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def cell_labels(
    moments: Indices | int, cameras: Indices | int, pixels: Pixels, sizes: Sequence[Size], count: int
) -> Indices:
    """Returns the (N,) label of the cell of its picture in which each of (N, 2) pixels lies.

    `sizes` are those of all the cameras' pictures, and `count` square cells fit along each one's diagonal.
    """
    column, row = (pixels // (np.hypot(*np.transpose(sizes))[cameras, None] / count)).astype(int).T
    return np.asarray(((moments * len(sizes) + cameras) * count + row) * count + column)

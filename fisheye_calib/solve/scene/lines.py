"""What each line of a scene says about a lens: the normal of its plane, and how far it bends.

A point's distance from its line's plane is e = n.m / |d(n.m)/dpixel| px. Along the line, e is expanded in four
orthonormal functions. The first two turn the plane, and the last two are a bow and an S, which only a wrong lens or a
curved edge gives. All that is finer is noise. So a line is a few numbers however long it is, each linear in the lens's
parameters, and a robust loss can keep or drop it whole.

Built things are not exact. Their `slack` is the sigma in radians by which an edge misses its direction, and it bows by
BOW_PER_SLACK times as much of its length. A larger slack also allows for a lens that is still rough.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Mask, Matrices, Pixels, Vectors, dot, length, unit
from ...observations import Arcs
from ...observations.measurement import FlatLines
from .curve import SceneLens

BOW_PER_SLACK = 0.04  # RMS; a bow whose ends are off by the slack has 0.075 of it
SHARED_NOISE = 0.4  # of a point's sigma, which no length averages out: shading, and the edges alongside
RING_SLOPE, RING_FROM = 0.06, 0.85  # an edge that keeps its radius so well, so far out, may be the barrel's
TWIN_ANGLE, TWIN_DISTANCE = np.radians(4), np.radians(15)  # between the planes, and the middles, of one thing's edges
GATE = 3.5  # sigmas beyond which an edge is no line, or no member of a group


@dataclass(frozen=True, eq=False)
class Lines(FlatLines):
    """Holds the lines of all pictures in flat arrays, sorted by picture. A line is one arc, or several joined."""

    points: Pixels  # (N, 2), line after line, each in order
    sigmas: Floats  # (N,) px
    counts: Indices  # (L,) points in each line
    picture: Indices  # (L,)

    @classmethod
    def of(cls, pictures: Sequence[Arcs]) -> Lines:
        """Makes a line of each arc."""
        arcs, picture = (
            Arcs.joined(pictures),
            np.repeat(np.arange(len(pictures)), [len(own.counts) for own in pictures]),
        )
        return cls(arcs.pixels, arcs.sigmas, arcs.counts, picture)

    def sums(self, values: Floats) -> Floats:
        """Returns the (L, ...) sum over each line of (N, ...) values."""
        return np.add.reduceat(values, self.starts) if len(values) else values

    def only(self, is_kept: Mask) -> Lines:
        """Returns the lines that an (L,) mask picks."""
        points = is_kept[self.line_of_point]
        return Lines(self.points[points], self.sigmas[points], self.counts[is_kept], self.picture[is_kept])

    def moved_onto(self, lens: SceneLens, normals: Vectors) -> Lines:
        """Returns the lines with each point moved onto the plane whose (L, 3) normal its line has."""
        (rays, ray_by_pixel), own = lens.rays_and_jacobians(self.points), normals[self.line_of_point]
        gradients = np.einsum("ni,nij->nj", own, ray_by_pixel)
        return replace(self, points=self.points - gradients * (dot(own, rays) / dot(gradients, gradients))[:, None])

    def seen_by(self, lens: SceneLens) -> Lines:
        """Returns the lines for all of whose points the lens has rays, less the rings of its own barrel."""
        radii = lens.focal[0] * length((self.points - lens.centre) / lens.focal)
        outer, inner = np.maximum.reduceat(radii, self.starts), np.minimum.reduceat(radii, self.starts)
        chords = length(self.points[self.starts + self.counts - 1] - self.points[self.starts])
        is_ring = (outer - inner < RING_SLOPE * chords) & (inner > RING_FROM * lens.reach)
        return self.only(~is_ring & (outer < lens.end))


@dataclass(frozen=True, eq=False)
class Planes:
    """Holds the plane of each of L lines under one lens, and its derivatives.

    Those are by the lens's P parameters, and by the 3 radians that a rolling shutter turns the last row from the first.
    """

    picture: Indices  # (L,)
    normals: Vectors  # (L, 3) n, towards the brighter side
    axes: Jacobians  # (L, 2, 3) unit vectors in the plane: to the line's middle, and along it
    covariances: Matrices  # (L, 2, 2) of the normal's components along the axes, from the noise alone
    lengths: Floats  # (L,) px from end to end
    widths: Floats  # (L,) px across the line for each radian, over the px along it for each radian
    bends: Floats  # (L, 2) RMS px of the bow and of the S
    noise: Floats  # (L,) px, the sigma of either
    misses: Pixels  # (N, 2) px from each point to its plane
    d_normals: Jacobians  # (L, 3, P + 3)
    d_bends: Jacobians  # (L, 2, P + 3)

    @cached_property
    def weights(self) -> Floats:
        """The (L,) share of each line in the evidence of those alongside it, such as a door frame's several edges."""
        from scipy.spatial import cKDTree

        planes = (self.normals[:, :, None] * self.normals[:, None]).reshape(-1, 9) / np.sqrt(2)  # whatever the sign
        places = np.column_stack([planes / TWIN_ANGLE, self.axes[:, 0] / TWIN_DISTANCE, 2 * self.picture])
        pairs = cKDTree(places).query_pairs(1, output_type="ndarray")
        own, other = np.r_[pairs, pairs[:, ::-1]].T
        shares = np.minimum(self.lengths[other] / self.lengths[own], 1)
        return np.asarray(1 / (1 + np.bincount(own, shares, len(places))))

    def bend_sigmas(self, slack: float) -> Floats:
        """Returns the (L,) px by which each line may bend."""
        return np.asarray(np.hypot(self.noise, BOW_PER_SLACK * slack * self.lengths * self.widths))

    def is_straight(self, slack: float) -> Mask:
        """Marks the (L,) lines that bend no more than they may."""
        return length(self.bends) < GATE * self.bend_sigmas(slack)


def fit_planes(lens: SceneLens, lines: Lines, *, differentiates: bool = False) -> Planes:
    """Fits each line's plane. The lens must have rays for all the points."""
    rays, ray_by_pixel = lens.rays_and_jacobians(lines.points)
    own, weights = lines.line_of_point, lines.sigmas**-2.0
    middles = unit(lines.sums(rays))
    onward = rays[lines.starts + lines.counts - 1] - rays[lines.starts]
    normals = unit(np.cross(middles, onward))
    axes = np.stack([middles, np.cross(normals, middles)], axis=1)

    gradients = np.einsum("ni,nij->nj", normals[own], ray_by_pixel)
    per_px = length(gradients)
    inward, along = dot(axes[own, 0], rays), dot(axes[own, 1], rays)
    angles = np.arctan2(along, inward)
    spans = angles[lines.starts + lines.counts - 1] - angles[lines.starts]
    x = angles / spans[own]
    basis = np.column_stack([inward, along, x * x, x * x * x]) / per_px[:, None]
    weighted = basis * weights[:, None]
    gram = lines.sums(weighted[:, :, None] * basis[:, None])
    gram[:, range(4), range(4)] *= 1 + 1e-9  # a line of three points has no S
    whitening = np.linalg.inv(np.linalg.cholesky(gram))
    turning = np.swapaxes(whitening[:, :2, :2], 1, 2)

    def expand(distances: Floats) -> tuple[Jacobians, Jacobians]:
        """Returns the (L, 2, K) turn of each normal along its axes, and the (L, 2, K) bends, for (N, K) px."""
        parts = whitening @ lines.sums(weighted[:, :, None] * distances[:, None])
        return -turning @ parts[:, :2], parts[:, 2:] / np.sqrt(total)[:, None, None]

    total = lines.sums(weights)
    distances = dot(normals[own], rays) / per_px
    turns, bends = expand(distances[:, None])
    distances += dot(basis[:, :2], turns[own, :, 0])
    normals = unit(normals + np.einsum("lk,lki->li", turns[..., 0], axes))
    misses = -(distances / per_px)[:, None] * gradients

    d_turns, d_bends = turns[..., :0], bends[..., :0]
    if differentiates:
        by_lens = lens.pixels_by_parameters(lines.points)
        by_shutter = np.cross(rays, normals[own]) * (lines.points[:, 1:] / lens.image_size[1] - 0.5)
        d_turns, d_bends = expand(
            np.hstack([-np.einsum("ni,nip->np", gradients, by_lens), by_shutter]) / per_px[:, None]
        )
    steps = length(np.diff(lines.points, axis=0, prepend=lines.points[:1]))
    lengths = lines.sums(steps) - steps[lines.starts]
    inflation = 1 + SHARED_NOISE**2 * lines.counts
    return Planes(
        picture=lines.picture,
        normals=normals,
        axes=axes,
        covariances=turning @ whitening[:, :2, :2] * inflation[:, None, None],
        lengths=lengths,
        widths=spans * lines.sums(1 / per_px) / lines.counts / lengths,
        bends=bends[..., 0],
        noise=np.sqrt(inflation / total),
        misses=misses,
        d_normals=np.swapaxes(axes, 1, 2) @ d_turns,
        d_bends=d_bends,
    )

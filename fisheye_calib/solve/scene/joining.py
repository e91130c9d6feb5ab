"""Joins the pieces of one line across gaps: a row of windows, a dashed marking, a skirting board behind a chair.

Two pieces join if one plane fits both, they have their brighter side alike, and one follows the other closely. Each
piece takes its nearest such neighbour, and the joined lines then look for theirs, so a row grows from its members.
"""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Floats, Indices, Matrices, Rays, dot, length, unit
from ...lens import Lens
from ..eigen.costs import moments
from .lines import BOW_PER_SLACK, SHARED_NOISE, Lines

MAX_ANGLE = np.radians(4)  # between the planes of two pieces that are worth a test; a short piece's is no surer
MAX_GAP = 1.5  # times the length of edge that the two pieces have; over a wider gap, many line up by chance
JOIN_SIGMAS = 2.5  # by which each piece may miss the common plane
PASSES = 7  # each may double the number of pieces in a line


def join_pieces(lens: Lens, pieces: Lines, slack: float) -> Lines:
    """Returns the lines that the pieces make under this lens."""
    from scipy.spatial import cKDTree

    rays, ray_by_pixel = lens.rays_and_jacobians(pieces.points)
    magnification = np.sqrt(2) / length(ray_by_pixel.reshape(-1, 6))  # px per radian
    scatter = moments(rays * (magnification / pieces.sigmas)[:, None], pieces.starts)
    firsts, lasts = rays[pieces.starts], rays[pieces.starts + pieces.counts - 1]
    # For each line: the sum of its points' weights, their number, the radians of edge, and the sum of px per radian.
    totals = np.column_stack(
        [pieces.sums(pieces.sigmas**-2.0), pieces.counts, length(lasts - firsts), pieces.sums(magnification)]
    )
    line_of_piece, rank = np.arange(len(scatter)), np.zeros(len(scatter), int)
    sizes, own_misfits, normals = np.ones(len(scatter), int), *_planes(scatter, firsts, lasts)
    for _ in range(PASSES):
        alive = np.flatnonzero(sizes)
        apart = np.column_stack([normals[alive], pieces.picture[alive]])  # no pair spans two pictures
        a, b = alive[cKDTree(apart).query_pairs(MAX_ANGLE, output_type="ndarray").T]
        is_reversed = dot(np.cross(firsts[a], firsts[b]), normals[a]) < 0
        a, b = np.where(is_reversed, b, a), np.where(is_reversed, a, b)
        gaps = np.arctan2(dot(np.cross(lasts[a], firsts[b]), normals[a]), dot(lasts[a], firsts[b]))
        spans = np.arctan2(dot(np.cross(firsts[a], lasts[b]), normals[a]), dot(firsts[a], lasts[b]))
        is_near = (gaps > 0) & (gaps < MAX_GAP * (totals[a, 2] + totals[b, 2])) & (spans > gaps)
        a, b, gaps, spans = a[is_near], b[is_near], gaps[is_near], spans[is_near]

        misfits, common = _planes(scatter[a] + scatter[b], firsts[a], lasts[b])
        bow = BOW_PER_SLACK * slack * spans * (totals[a, 3] + totals[b, 3]) / (totals[a, 1] + totals[b, 1])
        fits = np.ones(len(a), bool)
        for own in (a, b):
            rise = np.einsum("ni,nij,nj->n", common, scatter[own], common) - own_misfits[own]
            fits &= rise < JOIN_SIGMAS**2 * (1 + SHARED_NOISE**2 * totals[own, 1] + totals[own, 0] * bow**2)
        chosen = np.flatnonzero(fits)[_mutually_nearest(a[fits], b[fits], gaps[fits], len(sizes))]
        if not len(chosen):
            break
        a, b = a[chosen], b[chosen]
        into, offset = np.arange(len(sizes)), np.zeros(len(sizes), int)
        into[b], offset[b] = a, sizes[a]
        line_of_piece, rank = into[line_of_piece], rank + offset[line_of_piece]
        scatter[a], totals[a], lasts[a] = scatter[a] + scatter[b], totals[a] + totals[b], lasts[b]
        own_misfits[a], normals[a], sizes[a], sizes[b] = misfits[chosen], common[chosen], sizes[a] + sizes[b], 0

    order = np.lexsort((rank[pieces.line_of_point], line_of_piece[pieces.line_of_point]))
    alive = np.flatnonzero(sizes)
    return Lines(pieces.points[order], pieces.sigmas[order], totals[alive, 1].astype(int), pieces.picture[alive])


def _planes(scatter: Matrices, firsts: Rays, lasts: Rays) -> tuple[Floats, Rays]:
    """Returns the (L,) smallest eigenvalues of (L, 3, 3) moment matrices, and the (L, 3) normals. Eqs. (15)-(16).

    The plane through a line's ends is near enough for one step of inverse iteration.
    """
    rough = unit(np.cross(firsts, lasts))
    ridge = 1e-14 * np.einsum("nii->n", scatter)[:, None, None] * np.eye(3)
    normals = unit(np.linalg.solve(scatter + ridge, rough[..., None])[..., 0])
    return np.einsum("ni,nij,nj->n", normals, scatter, normals), normals


def _mutually_nearest(a: Indices, b: Indices, gaps: Floats, count: int) -> Indices:
    """Returns the indices of the pairs (a, b) of `count` lines that are the nearest pair of both their members."""
    ranks, best = np.argsort(np.argsort(gaps)), np.full(count, len(gaps))
    np.minimum.at(best, np.r_[a, b], np.r_[ranks, ranks])
    return np.flatnonzero((best[a] == ranks) & (best[b] == ranks))

"""The vanishing direction of each group of lines, found by consensus, and the lines that miss it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ...geometry.arrays import Floats, Rotations, Vectors, dot, length, unit
from ...lens import Lens
from .costs import moments
from .lineset import LineSet

CANDIDATE_LINES = 10  # the longest of a group, whose pairs propose its direction
OUTLIER_MEDIANS = 6.0  # a line that misses by so many times the median misfit is an outlier
OUTLIER_FLOOR = 0.1  # px; no line that misses by less is
SKEWED_COSINE = 0.55  # 57 degrees: nearer to 45 than a rough lens can bring a right angle
SQUARE_SHARE = 0.25  # of the pairs that must be nearer to a right angle than that


class Vanishing(NamedTuple):
    """Holds the direction that most lines of each group agree on, and each line's misfit."""

    directions: Vectors  # (G, 3) unit, in the camera's frame
    misfits: Floats  # (L,) px by which each line misses its group's direction; infinite where the lens has no ray


def vanishing_directions(lens: Lens, lines: LineSet) -> Vanishing:
    """Finds each group's direction. Each pair of long lines proposes one, and the one that fits all best wins."""
    rays, ray_by_pixel = lens.rays_and_jacobians(lines.points)
    has_no_ray = np.add.reduceat(~np.isfinite(ray_by_pixel).all(axis=(1, 2)), lines.starts) > 0
    values, axes = np.linalg.eigh(moments(np.nan_to_num(rays), lines.starts) / lines.counts[:, None, None])
    candidates = _proposals(lines, normals=axes[:, :, 0], arc_lengths=values[:, 1])
    angles = _plane_misfits(values, axes, candidates[lines.group_of_line])
    # The root keeps a few wild lines from deciding.
    best = np.add.reduceat(np.sqrt(angles) * lines.counts[:, None], lines.group_starts).argmin(axis=1)
    pixels_per_radian = np.sqrt(2) / np.nanmedian(length(ray_by_pixel.reshape(-1, 6)))
    misfits = pixels_per_radian * angles[np.arange(len(angles)), best[lines.group_of_line]]
    return Vanishing(candidates[np.arange(len(best)), best], np.where(has_no_ray, np.inf, misfits))


def require_right_angles(lens: Lens, lines: LineSet) -> None:
    """Raises CalibrationError for stills of 0 and 45 degrees, which even a rough lens tells from 0 and 90."""
    cosines = np.abs(dot(*vanishing_directions(lens, lines).directions[lines.orthogonal_pairs.T]))
    if np.quantile(cosines, SQUARE_SHARE) > SKEWED_COSINE:
        raise CalibrationError(
            "The two stripe directions of a position are not at right angles. Take the stills at 0° and 90°, or "
            "keep the whole round."
        )


def without_outliers(lens: Lens, lines: LineSet) -> LineSet:
    """Drops reflections and clutter, which a sum of squares cannot survive."""
    misfits = vanishing_directions(lens, lines).misfits
    typical = float(np.median(misfits[lines.line_of_point]))
    return lines.only(np.isfinite(misfits) & (misfits <= max(OUTLIER_MEDIANS * typical, OUTLIER_FLOOR)))


def typical_misfit(lens: Lens, lines: LineSet) -> float:
    """Returns the px by which the median line misses its group's direction."""
    return float(np.median(vanishing_directions(lens, lines).misfits))


def _proposals(lines: LineSet, normals: Vectors, arc_lengths: Floats) -> Vectors:
    """Returns the (G, pairs, 3) directions in which the planes of each pair of a group's longest lines meet."""
    group_sizes = np.bincount(lines.group_of_line)
    longest_first = np.lexsort((-arc_lengths, lines.group_of_line))
    chosen = normals[longest_first[lines.group_starts[:, None] + np.arange(CANDIDATE_LINES) % group_sizes[:, None]]]
    first, second = np.triu_indices(CANDIDATE_LINES, 1)
    return unit(np.cross(chosen[:, first], chosen[:, second]) + 1e-15)  # a small group pairs a line with itself


def _plane_misfits(values: Floats, axes: Rotations, directions: Vectors) -> Floats:
    """Returns the (L, D) RMS angle of each line's rays from the best plane that holds each of (L, D, 3) directions.

    `values` and `axes` are the eigenvalues and eigenvectors of each line's mean moment matrix.
    """
    along = (directions @ axes) ** 2
    # The smaller eigenvalue of the moment matrix within the plane normal to the direction.
    trace = values.sum(axis=1)[:, None] - (along @ values[:, :, None])[..., 0]
    determinant = (along @ (np.roll(values, 1, axis=1) * np.roll(values, 2, axis=1))[:, :, None])[..., 0]
    return np.asarray(np.sqrt(np.abs(trace / 2 - np.sqrt(np.abs(trace**2 / 4 - determinant)))))

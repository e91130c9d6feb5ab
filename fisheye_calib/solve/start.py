"""A first lens with no hint from the user, and the lines that are fit for the eigenvalue costs."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Size, dot, length, unit
from ..errors import CalibrationError
from ..lens import Lens, PolynomialLens
from .eigen import moments
from .lineset import LineSet

FOCAL_RANGE = np.geomspace(0.06, 1.5, 24)  # of the image diagonal: from a small 280-degree circle to 37 degrees
SCAN_POINTS = 5  # of each line
CANDIDATE_LINES = 10  # the longest of a group, whose pairs propose its direction
SKEWED_COSINE = 0.55  # 57 degrees
STRAY_FACTOR = 6.0  # times the median misfit
STRAY_FLOOR = 0.1  # px


def starting_lens(lines: LineSet, image_size: Size) -> PolynomialLens:
    """The ideal stereographic lens under which the lines are straightest, in pixels."""
    few = lines.thinned(SCAN_POINTS)

    def crookedness(lens: PolynomialLens) -> float:
        # A larger f shrinks all angles, so they are compared in px. The root keeps stray curves from deciding.
        rays = lens.unproject(few.points)
        magnification = np.add.reduceat(2 * lens.focal / (1 + rays[:, 2]), few.starts) / few.counts
        smallest = np.abs(np.linalg.eigvalsh(moments(rays, few.starts))[:, 0])
        return float(np.sum(magnification * np.sqrt(smallest)))

    diagonal = float(np.hypot(*image_size))
    return min((PolynomialLens.ideal(image_size, float(diagonal * f)) for f in FOCAL_RANGE), key=crookedness)


def group_directions(lens: Lens, lines: LineSet) -> tuple[Array, Array]:
    """The (groups, 3) direction that most of each group follows, and each line's misfit to it in px."""
    rays, slopes = lens.rays_and_slopes(lines.points)
    broken = np.add.reduceat(~np.isfinite(slopes).all(axis=(1, 2)), lines.starts) > 0
    scatter = moments(np.nan_to_num(rays), lines.starts) / lines.counts[:, None, None]
    values, axes = np.linalg.eigh(scatter)
    starts = lines.group_starts
    sizes = np.diff(np.r_[starts, len(values)])
    group = np.repeat(np.arange(len(starts)), sizes)
    longest_first = np.lexsort((-values[:, 1], group))
    normals = axes[longest_first[starts[:, None] + np.arange(CANDIDATE_LINES) % sizes[:, None]], :, 0]
    first, second = np.triu_indices(CANDIDATE_LINES, 1)
    candidates = unit(np.cross(normals[:, first], normals[:, second]) + 1e-15)  # (groups, pairs, 3)
    errors = _plane_misfit(values, axes, candidates[group])
    best = np.add.reduceat(np.sqrt(errors) * lines.counts[:, None], starts).argmin(axis=1)
    pixels_per_radian = np.sqrt(2) / np.nanmedian(length(slopes.reshape(-1, 6)))
    misfit = pixels_per_radian * errors[np.arange(len(group)), best[group]]
    return candidates[np.arange(len(starts)), best], np.where(broken, np.inf, misfit)


def require_right_angles(lens: Lens, lines: LineSet) -> None:
    """Even a rough lens tells stills of 0 and 45 degrees from ones of 0 and 90."""
    cosines = np.abs(dot(*group_directions(lens, lines)[0][lines.orthogonal_pairs.T]))
    if np.quantile(cosines, 0.25) > SKEWED_COSINE:
        raise CalibrationError(
            "The two stripe directions of a position are not at right angles. Take the stills at 0° and 90°, or "
            "keep the whole round."
        )


def without_strays(lens: Lens, lines: LineSet) -> LineSet:
    """Drops reflections and clutter, which a sum of squares cannot survive."""
    misfit = group_directions(lens, lines)[1]
    typical = float(np.median(misfit[lines.line_of_point]))
    return lines.only(np.isfinite(misfit) & (misfit <= max(STRAY_FACTOR * typical, STRAY_FLOOR)))


def typical_misfit(lens: Lens, lines: LineSet) -> float:
    """In px."""
    return float(np.median(group_directions(lens, lines)[1]))


def _plane_misfit(values: Array, axes: Array, directions: Array) -> Array:
    """For (lines, D, 3) directions: the RMS angle of each line's rays from the best plane that holds each."""
    along = (directions @ axes) ** 2
    # The smaller eigenvalue of the moment matrix within the plane normal to the direction.
    trace = values.sum(axis=1)[:, None] - (along @ values[:, :, None])[..., 0]
    determinant = (along @ (np.roll(values, 1, axis=1) * np.roll(values, 2, axis=1))[:, :, None])[..., 0]
    return np.asarray(np.sqrt(np.abs(trace / 2 - np.sqrt(np.abs(trace**2 / 4 - determinant)))))

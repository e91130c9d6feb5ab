"""Measures how far the stripes moved between a pattern and its inverse, from each frame's own edges.

Gamma, bloom and clipping widen the white stripes, which parts the two frames' edges by the same gap on both sides of a
stripe. A motion opens the gap on one side and closes it on the other. Only that second part is measured.
"""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Floats, GreyImage, Matrices, Pixels, PlanePoints, quadratic_terms, rms
from .curves import sample

PROFILE_SAMPLES = 17  # across an edge, so that several lie on its slope
SLOPE_SHARE = 0.6  # the middle of an edge's rise; sharpening and the tails of blur lie outside it
MOST_POINTS = 1500  # a motion has few unknowns, so more points only take longer
MIN_STEP = 1.0  # grey levels between the two sides of an edge
STRAY_MEDIANS = 4.0  # times the median misfit, from which a gap is a mark on the wall or an occluder
ROBUST_ROUNDS = 3
MIN_EVIDENCE = 0.1  # RMS of a motion's effect that no bloom can mimic, per px; less leaves that motion out


def motion_between(pattern: GreyImage, inverse: GreyImage, points: Pixels, normals: PlanePoints, reach: float) -> float:
    """Returns the RMS motion across the stripes between a pattern and its inverse, in px.

    The (N, 2) `points` lie within `reach` px of both frames' edges. The `normals` point to the pattern's white.
    """
    every = len(points) // MOST_POINTS + 1
    points, normals = points[::every], normals[::every]
    gaps = white_extent(pattern, points, normals, reach) + white_extent(inverse, points, -normals, reach)
    by_bloom = quadratic_terms((points - points.mean(axis=0)) / max(float(points.std(axis=0).max()), 1.0))
    by_motion = (normals[:, :, None] * by_bloom[:, None, :3]).reshape(len(points), -1)  # an affine field
    bloom_basis = _basis(by_bloom)
    motion_basis = _basis(by_motion - bloom_basis @ (bloom_basis.T @ by_motion))
    basis = np.hstack([bloom_basis, motion_basis])
    for _ in range(ROBUST_ROUNDS):
        misfit = gaps - basis @ (basis.T @ gaps)
        limit = STRAY_MEDIANS * np.median(np.abs(misfit))
        gaps = gaps - misfit + np.clip(misfit, -limit, limit)
    return rms(motion_basis @ (motion_basis.T @ gaps))


def white_extent(image: GreyImage, points: Pixels, to_white: PlanePoints, reach: float) -> Floats:
    """Returns the (N,) px by which the white stripe extends past each point, whatever its grey levels."""
    offsets = np.linspace(-reach, reach, PROFILE_SAMPLES)
    across = np.array([start + offsets[:, None] * step for start, step in zip(points.T, to_white.T, strict=True)])
    profiles = sample(image, across.reshape(2, -1).T).reshape(len(offsets), -1)
    rise = (profiles - profiles[0]) / np.maximum(profiles[-1] - profiles[0], MIN_STEP)
    whiteness = np.clip((rise - 0.5) / SLOPE_SHARE + 0.5, 0, 1)
    return np.asarray(reach * ((whiteness[1:] + whiteness[:-1]).mean(axis=0) - 1))


def _basis(columns: Matrices) -> Matrices:
    """Returns the (N, K) orthonormal columns that span what the given ones clearly tell apart."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > MIN_EVIDENCE * np.sqrt(len(columns))])

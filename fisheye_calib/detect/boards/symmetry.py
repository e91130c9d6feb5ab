"""Refines corners, as the points about which the pattern looks the same when turned by half.

Gamma, bloom and blur keep that symmetry. The lens does not, so opposite samples are paired on the pattern and not in
the image, which takes out the bias that curved edges give a plain saddle point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Floats, Indices, Pixels, PlanePoints, length, quadratic_terms
from .grid import LocalMaps
from .sampling import SmoothImage

MIN_REACH = 2.5  # px; a smaller window holds only blur
BLUR = 1.15  # px of Gaussian sigma: a sharp lens's, with our own smoothing
MAX_STEP = 1.5  # px in one iteration
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
OUTLIER_SHARE = 0.35  # of the contrast: a pair that differs by so much counts half, as under a finger or a marker
SHADING_RIDGE = 0.05  # keeps a gradient of the light from standing in for a shift, in a window that is all blur
AREA_PER_SAMPLE = 8.0  # px^2 that share their noise, after smoothing


class Sampling(NamedTuple):
    """Says how much of the image is read round each corner."""

    reach: float  # px, at most
    pairs: int  # of opposite samples
    iterations: int


QUICK, FINE = Sampling(7.0, 28, 4), Sampling(8.0, 90, 3)


class CornerFits(NamedTuple):
    """Holds N measured corners, and how much each looks like a corner."""

    pixels: Pixels  # (N, 2)
    sigmas: Floats  # (N,) px on each axis, from the noise and the asymmetry that are left
    contrast: Floats  # (N,) grey levels; negative where the bright and the dark sectors are the wrong way round
    likeness: Floats  # (N,) the correlation of the window with an ideal corner
    asymmetry: Floats  # (N,) the RMS difference of opposite samples, over the contrast


def fit_corners(
    image: SmoothImage, start: Pixels, indices: Indices, maps: LocalMaps, clearance: float, sampling: Sampling
) -> CornerFits:
    """Refines (N, 2) corners by Gauss-Newton. `indices` tell which sectors are dark, and `clearance` is in squares."""
    disc = _half_disc(sampling.pairs)
    square_px = np.maximum(length(maps.axes), 1e-6)
    reach_px = np.clip(clearance * square_px, MIN_REACH * image.scale, sampling.reach * image.scale)
    offsets = _sample_offsets(maps, disc, reach_px / square_px)
    ideal = np.tanh(12 * disc[:, 0] * disc[:, 1]) * np.where(indices.sum(axis=1) % 2 == 0, -1, 1)[:, None]
    ideal -= ideal.mean(axis=1, keepdims=True)

    def read(pixels: Pixels) -> tuple[Floats, Floats]:
        """Returns the (N, pairs) mean and difference of opposite samples."""
        ahead, behind = image.at(
            offsets + np.tile(pixels.astype(np.float32), sampling.pairs).reshape(offsets.shape[1:])
        )
        return (ahead + behind) / 2, ahead - behind

    pixels = start.copy()
    for iteration in range(sampling.iterations):
        mean, difference = read(pixels)
        contrast = 2 * np.sum(mean * ideal, axis=1) / np.sum(np.abs(ideal), axis=1)
        if iteration < sampling.iterations - 1:  # the last step is short, and the derivatives still hold
            by_shift = [read(pixels + step)[1] - read(pixels - step)[1] for step in np.eye(2) / 2]
            # Light that falls off across the window adds a difference in proportion to the brightness.
            brightness = mean / (np.mean(np.abs(mean), axis=1, keepdims=True) + 1e-9)
            rows = np.stack([*by_shift, brightness * disc[:, 0], brightness * disc[:, 1]], axis=1)
        weights = 1 / (1 + (difference / (OUTLIER_SHARE * np.abs(contrast[:, None]) + 1e-9)) ** 2)
        weighted = rows * weights[:, None]
        normal = weighted @ rows.transpose(0, 2, 1) + np.diag([1e-9, 1e-9, *[SHADING_RIDGE * sampling.pairs] * 2])
        covariance = np.linalg.inv(normal)
        step = -(covariance @ (weighted @ difference[..., None]))[..., 0]
        pixels += np.clip(step[:, :2], -MAX_STEP * image.scale, MAX_STEP * image.scale)

    pixels -= _shift_by_blur(maps, BLUR * image.scale)
    left = np.sqrt(np.mean((difference + (step[:, None] @ rows)[:, 0]) ** 2, axis=1))
    independent = np.pi / 2 * reach_px.prod(axis=1) / (AREA_PER_SAMPLE * image.scale**2)
    variance = (covariance[:, 0, 0] + covariance[:, 1, 1]) / 2 * np.maximum(sampling.pairs / independent, 1)
    likeness = np.mean(mean * ideal, axis=1) / (mean.std(axis=1) * ideal.std(axis=1) + 1e-9)
    return CornerFits(pixels, left * np.sqrt(np.abs(variance)), contrast, likeness, left / (np.abs(contrast) + 1e-9))


def _half_disc(count: int) -> PlanePoints:
    """Returns the (count, 2) points that, with their opposites, fill the unit disc evenly and line up with no edge."""
    radii, angles = np.sqrt((np.arange(count) + 0.5) / count), np.arange(count) * GOLDEN_ANGLE / 2
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).astype(np.float32)


def _sample_offsets(maps: LocalMaps, disc: PlanePoints, reach: Floats) -> Pixels:
    """Returns the (2, N, pairs, 2) px from each corner to its pairs of samples. `reach` is (N, 2), in squares."""
    scaled = (maps.coefficients * quadratic_terms(reach)[:, :, None]).astype(np.float32)
    terms = quadratic_terms(disc)
    straight, curved = terms[:, 1:3] @ scaled[:, 1:3], terms[:, 3:] @ scaled[:, 3:]
    return np.stack([curved + straight, curved - straight])


def _shift_by_blur(maps: LocalMaps, sigma: float) -> Pixels:
    """Returns the (N, 2) px by which a blur of `sigma` px moves corners: each edge, by curvature * sigma^2 / 2."""
    sag_of_row = maps.in_squares(maps.coefficients[:, 3])[:, 1]
    sag_of_column = maps.in_squares(maps.coefficients[:, 5])[:, 0]
    along_x, along_y = (sigma / np.maximum(length(maps.axes), 1.0)).T ** 2
    return np.asarray(np.einsum("kn,nki->ni", [sag_of_column * along_y, sag_of_row * along_x], maps.axes))

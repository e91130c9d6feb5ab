"""Finds the edges that are straight in space, which are those whose rays lie in one plane."""

from __future__ import annotations

import cv2
import numpy as np

from ...geometry.arrays import Array, Floats, Indices, Pixels, Rays, dot, length, unit
from ...geometry.pixels import size_factor
from ...observations.floor import Segments
from ..boards.sampling import smoothed
from ..chains import on_ridge, trace_chains
from .picture import FloorPicture

REFERENCE_DIAGONAL = 1300.0  # px; lengths in pixels grow with larger images
SMOOTHING = 1.1  # px
STRONG_PERCENTILE, LOW_SHARE, HIGH_SHARE = 99, 0.1, 0.22  # of the gradient, for Canny's two thresholds
LEAST_STRONG = 8.0  # of the Sobel gradient; in a picture with no edge at all, noise is not taken for one
GAIN = 8.0  # keeps the gradient's fractions in the integers that Canny takes
MIN_POINTS = 14  # in a segment
MAX_SAG = 1.0  # px from the plane through its ends
TRIM = 2  # points at each end, where an edge bends into the next
MOST_SEGMENTS = 500  # the longest


def find_segments(picture: FloorPicture) -> Segments:
    """Returns the longest straight edges. Each px takes the steepest of its colours, so red tape on grey counts."""
    scale = size_factor(picture.lens.image_size, REFERENCE_DIAGONAL)
    image = smoothed(picture.colour, SMOOTHING * scale)
    dx, dy = cv2.Sobel(image, cv2.CV_32F, 1, 0, scale=GAIN), cv2.Sobel(image, cv2.CV_32F, 0, 1, scale=GAIN)
    blue, green, red = cv2.split(cv2.magnitude(dx, dy))
    dx, dy = dx.astype(np.int16), dy.astype(np.int16)
    steepness: Array = cv2.max(cv2.max(blue, green), red)
    strong = max(float(np.percentile(steepness[::3, ::3], STRONG_PERCENTILE)), LEAST_STRONG * GAIN)
    edges = cv2.Canny(dx, dy, LOW_SHARE * strong, HIGH_SHARE * strong, L2gradient=True) * picture.inside
    at, counts = trace_chains(edges, round(MIN_POINTS * scale))
    gradients = np.stack([dx[at[:, 1], at[:, 0]], dy[at[:, 1], at[:, 0]]], axis=-1).astype(float)
    pixels = on_ridge(steepness, at, unit(gradients[np.arange(len(at)), length(gradients).argmax(axis=1)]))
    rays, contrast = picture.lens.unproject(pixels), steepness[at[:, 1], at[:, 0]] / strong

    is_cut = np.isnan(rays[:, 0])  # a chain ends where the next begins, and where the lens has no rays
    starts = np.union1d(np.cumsum([0, *counts]), np.flatnonzero(np.diff(is_cut)) + 1)
    pieces = np.column_stack([starts[:-1], starts[1:]])
    pieces = _straight_pieces(rays, pixels, pieces[~is_cut[pieces[:, 0]]], scale)
    ends, contrasts = _ends_on_planes(rays, pieces), _sums(contrast, pieces) / np.diff(pieces)[:, 0]
    end_pixels = picture.own_lens.project(ends)
    segments = Segments(ends, end_pixels, length(end_pixels[:, 1] - end_pixels[:, 0]), contrasts)
    return segments.only(np.argsort(-segments.lengths)[: min(MOST_SEGMENTS, np.isfinite(segments.lengths).sum())])


def _straight_pieces(rays: Rays, pixels: Pixels, pieces: Indices, scale: float) -> Indices:
    """Cuts (P, 2) ranges of points, each at its farthest from the plane through its ends, until all are straight."""
    straight: list[Indices] = [np.empty((0, 2), int)]
    while len(pieces := pieces[np.diff(pieces)[:, 0] >= MIN_POINTS * scale]):
        starts, stops = pieces[:, 0], pieces[:, 1]
        counts: Indices = stops - starts
        owner, firsts = np.repeat(np.arange(len(pieces)), counts), np.cumsum(counts, dtype=int) - counts
        along = np.arange(len(owner)) - firsts[owner]
        normals, spans = np.cross(rays[starts], rays[stops - 1]), length(pixels[stops - 1] - pixels[starts])
        to_px = spans / np.maximum(length(rays[stops - 1] - rays[starts]) * length(normals), 1e-12)
        sags = np.abs(dot(rays[starts[owner] + along], normals[owner])) * to_px[owner]
        worst = np.maximum.reduceat(sags, firsts)
        is_straight = (worst < MAX_SAG * scale) & (spans > counts / 2)
        straight.append(pieces[is_straight] + np.array([TRIM, -TRIM]))
        cuts = starts + np.clip(np.maximum.reduceat(along * (sags == worst[owner]), firsts), 2, counts - 2)
        pieces = np.concatenate([np.column_stack(half)[~is_straight] for half in ((starts, cuts), (cuts, stops))])
    return np.concatenate(straight)


def _ends_on_planes(rays: Rays, pieces: Indices) -> Rays:
    """Returns the (P, 2, 3) end rays of each range, moved onto the plane that fits all its rays. Eqs. (15)-(16)."""
    normals = np.linalg.eigh(_sums(rays[:, :, None] * rays[:, None], pieces))[1][:, None, :, 0]
    ends = rays[pieces - np.arange(2)]
    return unit(ends - dot(ends, normals)[..., None] * normals)


def _sums(values: Floats, pieces: Indices) -> Floats:
    """Returns the sum of the values in each of (P, 2) ranges."""
    running = np.cumsum(np.concatenate([np.zeros((1, *values.shape[1:])), np.nan_to_num(values)]), axis=0)
    return np.asarray(running[pieces[:, 1]] - running[pieces[:, 0]])

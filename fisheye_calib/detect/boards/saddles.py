"""Finds the points at which two dark and two bright sectors meet, at every scale."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, Pixels, PlanePoints, length
from ...geometry.neighbours import nearest_neighbours
from .sampling import bilinear, smoothed

SIGMA = 1.2  # px of each level, for the Hessian
LEVELS = 3  # each half the size of the one before; the last finds corners that are blurred over about 20 px
MIN_LEVEL_SIDE = 100  # px
NOISE_MARGIN = 6.0  # times the median |det H|, which is noise in any picture with some plain areas
LEAST_RESPONSE = 1e-3  # -det H of a corner with a contrast of about half a grey level
MOST_PEAKS = 6000  # of a level, the strongest; with the next, it bounds the work on a cluttered frame
MOST_SADDLES = 2500  # of all levels
MAX_OFFSET = 1.3  # px of the level, from the peak of the response to the point with no gradient
RING_RADIUS, RING_SAMPLES = 3.2, 24  # px of the level
MAX_ASYMMETRY = 0.45  # RMS of the ring's odd part over that of its even part; an L or a T has about 1
MAX_RIDGE = 0.42  # of the contrast, between the centre and the ring's mean; a thin line has about 0.6
MIN_SECTOR = np.radians(14)  # a narrower one is a thin line
SAME_SADDLE = 1.6  # px of the coarser level
BAND_ROWS = 64  # are differentiated at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Saddles:
    """Four edges leave each saddle. They are numbered by rising angle, and the sector from 0 to 1 is bright."""

    pixels: Pixels  # (N, 2)
    edges: PlanePoints  # (N, 4, 2) unit directions
    contrast: Floats  # (N,) grey levels between the sectors, on the ring
    asymmetry: Floats  # (N,)
    scale: Floats  # (N,) px of the image in a px of the level that found it

    def only(self, wanted: Mask) -> Saddles:
        """Returns the saddles that an (N,) mask, or a list of indices, picks."""
        return Saddles(*(values[wanted] for values in vars(self).values()))


def find_saddles(grey: GreyImage, most_pixels: int) -> Saddles:
    """Searches three levels of a pyramid, of which the finest has at most `most_pixels`."""
    scale = 1
    while grey.size > most_pixels:
        grey, scale = cv2.pyrDown(grey), 2 * scale  # it keeps pixel (0, 0) in place
    level, found = smoothed(grey, SIGMA), []
    while True:
        found.append(_saddles_of_level(level, scale))
        if len(found) == LEVELS or min(level.shape) < 2 * MIN_LEVEL_SIDE:
            break
        level, scale = smoothed(level[::2, ::2], SIGMA * np.sqrt(3) / 2), 2 * scale
    together = Saddles(*map(np.concatenate, zip(*(vars(saddles).values() for saddles in found), strict=True)))
    return _distinct(together.only(np.argsort(together.asymmetry)[:MOST_SADDLES]))


def _saddles_of_level(level: GreyImage, scale: int) -> Saddles:
    """Returns the stationary points of a smoothed image that look the same when turned by half."""
    pixels = _stationary_points(level)
    angles = np.arange(RING_SAMPLES) * 2 * np.pi / RING_SAMPLES
    around = RING_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    ring = bilinear(level, (np.tile(pixels, RING_SAMPLES) + around.ravel()).reshape(-1, RING_SAMPLES, 2))
    first, second = np.split(ring, 2, axis=1)
    even, odd = (first + second) / 2, (first - second) / 2
    asymmetry = np.sqrt(np.mean(odd**2, axis=1) / (even.var(axis=1) + 1e-12))
    ridge = np.abs(bilinear(level, pixels) - even.mean(axis=1))
    crossing = (asymmetry < MAX_ASYMMETRY) & (ridge < MAX_RIDGE * np.ptp(even, axis=1))
    pixels, even, asymmetry = pixels[crossing], even[crossing], asymmetry[crossing]
    edges, has_four = _edge_directions(even)
    scales = np.full(len(pixels), float(scale))
    return Saddles(scale * pixels, edges, np.ptp(even, axis=1), asymmetry, scales).only(has_four)


def _stationary_points(level: GreyImage) -> Pixels:
    """Returns (N, 2) pixels with no gradient, by one Newton step from each peak of -det H."""
    response = _response(level)
    height, width = level.shape
    noise = float(np.median(np.abs(response[height // 4 : -height // 4 : 5, width // 4 : -width // 4 : 5])))
    highest_near = cv2.dilate(response, np.ones((3, 3), np.uint8))
    is_peak = response >= np.maximum(highest_near, max(NOISE_MARGIN * noise, LEAST_RESPONSE), out=highest_near)
    margin = int(RING_RADIUS)
    is_peak[:margin] = is_peak[-margin:] = is_peak[:, :margin] = is_peak[:, -margin:] = False
    at, flat = np.flatnonzero(is_peak), level.ravel()
    steps = width * np.arange(-1, 2)[:, None] + np.arange(-1, 2)
    above, (left, here, right), below = flat.take(steps[:, :, None] + at)  # the 3 x 3 pixels round each peak
    gx, gy = (right - left) / 2, (below[1] - above[1]) / 2
    a, d = left + right - 2 * here, above[1] + below[1] - 2 * here
    b, strength = (below[2] - below[0] - above[2] + above[0]) / 4, response.take(at)
    offsets = np.column_stack([d * gx - b * gy, a * gy - b * gx]) / strength[:, None]
    near = np.flatnonzero(length(offsets) < MAX_OFFSET)
    near = near[np.argsort(-strength[near])[:MOST_PEAKS]]
    return np.asarray(np.column_stack([at[near] % width, at[near] // width]) + offsets[near])


def _response(level: GreyImage) -> GreyImage:
    """Returns -det H at each pixel, where H is the Hessian."""
    response = np.empty_like(level)
    for top in range(0, len(level), BAND_ROWS):
        first = max(top - 1, 0)  # the derivatives need one more row on each side
        band, own = level[first : top + BAND_ROWS + 1], slice(top - first, top - first + BAND_ROWS)
        xx, yy = cv2.Sobel(band, cv2.CV_32F, 2, 0, ksize=1), cv2.Sobel(band, cv2.CV_32F, 0, 2, ksize=1)
        xy = cv2.Sobel(band, cv2.CV_32F, 1, 1, ksize=3, scale=0.25)
        np.subtract((xy * xy)[own], (xx * yy)[own], out=response[top : top + BAND_ROWS])
    return response


def _edge_directions(half_ring: Floats) -> tuple[PlanePoints, Mask]:
    """Returns (N, 4, 2) edge directions from (N, samples) values over half a turn, and which have just four."""
    values = half_ring - (half_ring.max(axis=1, keepdims=True) + half_ring.min(axis=1, keepdims=True)) / 2
    following, rows = np.roll(values, -1, axis=1), np.arange(len(values))
    rises, falls = (values <= 0) & (following > 0), (values > 0) & (following <= 0)

    def angle_of(crossings: Mask) -> Floats:
        at = crossings.argmax(axis=1)
        share = values[rows, at] / (values[rows, at] - following[rows, at] + 1e-12)
        return np.asarray((at + share) * np.pi / values.shape[1])

    start = angle_of(rises)
    bright = (angle_of(falls) - start) % np.pi
    angles = np.column_stack([start, start + bright, start + np.pi, start + bright + np.pi])
    has_four = (rises.sum(axis=1) == 1) & (np.minimum(bright, np.pi - bright) > MIN_SECTOR)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1), has_four


def _distinct(saddles: Saddles) -> Saddles:
    """Keeps only the first of each saddle that several levels found."""
    others, distances = nearest_neighbours(saddles.pixels, saddles.pixels, LEVELS + 1)
    same = distances < SAME_SADDLE * np.maximum(saddles.scale[:, None], saddles.scale[others])
    return saddles.only(~(same & (others < np.arange(len(others))[:, None])).any(axis=1))

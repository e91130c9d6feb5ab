"""Follows features through one camera's frames, out to the rim, by pyramidal Lucas-Kanade.

The pictures are normalized to one local contrast, so that exposure, vignetting and shadows do not count. Each cell of a
grid holds one feature. Its search starts where the last frame's flow predicts it, which lets the near ground move by
several times the search's own reach. A feature is kept only if tracking it back finds the place where it started.

What does not move in the picture gives no track: the image circle, the vehicle's body, an overlay, a drop of rain.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Mask, Pixels, length
from ...geometry.pixels import Size, is_inside, size_of
from ...observations.tracks import TRACK_LENGTH, Tracks

WORKING_PIXELS = 400_000  # a larger picture is shrunk to this, since its features would be no better spread
CELLS = 260  # in the picture, each for one feature
CONTRAST_WINDOW = 31  # px over which the contrast is taken
NOISE_LEVEL = 2.0  # grey levels that are added to the local contrast, so that a blank sky's noise is not amplified
CONTRAST = 32.0  # grey levels of the normalized picture, for one mean deviation
WINDOW, LEVELS = 15, 3  # px of the patch that is tracked, and the pyramid's levels above the picture
MIN_CORNER = 1e-3  # the smaller eigenvalue of a patch's gradients, as OpenCV scales it; noise alone gives a fifth
RETURN_PX = 0.7  # by which a feature may miss its start when it is tracked back
MIN_FLOW_PX, FLOW_QUANTILE = 2.0, 0.65  # a frame in which a third of the features have not moved so far adds only noise
STANDING_PX = 1.0  # of that flow in MAX_INTERVAL; whatever moves then is not the vehicle
NOISE_PX = 0.4  # the sigma of a feature's step on real video; a clean picture has a third of that
MAX_INTERVAL = 0.35  # s; a frame is used after so long, even if nothing has moved
LOST_INTERVAL = 1.0  # s without a frame, after which no feature is sought again
STILL_PX = 0.5  # for each frame; a feature that moves less is taken to be on the vehicle
ITERATIONS = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02)


def tracking_noise(size: Size) -> float:
    """Returns the sigma that a feature's step may have, in the px of a picture of this size."""
    return NOISE_PX * _shrinking(size)


def _shrinking(size: Size) -> float:
    return max(1.0, math.sqrt(size[0] * size[1] / WORKING_PIXELS))


class Tracker:
    """Takes one camera's frames in the order of their stamps, and holds only the last of them."""

    def __init__(self, size: Size) -> None:
        self._size = (round(size[0] / _shrinking(size)), round(size[1] / _shrinking(size)))
        self._scales = np.divide(size, self._size).astype(np.float32)
        self._cell = max(WINDOW, round(math.sqrt(self._size[0] * self._size[1] / CELLS)))
        self._random = np.random.default_rng(0)
        self._picture: GreyImage | None = None
        self._stamp = -math.inf
        self._open = Tracks.joined()  # in working px
        self._limits = np.empty(0, int)  # of each open track's length; they differ, so that not all end at once
        self._velocities = np.empty((0, 2), np.float32)  # px/s of each open track
        self.flow = 0.0  # working px/s of the quicker features, at the last frame that was used

    def add(self, grey: GreyImage, stamp: float) -> Tracks:
        """Follows the features into an 8-bit frame, and returns the tracks that have ended."""
        picture, interval = self._normalized(grey), stamp - self._stamp
        found = ends = self._ends()
        is_found: Mask = np.zeros(len(ends), bool)
        if self._picture is not None and len(ends) and 0 < interval < LOST_INTERVAL:
            found, is_found = _follow(self._picture, picture, ends, ends + self._velocities * np.float32(interval))
            flow = np.quantile(length(found - ends)[is_found], FLOW_QUANTILE) if is_found.any() else math.inf
            if flow < MIN_FLOW_PX and interval < MAX_INTERVAL:
                return Tracks.joined()
            self.flow, self._velocities = float(flow / interval), (found - ends) / np.float32(interval)
            is_found &= flow >= STANDING_PX
        rows, lengths = np.flatnonzero(is_found), self._open.lengths
        self._open.stamps[rows, lengths[rows]], self._open.pixels[rows, lengths[rows]] = stamp, found[rows]
        goes_on = is_found & (lengths + 1 < self._limits)
        ended = self._moving(self._open[~goes_on])
        self._renew(picture, stamp, goes_on, found[is_found], self._velocities[is_found])
        return ended

    def open_tracks(self) -> Tracks:
        """Returns the tracks that have not ended yet, as far as they go."""
        return self._moving(self._open)

    def _normalized(self, grey: GreyImage) -> GreyImage:
        small = grey if size_of(grey) == self._size else cv2.resize(grey, self._size, interpolation=cv2.INTER_AREA)
        window = (CONTRAST_WINDOW, CONTRAST_WINDOW)
        detail = cv2.subtract(small, cv2.boxFilter(small, cv2.CV_32F, window), dtype=cv2.CV_32F)
        spread = cv2.blur(np.abs(detail), window) + np.float32(NOISE_LEVEL)
        return np.asarray(cv2.addWeighted(cv2.divide(detail, spread), CONTRAST, detail, 0, 128, dtype=cv2.CV_8U))

    def _ends(self) -> Pixels:
        return np.asarray(self._open.pixels[np.arange(len(self._open)), self._open.lengths - 1])

    def _moving(self, tracks: Tracks) -> Tracks:
        """Returns those of the tracks that moved, in the px of the whole picture."""
        steps = tracks.lengths - 1
        moves = length(tracks.pixels[np.arange(len(tracks)), steps] - tracks.pixels[:, 0])
        moved = tracks[moves > STILL_PX * np.maximum(steps, 2)]
        return Tracks(moved.stamps, (moved.pixels + 0.5) * self._scales - 0.5)

    def _renew(self, picture: GreyImage, stamp: float, goes_on: Mask, places: Pixels, velocities: Pixels) -> None:
        """Starts a track in each cell that has none. It takes the velocity that was seen at the nearest place."""
        self._open = self._open[goes_on]
        seeds = _best_corners(picture, self._cell, self._ends())
        new = Tracks(
            np.full((len(seeds), TRACK_LENGTH), np.nan), np.full((len(seeds), TRACK_LENGTH, 2), np.nan, np.float32)
        )
        new.stamps[:, 0], new.pixels[:, 0] = stamp, seeds
        guesses = velocities[length(seeds[:, None] - places).argmin(axis=1)] if len(places) else 0 * seeds
        limits = self._random.integers(TRACK_LENGTH - 2, TRACK_LENGTH + 1, len(seeds))
        self._open, self._picture, self._stamp = Tracks.joined([self._open, new]), picture, stamp
        self._limits = np.concatenate([self._limits[goes_on], limits])
        self._velocities = np.concatenate([self._velocities[goes_on], guesses])


def _follow(first: GreyImage, second: GreyImage, starts: Pixels, guesses: Pixels) -> tuple[Pixels, Mask]:
    """Returns where (N, 2) features of the first picture are in the second, and which of them were found."""

    def search(source: GreyImage, target: GreyImage, at: Pixels, near: Pixels, levels: int) -> tuple[Pixels, Mask]:
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            source,
            target,
            at,
            near.copy(),
            winSize=(WINDOW, WINDOW),
            maxLevel=levels,
            criteria=ITERATIONS,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        return found.reshape(-1, 2), status.ravel() > 0

    there, is_there = search(first, second, starts, guesses, LEVELS)
    back, is_back = search(second, first, there, starts, 1)
    is_found = is_there & is_back & (length(back - starts) < RETURN_PX) & is_inside(there, size_of(second))
    return there - (back - starts) / 2, is_found  # the mean of the two directions, whose patches differ


def _best_corners(picture: GreyImage, cell: int, taken: Pixels) -> Pixels:
    """Returns the (N, 2) strongest corner of each cell of so many px that holds none of the `taken` pixels."""
    strength, half = cv2.cornerMinEigenVal(cv2.pyrDown(picture), 5), cell // 2
    margin = WINDOW // 4 + 1
    strength[:margin], strength[-margin:], strength[:, :margin], strength[:, -margin:] = 0, 0, 0, 0
    rows, columns = (math.ceil(side / half) for side in strength.shape)
    strength = np.pad(strength, ((0, rows * half - strength.shape[0]), (0, columns * half - strength.shape[1])))
    cells = strength.reshape(rows, half, columns, half).swapaxes(1, 2).reshape(rows, columns, -1)
    is_free = cells.max(axis=2) > MIN_CORNER
    column, row = np.clip(taken // (2 * half), 0, (columns - 1, rows - 1)).astype(int).T
    is_free[row, column] = False
    row, column = np.nonzero(is_free)
    down, across = np.divmod(cells[row, column].argmax(axis=1), half)
    return np.asarray(2 * np.column_stack([column * half + across, row * half + down]), np.float32)

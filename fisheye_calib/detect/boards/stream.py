"""Picks the slowest frames of a board that is carried past a camera, and measures each corner's velocity."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Pixels, length, quadratic_terms
from ...geometry.pixels import size_of
from ...observations import Corners, Frame
from ..grey import eight_bit

WINDOW = 0.25  # s, of which the slowest frame is searched
MIN_WINDOW_FRAMES, MAX_WINDOW_FRAMES = 3, 60
FILM_PERIOD = 0.13  # s; frames that are closer show one motion, so a board that cannot be followed is too fast
USUAL_PERIOD = 1 / 15  # s between frames whose stamps do not advance
SHORTEST_PERIOD = 1 / 40  # s; closer stamps are as often those of a recording that is replayed in a hurry
THUMBNAIL_SIDE = 120  # px
TRACKING_WINDOW, TRACKING_LEVELS = 15, 2  # px, and halvings; they follow a corner for about 25 px
TRACKING_MARGIN = 48  # px round the board
MAX_TRACKING_ERROR = 0.12  # mean difference within the window, over the board's contrast
MIN_TRACKED = 0.6  # share of the corners
TRACKED_CORNERS = 40  # the velocity is smooth, so these tell it for all
MAX_SCATTER = 0.5  # px about a smooth motion; more means that some corners were taken for their neighbours
MAX_SPEED = 0.2  # image diagonals a second; a faster board is smeared, and skewed by a rolling shutter


@dataclass(frozen=True, eq=False)
class PickedFrame:
    """Holds a frame that is worth a search, and its two neighbours."""

    number: int  # from 1
    before: Frame
    frame: Frame
    after: Frame
    is_filmed: bool = False  # whether the stamps advance, and the frames are no slide show

    @property
    def period(self) -> float:
        """Returns the seconds from one frame to the next."""
        return _period(self.frame, self.after) if self.frame is self.before else _period(self.before, self.frame)

    def with_velocities(self, board: Corners) -> Corners:
        """Adds each corner's velocity in px a frame. The board stays as it is if the neighbouring frames lose it."""
        sample = np.linspace(0, len(board.pixels) - 1, min(TRACKED_CORNERS, len(board.pixels))).astype(int)
        ahead, behind = (
            _shifts(self.frame.image, other.image, board.pixels[sample]) for other in (self.after, self.before)
        )
        if self.frame is self.before or np.isnan(behind).mean() > 1 - MIN_TRACKED:
            behind = -ahead
        elif self.frame is self.after or np.isnan(ahead).mean() > 1 - MIN_TRACKED:
            ahead = -behind
        measured = (ahead - behind) / 2
        tracked = np.isfinite(measured).all(axis=1)
        if tracked.mean() < MIN_TRACKED:
            return board
        terms = quadratic_terms((board.pixels - board.pixels.mean(axis=0)) / board.pixels.std())
        velocities = terms @ np.linalg.lstsq(terms[sample[tracked]], measured[tracked], rcond=1e-3)[0]
        if np.quantile(length(velocities[sample] - measured)[tracked], 0.8) > MAX_SCATTER:
            return board
        return replace(board, velocities=velocities)

    def is_too_fast(self, board: Corners) -> bool:
        """Tells whether a board that `with_velocities` returned moves too fast to be used."""
        limit = MAX_SPEED * float(np.hypot(*size_of(self.frame.image))) * self.period
        if board.velocities is None:
            return self.is_filmed and self.period < FILM_PERIOD
        return float(np.median(length(board.velocities))) > limit


class FramePicker:
    """Takes grey frames, and picks from each span of time the one that differs least from its neighbours."""

    def __init__(self, *, every_frame: bool = False) -> None:
        """Picks all frames if `every_frame`, which is for a recording so short that it may be a slide show."""
        self._every_frame, self._count = every_frame, 0
        self.window = WINDOW  # s
        self._best: PickedFrame | None = None
        self._least_motion, self._frames, self._seconds = np.inf, 0, 0.0
        self.reset()

    def reset(self) -> None:
        """Forgets the frames in hand."""
        self._recent: deque[Frame] = deque(maxlen=3)
        self._thumbnail: GreyImage | None = None
        self._change = 0.0  # between the last two frames
        self._close_window()

    def feed(self, frame: Frame) -> PickedFrame | None:
        """Takes a frame, and returns the pick of the window that it ends. A frame is judged once the next has come."""
        self._count += 1
        last = self._recent[-1].image if self._recent else frame.image
        if last.shape != frame.image.shape or last.dtype != frame.image.dtype:
            self.reset()
        step = -(-max(frame.image.shape) // THUMBNAIL_SIDE)
        previous, self._thumbnail = self._thumbnail, np.ascontiguousarray(frame.image[::step, ::step])
        self._recent.append(frame)
        if previous is None:
            return None
        change = cv2.norm(previous, self._thumbnail, cv2.NORM_L2SQR)
        motion = change + (self._change if len(self._recent) == 3 else change)
        self._change = change
        if motion < self._least_motion:
            is_filmed = not self._every_frame and (frame.stamp or 0.0) > (self._recent[0].stamp or 0.0)
            self._best = PickedFrame(self._count - 1, self._recent[0], self._recent[-2], frame, is_filmed)
            self._least_motion = motion
        self._frames += 1
        self._seconds += _period(self._recent[-2], frame)
        enough = MIN_WINDOW_FRAMES if self._seconds >= self.window else MAX_WINDOW_FRAMES
        return self._close_window() if self._frames >= enough or self._every_frame else None

    def flush(self) -> PickedFrame | None:
        """Returns the best frame of the last window, or else the last frame, when a stream has ended or paused."""
        best, recent = self._best, list(self._recent)
        self.reset()
        if best is None and recent:
            return PickedFrame(self._count, recent[-2:][0], recent[-1], recent[-1])
        return best

    def _close_window(self) -> PickedFrame | None:
        best = self._best
        self._best, self._least_motion, self._frames, self._seconds = None, np.inf, 0, 0.0
        return best


def _period(earlier: Frame, later: Frame) -> float:
    """Returns the seconds between two frames, or a usual period if their stamps do not advance."""
    seconds = (later.stamp or 0.0) - (earlier.stamp or 0.0)
    return max(seconds, SHORTEST_PERIOD) if seconds > 0 else USUAL_PERIOD


def _shifts(image: GreyImage, other: GreyImage, corners: Pixels) -> Pixels:
    """Returns the (N, 2) px by which each corner has moved in the other image; NaN where it is lost."""
    left, top = np.maximum(corners.min(axis=0).astype(int) - TRACKING_MARGIN, 0)
    right, bottom = corners.max(axis=0).astype(int) + TRACKING_MARGIN
    first, second = np.split(eight_bit(np.vstack([picture[top:bottom, left:right] for picture in (image, other)])), 2)
    start, window = (corners - (left, top)).astype(np.float32), (TRACKING_WINDOW, TRACKING_WINDOW)
    end, found, errors = cv2.calcOpticalFlowPyrLK(first, second, start, None, winSize=window, maxLevel=TRACKING_LEVELS)  # type: ignore[call-overload]
    tracked = (found.ravel() > 0) & (errors.ravel() < MAX_TRACKING_ERROR * float(np.ptp(first[::8, ::8])))
    return np.where(tracked[:, None], end.reshape(-1, 2) - start, np.nan)

"""Reads a rig's moments once, and keeps the few that differ most from each other.

Two pictures are compared by their local contrast on a coarse grid, which exposure and noise leave alone. Two moments
differ by the share of cells that changed in their median camera, so that someone who walks past one does not count.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice
from statistics import median_high

import cv2
import numpy as np

from ...detect.grey import eight_bit
from ...errors import CalibrationError, InputError, naming
from ...geometry.arrays import Array, Image
from ...geometry.pixels import Size, size_of
from ...limits import MAX_POSITIONS
from ...observations import Frame
from ...rig import Rig

SETTLING = 2  # moments at the start of a recording, about a second, in which the exposure may still be settling
MOST_MOMENTS, MOST_BYTES = 8, 200e6  # that are kept; eight moments of four 1080p cameras just fit
GRID = (96, 72)  # cells; each averages so many pixels that its noise is below 1% of mid-grey
SURROUNDINGS = 3.0  # cells, the sigma of the neighbourhood against which a cell's contrast is taken
BLACK = 16.0  # grey levels added before the logarithm, so that noise in the dark is no contrast
CHANGED_CONTRAST = 0.04  # by which a cell must change: several times its noise
CHANGED_SHARE = 0.02  # of the cells; a mat that was moved covers about so many
MOVING_SHARE, MOVING_TIME = 0.25, 1.1  # of the cells; if so many change within so many s, the vehicle itself moves
TRIGGERED = 0.002  # s between two cameras' stamps, in which a vehicle at a walking pace moves 3 mm

Frames = Mapping[str, Frame | Image]  # of one moment, whole, by the camera's name


@dataclass(frozen=True, eq=False)
class _Picture:
    image: Image
    contrast: Array  # on the GRID


class Survey:
    """One pass over the moments. Whoever needs all of them reads `frames`; `moments` then gives those that differ."""

    def __init__(self, rig: Rig, moments: Iterable[Frames], settling: int = 0) -> None:
        """A camera's first `settling` frames may be badly exposed, and give way to the next."""
        self._rig, self._settling = rig, settling
        self._counts = [0] * len(rig.cameras)
        self._settled: dict[int, _Picture] = {}  # each camera's first settled picture
        self._kept: list[dict[int, _Picture]] = []
        self._has_moved = False
        self._last: tuple[float, dict[int, _Picture]] | None = None  # the stamp and the pictures of the last moment
        self._has_stood = False
        self.has_driven = False  # whether the whole picture changed from one moment of a recording to the next
        self._skew = 0.0  # s: the most by which the stamps of a moment in motion differed
        frames = map(self._take, moments)
        first = list(islice(frames, 2))
        self.is_one_moment = len(first) < 2
        self.frames: Iterator[dict[int, Frame]] = chain(first, frames)  # 8-bit BGR, cut to each camera's window

    def moments(self) -> list[dict[int, Image]]:
        """Returns 8-bit BGR pictures by the camera's index. Raises CalibrationError if a camera has no frame.

        If nothing moved, or the frames did not pair, they are one moment: of each camera's first settled frame.
        """
        for _ in islice(self.frames, max(MAX_POSITIONS - max(self._counts), 0)):
            pass
        if missing := [name for index, name in enumerate(self._rig.cameras) if index not in self._settled]:
            raise CalibrationError(f"There is no frame of {' or '.join(missing)}. Check the recording.")
        is_paired = {index for moment in self._kept for index in moment} == self._settled.keys()
        chosen = self._kept if self._has_moved and is_paired else [self._settled]
        return [{index: moment[index].image for index in sorted(moment)} for moment in chosen]

    @property
    def skew(self) -> float:
        """The s between the frames of a kept moment, if the rig moved meanwhile; 0 if it stood for them."""
        return 0.0 if self._has_stood else self._skew

    @property
    def sizes(self) -> list[Size]:
        """The size of each camera's pictures, once `moments` has been called."""
        return [size_of(self._settled[index].image) for index in range(len(self._counts))]

    def _take(self, moment: Frames) -> dict[int, Frame]:
        frames = {
            index: self._cut(index, name, moment[name])
            for index, name in enumerate(self._rig.cameras)
            if name in moment
        }
        pictures = {index: _Picture(frame.image, contrast_of(frame.image)) for index, frame in frames.items()}
        for index, picture in pictures.items():
            self._counts[index] += 1
            if self._counts[index] <= self._settling + 1:
                self._settled[index] = picture
        is_fit = self._is_fit(frames, pictures)
        if settled := {index: each for index, each in pictures.items() if self._counts[index] > self._settling}:
            self._has_moved |= _change(settled, self._settled) > CHANGED_SHARE
            if is_fit and len(settled) >= min(2, len(self._counts)):
                self._keep(settled)
        return frames

    def _is_fit(self, frames: Mapping[int, Frame], pictures: dict[int, _Picture]) -> bool:
        """Tells whether a moment may be kept. With no common trigger, those in motion give way to any at rest."""
        stamps = [frame.stamp for frame in frames.values() if frame.stamp is not None]
        last, self._last = self._last, (max(stamps), pictures) if stamps else None
        if last is None or not stamps or max(stamps) - last[0] > MOVING_TIME or not last[1].keys() & pictures.keys():
            return True
        if _change(last[1], pictures) <= MOVING_SHARE:
            if self.skew:
                self._kept.clear()
            self._has_stood = True
            return True
        self.has_driven = True
        if (spread := max(stamps) - min(stamps)) > TRIGGERED:
            self._skew = max(self._skew, spread)
            return not self._has_stood
        return True

    def _cut(self, index: int, name: str, frame: Frame | Image) -> Frame:
        frame = frame if isinstance(frame, Frame) else Frame(frame)
        with naming(name):
            image = eight_bit(np.ascontiguousarray(self._rig.cameras[name].window.cut(frame.image)))
        if index in self._settled and (first := size_of(self._settled[index].image)) != size_of(image):
            sizes = " and ".join(f"{width}x{height}" for width, height in (first, size_of(image)))
            raise InputError(f"{name} has pictures of {sizes}. Keep those of one size.")
        return replace(frame, image=image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))

    def _keep(self, new: dict[int, _Picture]) -> None:
        """Lets a moment complete one that shows the same. With too many, one of the two most alike is dropped."""
        kept = self._kept
        for number, old in enumerate(kept):
            if old.keys() & new.keys() and _change(old, new) <= CHANGED_SHARE:
                kept[number] = new | old
                return
        kept.append(new)
        size = sum(picture.image.nbytes for moment in kept for picture in moment.values())
        if len(kept) > MOST_MOMENTS or (size > MOST_BYTES and len(kept) > 1):
            pairs = [(a, b) for a, b in combinations(kept, 2) if a.keys() & b.keys()] or [(kept[0], kept[-1])]
            earlier, later = min(pairs, key=lambda pair: (min(map(len, pair)), _change(*pair)))
            kept.remove(min(later, earlier, key=len))


def contrast_of(image: Image) -> Array:
    """Returns each cell's log brightness in an 8-bit picture, less that of its surroundings."""
    grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    cells = cv2.resize(grey, GRID, interpolation=cv2.INTER_AREA)
    levels = np.log(cells + np.float32(BLACK))
    return np.asarray(levels - cv2.GaussianBlur(levels, (0, 0), SURROUNDINGS))


def changed_share(contrasts: Iterable[tuple[Array, Array]]) -> float:
    """Returns the share of cells that changed in the median camera, given each camera's two contrasts."""
    return median_high(float(np.mean(np.abs(first - second) > CHANGED_CONTRAST)) for first, second in contrasts)


def _change(first: Mapping[int, _Picture], second: Mapping[int, _Picture]) -> float:
    """Returns the share of cells that changed, in the median of the cameras that both moments have."""
    return changed_share((first[index].contrast, second[index].contrast) for index in first.keys() & second.keys())

"""The latest moments of a vehicle that stands, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ....geometry.arrays import Array
from ....observations import Frame
from ...rig.survey import CHANGED_SHARE, changed_share, contrast_of

LIFE = 120.0  # s for which a moment counts: long enough to carry a board round a car, and then it may be outdated
MOST_BYTES = 100e6  # of the earlier moments; about a minute of a carried board before four 720p cameras
JPEG_QUALITY = 95  # of the earlier moments; it moves a corner by a hundredth of a pixel


@dataclass(frozen=True, eq=False)
class _Kept:
    time: float  # s, at which the cameras last saw this
    contrasts: Mapping[str, Array]  # by which it is recognized
    frames: Mapping[str, Frame]  # each image is a JPEG file's bytes if the moment is an earlier one


class RecentMoments:
    """Keeps the present moment as it came, and the earlier ones that differ from it as JPEG.

    A moment replaces each one that shows the same to most cameras. So a turned camera's old picture goes.
    """

    def __init__(self) -> None:
        self._earlier: list[_Kept] = []
        self._present: _Kept | None = None
        self.changed_at = 0.0  # s: the time of the last moment that differed from the one before

    def __len__(self) -> int:
        return len(self._earlier) + (self._present is not None)

    @property
    def present(self) -> Mapping[str, Frame]:
        """The latest moment's frames, of which there are none at first."""
        return {} if self._present is None else self._present.frames

    def add(self, frames: Mapping[str, Frame], time: float, *, keep_earlier: bool) -> None:
        """Takes a whole frame of every camera, at a time in s that only advances."""
        new, old = (
            _Kept(time, {name: contrast_of(frame.image) for name, frame in frames.items()}, frames),
            self._present,
        )
        if old is not None and _are_alike(old, new):
            self._present = replace(new, contrasts=old.contrasts)  # so that a slow change adds up
        else:
            self._present, self.changed_at = new, time
            if keep_earlier and old is not None:
                self._earlier = [*(each for each in self._earlier if not _are_alike(each, new)), _packed(old)]
        self._earlier = [each for each in self._earlier if keep_earlier and time - each.time < LIFE]
        while sum(frame.image.nbytes for each in self._earlier for frame in each.frames.values()) > MOST_BYTES:
            del self._earlier[0]

    def all(self) -> Iterator[Mapping[str, Frame]]:
        """Returns the moments as they are now, oldest first. Another thread may read them, which decodes them."""
        earlier, present = list(self._earlier), self.present

        def moments() -> Iterator[Mapping[str, Frame]]:
            for each in earlier:
                images = {
                    name: np.asarray(cv2.imdecode(frame.image, cv2.IMREAD_UNCHANGED))
                    for name, frame in each.frames.items()
                }
                yield {name: replace(frame, image=images[name]) for name, frame in each.frames.items()}
            yield present

        return moments()


def _are_alike(first: _Kept, second: _Kept) -> bool:
    return changed_share((own, second.contrasts[name]) for name, own in first.contrasts.items()) <= CHANGED_SHARE


def _packed(moment: _Kept) -> _Kept:
    def pack(frame: Frame) -> Frame:
        return replace(frame, image=cv2.imencode(".jpg", frame.image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1])

    return replace(moment, frames={name: pack(frame) for name, frame in moment.frames.items()})

"""Features that one camera followed from frame to frame, and all that a drive recorded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..geometry.arrays import Floats, Image, Indices, Mask, Pixels
from .motion import Odometry

TRACK_LENGTH = 8  # frames, at most; a feature drifts as its patch changes shape, and a longer track adds little


@dataclass(frozen=True, eq=False)
class Tracks:
    """T features of one camera, each in two or more consecutive frames. A short track is padded with NaN."""

    stamps: Floats  # (T, TRACK_LENGTH) s on the camera's clock
    pixels: Pixels  # (T, TRACK_LENGTH, 2)

    @classmethod
    def joined(cls, parts: Sequence[Tracks] = ()) -> Tracks:
        """Returns the tracks of all the parts, of which there may be none."""
        return cls(
            np.concatenate([np.empty((0, TRACK_LENGTH)), *(part.stamps for part in parts)]),
            np.concatenate([np.empty((0, TRACK_LENGTH, 2), np.float32), *(part.pixels for part in parts)]),
        )

    @property
    def lengths(self) -> Indices:
        """The (T,) number of frames in which each feature was seen."""
        return np.asarray(np.isfinite(self.stamps).sum(axis=1))

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, chosen: Indices | Mask) -> Tracks:
        return Tracks(self.stamps[chosen], self.pixels[chosen])


@dataclass(frozen=True, eq=False)
class Drive:
    """What was measured while a vehicle moved. It may have gaps, where it stood or where nothing was kept."""

    tracks: Sequence[Tracks]  # for each camera
    odometry: Odometry | None
    pictures: Mapping[int, Image]  # 8-bit BGR by the camera's index, of about one moment; none without a frame
    thumbnails: Mapping[int, Sequence[Image]] = field(default_factory=dict)  # small and grey, from all over the drive

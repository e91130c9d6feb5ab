"""What a rig's cameras and its odometry have shown since a fresh start: as moments, and as a drive."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....detect.grey import eight_bit
from ....errors import naming
from ....geometry.pixels import Size, size_of
from ....io.messages.cdr import FrameMessage
from ....io.sources.matching import Matcher
from ....io.sources.playback import MOMENT_SPACING
from ....observations import Drive, Frame
from ....rig import Rig
from ...rig.drive import DriveLog
from ...rig.drive.log import FRAME_SPACING
from .moments import RecentMoments

SILENCE = 2.5  # s without a frame that make a camera stopped; a parked vehicle can be calibrated at 1 Hz
STILL_TIME = 2.0  # s of unchanged pictures that make a vehicle parked, and in which an exposure settles


class NewStream(Exception):
    """A camera's frames cannot be joined to its earlier ones. The text says why."""


@dataclass(frozen=True)
class Mark:
    """A point in the evidence, from which a check counts."""

    seconds: float
    moving_seconds: float
    stamps: Mapping[str, float]  # s: each camera's latest, on its own clock


class RigEvidence:
    """Its memory is bounded, however long it is fed. Use it from one thread."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.moments, self.log = RecentMoments(), DriveLog(rig)
        self.moving_seconds = 0.0  # in which the pictures changed
        self._matcher: Matcher[FrameMessage] = Matcher(rig.cameras, SILENCE)
        self._latest: dict[str, tuple[FrameMessage, float]] = {}  # with its arrival
        self._tracked: dict[str, float] = {}  # the stamp of each camera's last tracked frame
        self._spans = dict.fromkeys(rig.cameras, 0.0)  # s of each camera's frames
        self._sizes: dict[str, Size] = {}
        self._moment_at = -math.inf

    @property
    def seconds(self) -> float:
        """How long frames have come, by their stamps. A pause counts as SILENCE at most."""
        return max(self._spans.values())

    @property
    def is_still(self) -> bool:
        """Tells whether all the cameras run, and most have seen no change for STILL_TIME."""
        is_recent = self.seconds - self._moment_at < SILENCE
        return is_recent and self._moment_at - self.moments.changed_at >= STILL_TIME

    def add_frame(self, cameras: Sequence[str], message: FrameMessage, now: float) -> None:
        """Takes a stamped frame that these cameras share. `now` is in s on a steady clock.

        Raises InputError for a frame that cannot be used, and NewStream.
        """
        interval = message.stamp - self._tracked.get(cameras[0], -math.inf)
        if interval < -SILENCE:
            raise NewStream(f"The stamps of {cameras[0]} have gone back.")
        if interval >= FRAME_SPACING:
            self._track(cameras, message, interval)
        for name in cameras:
            self._latest[name] = message, now
            self._matcher.add(name, message, message.stamp, now)
        if (matched := self._matcher.take(now)) and self.seconds - self._moment_at >= MOMENT_SPACING:
            # A camera on another clock has no match. Its latest frame serves, since a still scene needs no pairing.
            running = {name: frame for name, (frame, arrival) in self._latest.items() if now - arrival < SILENCE}
            if len(running) == len(self._rig.cameras):
                self._add_moment({**running, **matched[-1].frames})

    def mark(self) -> Mark:
        """Returns the present point."""
        return Mark(self.seconds, self.moving_seconds, dict(self._tracked))

    def drive_since(self, mark: Mark) -> Drive:
        """Returns the drive with only the tracks that began after a mark, so that no two checks share any."""
        drive = self.log.drive()
        starts = (mark.stamps.get(name, -math.inf) for name in self._rig.cameras)
        return replace(drive, tracks=[own[own.stamps[:, 0] > at] for own, at in zip(drive.tracks, starts, strict=True)])

    def _track(self, cameras: Sequence[str], message: FrameMessage, interval: float) -> None:
        image = message.image.decode(grey=True)
        for name in cameras:
            camera = self._rig.cameras[name]
            camera.lens.resized(size_of(camera.window.cut_for_lens(image, camera.lens.image_size)))
            if self._sizes.setdefault(name, size_of(image)) != size_of(image):
                raise NewStream(f"The frames of {name} have changed their size.")
            self.log.add_frame(name, Frame(image, name, message.stamp))
            self._spans[name] += min(interval, SILENCE) if name in self._tracked else 0.0
            self._tracked[name] = message.stamp

    def _add_moment(self, messages: Mapping[str, FrameMessage]) -> None:
        frames = {}
        for name, message in messages.items():
            with naming(name):
                frames[name] = Frame(
                    eight_bit(np.ascontiguousarray(message.image.decode(grey=False))), name, message.stamp
                )
        self.moments.add(frames, self.seconds, keep_earlier=not self.log.has_moved)
        if self.moments.changed_at == self.seconds and math.isfinite(self._moment_at):
            self.moving_seconds += min(self.seconds - self._moment_at, SILENCE)
        self._moment_at = self.seconds

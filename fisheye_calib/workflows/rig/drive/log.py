"""Collects a drive from frames as they come, in bounded memory.

Each frame is tracked at once and let go. The tracks are cut into stretches of a few seconds. Only so many stretches are
kept: with one too many, the poorest of the most common kind is dropped, so that both turns and straight travel stay.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ....detect.grey import eight_bit
from ....detect.scene.body import Thumbnails
from ....detect.scene.tracker import LOST_INTERVAL, Tracker, tracking_noise
from ....errors import InputError, naming
from ....geometry.arrays import Floats, Image
from ....geometry.pixels import size_of
from ....io.messages.cdr import ODOMETRY_TYPE
from ....io.sources.playback import Playback
from ....io.sources.source import Source
from ....observations import Drive, Frame, Odometry, Tracks
from ....rig import Rig, vehicle_from_camera
from ....solve.motion.drive.start import MAX_LAG
from ....solve.motion.drive.verdict import STRAIGHT_RATE
from ....solve.motion.egomotion import MIN_FEATURES, find_egomotion
from ....solve.rig.optics import focal_length
from ...progress import Progress, in_step, no_progress, read_ahead

FRAME_SPACING = 0.06  # s at least between the frames that are tracked: every second one of a 30 Hz camera
STRETCH, MOST_STRETCHES = 5.0, 8  # s; and with more of them the bounds would shrink less than the time would grow
NEWEST = 2  # stretches that are never dropped, since a running check is of the latest driving
WANTED = np.array([3.0, np.radians(45), np.radians(45)])  # s straight, and rad to the left and the right
ADVICE = ("Drive straight for a few seconds.", "Drive a turn to the left.", "Drive a turn to the right.")
USUAL_PITCH = 35.0  # degrees; from there, the vertical of any camera that looks level or down has the right sign
MIN_MOTION = 1.0  # s of a stretch, below which the vehicle is taken to stand
SETTLING = 1.0  # s at the start, in which the exposure may still be settling
SLOWER = 0.7  # of the flow at the pictures that are kept, below which newer ones replace them
MOVING_FLOW = 10.0  # px/s of the tracker, from which one thumbnail of the ground is unlike the last
MOST_BATCHES = 500  # of odometry messages, which are then joined, and thinned to the stretches
OTHER_CLOCK = 1.0  # s by which two topics' stamps may differ, each from the recorder's clock, and be on one clock


@dataclass(frozen=True, eq=False)
class _Stretch:
    tracks: Sequence[Tracks]  # for each camera
    span: tuple[float, float]  # s: the earliest and the latest stamp
    driven: Floats  # (3,) as in WANTED

    @property
    def kind(self) -> int:
        """The index of what it has most of. Any real turn counts for more than straight travel."""
        return int(np.argmax(self.driven / WANTED * (0.2, 1, 1)))


class DriveLog:
    """The tracks of a rig's cameras, and its odometry. One thread at a time may use it."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._names = rig, list(rig.cameras)
        self._trackers: dict[int, Tracker] = {}
        self._stamps: dict[int, float] = {}  # of each camera's last frame
        self._first_stamp = math.inf
        self._begun: dict[int, float] = {}  # each camera's first stamp in the open stretch
        self._ended: list[list[Tracks]] = [[] for _ in self._names]  # each camera's tracks in that stretch
        self._stretches: list[_Stretch] = []
        self._odometry: list[Odometry] = []
        self._latest: dict[int, Image] = {}
        self._pictures: dict[int, Image] = {}  # of the slowest moment, whose frames therefore stitch best
        self._slowest = math.inf
        self._thumbnails = {index: Thumbnails() for index in range(len(self._names))}

    @property
    def has_moved(self) -> bool:
        """Tells whether the vehicle has travelled, as far as the last finished stretch."""
        return bool(self._stretches)

    @property
    def is_moving(self) -> bool:
        """Tells whether most cameras are following features that move, which none does while the vehicle stands."""
        return 2 * sum(len(each.open_tracks()) >= MIN_FEATURES for each in self._trackers.values()) > len(self._names)

    def wants(self, camera: str, stamp: float) -> bool:
        """Tells whether a frame with this stamp would be tracked, so that one which would not need not be decoded."""
        return not -LOST_INTERVAL < stamp - self._stamps.get(self._names.index(camera), -math.inf) < FRAME_SPACING

    def add_frame(self, camera: str, frame: Frame) -> None:
        """Tracks a camera's next whole frame. If its clock has jumped back, all that came before is forgotten."""
        index, stamp = self._names.index(camera), frame.stamp
        if stamp is None or not self.wants(camera, stamp):
            return
        if stamp < self._stamps.get(index, -math.inf):
            self.__init__(self._rig)  # type: ignore[misc]
        with naming(camera):
            image = eight_bit(np.ascontiguousarray(self._rig.cameras[camera].window.cut(frame.image)))
            if index not in self._trackers:
                self._rig.cameras[camera].lens.resized(size_of(image))
                self._trackers[index] = Tracker(size_of(image))
            elif (first := size_of(self._latest[index])) != size_of(image):
                sizes = " and ".join(f"{width}x{height}" for width, height in (first, size_of(image)))
                raise InputError(f"It has pictures of {sizes}. Keep to one size.")
        if stamp - self._begun.get(index, stamp) > STRETCH:
            self._close_stretch()
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
        self._ended[index].append(self._trackers[index].add(grey, stamp))
        if self._trackers[index].flow > MOVING_FLOW:
            self._thumbnails[index].add(grey, stamp)
        self._begun.setdefault(index, stamp)
        self._stamps[index], self._latest[index], self._first_stamp = stamp, image, min(self._first_stamp, stamp)
        flow = max(tracker.flow for tracker in self._trackers.values())
        is_whole = len(self._latest) == len(self._names) and stamp > self._first_stamp + SETTLING
        if is_whole and flow < SLOWER * self._slowest:
            self._pictures, self._slowest = dict(self._latest), flow

    def add_odometry(self, odometry: Odometry) -> None:
        """Takes any number of messages. Of many batches, only the messages near a kept stretch or the present stay."""
        self._odometry.append(odometry)
        if len(self._odometry) > MOST_BATCHES:
            joined = Odometry.joined(self._odometry)
            present = joined.stamps[-1]
            spans = np.array([*(each.span for each in self._stretches), (present - 3 * STRETCH, present)])
            stamps = joined.stamps[:, None]
            is_near = (stamps > spans[:, 0] - MAX_LAG) & (stamps < spans[:, 1] + MAX_LAG)
            self._odometry = [joined[is_near.any(axis=1)]]

    def missing(self) -> tuple[str, ...]:
        """Returns a sentence for each thing that is still to be driven."""
        driven = sum((each.driven for each in self._stretches), np.zeros(len(WANTED)))
        return tuple(text for text, is_short in zip(ADVICE, driven < WANTED, strict=True) if is_short)

    def drive(self) -> Drive:
        """Returns all that is kept, up to the last frame. Another thread may use that while the log goes on."""
        last = [Tracks.joined(own) for own in self._ended]
        for index, tracker in self._trackers.items():
            last[index] = Tracks.joined([last[index], tracker.open_tracks()])
        tracks = [Tracks.joined([*(each.tracks[i] for each in self._stretches), own]) for i, own in enumerate(last)]
        pictures = {
            index: image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
            for index, image in (self._latest | self._pictures).items()
        }
        thumbnails = {index: list(own.pictures) for index, own in self._thumbnails.items()}
        return Drive(tracks, Odometry.joined(self._odometry) if self._odometry else None, pictures, thumbnails)

    def _close_stretch(self) -> None:
        tracks = [Tracks.joined(own) for own in self._ended]
        span = min(self._begun.values()), max(self._stamps[index] for index in self._begun)
        self._ended, self._begun = [[] for _ in self._names], {}
        if (driven := self._driven(tracks)) is not None:
            self._stretches.append(_Stretch(tracks, span, driven))
        if len(self._stretches) > MOST_STRETCHES:
            ((kind, _),) = Counter(each.kind for each in self._stretches[:-NEWEST]).most_common(1)
            alike = [each for each in self._stretches[:-NEWEST] if each.kind == kind]
            self._stretches.remove(min(alike, key=lambda each: each.driven[kind] * min(map(len, each.tracks))))

    def _driven(self, tracks: Sequence[Tracks]) -> Floats | None:
        """Returns the (3,) s straight and rad each way, by the first camera that shows motion; None if none does."""
        for index, camera in enumerate(self._rig.cameras.values()):
            if index in self._latest:
                lens = camera.lens.resized(size_of(self._latest[index]))
                motion = find_egomotion(lens, tracks[index], tracking_noise(lens.image_size) / focal_length(lens))
                if motion.durations.sum() >= MIN_MOTION:
                    mount = replace(camera.mount, pitch=camera.mount.pitch or USUAL_PITCH)
                    rates = motion.rates @ vehicle_from_camera(mount).rotation[2]
                    is_straight = np.abs(rates) < STRAIGHT_RATE
                    turns = np.maximum([rates, -rates], 0) * ~is_straight
                    return np.asarray(np.vstack([is_straight, turns]) @ motion.durations)
        return None


def read_drive(source: Source, rig: Rig, odometry: str | None = None, progress: Progress = no_progress) -> Drive:
    """Tracks every camera of a recording. `odometry` picks the topic, if a bag has several of odometry."""
    playback, log = Playback(source, rig), DriveLog(rig)
    playback.require_all()
    has_odometry = odometry is not None or source.topics([ODOMETRY_TYPE])
    if has_odometry and len((measured := source.odometry(odometry)).stamps):
        log.add_odometry(_on_cameras_clock(measured, playback.clock_offset(), source))
    with closing(read_ahead(playback.frames(FRAME_SPACING), len(rig.cameras))) as frames:
        for name, frame in in_step(progress, "Tracking the drive")(frames, None):
            log.add_frame(name, frame)
    return log.drive()


def _on_cameras_clock(odometry: Odometry, offset: float, source: Source) -> Odometry:
    """Returns the odometry with stamps that are `offset` s from the recorder's clock, if its own are far from that."""
    apart = odometry.stamps - odometry.received - offset
    if np.median(np.abs(apart)) < OTHER_CLOCK:
        return odometry
    source.warn(f"The stamps on {odometry.topic} are on another clock than the cameras', so the recorder's was used.")
    is_steady = np.median(np.abs(apart - np.median(apart))) < OTHER_CLOCK / 10
    return replace(odometry, stamps=odometry.stamps - np.median(apart) if is_steady else odometry.received + offset)

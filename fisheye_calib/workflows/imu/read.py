"""A recording -> its IMU's samples, and the board that each camera saw. Frames are searched and let go."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from ...detect.boards.search import find_boards
from ...errors import CalibrationError, InputError, naming
from ...geometry.arrays import GreyImage, Vectors
from ...geometry.pixels import size_of
from ...io.messages.cdr import IMU_TYPE
from ...io.sources.playback import Playback
from ...io.sources.source import Source, Stream
from ...observations import Corners, ImuSamples
from ...observations.hints import BoardHints
from ...rig import Rig, RigCamera
from ...solve.motion.imu.boards import Film
from ...solve.motion.imu.samples import tells_time
from ..progress import WORKERS, Progress, in_parallel, in_step

FRAME_SPACING = 0.035  # s at least between the frames that are searched: every second one of a 30 Hz camera
LONGEST = 180.0  # s that are used, from the first sight of a board; the bounds hardly shrink after that
BATCH = 4 * WORKERS  # frames that are held at a time


def read_imu(source: Source, topic: str | None) -> tuple[ImuSamples, ImuSamples]:
    """Returns the topic of the gyroscope and that of the accelerometer, which are usually one.

    `topic` may name two, with a comma between. It is needed only if the choice is not plain. Raises InputError.
    """
    names: list[str | None] = [name.strip() for name in topic.split(",")] if topic else [*source.topics([IMU_TYPE])]
    found = [source.imu(name) for name in names or [None]]
    turning = [each for each in found if _is_measured(each.angular_velocities)]
    pushed = [each for each in found if _is_measured(each.linear_accelerations)]
    if len(whole := [each for each in turning if each in pushed]) == 1:
        return whole[0], whole[0]
    if len(turning) == len(pushed) == 1:
        return turning[0], pushed[0]
    listed = ", ".join(each.topic for each in found)
    if turning and pushed:
        raise InputError(f"The bag {source.path} has several IMU topics. Choose the rawest with --imu: {listed}")
    raise InputError(
        f"There are no readings of {'an accelerometer' if turning else 'a gyroscope'} on {listed}. Record both. "
        "If each has a topic of its own, give both, as in --imu /gyro,/accel."
    )


def read_films(source: Source, rig: Rig, hints: BoardHints, progress: Progress) -> tuple[list[Film], dict[str, str]]:
    """Returns the film of each camera that the recording has, in the rig's order; and each one's topic."""
    streams = Playback(source, rig).streams
    films = [
        _film(source, name, rig.cameras[name], streams[name], hints, progress)
        for name in rig.cameras
        if name in streams
    ]
    return films, {name: stream.name.removesuffix("/compressed") for name, stream in streams.items()}


def _is_measured(values: Vectors) -> bool:
    """Tells whether a topic holds this sensor. A driver marks the other as not measured, or leaves it constant."""
    finite = values[np.isfinite(values).all(axis=1)]
    return bool(len(finite) and np.any(finite != finite[0]))


def _film(source: Source, name: str, camera: RigCamera, stream: Stream, hints: BoardHints, progress: Progress) -> Film:
    stamps: list[float] = []
    frames: list[int] = []
    boards: list[Corners] = []

    def pictures() -> Iterator[tuple[int, GreyImage]]:
        last = -math.inf
        for stored in in_step(progress, f"Finding the board in {name}")(stream.stored(), stream.count):
            if frames and (stored.stamp or 0.0) - stamps[frames[0]] > LONGEST:
                source.warn(f"Only the first {LONGEST:g} s in which {name} shows the board were used.")
                return
            stamps.append(stored.stamp or 0.0)
            if abs(stamps[-1] - last) >= FRAME_SPACING and (frame := stream.decode(stored, grey=True)):
                last = stamps[-1]
                yield len(stamps) - 1, np.ascontiguousarray(camera.window.cut(frame.image))

    lens, remaining = None, pictures()
    with naming(name):
        while batch := list(islice(remaining, BATCH)):
            lens = lens or camera.lens.resized(size_of(batch[0][1]))
            if any(size_of(image) != lens.image_size for _, image in batch):
                raise InputError("Its pictures are of two sizes. Keep to one size.")
            found = in_parallel(partial(find_boards, hints=hints), [image for _, image in batch])
            frames += [number for (number, _), own in zip(batch, found, strict=True) if own]
            boards += [own[0] for own in found if own]
    if lens is None:
        raise stream.unreadable()
    if stream.skipped:
        source.warn(f"{len(stream.skipped)} frames of {stream.name} were left out. {stream.why_skipped}")
    if len(stamps) > 1 and not tells_time(np.array(stamps)):
        raise CalibrationError(
            f"The stamps on {stream.name} do not tell the frames' times, so they have no offset from the IMU's. Have "
            "the camera's driver stamp each frame, from a clock that is not set meanwhile."
        )
    return Film(name, lens, np.array(stamps), np.array(frames, int), boards).of_one_board()

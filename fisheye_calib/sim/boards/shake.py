"""A camera and an IMU that are waved before a board: their true motion, and what each of them records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ...geometry.arrays import Floats, GreyImage, Rotations, Vectors, length
from ...geometry.pixels import is_inside
from ...geometry.rotations import rotation
from ...geometry.trajectory import turn_between
from ...geometry.transform import Transform
from ...observations import Corners, ImuSamples
from ..camera import Camera
from ..screen import clutter
from .hand import moving_light
from .printed import Board, Chessboard

GRAVITY = np.array([0.0, 9.81, 0.0])  # m/s^2 in the frame of a board that hangs on a wall
WAVES, HERTZ = 4, (0.2, 1.1)  # sines on each axis, and the range of their frequencies
VIBRATION_HERTZ = (25.0, 150.0)  # of motors; the IMU has no filter, so it aliases the fastest
DENSITIES = np.repeat([2e-4, 2e-3], 3)  # rad/s/√Hz and m/s^2/√Hz of a consumer IMU
WALKS, BIASES = np.repeat([3e-5, 6e-4], 3), np.repeat([0.01, 0.08], 3)  # the same over s; and rad/s and m/s^2
DIFFERENCE_STEP = 2e-4  # s, over which poses give the IMU's rates
EXPOSURE = 0.002  # s
SQUARE = 0.08  # m
IDENTITY = Transform(np.eye(3), np.zeros(3))


@dataclass(frozen=True, eq=False, kw_only=True)
class Shake:
    """All that decides a recording, its noise included. The IMU's clock is the true one, and starts at 0 s."""

    cameras: Mapping[str, Camera]
    first_from_cameras: Mapping[str, Transform] = field(default_factory=dict)  # for all but the first
    board: Board = field(default_factory=lambda: Chessboard(9, 6, SQUARE))
    seed: int = 0
    seconds: float = 20.0
    rate: float = 20.0  # Hz of the frames
    imu_rate: float = 200.0
    distance: float = 0.6  # m from the board
    turns: tuple[float, float, float] = (0.25, 0.25, 0.3)  # rad RMS about the first camera's x, y and z
    travel: float = 0.08  # m RMS along each axis
    offset: float = 0.0  # s: t_imu = t_camera + offset, for the middle row
    shutter: float = 0.0  # s from the top row to the bottom one
    vibration: float = 0.0  # m/s^2 RMS along each axis, which also rocks the cameras
    jitter: float = 0.0  # s RMS of every stamp
    scale_error: float = 0.0  # the share by which each of the IMU's axes reads too much or too little

    @cached_property
    def first_from_imu(self) -> Transform:
        """The IMU's true pose: any rotation, and a few centimetres from the first camera."""
        rng = self._rng(0)
        return Transform(rotation(rng.uniform(-2, 2, 3)), rng.uniform(-0.06, 0.06, 3))

    @cached_property
    def scales(self) -> Floats:
        """The (6,) true scale of each axis of the gyroscope, and then of the accelerometer."""
        return np.asarray(1 + self.scale_error * self._rng(1).choice([-1, 1], 6))

    def camera_from_imu(self, name: str) -> Transform:
        """Returns the truth that a calibration is to find."""
        return self.first_from_cameras.get(name, IDENTITY).inverse() @ self.first_from_imu

    def board_from_first(self, times: Floats) -> Transform:
        """Returns the first camera's (N,) poses."""
        rng = self._rng(2)
        hertz, phases = rng.uniform(*HERTZ, (WAVES, 6)), rng.uniform(0, 2 * np.pi, (WAVES, 6))
        sizes = np.sqrt(2 / hertz**2 / np.sum(hertz**-2, axis=0))  # slow swings are wide, and each axis has an RMS of 1
        motion = np.sum(sizes * np.sin(2 * np.pi * hertz * times[:, None, None] + phases), axis=1)
        motion *= np.r_[self.turns, [self.travel] * 3]
        hum = 2 * np.pi * rng.uniform(*VIBRATION_HERTZ, 6)
        arms = np.array([0.1, 0.1, 0.1, 1, 1, 1])  # it rocks as if about a point 0.1 m away
        motion += np.sqrt(2) * self.vibration / hum**2 / arms * np.sin(hum * times[:, None] + phases[0])
        return Transform(rotation(motion[:, :3]), motion[:, 3:] - (0, 0, self.distance))

    def imu(self) -> ImuSamples:
        """Returns what the IMU measures."""
        times, rng = np.arange(0, self.seconds, 1 / self.imu_rate), self._rng(3)
        before, now, after = (
            self.board_from_first(times + k * DIFFERENCE_STEP) @ self.first_from_imu for k in (-1, 0, 1)
        )
        rates = turn_between(before.rotation, after.rotation) / (2 * DIFFERENCE_STEP)
        accelerations = (after.translation - 2 * now.translation + before.translation) / DIFFERENCE_STEP**2
        values = self.scales * np.hstack([rates, np.einsum("nji,nj->ni", now.rotation, accelerations - GRAVITY)])
        white, steps = rng.standard_normal((2, *values.shape))
        values += DENSITIES * np.sqrt(self.imu_rate) * white + BIASES * rng.standard_normal(6)
        values += np.cumsum(WALKS / np.sqrt(self.imu_rate) * steps, axis=0)
        stamps = times + rng.normal(0, self.jitter, len(times))
        return ImuSamples("/imu/data", "imu_link", stamps, times, values[:, :3], values[:, 3:])

    def times(self, name: str) -> Floats:
        """Returns the (F,) true time of each frame's middle row. The cameras share no trigger."""
        return np.arange(0.1 + 0.013 * list(self.cameras).index(name), self.seconds - 0.1, 1 / self.rate)

    def stamps(self, name: str) -> Floats:
        """Returns the (F,) stamps of a camera's frames."""
        times = self.times(name)
        return times - self.offset + self._rng(4, name).normal(0, self.jitter, len(times))

    def pictures(self, name: str) -> Iterator[GreyImage]:
        """Yields a camera's frames."""
        camera, artwork, rng = self.cameras[name], self.board.artwork(), self._rng(5, name)
        room = clutter(camera, self.seed)
        delays = self.shutter * np.linspace(-0.5, 0.5, len(room))
        for time in self.times(name):
            light = moving_light(camera, artwork, partial(self._board_poses, name), time + delays, EXPOSURE, room)
            yield camera.expose(light, rng)

    def corners(self, name: str, noise: float = 0.05, field_deg: float = 90.0) -> list[Corners | None]:
        """Returns what a detector would find of a chessboard in each frame, with no pictures, and `noise` in px.

        Each is counted from any side. It holds the corners within `field_deg` of the axis; too few give None.
        """
        lens, times, rng = self.cameras[name].lens, self.times(name), self._rng(6, name)
        points, rows = np.pad(self.board.corners(), ((0, 0), (0, 1))), np.zeros((len(times), len(self.board.corners())))
        for _ in range(3 if self.shutter else 1):  # a corner's row decides its time, and that its row
            poses = Transform(*self._board_poses(name, (times[:, None] + self.shutter * rows).ravel()))
            rays = poses.apply(np.tile(points, (len(times), 1))).reshape(len(times), -1, 3)
            pixels = lens.project(rays)
            rows = np.nan_to_num(pixels[..., 1]) / (lens.image_size[1] - 1) - 0.5
        is_seen = is_inside(pixels, lens.image_size) & (rays[..., 2] > np.cos(np.radians(field_deg)) * length(rays))
        found: list[Corners | None] = []
        for own, seen in zip(pixels + rng.normal(0, noise, pixels.shape), is_seen, strict=True):
            places = (points @ rotation((0, 0, rng.integers(4) * np.pi / 2)))[seen, :2] / length(points[1] - points[0])
            found.append(Corners(own[seen], np.rint(places - places.min(axis=0))) if seen.sum() >= 12 else None)
        return found

    def _board_poses(self, name: str, times: Floats) -> tuple[Rotations, Vectors]:
        poses = (self.board_from_first(times) @ self.first_from_cameras.get(name, IDENTITY)).inverse()
        return poses.rotation, poses.translation

    def _rng(self, purpose: int, name: str | None = None) -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose, 0 if name is None else list(self.cameras).index(name)])

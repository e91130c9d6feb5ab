"""Recordings with an IMU and no pictures: a board's corners are projected. They take no time to make."""

from dataclasses import replace

import numpy as np

from fisheye_calib import Mount, Rig, RigCamera
from fisheye_calib.geometry.rotations import angle_between
from fisheye_calib.sim.boards.printed import Chessboard
from fisheye_calib.sim.boards.shake import Shake
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.solve.motion.imu.boards import Film
from fisheye_calib.workflows.imu import solve_imu

CAMERA = make_camera("equidistant", (640, 480), 190)
SQUARE = 0.14


def short_shake(seed=0, **options):
    usual = {
        "cameras": {"cam0": CAMERA},
        "board": Chessboard(5, 4, SQUARE),
        "seconds": 8.0,
        "rate": 10.0,
        "offset": 0.02,
    }
    return Shake(seed=seed, **usual | options)


def film_of(shake, name="cam0", hidden=(), **options):
    """`hidden` holds the first and the last second of each span in which the board is out of view."""
    boards, times = shake.corners(name, **options), shake.times(name)
    frames = [i for i, board in enumerate(boards) if board and not any(a < times[i] < b for a, b in hidden)]
    return Film(name, shake.cameras[name].lens, shake.stamps(name), np.array(frames, int), [boards[i] for i in frames])


def solved(shake, films=None, samples=None, rig=None, square=SQUARE, noise=None, **changes):
    """`changes` replace fields of the IMU's samples."""
    rig = rig or Rig({name: RigCamera(camera.lens, Mount()) for name, camera in shake.cameras.items()})
    samples = samples or (replace(shake.imu(), **changes),) * 2
    return solve_imu(rig, films or [film_of(shake, name) for name in shake.cameras], samples, square, noise)


def errors(result, shake, name="cam0"):
    """Returns the degrees, m and s from the truth, and their bounds."""
    found, truth = result.cameras[name], shake.camera_from_imu(name)
    degrees = np.degrees(angle_between(found.camera_from_imu[:3, :3], truth.rotation))
    metres = np.linalg.norm(found.camera_from_imu[:3, 3] - truth.translation)
    off = np.array([degrees, metres, abs(found.time_offset - shake.offset)])
    return off, np.array([found.bound_deg, found.bound_m, found.bound_s])


def assert_right(result, shake, limits=(0.1, 0.004, 3e-4), name="cam0"):
    off, bounds = errors(result, shake, name)
    assert np.all(off <= limits) and np.all(off <= bounds) and not result.doubtful, (off, result.summary())


def part_of(samples, picked):
    return replace(samples, **{key: own[picked] for key, own in vars(samples).items() if isinstance(own, np.ndarray)})

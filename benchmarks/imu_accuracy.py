"""How far `imu` is from the truth on rendered recordings, and how often its bounds hold.

    python benchmarks/imu_accuracy.py [FIRST_SEED [COUNT]]

Each recording is rendered as pictures into a bag, and goes through `find_imu`. The seed decides its board and faults.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from fisheye_calib import CalibrationError, find_imu
from fisheye_calib.geometry.rotations import angle_between
from fisheye_calib.sim import LENS_KINDS
from fisheye_calib.sim.boards.capture import BAG, write_shake
from fisheye_calib.sim.boards.printed import AprilGrid, Charuco, Chequer, Chessboard
from fisheye_calib.sim.boards.shake import Shake
from fisheye_calib.sim.camera import make_camera

SECONDS = 15.0
BOARDS = {  # each with the side of its squares and its distance, in m
    "chessboard": (Chessboard(9, 6, 0.08), 0.08, 0.6),
    "AprilGrid": (AprilGrid(tag=0.088), 0.088, 0.45),
    "ChArUco": (Charuco(square=0.07), 0.07, 0.4),
    "tablet": (Chequer(), 0.016, 0.13),
}
FAULTS = {
    "none": (),
    "rolling shutter": ("shutter",),
    "vibration": ("vibration",),
    "jittered stamps": ("jitter",),
    "scale errors of 1%": ("scale_error",),
    "all four": ("shutter", "vibration", "jitter", "scale_error"),
    "all four, again": ("shutter", "vibration", "jitter", "scale_error"),
}


def trial(seed):
    """Returns the names of the board and the fault, the verdict, and the (2, 4) errors and bounds: °, mm, ms, ms."""
    rng = np.random.default_rng([seed, 99])
    board_name, fault = list(BOARDS)[seed % len(BOARDS)], list(FAULTS)[seed % len(FAULTS)]
    board, square, distance = BOARDS[board_name]
    camera = make_camera(str(rng.choice(LENS_KINDS)), (640, 480), rng.uniform(150, 195))
    sizes = {
        "shutter": rng.uniform(0.01, 0.03),
        "vibration": rng.uniform(1, 3),
        "jitter": rng.uniform(0.0005, 0.002),
        "scale_error": 0.01,
    }
    shake = Shake(
        cameras={"cam0": replace(camera, pupil_shift=rng.uniform(0, 0.002))},
        board=board,
        seed=seed,
        seconds=SECONDS,
        distance=distance,
        travel=distance / 7,
        offset=rng.uniform(-0.1, 0.1),
        **{key: sizes[key] for key in FAULTS[fault]},
    )
    with tempfile.TemporaryDirectory() as folder:
        write_shake(Path(folder), shake)
        try:
            result = find_imu(camera.lens, Path(folder) / BAG, square=square)
        except CalibrationError as error:
            print(f"{seed} {board_name}, {fault}: {error}")
            return board_name, fault, "Refused", np.array([[np.inf] * 4, [0.0] * 4])
    found, truth = result.cameras["cam0"], shake.first_from_imu
    errors = [
        np.degrees(angle_between(found.camera_from_imu[:3, :3], truth.rotation)),
        np.linalg.norm(found.camera_from_imu[:3, 3] - truth.translation),
        abs(found.time_offset - shake.offset),
        abs(found.shutter - shake.shutter),
    ]
    figures = np.array([errors, [found.bound_deg, found.bound_m, found.bound_s, found.shutter_bound_s]])
    figures, verdict = figures * (1, 1000, 1000, 1000), result.verdict.split()[0].strip(":,")
    causes = [warning[:50] for warning in result.warnings]
    print(f"{seed} {board_name}, {fault}: {verdict}", *figures.round(3), *causes, flush=True)
    return board_name, fault.removesuffix(", again"), verdict, figures


def main(first=0, count=50):
    boards, faults, verdicts, figures = map(np.array, zip(*map(trial, range(first, first + count)), strict=True))
    holds = figures[:, 0] <= figures[:, 1]
    print("\nRecordings | Count | Pose and offset within bounds | Median error: °, mm, ms | Worst | Median bound")
    groups = [(name, labels == name) for labels in (faults, boards) for name in dict.fromkeys(labels)]
    for name, own in [*groups, ("all", np.ones(count, bool))]:
        errors, bounds = figures[own, 0, :3], figures[own, 1, :3]
        spreads = (each.round(3) for each in (np.median(errors, axis=0), errors.max(axis=0), np.median(bounds, axis=0)))
        print(name, own.sum(), holds[own, :3].all(axis=1).sum(), *spreads, sep=" | ")
    print("Within the bound on rotation, position, offset and shutter:", holds.sum(axis=0))
    print("Verdicts:", {name: verdicts.tolist().count(name) for name in dict.fromkeys(verdicts.tolist())})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

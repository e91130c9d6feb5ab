"""How often the bound of a rig from a carried board holds, on rendered pictures of a board that is not flat.

python benchmarks/carried_accuracy.py COUNT FIRST_SEED

Each trial has two cameras: a stereo pair, or two that look 90 degrees apart. It has 5 to 12 moments, and true lenses.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fisheye_calib import CalibrationError, Mount, Rig, RigCamera
from fisheye_calib.geometry.arrays import GreyImage, length
from fisheye_calib.geometry.rotations import angle_between
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.observations.hints import BoardHints
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.boards.carried import held_boards
from fisheye_calib.sim.boards.printed import Chessboard, render_board
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.vehicle.car import FOV, car_rig
from fisheye_calib.workflows.rig.solve import solve_rig

CAMERA, SQUARE = make_camera("double_sphere", (640, 480), FOV), 0.03
BOW = 0.001  # m, the sigma of each of the board's three bows


@dataclass
class Held:
    """A board's pose, in the form that the renderer takes."""

    camera_from_board: Transform
    room = 0

    def camera_from_screen(self) -> tuple[np.ndarray, np.ndarray]:
        return self.camera_from_board.rotation, self.camera_from_board.translation


def true_rig(yaw: float, rng: np.random.Generator) -> Rig:
    roll, pitch, turn = rng.uniform(-3, 3, 3).tolist()
    return car_rig({"a": Mount(height=1), "b": Mount(y=0.1, height=1, roll=roll, pitch=pitch, yaw=yaw + turn)})


def render_moments(rig: Rig, count: int, rng: np.random.Generator) -> Iterator[dict[str, GreyImage]]:
    """Holds the board about 0.3 m away, between the two cameras' axes."""
    azimuths = np.radians(rig.cameras["b"].mount.yaw / 2 + rng.uniform(-20, 20, count))
    spots = np.column_stack([np.cos(azimuths), np.sin(azimuths), rng.uniform(-0.4, 0.4, count)])
    spots = spots * rng.uniform(0.25, 0.35, (count, 1)) + (0, 0.05, 1)
    bow, poses = tuple(rng.normal(0, BOW, 3)), {n: vehicle_from_camera(c.mount) for n, c in rig.cameras.items()}
    for board in held_boards(rig, spots, rng, tilt=20):
        yield {
            name: CAMERA.expose(render_board(CAMERA, Chessboard(7, 5), Held(pose.inverse() @ board), bow=bow), rng)
            for name, pose in poses.items()
        }


def trial(seed: int) -> tuple[str, np.ndarray, np.ndarray]:
    """Returns the verdict, and the second camera's error and bound in degrees and m."""
    rng, yaw = np.random.default_rng(seed), 90 * (seed % 2)
    truth = true_rig(yaw, rng)
    rough = Rig({**truth.cameras, "b": RigCamera(truth.cameras["b"].lens, Mount(yaw=yaw))})
    try:
        found = solve_rig(rough, render_moments(truth, int(rng.integers(5, 13)), rng), BoardHints(square=SQUARE))
    except CalibrationError:
        return "Refused", np.full(2, np.nan), np.full(2, np.nan)
    ours, true = (vehicle_from_camera(rig.cameras["b"].mount) for rig in (found.rig, truth))
    errors = np.degrees(angle_between(ours.rotation, true.rotation)), length(ours.translation - true.translation)
    return found.verdict.split()[0].strip(":,"), np.array(errors), np.array(found.bounds["b"])


def main(count: int, first_seed: int) -> None:
    verdicts, errors, bounds = map(np.array, zip(*map(trial, range(first_seed, first_seed + count)), strict=True))
    print(", ".join(f"{np.sum(verdicts == verdict)} {verdict}" for verdict in np.unique(verdicts)))
    print(f"Both bounds hold in {np.sum((errors <= bounds).all(axis=1))} of {count}.")
    for name, (degrees, metres) in (("error", np.nanmedian(errors, axis=0)), ("bound", np.nanmedian(bounds, axis=0))):
        print(f"Median {name}: {degrees:.3f}° and {1000 * metres:.2f} mm")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))

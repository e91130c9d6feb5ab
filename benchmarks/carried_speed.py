"""The CPU time and peak memory that a carried board takes, by the number of moments.

python benchmarks/carried_speed.py

The fit runs on computed corners of a car's four cameras, and no two moments are alike. The whole command runs on
rendered pictures of a stereo pair, which repeat after RENDERED moments.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from carried_accuracy import SQUARE, render_moments, true_rig

from fisheye_calib.sim.boards.carried import held_boards, seen_corners
from fisheye_calib.sim.vehicle.car import car_rig, write_rig
from fisheye_calib.solve.rig.carried import BoardView, place_by_corners
from fisheye_calib.solve.rig.given import RoughCamera

COUNTS, RENDERED = (50, 500, 2000), 251  # a prime, so that no stride meets only a few of them
CORNERS_OF_CAR = [(4.6, 2.0, 0.8), (4.6, -2.0, 0.8), (-2.0, 2.0, 0.8), (-2.0, -2.0, 0.8)]


def fit(count: int) -> None:
    rig, rng, square = car_rig(size=(1280, 960)), np.random.default_rng(0), 0.12
    boards = held_boards(rig, np.resize(CORNERS_OF_CAR, (count, 3)), rng, tilt=30)
    moments = [{i: BoardView(own) for i, own in seen_corners(rig, board, square, rng).items()} for board in boards]
    cameras = [RoughCamera(name, camera.lens, camera.mount) for name, camera in rig.cameras.items()]
    place_by_corners(cameras, [moment for moment in moments if len(moment) >= 2], square)


def render(folder: Path) -> None:
    rng = np.random.default_rng(0)
    rig = true_rig(0, rng)
    write_rig(rig, folder)
    for number, moment in enumerate(render_moments(rig, RENDERED, rng)):
        for name, grey in moment.items():
            cv2.imwrite(str(folder / f"{name}{number}.jpg"), grey)
    for count in COUNTS:
        for name in rig.cameras:
            (folder / str(count) / name).mkdir(parents=True)
            for number in range(count):
                os.link(folder / f"{name}{number % RENDERED}.jpg", folder / str(count) / name / f"{number}.jpg")


def measure(*arguments: object) -> str:
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure(__file__, "render", folder)  # a child's peak memory starts from its parent's
        print("| Moments | The fit | `rig`, 640x480 |\n|---|---|---|")
        for count in COUNTS:
            command = "rig", folder / "rig.yaml", folder / str(count), "--square", SQUARE, "-o", folder / "out.yaml"
            print(f"| {count} | {measure(__file__, 'fit', count)} | {measure('-m', 'fisheye_calib', *command)} |")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif sys.argv[1] == "fit":
        fit(int(sys.argv[2]))
    else:
        render(Path(sys.argv[2]))

"""The CPU time and peak memory of `imu`, on the reference recording and on a rendered one of three minutes.

python benchmarks/imu_speed.py

The peer is a script that decodes the same bag and runs OpenCV's chessboard detector on each frame.
"""

import sys
import tempfile
from pathlib import Path

import cv2
from carried_speed import measure

from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim.boards.capture import BAG, write_shake
from fisheye_calib.sim.boards.shake import SQUARE, Shake
from fisheye_calib.sim.camera import make_camera

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "captures" / "shake"
LONG = 180.0  # s


def detect(bag: Path) -> None:
    with open_source(bag) as source:
        for frame in source.stream(None).frames(grey=True):
            is_found, corners = cv2.findChessboardCorners(frame.image, (9, 6))
            if is_found:
                cv2.cornerSubPix(frame.image, corners, (3, 3), (-1, -1), (cv2.TERM_CRITERIA_COUNT, 10, 0))


def row(name: str, lens: Path, out: Path) -> None:
    bag = lens.with_name(BAG)
    ours = measure("-m", "fisheye_calib", "imu", lens, bag, "--square", SQUARE, "-o", out / "out.yaml")
    print(f"| {name} | {measure(__file__, 'detect', bag)} | {ours} |", flush=True)


def main() -> None:
    print("| The recording | OpenCV's corners alone | `imu` |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if REFERENCE.is_dir():
            row("25 s", REFERENCE / "lens.yaml", folder)
        measure(__file__, "render", folder)  # a child's peak memory starts from its parent's
        row(f"{LONG:g} s", folder / "cam0.yaml", folder)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif sys.argv[1] == "render":
        write_shake(Path(sys.argv[2]), Shake(cameras={"cam0": make_camera(size=(640, 480))}, seconds=LONG))
    else:
        detect(Path(sys.argv[2]))

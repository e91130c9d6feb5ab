"""The search for boards on one core, and a long video of a hand-held chequer beside the time to decode it.

python benchmarks/board_speed.py
"""

import compileall
import tempfile
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np
from calibration_speed import measure
from rectify_speed import milliseconds

import fisheye_calib
from fisheye_calib.detect.boards.search import find_boards
from fisheye_calib.sim.boards.hand import render_walk
from fisheye_calib.sim.boards.printed import AprilGrid, Charuco, Chequer, Chessboard, render_board
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.screen import Placement

SIZE, RATE, LAP = (1920, 1080), 30, 20  # px, Hz, and the s of one walk round the lens
DECODE = "import cv2, sys\nvideo = cv2.VideoCapture(sys.argv[1])\nwhile video.read()[0]: pass"


def search() -> None:
    cv2.setNumThreads(1)
    camera, near = make_camera(size=SIZE), Placement(15, 30, 0.22, (15, -10, 20))
    cases = {
        "chessboard": (Chessboard(9, 6), near),
        "chequer": (Chequer(), replace(near, distance=0.13)),
        "AprilGrid": (AprilGrid(), near),
        "ChArUco": (Charuco(), near),
        "no board": (Chequer(), Placement(180, 0, 3)),
    }
    for name, (board, placement) in cases.items():
        grey = camera.expose(render_board(camera, board, placement), np.random.default_rng(0))
        ours, theirs = milliseconds(
            lambda grey=grey: find_boards(grey), lambda grey=grey: cv2.findChessboardCornersSB(grey, (9, 6)), turns=2
        )
        corners = sum(len(found.pixels) for found in find_boards(grey))
        print(
            f"{name}: {corners} corners, {1000 / ours:.0f} frames a second; findChessboardCornersSB {1000 / theirs:.1f}"
        )


def film(paths: list[Path]) -> None:
    """The first file gets one lap, and the second three different ones. They are rendered at half size, for speed."""
    camera = replace(make_camera(size=(SIZE[0] // 2, SIZE[1] // 2)), pupil_shift=0.002)
    writers = [cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), RATE, SIZE) for path in paths]
    for lap in range(3):
        for frame in render_walk(camera, seconds=LAP, rate=RATE, seed=lap):
            large = cv2.cvtColor(cv2.resize(frame, SIZE, interpolation=cv2.INTER_CUBIC), cv2.COLOR_GRAY2BGR)
            for writer in writers[min(lap, 1) :]:
                writer.write(large)
    for writer in writers:
        writer.release()


def videos(folder: Path) -> None:
    paths = [folder / f"{seconds}.mp4" for seconds in (LAP, 3 * LAP)]
    with get_context("spawn").Pool(1) as pool:  # a child's peak memory starts from its parent's
        pool.apply(film, (paths,))
    for path in paths:
        ours = ["-m", "fisheye_calib", "calibrate", path, "-o", folder / "lens.yaml"]
        (seconds, memory, _), (decode, *_) = measure([ours, ["-c", DECODE, path]], 3)
        ratio = seconds / decode
        print(f"{path.stem} s of video: {seconds:.1f} s, {memory:.0f} MB; decoding {decode:.1f} s; ratio {ratio:.2f}")


if __name__ == "__main__":
    compileall.compile_dir(fisheye_calib.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as name:
        videos(Path(name))
    search()

"""Time and memory of `fisheye-calib calibrate`, as whole processes, beside peers.

python benchmarks/calibration_speed.py [--scaling] [FOLDER 8x6]...
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import fisheye_calib
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.capture import write_stills
from fisheye_calib.sim.screen import placements_round_lens

DECODE = "import cv2, glob, sys\nfor jpg in glob.glob(sys.argv[1] + '/*/*.jpg'): cv2.imread(jpg, cv2.IMREAD_GRAYSCALE)"
PEER = str(Path(__file__).with_name("peer_opencv.py"))


def measure(commands: list[list[object]], repeats: int) -> np.ndarray:
    """The median seconds, peak MB and CPU seconds of each command. They take turns, so that drift hits all alike."""
    runs = []
    for command in commands * repeats:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        runs.append((time.perf_counter() - start, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime))
    return np.median(np.reshape(runs, (repeats, len(commands), 3)), axis=0)


def render(folder: Path, size: tuple[int, int], count: int) -> None:
    write_stills(folder, make_camera(size=size), placements_round_lens(195, count))


def stills(scratch: Path, size: tuple[int, int], count: int, repeats: int) -> None:
    folder = scratch / f"{size[0]}-{count}"
    with get_context("spawn").Pool(1) as pool:  # a child's peak memory starts from its parent's
        pool.apply(render, (folder, size, count))
    ours = ["-m", "fisheye_calib", "calibrate", folder, "-o", scratch / "lens.yaml"]
    (seconds, memory, cpu), (decode, _, decode_cpu) = measure([ours, ["-c", DECODE, folder]], repeats)
    print(
        f"{count} positions of {size[0]}x{size[1]} (rendered): {seconds:.2f} s, {memory:.0f} MB; "
        f"decoding alone {decode:.2f} s; ratio {seconds / decode:.1f}, and of CPU times {cpu / decode_cpu:.1f}",
        flush=True,
    )


def boards(scratch: Path, folder: str, board: str) -> None:
    ours = ["-m", "fisheye_calib", "calibrate", folder, "--board", board, "-o", scratch / "lens.yaml"]
    runs = measure([ours, [PEER, folder, board, "sb"], [PEER, folder, board]], 7)
    (seconds, sector, classic), _, (cpu, _, classic_cpu) = runs.T
    print(
        f"{Path(folder).name}: {seconds:.2f} s; OpenCV with findChessboardCornersSB {sector:.2f} s, ratio "
        f"{seconds / sector:.2f}; with findChessboardCorners {classic:.2f} s, ratio {seconds / classic:.2f}, "
        f"and of CPU times {cpu / classic_cpu:.2f}"
    )


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--scaling"]
    compileall.compile_dir(fisheye_calib.__path__[0], quiet=1)  # as an install does, and as the peer's libraries are
    with tempfile.TemporaryDirectory() as name:
        stills(Path(name), (1280, 960), 8, 5)
        if "--scaling" in sys.argv:
            stills(Path(name), (1280, 960), 80, 1)
            stills(Path(name), (4000, 3000), 8, 1)
        for pair in zip(words[::2], words[1::2], strict=True):
            boards(Path(name), *pair)

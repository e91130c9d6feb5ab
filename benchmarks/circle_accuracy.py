"""The lens from 16 rendered photographs of a circle grid, through 195° lenses; and the same from the blobs' centroids.

python benchmarks/circle_accuracy.py [FIRST_SEED]
"""

import sys
from dataclasses import replace

import numpy as np

from fisheye_calib.detect.boards.circles.blobs import find_blobs
from fisheye_calib.detect.boards.search import SEARCH_PIXELS, find_boards, observations_of
from fisheye_calib.geometry.neighbours import nearest_neighbours
from fisheye_calib.observations import Capture, Frame
from fisheye_calib.sim.boards.circles import CircleGrid
from fisheye_calib.sim.boards.printed import board_placements, render_board
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.workflows.calibrate import solve

GRIDS = {"Symmetric, 9x6": CircleGrid(), "Asymmetric, 4x11": CircleGrid(4, 11, is_asymmetric=True, spacing=0.02)}
KINDS, PHOTOGRAPHS = ("double_sphere", "eucm", "unified", "equisolid"), 16


def errors(grid, seed):
    """The RMS px of our lens, its stated bound, and the RMS px of the lens from the centroids."""
    camera = replace(make_camera(KINDS[seed % len(KINDS)], (960, 960), 195), pupil_shift=0.002 * (seed % 2), noise=2)
    centres, centroids, rng = [], [], np.random.default_rng(seed)
    for number, placement in enumerate(board_placements(195, grid, PHOTOGRAPHS, seed)):
        frame = Frame(camera.expose(render_board(camera, grid, placement), rng))
        boards, blobs = find_boards(frame.image), find_blobs(frame.image, SEARCH_PIXELS).pixels
        plain = [replace(each, pixels=blobs[nearest_neighbours(each.pixels, blobs, 1)[0][:, 0]]) for each in boards]
        centres += observations_of(str(number), frame, boards)
        centroids += observations_of(str(number), frame, plain)
    ours, theirs = (solve(Capture(tuple(each))) for each in (centres, centroids))
    return camera.error_of(ours.lens), ours.quality.uncertainty_px, camera.error_of(theirs.lens)


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    print("| Grid | Error, median and worst | Within the bound | From the centroids |\n|---|---|---|---|")
    for name, grid in GRIDS.items():
        ours, bounds, theirs = np.array([errors(grid, seed) for seed in range(first, first + 8)]).T
        cells = [f"{np.median(each):.3f}, {each.max():.3f} px" for each in (ours, theirs)]
        print(f"| {name} | {cells[0]} | {np.sum(ours <= bounds)} of {len(ours)} | {cells[1]} |", flush=True)

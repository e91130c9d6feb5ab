"""Our accuracy beside cv2.fisheye's, on folders of real chessboard photographs.

python benchmarks/photographs.py FOLDER 8x6 [FOLDER 8x6]...

Each side calibrates from its own corners. Both are tested on OpenCV's corners of other photographs,
with the lens held and the board's poses and shape fitted. A figure of nan means that a lens has no ray for some corner.
"""

import sys
from pathlib import Path

import numpy as np
import peer_opencv
from accuracy import opencv_lens

from fisheye_calib.detect.boards.search import find_boards, observations_of
from fisheye_calib.geometry.arrays import length, rms
from fisheye_calib.io.sources.images import read_image
from fisheye_calib.lens.fitting.compare import lens_error
from fisheye_calib.observations import Capture, Corners, Frame, Observation
from fisheye_calib.solve.refine.fit import Fit
from fisheye_calib.solve.refine.optimize import refine
from fisheye_calib.workflows.calibrate import solve

FOLDS = 3
COLUMNS = "Set", "Photos", "Held out: ours, OpenCV", "Ratio", "At the rim", "Halves: ours, stated, OpenCV"


class Photos:
    """Those in which OpenCV finds the board."""

    def __init__(self, folder: Path, board: tuple[int, int]) -> None:
        images = [read_image(path, grey=True) for path in peer_opencv.photographs(folder)]
        found = [(image, peer_opencv.detect(image, board, accurate=True)) for image in images]
        self.board, self.size = board, images[0].shape[::-1]
        self.theirs = [corners for _, corners in found if corners is not None]
        self.ours = [
            observations_of(str(number), Frame(image), find_boards(image))
            for number, (image, corners) in enumerate(found)
            if corners is not None
        ]

    def calibrated(self, chosen):
        """Our solution, and OpenCV's lens."""
        ours = solve(Capture(tuple(observation for index in chosen for observation in self.ours[index])))
        return ours, opencv_lens([self.theirs[index] for index in chosen], self.board, self.size)

    def held_out(self, test):
        """Our errors and OpenCV's, in px, from lenses that saw all other photographs."""
        ours, theirs = self.calibrated([index for index in range(len(self.ours)) if index not in test])
        grids = [self.theirs[index].reshape(*self.board[::-1], 2) for index in test]
        boards = [Observation("", self.size, Corners.of_grid(grid), grid) for grid in grids]
        return np.array([board_errors(boards, lens) for lens in (ours.lens, theirs)])

    def halves(self):
        """RMS px between the lenses of alternate photographs: ours, what our two bounds allow, and OpenCV's."""
        (first, their_first), (second, their_second) = (self.calibrated(range(i, len(self.ours), 2)) for i in (0, 1))
        pixels = np.concatenate(self.theirs, axis=1)[0]
        stated = np.hypot(first.quality.uncertainty_px, second.quality.uncertainty_px)
        return (
            rms(lens_error(first.lens, second.lens, pixels)),
            stated,
            rms(lens_error(their_first, their_second, pixels)),
        )


def board_errors(boards, lens):
    return refine(Fit.starting(boards, lens), None).parts[0].errors


def row(folder: Path, board: tuple[int, int]) -> float:
    """Prints it, and gives the held-out ratio."""
    photos = Photos(folder, board)
    count = len(photos.ours)
    ours, theirs = map(rms, np.hstack([photos.held_out(range(fold, count, FOLDS)) for fold in range(FOLDS)]))
    outermost_first = np.argsort([-length(corners - np.array(photos.size) / 2).max() for corners in photos.theirs])
    at_rim = np.divide(*map(rms, photos.held_out(outermost_first[: round(count / 3)].tolist())))
    halves = ", ".join(f"{px:.2f}" for px in photos.halves())
    print(f"| {folder.name} | {count} | {ours:.3f}, {theirs:.3f} | {ours / theirs:.2f} | {at_rim:.2f} | {halves} |")
    return ours / theirs


if __name__ == "__main__":
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    sets = zip(sys.argv[1::2], sys.argv[2::2], strict=True)
    ratios = [row(Path(folder), tuple(map(int, board.split("x")))) for folder, board in sets]
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.2f}")

"""Our accuracy beside cv2.fisheye's and mrcal's, on real chessboard photographs.

python benchmarks/photographs.py CLONES [--mrcal]                      the public sets of photograph_sets.py
python benchmarks/photographs.py FOLDER 8x6 [FOLDER 8x6]... [--mrcal]  any others

CLONES is a folder that holds clones of the sets' repositories. The command to fetch a missing one is printed.
We calibrate from the photographs, with no hint. The peers calibrate from OpenCV's corners, or from published ones, and
every lens is scored on those corners in other photographs, as held_out.py describes. All figures are RMS px.
A figure of nan means that there is no lens, or that it has no ray for some corner.
"""

import argparse
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import cv2
import numpy as np
import peer_mrcal
import peer_opencv
from held_out import Board, corner_errors, errors_with_whole_shape, reference_board, upright
from photograph_sets import SETS

from fisheye_calib import CalibrationError, Lens, LensWarning, calibrate, lens_from_matrix
from fisheye_calib.geometry.arrays import length, rms
from fisheye_calib.lens.fitting.compare import lens_error

FOLDS = 3
STARTS = 14  # focal lengths from which OpenCV starts; its best fit counts
COLUMNS = "Set", "Held out", "Ratio", "Whole shape", "Ratio", "At the rim", "Halves", "Stated"


class Trial:
    """Holds one camera's photographs, and makes each side's lens from some of them."""

    def __init__(self, photographs: list[Path], grid: tuple[int, int], *, is_upright: bool) -> None:
        self.photographs, self.grid = photographs, grid
        self.size = cv2.imread(str(photographs[0])).shape[1::-1]
        self.boards = [board for path in photographs if (board := reference_board(path, grid)) is not None]
        if is_upright:
            self.boards = [upright(board, grid) for board in self.boards]
        self.folds = [self.boards[first::FOLDS] for first in range(FOLDS)]

    def without(self, test: list[Board]) -> list[Path]:
        """Returns all photographs but those of a test."""
        return sorted(set(self.photographs) - {board.photograph for board in test})

    def ours(self, training: list[Path]) -> tuple[Lens | None, float]:
        """Returns our lens, and the bound that we state for it."""
        with tempfile.TemporaryDirectory() as folder:
            for path in training:
                shutil.copy(path, folder)
            try:
                result = calibrate(folder)
            except CalibrationError:
                return None, np.nan
        return result.lens, result.quality.uncertainty_px

    def opencv(self, training: list[Path]) -> Lens | None:
        """Returns the lens of cv2.fisheye."""
        boards = [board for board in self.boards if board.photograph in training]
        grids = [np.pad(board.places, [(0, 0), (0, 1)])[None] for board in boards]
        found = peer_opencv.calibrate_points(grids, [board.pixels[None] for board in boards], self.size, STARTS)
        return found and lens_from_matrix(*found, self.size, model="fisheye")

    def mrcal(self, training: list[Path], start: Lens | None, knots: int) -> Lens | None:
        """Returns mrcal's lens, from the whole boards alone, and with the focal length of `start` to begin with."""
        boards = [b for b in self.boards if b.photograph in training and len(b.pixels) == np.prod(self.grid)]
        return peer_mrcal.calibrate(boards, self.grid, self.size, start.focal[0], knots) if boards and start else None

    def held_out(self, lenses: Iterable[Lens | None], score: Callable[..., np.ndarray] = corner_errors) -> float:
        """Returns the error of all folds together, given the lens that did not see each."""
        return rms(np.concatenate([score(lens, test) for lens, test in zip(lenses, self.folds, strict=True)]))

    def at_rim(self) -> tuple[float, float]:
        """Returns our error and OpenCV's on the third of the boards that reach farthest out, trained on the others."""
        by_reach = sorted(self.boards, key=lambda board: length(board.pixels - np.array(self.size) / 2).max())
        inner = 2 * len(by_reach) // 3
        training, test = [board.photograph for board in by_reach[:inner]], by_reach[inner:]
        return rms(corner_errors(self.ours(training)[0], test)), rms(corner_errors(self.opencv(training), test))

    def halves(self) -> tuple[float, float, float]:
        """Returns how far the lenses of alternate photographs differ: ours, OpenCV's, and what our bounds allow."""
        halves, pixels = (self.photographs[::2], self.photographs[1::2]), np.vstack([b.pixels for b in self.boards])
        lenses, bounds = zip(*map(self.ours, halves), strict=True)
        pairs = lenses, [self.opencv(half) for half in halves]
        return *(rms(lens_error(*pair, pixels)) if all(pair) else np.nan for pair in pairs), np.hypot(*bounds)


def row(name: str, trial: Trial, *, with_mrcal: bool) -> None:
    trainings = [trial.without(test) for test in trial.folds]
    sides = [trial.ours(training)[0] for training in trainings], [trial.opencv(training) for training in trainings]
    ours, theirs = (trial.held_out(lenses) for lenses in sides)
    whole_shape = [trial.held_out(lenses, errors_with_whole_shape) for lenses in sides]
    cells = [name, *(f"{a:.3f} / {b:.3f} | {a / b:.2f}" for a, b in ((ours, theirs), whole_shape))]
    cells += ["{:.3f} / {:.3f}".format(*trial.at_rim()), "{:.2f} / {:.2f} | {:.2f}".format(*trial.halves())]
    if with_mrcal:  # the size of model that does best on the tests counts, which favours mrcal
        models = [[*map(trial.mrcal, trainings, sides[1], [knots] * FOLDS)] for knots in peer_mrcal.KNOTS]
        errors = np.array([trial.held_out(lenses) for lenses in models])
        best = np.argsort(errors)[0]  # NaN comes last
        cells += [f"{errors[best]:.3f}", f"{trial.held_out(models[best], errors_with_whole_shape):.3f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def chosen_sets(words: list[str]) -> dict[str, tuple[list[Path], tuple[int, int]]]:
    """Returns the photographs and the board of each set that the command line names."""
    if len(words) > 1:
        return {
            Path(folder).name: (peer_opencv.photographs(Path(folder)), tuple(map(int, board.split("x"))))
            for folder, board in zip(words[::2], words[1::2], strict=True)
        }
    found = {}
    for name, public in SETS.items():
        if photographs := public.photographs(Path(words[0])):
            found[name] = photographs, public.board
        else:
            print(f"For {name} ({public.licence}), run in {words[0]}: {public.clone_command}")
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sets", nargs="+", help="CLONES, or pairs of a folder and its board's inner corners")
    parser.add_argument("--mrcal", action="store_true", help="add mrcal's held-out error")
    parser.add_argument("--upright", action="store_true", help="number the corners of all boards from the top left")
    options = parser.parse_args()
    if options.mrcal and peer_mrcal.COMMAND is None:
        parser.error("mrcal is not installed. On Debian or Ubuntu: apt install mrcal")
    warnings.simplefilter("ignore", LensWarning)  # OpenCV's lenses often fold inside the image
    if len(options.sets) > 1 and len(options.sets) % 2:
        parser.error("Give each folder with its board, as in: photos 8x6")
    sets, columns = chosen_sets(options.sets), [*COLUMNS, *["mrcal", "mrcal, whole shape"] * options.mrcal]
    print(f"\nEach pair is ours / OpenCV's.\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name, (photographs, grid) in sets.items():
        row(name, Trial(photographs, grid, is_upright=options.upright), with_mrcal=options.mrcal)

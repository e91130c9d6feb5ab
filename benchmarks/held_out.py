"""Scores a lens on chessboard corners that it was not made from.

The lens is held. Each board's pose is fitted, and so are five numbers that the boards share, since they are no fault of
the lens: three of a quadratic bend, the aspect of the squares, and the travel of the entrance pupil along the axis.
What is left of each corner's distance from its prediction, in px, is the lens's error plus the detector's.
"""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import peer_opencv
from scipy.optimize import least_squares

from fisheye_calib import Lens
from fisheye_calib.geometry.arrays import length, unit
from fisheye_calib.geometry.plane import plane_pose
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.lens.fitting.compare import pixels_per_ray
from fisheye_calib.observations import Corners, Observation
from fisheye_calib.solve.refine.board.target import pupil_shape
from fisheye_calib.solve.refine.fit import Fit
from fisheye_calib.solve.refine.optimize import refine

SHARED_UNKNOWNS = 5
ORPC_HEADER_LINES = 5


class Board(NamedTuple):
    """Holds the corners of one photograph, as someone else's detector found them."""

    photograph: Path
    places: np.ndarray  # (N, 2) in squares, from the middle of the whole board
    pixels: np.ndarray  # (N, 2)


def reference_board(photograph: Path, size: tuple[int, int]) -> Board | None:
    """Returns the corners that were published with a photograph, or else OpenCV's. None if it finds no board."""
    places = np.indices(size[::-1])[::-1].reshape(2, -1).T - (np.array(size) - 1) / 2
    if (published := photograph.with_suffix(".orpc")).exists():
        board, number, _, x, y = np.loadtxt(published, delimiter=",", skiprows=ORPC_HEADER_LINES, unpack=True)
        largest = board == max(set(board), key=list(board).count)
        return Board(photograph, places[number[largest].astype(int)], np.column_stack([x, y])[largest])
    found = peer_opencv.detect(cv2.imread(str(photograph), cv2.IMREAD_GRAYSCALE), size, accurate=True)
    return None if found is None else Board(photograph, places, found[0])


def upright(board: Board, size: tuple[int, int]) -> Board:
    """Numbers a whole board's corners rightwards and downwards, as far as its shape allows.

    OpenCV starts at any corner, so it can lay one board's bend across another's. This mends that for a board that was
    held the same way up in every photograph.
    """
    if len(board.pixels) < np.prod(size):
        return board
    grid = board.pixels.reshape(*size[::-1], 2)
    turned = [np.rot90(side, turns) for side in (grid, grid[::-1]) for turns in range(4)]
    best = max(
        (each for each in turned if each.shape == grid.shape),
        key=lambda each: np.sum(each[:, -1, 0] - each[:, 0, 0]) + np.sum(each[-1, :, 1] - each[0, :, 1]),
    )
    return board._replace(pixels=best.reshape(-1, 2))


def corner_errors(lens: Lens | None, boards: list[Board]) -> np.ndarray:
    """Returns the px by which each corner of the boards misses. They are NaN with no lens, or if one has no ray."""
    pixels = np.vstack([board.pixels for board in boards])
    if lens is None:
        return np.full(len(pixels), np.nan)
    rays, ray_by_pixel = lens.rays_and_jacobians(pixels)
    with np.errstate(all="ignore"):
        to_px = pixels_per_ray(ray_by_pixel)
    if not np.isfinite(to_px).all():
        return np.full(len(pixels), np.nan)
    counts = [len(board.pixels) for board in boards]
    own_rays = np.split(rays, np.cumsum(counts)[:-1])
    starts = [plane_pose(seen, board.places) for seen, board in zip(own_rays, boards, strict=True)]
    first_turns, first_shifts = np.array([s.rotation for s in starts]), np.array([s.translation for s in starts])

    x, y = np.vstack([board.places for board in boards]).T
    flat, modes = np.column_stack([x, y, 0 * x]), np.zeros((len(x), 3, SHARED_UNKNOWNS - 1))
    modes[:, 1, 0], modes[:, 2, 1:] = y, np.column_stack([x * x, x * y, y * y])
    pupil_travel = pupil_shape(rays)

    def misses(unknowns: np.ndarray) -> np.ndarray:
        pupil, shape, steps = unknowns[0], unknowns[1:SHARED_UNKNOWNS], unknowns[SHARED_UNKNOWNS:].reshape(-1, 2, 3)
        turns = np.repeat(first_turns @ rotation(steps[:, 0]), counts, axis=0)
        in_camera = (turns @ (flat + modes @ shape)[..., None])[..., 0]
        in_camera += np.repeat(first_shifts + steps[:, 1], counts, axis=0)
        in_camera[:, 2] -= pupil * pupil_travel
        return (to_px @ (unit(in_camera) - rays)[..., None]).ravel()

    best = least_squares(misses, np.zeros(SHARED_UNKNOWNS + 6 * len(boards)), method="lm", x_scale="jac")
    return length(best.fun.reshape(-1, 2))


def errors_with_whole_shape(lens: Lens | None, boards: list[Board]) -> np.ndarray:
    """Does the same, but fits the boards' ripples, print and flex too, as our own solver does."""
    if lens is None:
        return np.array([np.nan])
    corners = [Corners(board.pixels, board.places - board.places.min(axis=0)) for board in boards]
    seen = [Observation("", lens.image_size, each, np.zeros((1, 1))) for each in corners]
    return refine(Fit.starting(seen, lens), None).parts[0].errors

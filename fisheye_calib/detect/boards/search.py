"""Finds every board in one frame, whole or in part, of any kind and size."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geometry.arrays import Floats, GreyImage, Pixels
from ...geometry.neighbours import nearest_neighbours
from ...geometry.pixels import size_of
from ...lens import Lens
from ...observations import Corners, Frame, Observation
from ...observations.hints import NO_HINTS, BoardHints
from ..grey import picture_of_frame
from .circles import find_circle_grid
from .grid import Grid
from .growth import grow, polish, predict_by_lens
from .kinds import aprilgrid, charuco, chessboard
from .kinds.kind import BoardKind, Naming, identify
from .links import find_seeds
from .saddles import find_saddles
from .sampling import SmoothImage

KINDS: tuple[BoardKind, ...] = (aprilgrid, charuco, chessboard)  # the first that recognises a seed takes it
SEARCH_PIXELS = 1_500_000  # a larger frame is searched in a smaller copy, and measured at its full size
MAX_BOARDS, MAX_FAILURES = 8, 3  # seeds that are grown in one frame, with and without success
MIN_CORNERS, MIN_LINES = 12, 3  # of a board, and each way
MIN_CELL_SHARE = 0.35  # closed cells for each corner; a whole board of 4 by 3 has 0.5
MIN_SPAN_SHARE, MAX_SIGMA_RATIO = 0.2, 4.0  # of a further board, against the largest
CLEAR_SIGMA = 0.06  # px; corners that are found so well are good enough beside any others
DARK_EDGES = 0.25  # of the contrast: half way between a chessboard's 0, and the 0.5 or more of circles
CLAIMED = 3.0  # px from a corner of a board that is already found


def find_boards(
    grey: GreyImage, hints: BoardHints = NO_HINTS, lens: Lens | None = None, most_pixels: int = SEARCH_PIXELS
) -> list[Corners]:
    """Finds every board in a frame, the largest first.

    With a rough `lens`, it also looks where that expects corners. A frame that has no other board
    is searched for one grid of circles.
    """
    image = SmoothImage(grey)
    saddles = find_saddles(grey, most_pixels)
    boards: list[Corners] = []
    failures = 0
    for seed in find_seeds(image, saddles):
        if len(boards) == MAX_BOARDS or failures == MAX_FAILURES:
            break
        if any(_overlaps(seed.pixels, board) for board in boards):
            continue
        board = _board_from(seed, image, saddles.pixels, hints, lens)
        if board is None or any(_overlaps(board.pixels, other) for other in boards):
            failures += 1
        else:
            boards.append(board)
    may_be_circles = all(_may_be_gaps(image, board) for board in boards)
    if may_be_circles and (circles := find_circle_grid(image, most_pixels)) and _has_lines(circles):
        return [circles]
    boards.sort(key=lambda board: -_span(board))
    return [board for board in boards if _can_stand_beside(board, boards[0])]


def observations_of(name: str, frame: Frame, boards: list[Corners]) -> list[Observation]:
    """Makes an observation of each board of a frame. The first bears `name`, and the others their number too."""
    names = [name, *(f"{name} (board {number})" for number in range(2, len(boards) + 1))]
    picture = picture_of_frame(frame.image) if boards else frame.image
    size = size_of(frame.image)
    return [
        Observation(n, size, board, picture, frame.camera, frame.stamp) for n, board in zip(names, boards, strict=False)
    ]


def _board_from(
    seed: Grid, image: SmoothImage, saddles: Pixels, hints: BoardHints, lens: Lens | None
) -> Corners | None:
    """Grows a seed into a board, or returns None if it does not become one."""
    kind, grid = next((kind, grid) for kind in KINDS if (grid := kind.recognised(image, seed, hints)) is not None)
    grid = grow(image, grid, saddles)
    if len(grid.pixels) < MIN_CORNERS:
        return None
    grid, sigmas = polish(image, grid)
    if not _is_board(grid):
        return None
    if lens is not None:
        wider = grow(image, grid, saddles, partial(predict_by_lens, lens))
        if len(wider.pixels) > len(grid.pixels) and _is_board((polished := polish(image, wider))[0]):
            grid, sigmas = polished
    corners = _corners(identify(kind, image, grid, hints), sigmas)
    return corners if _has_lines(corners) else None


def _may_be_gaps(image: SmoothImage, board: Corners) -> bool:
    """Tells whether a board's corners may be the narrow gaps between large circles, which are saddles too.

    Half way between two corners of a chessboard it is as grey as at them. Between two such gaps it is dark.
    """
    grid = board.grid
    places = grid, (grid[:, 1:] + grid[:, :-1]) / 2, (grid[1:, 1:] + grid[:-1, :-1]) / 2
    corners, edges, cells = (image.at(each[np.isfinite(each[..., 0])]) for each in places)
    return bool(min(len(edges), len(cells)) and np.median(corners) - np.median(edges) > DARK_EDGES * np.ptp(cells))


def _has_lines(corners: Corners) -> bool:
    return min(len(group.counts) for group in corners.line_groups[:2]) >= MIN_LINES


def _is_board(grid: Grid) -> bool:
    """Tells whether a grid has enough corners, and whether they close cells. Clutter gives strings of them."""
    return len(grid.pixels) >= MIN_CORNERS and len(grid.cells()) >= MIN_CELL_SHARE * len(grid.pixels)


def _span(board: Corners) -> float:
    """Returns the RMS distance of a board's corners from their centre, in px."""
    return float(np.hypot(*board.pixels.std(axis=0)))


def _can_stand_beside(board: Corners, largest: Corners) -> bool:
    """Tells whether a further board is worth having. A far smaller or fainter one may be a monitor's picture."""
    assert board.sigmas is not None and largest.sigmas is not None
    is_clear = np.median(board.sigmas) <= max(MAX_SIGMA_RATIO * np.median(largest.sigmas), CLEAR_SIGMA)
    return bool(is_clear and _span(board) >= MIN_SPAN_SHARE * _span(largest))


def _corners(naming: Naming, sigmas: Floats) -> Corners:
    """Turns an identified grid and its (N,) sigmas in px into Corners, sorted row after row."""
    grid = naming.grid
    order = np.lexsort(grid.indices.T)
    places = grid.places(grid.indices[order])
    return Corners(
        grid.pixels[order],
        places,
        naming.board,
        numbered=naming.numbered,
        mirrored=naming.mirrored,
        gap=grid.gap,
        sigmas=sigmas[order],
    )


def _overlaps(pixels: Pixels, board: Corners) -> bool:
    return bool((nearest_neighbours(pixels, board.pixels, 1)[1] < CLAIMED).any())

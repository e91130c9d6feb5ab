"""Frames of a board that was carried round a rig -> every camera's pose."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import cv2
import numpy as np

from ...detect.boards.search import find_boards
from ...detect.grey import shrink
from ...geometry.arrays import GreyImage
from ...geometry.neighbours import nearest_neighbours
from ...observations import Corners, Frame
from ...observations.hints import BoardHints
from ...solve.rig.carried import BoardMoment, BoardView, place_by_corners
from ...solve.rig.estimate import RigEstimate, RigRefusal
from ...solve.rig.given import RoughCamera
from ..progress import Progress, in_parallel, no_progress

SEARCHED = 120  # the first moments, which are all searched. Half as many are, each time that the recording doubles
BLOCK, CHANGED = 8, 6  # px and grey levels: such a block's mean has little noise, and shows an edge that moved 0.3 px
AT_REST, RESTING_SHARE = 1.0, 0.6  # px, and of a camera's moments: a board that stays put in so many is a mat
WITNESSES = 15  # of a camera's moments, in which that share is counted

_Boards = Mapping[int, Sequence[BoardView]]  # all that each camera saw at one moment, the largest first


def find_carried(moments: Iterable[Mapping[int, Frame]], hints: BoardHints) -> list[BoardMoment]:
    """Returns the moments at which two cameras saw a board that does not lie still; none if no board moved.

    The moments are read once. Each has 8-bit BGR frames, cut to the camera's window, by the camera's index.
    """
    boards = []
    searched: dict[int, GreyImage] = {}  # each camera's last picture that was searched, in blocks
    found: dict[int, list[Corners]] = {}  # in that picture
    for moment in _spread(moments):
        greys = {index: cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY) for index, frame in moment.items()}
        blocks = {index: shrink(grey, BLOCK) for index, grey in greys.items()}
        if any(i not in searched or cv2.absdiff(own, searched[i]).max() > CHANGED for i, own in blocks.items()):
            searched |= blocks
            found.update(zip(greys, in_parallel(partial(find_boards, hints=hints), list(greys.values())), strict=True))
        boards.append({i: [BoardView(board, frame.stamp) for board in found[i]] for i, frame in moment.items()})
    return _moving(_of_hinted_size(boards, hints))


def place_by_board(
    cameras: Sequence[RoughCamera],
    moments: Sequence[BoardMoment],
    *,
    square: float | None,
    refine_lenses: bool = False,
    progress: Progress = no_progress,
) -> RigEstimate:
    """Places the cameras by what `find_carried` returned. Raises RigRefusal."""
    if square is None:
        raise RigRefusal("A board was carried, but nothing sets the scale. Give its squares' side with --square.")
    return place_by_corners(cameras, moments, square, refine_lenses=refine_lenses)


def _spread(moments: Iterable[Mapping[int, Frame]]) -> Iterator[Mapping[int, Frame]]:
    """Yields moments of two cameras or more from all over a recording whose length is not known."""
    is_due = False
    for number, moment in enumerate(moments):
        is_due |= number % (1 << (number // SEARCHED).bit_length()) == 0
        if is_due and len(moment) >= 2:
            is_due = False
            yield moment


def _of_hinted_size(moments: Sequence[_Boards], hints: BoardHints) -> Sequence[_Boards]:
    """Leaves out the plain boards of other sizes, if one of the size that the user named was seen."""

    def has_size(view: BoardView) -> bool:
        return sorted(view.corners.grid.shape[:2]) == sorted(hints.size or ())

    if not any(has_size(view) for moment in moments for views in moment.values() for view in views):
        return moments
    return [
        {index: [view for view in views if view.corners.numbered or has_size(view)] for index, views in moment.items()}
        for moment in moments
    ]


def _moving(moments: Sequence[_Boards]) -> list[BoardMoment]:
    """Returns the moments at which two cameras saw a board that does not lie still, with each one's largest."""
    found: list[dict[int, BoardView]] = [{} for _ in moments]
    for camera in sorted({index for moment in moments for index in moment}):
        own = [number for number, moment in enumerate(moments) if camera in moment]
        witnesses = [moments[number][camera] for number in np.random.default_rng(0).permutation(own)[:WITNESSES]]
        for number in own:
            moving = (view for view in moments[number][camera] if not _lies_still(view.corners, witnesses))
            if (view := next(moving, None)) is not None:
                found[number][camera] = view
    return [moment for moment in found if len(moment) >= 2]


def _lies_still(board: Corners, witnesses: Sequence[Sequence[BoardView]]) -> bool:
    def is_there(other: BoardView) -> bool:
        return bool(np.median(nearest_neighbours(board.pixels, other.corners.pixels, 1)[1]) < AT_REST)

    return sum(any(map(is_there, views)) for views in witnesses) > RESTING_SHARE * len(witnesses)

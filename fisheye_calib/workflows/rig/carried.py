"""Frames of a board that was carried round a rig -> every camera's pose."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import cv2
import numpy as np

from ...detect.boards.search import find_boards
from ...errors import CalibrationError
from ...geometry.neighbours import nearest_neighbours
from ...limits import MAX_POSITIONS
from ...observations import Corners, Frame
from ...observations.hints import BoardHints
from ...solve.extrinsics import carried
from ...solve.extrinsics.result import estimate_of, stated
from ...solve.rig.estimate import RigEstimate, RigRefusal
from ...solve.rig.given import RoughCamera
from ..progress import Progress

AT_REST, RESTING_SHARE = 1.0, 0.6  # px, and of a camera's moments: a board that stays put in so many is a mat


def find_carried(moments: Iterable[Mapping[int, Frame]], hints: BoardHints) -> list[dict[int, Corners]]:
    """Returns the moments at which two cameras saw a board that does not lie still; none if no board was carried.

    The moments can be read only once. Each has 8-bit BGR frames, cut to the camera's window, by the camera's index.
    """
    boards = [
        {index: find_boards(cv2.cvtColor(frame.image, cv2.COLOR_BGR2GRAY), hints) for index, frame in moment.items()}
        for moment in islice(moments, MAX_POSITIONS)
    ]
    return _carried(boards, hints)


def place_by_board(
    cameras: Sequence[RoughCamera],
    moments: Sequence[Mapping[int, Corners]],
    *,
    square: float | None,
    refine_lenses: bool,
    progress: Progress,
) -> RigEstimate:
    """Places the cameras by what `find_carried` returned. Raises RigRefusal."""
    if square is None:
        raise RigRefusal("A board was carried, but nothing sets the scale. Give its squares' side with --square.")
    try:
        found = carried.place_by_board([stated(camera) for camera in cameras], moments, square)
    except CalibrationError as error:
        raise RigRefusal(str(error)) from error
    return estimate_of(found, moment=0, has_ground=False, has_origin=False)


def _carried(boards: Sequence[Mapping[int, Sequence[Corners]]], hints: BoardHints) -> list[dict[int, Corners]]:
    """The moments at which two cameras saw a board that does not lie still, with the largest such for each."""

    def is_carried(camera: int, board: Corners) -> bool:
        own = [moment[camera] for moment in boards if camera in moment]
        stays = (
            any(np.median(nearest_neighbours(board.pixels, other.pixels, 1)[1]) < AT_REST for other in seen)
            for seen in own
        )
        fits_hint = hints.size is None or board.numbered or sorted(board.grid.shape[:2]) == sorted(hints.size)
        return (fits_hint or not hint_is_seen) and sum(stays) <= RESTING_SHARE * len(own)

    sizes = {tuple(sorted(board.grid.shape[:2])) for moment in boards for seen in moment.values() for board in seen}
    hint_is_seen = hints.size is not None and tuple(sorted(hints.size)) in sizes
    moments = []
    for moment in boards:
        largest = {
            camera: next((board for board in seen if is_carried(camera, board)), None)
            for camera, seen in moment.items()
        }
        moments.append({camera: board for camera, board in largest.items() if board is not None})
    return [moment for moment in moments if len(moment) >= 2]

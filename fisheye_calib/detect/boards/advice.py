"""Sets the boards of a whole capture against each other, and against what the user said of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...observations import Capture, Corners, Observation, Reject
from ...observations.corners import CHESSBOARD
from ...observations.hints import BoardHints, BoardSize

SURE_SHARE, MIN_SURE = 0.5, 2  # of the chessboards that must be whole and of one size, for that size to be named


def is_whole(observation: Observation, among: Sequence[Observation]) -> bool:
    """Tells whether an observation has every corner of a rectangle, and none of the others has more corners."""
    return _whole_size(observation) is not None and len(observation.points) >= max(len(other.points) for other in among)


def with_hints(capture: Capture, hints: BoardHints) -> Capture:
    """Keeps only the board of the size that the user gave. A size that the pictures contradict only gets a note."""
    if hints.size is None:
        return capture
    given = max(hints.size), min(hints.size)
    chessboards = [o for o in capture.observations if o.measurement.target == CHESSBOARD]
    sizes = Counter(size for observation in chessboards if (size := _whole_size(observation)))
    if sizes[given] and sizes[given] >= max(sizes.values()) * SURE_SHARE:
        others = [o for o in chessboards if not _fits_in(o, given)]
        reason = "another board than the {}x{} that was asked for".format(*given)
        rejects = tuple(Reject(observation.name, "position", reason) for observation in others)
        kept = tuple(observation for observation in capture.observations if observation not in others)
        return replace(capture, observations=kept, rejects=capture.rejects + rejects)
    if sizes and max(sizes.values()) >= max(MIN_SURE, SURE_SHARE * len(chessboards)):
        found = max(sizes, key=sizes.__getitem__)
        if all(_fits_in(observation, found) for observation in chessboards):
            note = "The board shows {}x{} inner corners, not {}x{}, and was used as it is. ".format(*found, *hints.size)
            return replace(
                capture, notes=(note + "Count inner corners, not squares: --board {}x{}, or no flag.".format(*found),)
            )
    return capture


def _extent(observation: Observation) -> BoardSize:
    """Returns the corners along the longer and the shorter side of what was seen."""
    assert observation.corners is not None
    return max(observation.corners.shape[:2]), min(observation.corners.shape[:2])


def _whole_size(observation: Observation) -> BoardSize | None:
    """Returns the extent of an observation's corners, or None if any within that is missing."""
    longer, shorter = _extent(observation)
    return (longer, shorter) if longer * shorter == len(observation.points) else None


def _fits_in(observation: Observation, size: BoardSize) -> bool:
    return all(seen <= most for seen, most in zip(_extent(observation), size, strict=True))


def mirror_warnings(observations: Sequence[Observation]) -> list[str]:
    """Returns a warning if the markers of more boards were read in the mirror image than as they stand."""
    boards = [each.measurement for each in observations if isinstance(each.measurement, Corners)]
    if sum(board.mirrored for board in boards) <= sum(board.numbered for board in boards):
        return []
    return [
        "The pictures are mirrored: the markers can be read only in their mirror image. This lens holds only for "
        "mirrored pictures, whose views have left and right exchanged. Switch off the mirroring in the camera or its "
        "driver, and calibrate again."
    ]

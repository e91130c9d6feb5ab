"""Why frames give no position, in the words that the user sees."""

from __future__ import annotations

from enum import Enum

from ..errors import CalibrationError

NO_BOARD = "no chessboard, chequer, AprilGrid, ChArUco board or circle grid was found"


class Problem(Enum):
    """Lists why frames give no position. Each value is the whole message: the cause, and any cure."""

    NO_SCREEN = "No stripes in view, nor a chequer, chessboard, AprilGrid or ChArUco: turn one to the camera"
    TOO_FAST = "Too fast: move the screen or board more slowly, and pause now and then"
    FROZEN = "The screen is frozen: the stripes do not change. Reload the page, or check the camera"
    TOO_BRIGHT = "Too bright: the screen is overexposed. Dim it, or shorten the exposure"
    TOO_FINE = "Stripes too fine to resolve: move the screen closer, or widen them: tap the page, or press up"
    MOVED = "Hold still: the camera or the screen moved. Prop both up, or use the still chequer page"
    INCOMPLETE = "The frames do not show two or four stripe directions: a frame is missing, or something moved"


class DetectionError(CalibrationError):
    """Is raised for frames that give no position. `problem` says why, for callers that act on the reason."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.value)
        self.problem = problem

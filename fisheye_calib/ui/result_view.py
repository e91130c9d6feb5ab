"""The camera's picture through a lens that was just found, in which straight things should look straight."""

from __future__ import annotations

import cv2

from ..geometry.arrays import Image
from ..quality.result import Solution
from ..rectify.rectifier import Rectifier
from ..rectify.views import View
from .drawing import canvas_from

MAX_FOV = 120.0  # degrees across; wide enough to show a bend, and not yet stretched beyond recognition
SHARE_OF_FIELD = 0.8  # of the covered angle, so that a narrower lens fills the view's corners too


def view_ahead(solution: Solution) -> View:
    """Returns the perspective view along the axis that suits a lens."""
    return View("ahead", fov=min(MAX_FOV, 2 * SHARE_OF_FIELD * solution.quality.covered_angle_deg))


class ResultView:
    """Keeps the table of the latest solution. Call it from one thread at a time."""

    def __init__(self) -> None:
        self._rectifier: Rectifier | None = None

    def render(self, solution: Solution, frame: Image | None) -> Image:
        """Returns a perspective view along the axis, as 8-bit BGR.

        With no frame, the last position's picture stands in.
        """
        if self._rectifier is None or self._rectifier.lens is not solution.lens:
            self._rectifier = Rectifier(solution.lens, [view_ahead(solution)])
        if frame is None:
            frame = cv2.resize(solution.positions[-1].picture, solution.lens.image_size)
        view = self._rectifier.views["ahead"]
        return canvas_from(self._rectifier.rectify(frame)[view.name], view.width)

"""A capture of ordinary scenes in progress: it keeps each new view that has enough edges, and says where to point."""

from __future__ import annotations

import math
from dataclasses import replace

from ...detect.scene.burst import BURST, BURST_RATE, observe_scene
from ...detect.scene.still import repeats
from ...geometry.pixels import size_of
from ...observations import Frame, Observation
from ...solve.scene.calibration import MOST_PICTURES, arcs_of
from .capture import READY, WAITING, LiveCapture

PERIOD = 1.0  # s between two pictures; a walk has then brought a new view
READY_PICTURES = 10
MOST_KEPT = 4 * MOST_PICTURES  # of which a calibration takes an even share
MIN_EDGES = 50  # a room has several hundred
SAME_TIME = 0.75 / BURST_RATE  # s; a frame that comes sooner after the last is skipped

WALK = "Walk on, and turn and tilt the camera slowly"
FEW_EDGES = "Too few edges: point the camera at a room, or at buildings"
SAME_VIEW = "This view is kept already: turn the camera, or walk on"
TO_THE_RIM = "Turn the camera until there are long edges at the {} of the picture"


class LiveScene(LiveCapture):
    """Its positions are pictures of a scene."""

    _burst: tuple[Frame, ...] = ()  # the frames of the picture in progress
    _due = -math.inf  # on the clock: when the next frame is wanted; minus infinity until the first has come
    _advice = ""  # on the last picture that was not kept

    def _look(self, frame: Frame, now: float) -> None:
        """Collects a burst of frames once in PERIOD."""
        if now >= self._due:
            is_same = self._burst and size_of(self._burst[0].image) == size_of(frame.image)
            self._burst, self._due = (*self._burst, frame) if is_same else (frame,), now + SAME_TIME
        if len(self._burst) == BURST:
            picture, self._burst, self._due = observe_scene("", self._burst), (), now + PERIOD
            self._consider(picture)
        self._instruct()

    def _consider(self, picture: Observation) -> None:
        """Keeps a picture that shows something new, or notes why it does not."""
        arcs, kept = arcs_of(picture), self.store.positions
        self.status, self._advice = replace(self.status, latest=picture), ""
        if len(arcs.counts) < MIN_EDGES:
            self._advice = FEW_EDGES
        elif any(repeats(arcs, arcs_of(other)) for other in kept):
            self._advice = SAME_VIEW
        elif len(kept) < MOST_KEPT:
            self._accept(picture)

    def _instruct(self) -> None:
        """Chooses the one instruction to show: a problem first, then readiness, then where to point."""
        status = replace(self.status, lacks_pictures=len(self.status.positions) < READY_PICTURES, is_problem=False)
        if self._two_lenses or (self._advice == FEW_EDGES and not status.ready):
            self.status = status.with_problem(self._two_lenses or FEW_EDGES)
        elif status.ready or self._due == -math.inf:
            self.status = replace(status, instruction=READY if status.ready else WAITING)
        elif self._advice or status.lacks_pictures or status.coverage is None:
            self.status = replace(status, instruction=self._advice or WALK)
        else:
            self.status = replace(status, instruction=TO_THE_RIM.format(status.coverage.gaps[0]))

"""Makes one observation of an ordinary scene: the edges of a frame, and the flow through the frames after it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry.pixels import size_of
from ...observations import Flow, Frame, Observation
from ..grey import eight_bit, picture_of_frame
from .arcs import find_arcs
from .rim import on_rim
from .tracker import Tracker

BURST, BURST_RATE = 5, 15.0  # frames, and their Hz: long enough for a hand to turn, and short enough to follow
MIN_FEATURES = 30  # for the five unknowns of a motion and the three of a shutter, with outliers


def observe_scene(name: str, frames: Sequence[Frame]) -> Observation:
    """Returns what the first of some grey frames shows. Any others follow it at about BURST_RATE."""
    first = frames[0]
    size, picture, arcs = size_of(first.image), picture_of_frame(first.image), find_arcs(first.image)
    arcs = replace(arcs.only(~on_rim(arcs, picture, size)), flow=_flow(frames))
    return Observation(name, size, arcs, picture, first.camera, first.stamp)


def _flow(frames: Sequence[Frame]) -> Flow | None:
    """Returns the features that moved, and that were followed from the first frame to the last that was used."""
    if len(frames) < BURST or len({frame.image.shape for frame in frames}) > 1:
        return None
    tracker = Tracker(size_of(frames[0].image))
    for number, frame in enumerate(frames):
        tracker.add(eight_bit(frame.image), number / BURST_RATE)
    tracks = tracker.open_tracks()
    tracks = tracks[tracks.stamps[:, 0] == 0]
    if len(tracks) < MIN_FEATURES:
        return None
    return Flow(*np.moveaxis(tracks.pixels[:, [0, tracks.lengths[0] - 1]], 1, 0).astype(float))

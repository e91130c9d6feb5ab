"""Picks a few dozen pictures from ordinary footage or photographs, and finds their edges."""

from __future__ import annotations

from pathlib import Path

from ...detect.scene.burst import BURST, BURST_RATE, observe_scene
from ...detect.two_lenses import require_one_circle
from ...geometry.pixels import size_of
from ...geometry.window import WHOLE_FRAME, Window
from ...io.files.position_file import load_positions
from ...io.sources.images import require_one_size
from ...io.sources.source import Stream, open_source
from ...observations import Capture, Frame, Observation, Reject
from ...solve.scene.calibration import MOST_PICTURES
from ..progress import Progress, no_progress


def observe_scenes(
    path: Path, topic: str | None = None, progress: Progress = no_progress, window: Window = WHOLE_FRAME
) -> Capture:
    """Finds the edges in a picture, a pattern, a folder, a video or a bag. `topic` chooses within a bag.

    Raises InputError for what cannot be read, for pictures of two sizes, and for those of two lenses.
    """
    with open_source(path) as source:
        if source.listing.positions and not source.listing.photos:
            return Capture(tuple(load_positions(source.listing.positions)))
        stream = source.stream(topic)
        observations = _spread_over(stream, progress, window)
    if not observations:
        raise stream.unreadable()
    require_one_size({Path(observation.name): observation.image_size for observation in observations})
    require_one_circle([observation.picture for observation in observations])
    broken = [Reject(path.name, "frames", stream.why_skipped, len(stream.skipped))] if stream.skipped else []
    return Capture(tuple(observations), tuple(broken), tuple(f"{path.name}: {text}" for text in source.warnings))


def _spread_over(stream: Stream, progress: Progress, window: Window) -> list[Observation]:
    """Returns at most MOST_PICTURES observations, evenly spread. Only the frames that they need are decoded."""
    observations: list[Observation] = []
    is_film = stream.kind != "stills" and not 0 < (stream.count or 0) <= MOST_PICTURES
    step = max(1, round(stream.rate / BURST_RATE))
    span = step * (BURST - 1) + 1 if is_film else 1
    spacing = max(span, -(-(stream.count or 0) // MOST_PICTURES))
    name, start, burst = "", 0, []
    for number, stored in enumerate(progress(stream.stored(), stream.count)):
        if number >= start and (number - start) % step == 0 and (frame := stream.decode(stored, grey=True)):
            name = name if burst else stored.name
            burst.append(Frame(window.cut(frame.image), window.label(frame.camera), frame.stamp))
        if burst and number >= start + span - 1:
            observations.append(observe_scene(name, _of_one_size(burst)))
            if len(observations) > MOST_PICTURES:  # the source did not tell its length
                observations, spacing = observations[::2], 2 * spacing
            start, burst = start + spacing, []
    return [*observations, observe_scene(name, burst[:1])] if burst and not observations else observations


def _of_one_size(burst: list[Frame]) -> list[Frame]:
    return [frame for frame in burst if size_of(frame.image) == size_of(burst[0].image)]

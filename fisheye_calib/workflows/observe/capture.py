"""Turns whatever the user captured into observations. The frames tell which target it was."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...detect.boards.advice import with_hints
from ...detect.grey import picture_of_frame
from ...detect.problems import Problem
from ...detect.two_lenses import require_one_circle, require_one_lens
from ...errors import InputError
from ...geometry.window import WHOLE_FRAME, Window
from ...io.sources.source import Source, open_source
from ...limits import check_position_count
from ...observations import Capture, Observation, Reject
from ...observations.frame import Frame
from ...observations.hints import NO_HINTS, BoardHints
from ..progress import Progress, no_progress, read_ahead
from .folder import observe_folder
from .watch import FrameOutcome, Watch

SLIDE_SHOW_FRAMES = 100  # a recording with no more may hold one photograph in each frame, so all are searched
AHEAD_FRAMES, AHEAD_BYTES = 40, 90_000_000  # the most that is decoded ahead; enough to last through a slow search
DIRECTIONS = 4  # in a round of stripes


def observe(
    path: Path,
    hints: BoardHints = NO_HINTS,
    topic: str | None = None,
    progress: Progress = no_progress,
    window: Window = WHOLE_FRAME,
) -> Capture:
    """Finds the positions in a picture, a pattern, a folder, a video or a bag. `topic` chooses within a bag.

    Raises InputError for what cannot be read, and for the pictures of two lenses.
    """
    with open_source(path) as source:
        if source.is_recording:
            capture = _observe_recording(source, hints, topic, progress, window)
        else:
            capture = observe_folder(source.listing, hints, progress, window)
    hinted = with_hints(replace(capture, notes=()), hints)
    return replace(hinted, notes=capture.notes + hinted.notes)


def _observe_recording(
    source: Source, hints: BoardHints, topic: str | None, progress: Progress, window: Window
) -> Capture:
    """Reads a video or a bag once, and keeps only the positions."""
    path, stream = source.path, source.stream(topic)
    observations: list[Observation] = []
    rejects: list[Reject] = []
    repeats = too_fast = count = 0

    def take(findings: FrameOutcome) -> None:
        nonlocal repeats, too_fast
        if findings.problem is not None and findings.round is not None:
            rejects.append(Reject(f"round ending at frame {count}", "position", findings.problem.value))
        too_fast += findings.problem is Problem.TOO_FAST
        repeats += findings.repeated is not None
        observations.extend(findings.new)
        if findings.new and observations[-1].image_size != observations[0].image_size:
            raise InputError(f"{path} changes its resolution before frame {count}. Record at one resolution.")
        check_position_count(len(observations), str(path))

    with closing(_decoded_ahead(stream.frames(grey=True))) as frames:
        watch = Watch(hints, every_frame=0 < (stream.count or 0) <= SLIDE_SHOW_FRAMES)
        for whole in progress(frames, stream.count):
            count += 1
            frame = Frame(window.cut(whole.image), window.label(whole.camera), whole.stamp)
            if count.bit_count() == 1:  # frames 1, 2, 4 and so on: soon, and at little cost
                require_one_circle([picture_of_frame(frame.image)])
            take(watch.feed(frame, observations))
    take(watch.flush(observations))
    require_one_lens(observations)

    if not observations and not rejects:
        rejects.append(
            Reject(path.name, "position", Problem.TOO_FAST.value if too_fast else _why_nothing(watch, count))
        )
    if too_fast:
        rejects.append(Reject(path.name, "frames", "the board moved too fast", too_fast))
    if repeats:
        rejects.append(Reject(path.name, "frames", "they repeat an earlier position", repeats))
    if stream.skipped:
        rejects.append(Reject(path.name, "frames", stream.why_skipped, len(stream.skipped)))
    notes = tuple(f"{path.name}: {warning}" for warning in source.warnings)
    return Capture(tuple(observations), tuple(rejects), notes)


def _decoded_ahead(frames: Iterator[Frame]) -> Generator[Frame, None, None]:
    """Yields the same frames, while another thread decodes the next ones."""
    for first in frames:
        yield first
        yield from read_ahead(frames, min(AHEAD_FRAMES, 1 + AHEAD_BYTES // first.image.nbytes))


def _why_nothing(watch: Watch, frames: int) -> str:
    """Returns the reason why a recording gave no position."""
    if 0 < watch.stripes.directions_since_round < DIRECTIONS:
        return "It ends before one whole round: record for longer"
    return watch.stripes.problem(frames).value

"""Picks a few dozen pictures from ordinary footage or photographs, and finds their edges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ...detect.scene.burst import BURST, BURST_RATE, observe_scene
from ...detect.two_lenses import require_one_circle
from ...geometry.window import WHOLE_FRAME, Window
from ...io.files.position_file import load_positions
from ...io.sources.images import require_one_size
from ...io.sources.source import StoredFrame, Stream, open_source
from ...observations import Capture, Frame, Observation, Reject
from ...solve.scene.calibration import MOST_PICTURES
from ..progress import Progress, no_progress


@dataclass(eq=False)
class SceneSampler:
    """Takes one camera's frames in order, and keeps at most MOST_PICTURES observations, evenly spread over them."""

    spacing: int  # frames between two observations; it doubles whenever there are too many
    burst: int = BURST  # frames for each; 1 for stills
    step: int = 1  # frames from one of those to the next
    _observations: list[Observation] = field(default_factory=list, init=False)
    _frames: list[Frame] = field(default_factory=list, init=False)  # of the burst in progress
    _name: str = field(default="", init=False)  # of its first frame
    _late: int = field(default=0, init=False)  # frames since it was due

    def offer(self, name: str, load: Callable[[], Frame | None]) -> None:
        """Counts a frame, and loads it in grey only if it is needed. `load` gives None for a broken one."""
        if self._late >= 0 and self._late % self.step == 0 and (frame := load()):
            self._name = self._name if self._frames else name
            self._frames.append(frame)
        if len(self._frames) == self.burst:
            self._observations.append(observe_scene(self._name, self._frames))
            if len(self._observations) > MOST_PICTURES:
                self._observations, self.spacing = self._observations[::2], 2 * self.spacing
            self._frames, self._late = [], min(self._late - self.spacing, -1)
        self._late += 1

    def observations(self) -> tuple[Observation, ...]:
        """Returns those so far. If the frames were too few for a burst, the first stands alone."""
        return tuple(self._observations or [observe_scene(self._name, [frame]) for frame in self._frames[:1]])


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
        count, step = stream.count or 0, max(1, round(stream.rate / BURST_RATE))
        spacing, is_film = -(-count // MOST_PICTURES), source.is_recording and not 0 < count <= MOST_PICTURES
        sampler = SceneSampler(max(spacing, step * BURST), BURST, step) if is_film else SceneSampler(spacing, 1)
        for stored in progress(stream.stored(), stream.count):
            sampler.offer(stored.name, partial(_grey_frame, stream, stored, window))
    if not (observations := sampler.observations()):
        raise stream.unreadable()
    require_one_size({Path(observation.name): observation.image_size for observation in observations})
    require_one_circle([observation.picture for observation in observations])
    broken = [Reject(path.name, "frames", stream.why_skipped, len(stream.skipped))] if stream.skipped else []
    return Capture(observations, tuple(broken), tuple(f"{path.name}: {text}" for text in source.warnings))


def _grey_frame(stream: Stream, stored: StoredFrame, window: Window) -> Frame | None:
    frame = stream.decode(stored, grey=True)
    return frame and Frame(window.cut(frame.image), window.label(frame.camera), frame.stamp)

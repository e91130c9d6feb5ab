"""A source as a rig saw it: which of its files or topics belong to each camera, and their frames as moments."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from heapq import merge
from itertools import combinations, groupby, repeat
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.window import WHOLE_FRAME
from ...observations import Frame, Moment
from ...rig import CameraInput, Rig
from ..messages.cdr import IMAGE_TYPES
from .images import is_picture
from .listing import is_video
from .matching import TIMEOUT, match_by_key, match_by_stamp
from .names import cameras_named, shared_keys, stamps_of
from .source import Source, StoredFrame, Stream

TRANSPORTS = ("compressed", "ffmpeg", "foxglove")  # which image_transport adds to a topic's name
MOMENT_SPACING = 0.5  # s between the moments that a calibration takes from a recording
SAME_SPREAD = 1e-3  # s; a moment whose stamps agree better by less than this is no better


def read_moments(source: Source, rig: Rig) -> Iterator[Moment[Frame]]:
    """Yields the moments for a calibration: all those of stills, and about two a second of a recording.

    Raises InputError if the source has no frames of one of the cameras.
    """
    playback = Playback(source, rig)
    playback.require_all()
    yield from playback.moments(MOMENT_SPACING)


class Playback:
    """The frames of a rig's cameras in an open source. Whatever is amiss with them goes into the source's warnings."""

    def __init__(self, source: Source, rig: Rig) -> None:
        """Finds each camera's frames. Raises InputError if none of the cameras has any."""
        self._source = source
        self.streams = camera_streams(source, rig.cameras)  # cameras that share their frames share one Stream
        self.missing = [name for name in rig.cameras if name not in self.streams]  # `lack` and `cure` explain these
        if source.kind == "bag":
            self.lack, nothing = "has no topic", "has no topic for any of the cameras"
            self.cure = f"Give its 'topic' in the rig file; the bag has {', '.join(source.topics()) or 'no images'}."
        else:
            self.lack, nothing = f"has no pictures in {source.path}", "has no folder of pictures for any of"
            self.cure = "Give each camera a sub-folder, files that hold its name, or a 'half' in the rig file."
        if not self.streams:
            raise InputError(f"{source.path} {nothing} {', '.join(rig.cameras)}. {self.cure}")
        self._first_user = {stream: name for name, stream in reversed(self.streams.items())}
        self._distinct = {name: stream for name, stream in self.streams.items() if self._first_user[stream] == name}
        fastest = max(self._distinct.values(), key=lambda stream: (stream.rate, stream.count or 0))
        self.count, self.rate = fastest.count, fastest.rate  # roughly, of all moments; the rate is in Hz
        self.is_stills = fastest.kind == "stills"
        if any(stream.kind != fastest.kind for stream in self._distinct.values()):
            raise InputError(f"{source.path} has videos of some cameras and stills of others. Give one kind for all.")

    def require_all(self) -> None:
        """Raises InputError if the source has no frames of one of the cameras."""
        if self.missing:
            raise InputError(f"The camera {self.missing[0]} {self.lack}. {self.cure}")

    def frames(self, spacing: float) -> Iterator[tuple[str, Frame]]:
        """Yields every camera's frames with its name, unpaired and in the order of their stamps.

        Each camera's are `spacing` s apart or more. Stills whose names hold no time are stamped at a fixed rate.
        """
        if self.is_stills:
            stamps = stamps_of({name: [file.stem for file in own.files] for name, own in self._distinct.items()})
            timed = {name: _stamped(own, stamps[name] if stamps else None) for name, own in self._distinct.items()}
        else:
            timed = {name: _on_clock(stream, self._uses_stamps) for name, stream in self._distinct.items()}
        last: dict[str, float] = {}
        named = (zip(repeat(name), own) for name, own in timed.items())
        for name, stored in merge(*named, key=lambda each: each[1].stamp or 0.0):
            stream, stamp = self._distinct[name], stored.stamp or 0.0
            if abs(stamp - last.get(name, -math.inf)) >= spacing and (frame := stream.decode(stored, grey=False)):
                last[name] = stamp
                yield from ((user, frame) for user, own in self.streams.items() if own is stream)
        self._tell_skipped(last)

    def clock_offset(self) -> float:
        """Returns the s by which the stamps that `frames` gives to a recording are ahead of the recorder's clock."""
        first = next(_on_clock(next(iter(self._distinct.values())), self._uses_stamps), None)
        return 0.0 if first is None else (first.stamp or 0.0) - first.received

    def moments(self, spacing: float | None = None) -> Iterator[Moment[Frame]]:
        """Yields whole frames by camera, in colour where they have it. Only those that are yielded are decoded.

        A `spacing` in s thins a recording to one moment in each such interval; stills are never thinned. A frame's
        stamp is the time by which it was matched, so the stamps of one moment can be compared.
        """
        matched = self._matched()
        seen: set[str] = set()
        for moment in matched if spacing is None or self.is_stills else _thinned(matched, spacing):
            decoded = {name: self._distinct[name].decode(each, grey=False) for name, each in moment.frames.items()}
            frames = {name: frame for name, s in self.streams.items() if (frame := decoded.get(self._first_user[s]))}
            seen |= frames.keys()
            yield Moment(frames, moment.time, moment.lead, moment.name)
        self._tell_skipped(seen)

    def _tell_skipped(self, seen: Collection[str]) -> None:
        """Warns of broken frames, and raises InputError for a camera that had no other."""
        for name, stream in self._distinct.items():
            if stream.skipped and name not in seen:
                raise stream.unreadable()
            if stream.skipped:
                self._source.warn(f"{len(stream.skipped)} frames of {stream.name} were left out. {stream.why_skipped}")

    def _matched(self) -> Iterator[Moment[StoredFrame]]:
        """Pairs the distinct streams. One frame from each is one moment, whatever their names and stamps."""
        streams = self._distinct
        if self.is_stills:
            return self._matched_stills()
        if all(stream.count == 1 for stream in streams.values()):
            return match_by_key({name: enumerate(stream.stored()) for name, stream in streams.items()})
        timed = {name: _on_clock(stream, self._uses_stamps) for name, stream in streams.items()}
        return match_by_stamp(timed, min(stream.rate for stream in streams.values()))

    def _matched_stills(self) -> Iterator[Moment[StoredFrame]]:
        """Pairs stills by the names or numbers that they share, or else by the stamps in their names."""
        stems = {name: [file.stem for file in stream.files] for name, stream in self._distinct.items()}
        stamps, (keys, is_paired) = stamps_of(stems), shared_keys(stems)
        stills = {name: list(stream.stored()) for name, stream in self._distinct.items()}
        if stamps:
            stills = {n: [replace(s, stamp=t) for s, t in zip(stills[n], stamps[n], strict=True)] for n in stills}
        if stamps and not is_paired:
            period = max(float(np.median(np.diff(sorted(own)))) for own in stamps.values() if len(own) > 1)
            in_order = {name: sorted(own, key=lambda still: still.stamp or 0.0) for name, own in stills.items()}
            return match_by_stamp(in_order, 1 / max(period, SAME_SPREAD), name_by_frame=True)
        if not is_paired:
            self._source.warn(
                "Few of the pictures share a name, a number or a stamp with another camera's, so they are not paired. "
                "If anything in them moves, give those of one moment the same number."
            )
        return match_by_key({name: zip(keys[name], own, strict=True) for name, own in stills.items()})

    @cached_property
    def _uses_stamps(self) -> bool:
        """Tells whether the frames can be matched by their stamps. If not, the recorder's clock must serve."""
        streams, warn = list(self._distinct.values()), self._source.warn
        if len(streams) == 1 or streams[0].kind == "video":
            if len(streams) > 1:
                warn("Videos have no common clock, so the cameras are taken to start together.")
            return streams[0].kind == "topic" and streams[0].is_timed
        instead = "so frames are matched by when the recorder received them."
        firsts = {stream: first for stream in streams if (first := next(stream.stored(), None))}
        # A topic of one frame has no pace, and a stamp all the same.
        if untimed := [s.name for s, first in firsts.items() if not (s.is_timed or (s.count == 1 and first.stamp))]:
            warn(f"The stamps on {', '.join(untimed)} do not tell the frames' times, {instead}")
            return False
        for (a, first_a), (b, first_b) in combinations(firsts.items(), 2):
            later = (first_b.stamp or 0.0) - (first_a.stamp or 0.0)  # s by which b starts after a
            offset = later - (first_b.received - first_a.received)
            if abs(offset) > TIMEOUT:
                finding = f"The stamps on {b.name} are {abs(offset):.2f} s {'ahead of' if offset > 0 else 'behind'}"
                if not -(b.count or 0) / b.rate < later < (a.count or 0) / a.rate:
                    warn(f"{finding} those on {a.name}, {instead}")
                    return False
                warn(f"{finding} those on {a.name}, by the recorder's clock. Synchronize the cameras' clocks.")
        return True


def camera_streams(source: Source, cameras: Mapping[str, CameraInput]) -> dict[str, Stream]:
    """Returns the stream of each camera that has one. Raises InputError where it is unclear which that is."""
    if source.kind != "bag":
        files = _camera_files(source, cameras)
        of_files = {own: source.file_stream(own) for own in dict.fromkeys(files.values())}
        return {name: of_files[own] for name, own in files.items()}
    images, with_video = source.topics(IMAGE_TYPES), source.topics()
    found = {name: _topic(name, camera, images) or _topic(name, camera, with_video) for name, camera in cameras.items()}
    topics, every = {name: topic for name, topic in found.items() if topic}, images or with_video
    if len(every) == 1:  # lenses that share a frame need not name the only topic, and nor does a rig's only camera
        unnamed = [name for name, camera in cameras.items() if name not in topics and _has_no_topic(name, camera)]
        topics |= {name: every[0] for name in unnamed if cameras[name].window != WHOLE_FRAME or len(cameras) == 1}
    for a, b in combinations(topics, 2):
        is_stated = cameras[a].topic is not None and cameras[a].topic == cameras[b].topic
        if topics[a] == topics[b] and cameras[a].window == cameras[b].window and not is_stated:
            raise InputError(f"{topics[a]} fits the cameras '{a}' and '{b}'. Give each its 'topic' in the rig file.")
    of_topic = {topic: source.stream(topic) for topic in dict.fromkeys(topics.values())}
    return {name: of_topic[topic] for name, topic in topics.items()}


def _topic(name: str, camera: CameraInput, topics: Sequence[str]) -> str | None:
    """Returns the camera's own topic, which may have a prefix in the bag, or else the one that holds its name."""
    found: list[str] = []
    if camera.topic:
        wanted = f"/{camera.topic.strip('/')}"
        ends = (wanted, *(f"{wanted}/{transport}" for transport in TRANSPORTS))
        found = [topic for topic in topics if f"/{topic.strip('/')}" in ends]
        found = found or [topic for topic in topics if topic.endswith(ends)]
    if not found and _has_no_topic(name, camera):
        found = [topic for topic in topics if f"/{name}/" in f"/{topic}/"]
        found = found or [topic for topic in topics if f"_{name}_" in f"_{topic}_".replace("/", "_")]
        found = [topic for topic in found if "image_raw" in topic] or found
    found = [topic for topic in found if topic.removesuffix("/compressed") not in set(found) - {topic}]
    if len(found) > 1:
        raise InputError(f"Several topics fit camera '{name}': {', '.join(found)}. Give its 'topic' in the rig file.")
    return next(iter(found), None)


def _has_no_topic(name: str, camera: CameraInput) -> bool:
    """Returns whether the rig leaves the topic open. A camchain must state one, so an export writes /NAME/image_raw."""
    return camera.topic in (None, "", f"/{name}/image_raw")


def _camera_files(source: Source, cameras: Mapping[str, CameraInput]) -> dict[str, tuple[Path, ...]]:
    """Returns each camera's stills, or its one video.

    They are those in the sub-folder of its name or, if no camera has one, those whose path holds its name. Lenses
    that share a frame need neither, and nor does a rig's only camera.
    """
    listing = source.listing
    files = [source.path] if source.kind == "video" else [f for f in listing.files if is_picture(f) or is_video(f)]
    own = {name: [file for file in files if file.parent == listing.top / name] for name in cameras}
    if not any(own.values()):
        for file in files:
            for name in cameras_named(listing.name(file.with_suffix("")), cameras):
                own[name].append(file)
        if not all(own.values()) or set(listing.photos).difference(*own.values()):  # these are the shared frames
            own = {name: found if cameras[name].window == WHOLE_FRAME else [] for name, found in own.items()}
    chosen = {}
    for name, found in own.items():
        if not found and (cameras[name].window != WHOLE_FRAME or len(cameras) == 1):
            found = listing.photos or [file for file in files if file in listing.entries]
        found = [file for file in found if is_picture(file)] or found
        places = {file.parent if is_picture(file) else file for file in found}
        if len(places) > 1 and not all(map(is_picture, found)):
            raise InputError(f"Several videos fit camera '{name}': {', '.join(map(str, found))}. Keep one of them.")
        if len(places) > 1:
            listed = ", ".join(sorted(map(str, places)))
            raise InputError(f"Several folders fit camera '{name}': {listed}. Name the right one {name}.")
        if found:
            chosen[name] = tuple(found)
    return chosen


def _on_clock(stream: Stream, use_stamps: bool) -> Iterator[StoredFrame]:
    """Yields the frames with their own stamps, or else stamped by the recorder's clock, which is made to advance."""
    last = -math.inf
    for stored in stream.stored():
        last = stored.received if stored.received > last else last + 1 / stream.rate
        if not use_stamps:
            yield replace(stored, stamp=last)
        elif stored.stamp or last < TIMEOUT:  # a stamp of zero is none, except at the start of a simulation
            yield stored
        else:
            stream.skipped[stored.name] = "A frame has no stamp."


def _stamped(stills: Stream, stamps: Sequence[float] | None) -> Iterator[StoredFrame]:
    """Yields stills in the order of their stamps or, if they have none, stamped at their stream's rate."""
    times = stamps or [number / stills.rate for number in range(len(stills.files))]
    stamped = (replace(still, stamp=time) for still, time in zip(stills.stored(), times, strict=True))
    yield from sorted(stamped, key=lambda still: still.stamp or 0.0)


def _thinned(moments: Iterable[Moment[StoredFrame]], spacing: float) -> Iterator[Moment[StoredFrame]]:
    """Yields, of each `spacing` in s, the moment with the most cameras and then the closest stamps.

    A camera that this moment lacks gets the best of those that have it, so that no camera is lost.
    """
    start = None

    def interval(moment: Moment[StoredFrame]) -> int:
        nonlocal start
        start = (moment.time or 0.0) if start is None else start
        return math.floor(((moment.time or 0.0) - start + SAME_SPREAD) / spacing)

    def rank(moment: Moment[StoredFrame]) -> tuple[int, float]:
        stamps = [stored.stamp or 0.0 for stored in moment.frames.values()]
        return -len(stamps), round((max(stamps) - min(stamps)) / SAME_SPREAD)

    for _, candidates in groupby(moments, interval):
        best: dict[str, Moment[StoredFrame]] = {}
        for moment in candidates:
            best |= {name: min(best.get(name, moment), moment, key=rank) for name in moment.frames}
        yield from sorted({id(moment): moment for moment in best.values()}.values(), key=lambda each: each.time or 0.0)

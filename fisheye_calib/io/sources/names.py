"""What file names tell: the camera, the number or the stamp of a picture, and the series into which they fall."""

from __future__ import annotations

import glob
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import combinations

MIN_NAMES, MAX_SERIES = 3, 8  # in a series, and side by side
MIN_SHARE = 0.8  # of all names, that the series must hold between them
PAIRED_SHARE = 0.5  # of a series' names, that must have a partner in another
CAMERA_WORDS = {"l", "r", "left", "right", "front", "rear", "back", "cam", "camera"}
DATE = r"(?<!\d)(20\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)(?:\D?(\d{3,9}))?(?!\d)"
SECONDS = r"(?<!\d)(\d+(?=\.\d{3})|[12]\d{9}(?=[-_]\d{9}(?!\d)))\D(\d+)"  # 12.003, or ROS's 1700000000_003000000
MIN_TICKS = 10**8  # a whole number from here on is a time; no camera counts so many pictures
EPOCH_SECONDS = (9e8, 4e9)  # from 1998 to 2096, which tells the unit of a whole number since 1970
MAX_SESSION = 1e6  # s that the pictures of one calibration may span, which is 12 days

Key = tuple[tuple[float, str], ...]  # a name's numbers and words, in a form that sorts naturally


def cameras_named(path: str, cameras: Collection[str]) -> list[str]:
    """Returns the cameras whose names stand in the path as whole words. Of front and front_left, the longer wins."""
    found = [camera for camera in cameras if _words(camera) in _words(path)]
    return [
        camera for camera in found if not any(other != camera and _words(camera) in _words(other) for other in found)
    ]


def shared_keys(stems: Mapping[str, Sequence[str]]) -> tuple[dict[str, list[Key]], bool]:
    """Returns a key for each camera's file stems, which those of one moment share, and whether most found a partner.

    The key is the stamp, if the stems hold one. Otherwise it is whichever pairs the most: the whole stem, the stem
    without the camera's name, or the numbers that change from one of the camera's pictures to the next. One picture
    from each camera is always one moment.
    """
    if all(len(own) == 1 for own in stems.values()):
        return {camera: [()] for camera in stems}, True
    ways: list[dict[str, list[Key]]] = [
        {camera: [(*_key(_words(stem)), (0, stem)) for stem in own] for camera, own in stems.items()},
        {c: [_key(_words(stem).replace(_words(c), " ", 1)) for stem in own] for c, own in stems.items()},
        {camera: _changing_numbers(own) for camera, own in stems.items()},
    ]
    if stamps := stamps_of(stems):  # their whole seconds must not pass for numbers: 1.999 belongs with 2.002
        ways = [{camera: [((stamp, ""),) for stamp in own] for camera, own in stamps.items()}]

    def paired(way: Mapping[str, list[Key]]) -> list[int]:
        cameras_with = Counter(key for own in way.values() for key in set(own))
        return [sum(cameras_with[key] > 1 for key in own) for own in way.values()]

    distinct = [way for way in ways if all(len(set(way[camera])) == len(set(own)) for camera, own in stems.items())]
    best = max(distinct, key=lambda way: sum(paired(way)))
    fewest = min(map(len, stems.values()))
    return best, len(stems) == 1 or min(paired(best)) > PAIRED_SHARE * fewest


def stamps_of(stems: Mapping[str, Sequence[str]]) -> dict[str, list[float]] | None:
    """Returns the time in s in each camera's file stems, or None unless each holds a time of its own.

    A time is a date with its time of day, seconds with a fraction, or a large whole number. That number counts s, ms,
    µs or ns since 1970, whichever gives a likely date, or else ns since any start.
    """
    every = [stem for own in stems.values() for stem in own]
    times = [_written_time(stem) for stem in every]
    if None in times:
        ticks = [max(map(int, re.findall(r"[0-9]{1,20}", stem)), default=0) for stem in every]
        first, last = min(ticks), max(ticks)
        if last < MIN_TICKS:
            return None
        likely = (u for u in (1, 10**3, 10**6) if EPOCH_SECONDS[0] < first / u < EPOCH_SECONDS[1])
        unit = next((u for u in likely if (last - first) / u < MAX_SESSION), 10**9)
        times = [tick / unit for tick in ticks]
    time_of = dict(zip(every, times, strict=True))
    stamps = {camera: [time_of[stem] or 0.0 for stem in own] for camera, own in stems.items()}
    return stamps if all(len(set(own)) == len(own) for own in stamps.values()) else None


@dataclass(frozen=True)
class Series:
    """Names that share one word or number, which other names have in another form."""

    names: dict[str, str]  # by the rest of the name, which a partner in another series shares
    names_a_camera: bool  # whether that word is like "left", or that number follows "cam"

    @property
    def pattern(self) -> str:
        """A glob pattern for the names: what they have in common, and a * for the rest."""
        pieces = [_pieces(name) for name in self.names.values()]
        common = [glob.escape(column[0]) if len(set(column)) == 1 else "*" for column in zip(*pieces, strict=False)]
        if len({len(each) for each in pieces}) > 1:
            common.append("*")
        return re.sub(r"\*+", "*", "".join(common))

    def pairs_with(self, other: Series) -> list[tuple[str, str]]:
        """Returns the pairs of names that differ only in that word, or none at all if only a few do."""
        pairs = [(name, other.names[rest]) for rest, name in self.names.items() if rest in other.names]
        return pairs if len(pairs) >= max(MIN_NAMES, PAIRED_SHARE * min(len(self.names), len(other.names))) else []


def find_series(names: Iterable[str]) -> list[Series]:
    """Returns the likeliest way to sort the names into several series, or none if they are only counted or dated."""
    stems = {name: _pieces(os.path.splitext(name)[0]) for name in names}
    ways = [_split_at(stems, place) for place in range(max(map(len, stems.values()), default=0))]
    return max(ways, key=lambda way: (any(s.names_a_camera for s in way), _is_paired(way), bool(way)), default=[])


def _written_time(stem: str) -> float | None:
    """Returns the time in s of a date or of seconds with a fraction, or None if the stem holds neither."""
    if date := re.search(DATE, stem, re.ASCII):
        try:
            whole = datetime.strptime("".join(date.groups()[:6]), "%Y%m%d%H%M%S").replace(tzinfo=timezone.utc)
        except ValueError:
            return None
        return whole.timestamp() + float(f"0.{date[7] or 0}")
    seconds = re.search(SECONDS, stem, re.ASCII)
    return float(f"{seconds[1]}.{seconds[2]}") if seconds else None


def _changing_numbers(stems: Sequence[str]) -> list[Key]:
    """Returns each stem's numbers, without those that all share, as the 0 in cam0_17. A lone stem keeps its last."""
    numbers = [re.findall(r"\d+", stem) for stem in stems]
    fixed = {place for place, column in enumerate(zip(*numbers, strict=False)) if len(set(column)) == 1}
    return [_key(" ".join([n for place, n in enumerate(own) if place not in fixed] or own[-1:])) for own in numbers]


def _words(name: str) -> str:
    """Returns the name's runs of letters and of digits in lower case, with a space before and after each."""
    return f" {' '.join(piece for piece in _pieces(name.casefold()) if piece.isalnum())} "


def _key(words: str) -> Key:
    return tuple((int(word), "") if word.isdecimal() else (-1, word) for word in words.split())


def _split_at(stems: dict[str, list[str]], place: int) -> list[Series]:
    """Sorts names by the piece at this index. A number counts only after a word, or if the names then pair up."""
    groups: dict[str, dict[str, str]] = {}
    labels: dict[str, str] = {}  # the piece if it is a word, or else the word before it
    for name, pieces in stems.items():
        if place < len(pieces):
            piece = pieces[place]
            groups.setdefault(piece, {})["/".join(pieces[:place] + pieces[place + 1 :])] = name
            labels[piece] = pieces[place - 1] if piece.isdigit() and place else piece
    large = {piece: group for piece, group in groups.items() if len(group) >= MIN_NAMES}
    if not 2 <= len(large) <= MAX_SERIES or sum(map(len, large.values())) < MIN_SHARE * len(stems):
        return []
    way = [Series(group, labels[piece].lower() in CAMERA_WORDS) for piece, group in large.items()]
    return way if _is_paired(way) or any(labels[piece].isalpha() for piece in large) else []


def _is_paired(way: list[Series]) -> bool:
    return any(first.pairs_with(second) for first, second in combinations(way, 2))


def _pieces(name: str) -> list[str]:
    """Splits a name into runs of digits, of letters, and of anything else."""
    return re.findall(r"\d+|[^\W\d_]+|[\W_]+", name)

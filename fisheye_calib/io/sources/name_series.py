"""Series among file names, such as left01.jpg, left02.jpg ... beside right01.jpg, right02.jpg ..."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

MIN_NAMES, MAX_SERIES = 3, 8  # in a series, and side by side
MIN_SHARE = 0.8  # of all names, that the series must hold between them
PAIRED_SHARE = 0.5  # of a series' names, that must have a partner in another
CAMERA_WORDS = {"l", "r", "left", "right", "front", "rear", "back", "cam", "camera"}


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
        """The names that differ only in that word. None at all if only a few do."""
        pairs = [(name, other.names[rest]) for rest, name in self.names.items() if rest in other.names]
        return pairs if len(pairs) >= max(MIN_NAMES, PAIRED_SHARE * min(len(self.names), len(other.names))) else []


def find_series(names: Iterable[str]) -> list[Series]:
    """The likeliest way to sort the names into several series; empty if they are only counted or dated."""
    stems = {name: _pieces(os.path.splitext(name)[0]) for name in names}
    ways = [_split_at(stems, place) for place in range(max(map(len, stems.values()), default=0))]
    return max(ways, key=lambda way: (any(s.names_a_camera for s in way), _is_paired(way), bool(way)), default=[])


def _split_at(stems: dict[str, list[str]], place: int) -> list[Series]:
    """By the piece at this place. A number only counts if it follows a word, or if the rest of the names pair up."""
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
    """Runs of digits, of letters, and of anything else."""
    return re.findall(r"\d+|[^\W\d_]+|[\W_]+", name)

"""What neighbours see above the floor. A symmetrical floor fits a miswired rig too, and the scenery does not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....detect.scene.features import match_features
from ....geometry.arrays import length, unit
from ....geometry.ground import from_ground, to_ground
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations.matches import Matches
from ....solve.rig.scene.epipolar import epipolar_errors
from ..features import SceneFeatures

TOLERANCE = np.radians(1.5)  # by which the rays of a match may miss each other, at the rims of two real lenses
OFF_FLOOR = np.radians(4)  # between a match and where it would be if it lay on the floor
MOST_MOMENTS = 2


class SortedMatches(NamedTuple):
    """A pair's matches, as one rig sees them."""

    explained: list[Matches]  # whose rays meet
    high: list[Matches]  # those of them that lie above the floor
    total: int

    @property
    def standing(self) -> int:
        """How many matches are explained as points above the floor."""
        return sum(matches.pixels.shape[1] for matches in self.high)


class Scenery:
    """The features of the fullest moments. Each pair's matches are found when they are first wanted."""

    def __init__(self, features: SceneFeatures) -> None:
        moments = features.moments
        self._moments = sorted(range(len(moments)), key=lambda moment: -len(moments[moment]))[:MOST_MOMENTS]
        self._cameras, self._features = features.cameras, features.at(self._moments)
        self._matches: dict[tuple[tuple[int, int], bool], list[Matches]] = {}

    def matches(self, pair: tuple[int, int], *, is_mirrored: bool = False) -> list[Matches]:
        """Returns a pair's matches at each moment. With `is_mirrored`, one of the two is taken to flip its picture."""
        if (pair, is_mirrored) not in self._matches:
            found, width = [], self._cameras[pair[1]].lens.image_size[0]
            for moment in self._moments:
                first, second = (self._features.get((moment, camera)) for camera in pair)
                if first is not None and second is not None:
                    second = replace(second.mirrored(width), pixels=second.pixels) if is_mirrored else second
                    found.append(Matches(pair, match_features(first, second), moment))
            self._matches[pair, is_mirrored] = found
        return self._matches[pair, is_mirrored]

    def sorted_by(self, pair: tuple[int, int], poses: Transform, lenses: Sequence[Lens]) -> SortedMatches:
        """Sorts a pair's matches by whether the (C,) poses explain them, and whether as points above the floor."""
        explained, high = [], []
        found = self.matches(pair, is_mirrored=bool(np.linalg.det(poses.rotation[list(pair)]).prod() < 0))
        for matches in found:
            first, second = (lenses[index].unproject(own) for index, own in zip(pair, matches.pixels, strict=True))
            on_floor = unit(from_ground(poses[pair[1]], to_ground(poses[pair[0]], first)))
            is_high = (length(on_floor - second) > OFF_FLOOR) | (first @ poses.rotation[pair[0], 2] > 0)
            is_explained = epipolar_errors(lenses, poses, [matches]) < TOLERANCE
            explained.append(replace(matches, pixels=matches.pixels[:, is_explained]))
            high.append(replace(matches, pixels=matches.pixels[:, is_explained & is_high]))
        return SortedMatches(explained, high, sum(matches.pixels.shape[1] for matches in found))

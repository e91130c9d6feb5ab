"""Pictures of an ordinary scene -> every camera's rotation, for a rig that has no ground."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

from ...detect.scene import match_features
from ...geometry.arrays import Image
from ...observations import Matches
from ...solve.rig.estimate import RigEstimate
from ...solve.rig.given import RoughCamera
from ...solve.rig.scene import place_by_scene
from ..progress import Progress, no_progress
from .features import SceneFeatures


def place_in_scene(
    cameras: Sequence[RoughCamera],
    moments: Sequence[Mapping[int, Image]],
    *,
    refine_lenses: bool = False,
    progress: Progress = no_progress,
    features: SceneFeatures | None = None,
) -> RigEstimate:
    """Turns the cameras so that what two of them see agrees. Raises RigRefusal, naming the cameras at fault.

    Each moment has 8-bit BGR pictures at their lenses' sizes, by the camera's index. `features` are theirs.
    """
    found = (features or SceneFeatures(cameras, moments)).at(range(len(moments)), progress)

    def match(moment: int, pair: tuple[int, int], mirrored: int | None = None) -> Matches:
        first, second = (
            found[moment, i].mirrored(cameras[i].lens.image_size[0]) if i == mirrored else found[moment, i]
            for i in pair
        )
        return Matches(pair, match_features(first, second), moment)

    matches = [match(number, pair) for number, moment in enumerate(moments) for pair in combinations(sorted(moment), 2)]

    def mirror(index: int) -> list[Matches]:
        return [match(each.moment, each.cameras, index) if index in each.cameras else each for each in matches]

    return place_by_scene(cameras, matches, refine_lenses=refine_lenses, mirror=mirror)

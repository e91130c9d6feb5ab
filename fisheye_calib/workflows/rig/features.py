"""The features of a rig's pictures, which the floor and the scene both use. Each picture's are found once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import cv2

from ...detect.scene import Features, find_features
from ...geometry.arrays import Image
from ...solve.rig.given import RoughCamera
from ..progress import Progress, no_progress


class SceneFeatures:
    """Each of the `moments` has 8-bit BGR pictures at their lenses' sizes, by the camera's index."""

    def __init__(self, cameras: Sequence[RoughCamera], moments: Sequence[Mapping[int, Image]]) -> None:
        self.cameras, self.moments = cameras, moments
        self._found: dict[tuple[int, int], Features] = {}

    def at(self, moments: Iterable[int], progress: Progress = no_progress) -> dict[tuple[int, int], Features]:
        """Returns the features of those moments' pictures, by the moment and the camera."""
        keys = [(moment, camera) for moment in moments for camera in self.moments[moment]]
        missing = [key for key in keys if key not in self._found]
        for key in progress(missing, len(missing)) if missing else ():  # in turn, since SIFT takes 150 MB for each
            self._found[key] = self._find(key)
        return {key: self._found[key] for key in keys}

    def _find(self, key: tuple[int, int]) -> Features:
        moment, camera = key
        return find_features(cv2.cvtColor(self.moments[moment][camera], cv2.COLOR_BGR2GRAY), self.cameras[camera].lens)

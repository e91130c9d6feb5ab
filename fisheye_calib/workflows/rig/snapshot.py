"""One moment's pictures with what was used in them, which a result and a refusal both carry for the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.transform import Transform
from ...rectify.surround import Surround
from ...rectify.views import View
from ...rig import Rig, RigCamera, mount_of
from ...solve.rig.estimate import Marks, RigRefusal
from ...solve.rig.given import RoughCamera

PANORAMA = View("panorama", "equirectangular", width=1000, height=500, fov=360)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What the cameras saw at one moment, and where they were found to be."""

    pictures: Mapping[str, Image]  # 8-bit BGR, cut to each camera's window
    marks: Mapping[str, Marks]
    rig: Rig | None  # with its lenses at the pictures' size; None if no camera was placed

    @classmethod
    def of(
        cls,
        cameras: Sequence[RoughCamera],
        pictures: Mapping[int, Image],
        marks: Sequence[Marks],
        poses: Transform | None,
        *,
        has_ground: bool,
    ) -> Snapshot:
        """Takes pictures by the camera's index. The (C,) poses of a failed attempt may be no mounts at all."""
        rig = None
        with suppress(InputError):
            if poses is not None:
                lifted = above_ground(poses)
                placed = {c.name: RigCamera(c.lens, mount_of(lifted[index])) for index, c in enumerate(cameras)}
                rig = Rig(placed, has_ground=has_ground and bool(poses.translation[:, 2].min() > 0))
        named = {camera.name: own for camera, own in zip(cameras, marks, strict=False)}
        return cls({cameras[index].name: picture for index, picture in sorted(pictures.items())}, named, rig)

    def stitched(self) -> Image:
        """Returns the pictures stitched from above, or all round if no ground is known. It needs the rig."""
        assert self.rig is not None
        return Surround(self.rig, None if self.rig.has_ground else PANORAMA).stitch(self.pictures)


class ShownRefusal(RigRefusal):
    """A solver's refusal, with the pictures that it is about."""

    snapshot: Snapshot

    @classmethod
    def of(
        cls, refusal: RigRefusal, cameras: Sequence[RoughCamera], pictures: Mapping[int, Image], *, has_ground: bool
    ) -> ShownRefusal:
        """Takes the pictures of the refusal's moment, by the camera's index."""
        shown = cls(str(refusal))
        vars(shown).update(vars(refusal))
        shown.snapshot = Snapshot.of(cameras, pictures, refusal.marks, refusal.poses, has_ground=has_ground)
        return shown


def above_ground(poses: Transform) -> Transform:
    """Returns the (C,) poses, all raised if need be so that no height is negative, as none of a mount may be."""
    return Transform(poses.rotation, poses.translation - np.array([0, 0, min(poses.translation[:, 2].min(), 0)]))

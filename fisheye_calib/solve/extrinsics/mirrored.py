"""What a camera would have seen if its picture were flipped left to right, as a reversing camera's often is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Floats, Pixels, Rays
from ...geometry.frames import angles_of
from ...geometry.rotations import rotation
from ...lens import Lens
from ...observations import Corners
from .assembly import Assembly, Pair, assemble
from .levelled import Levelled, nearest_to_x
from .overlaps import Overlap, find_overlaps

FLIP_X, FLIP_Y = np.diag([-1.0, 1.0, 1.0]), np.diag([1.0, -1.0, 1.0])
OPPOSITE = np.radians(135)  # between the rough yaws of two cameras that share no floor


@dataclass(frozen=True, kw_only=True)
class _MirroredLens(Lens):
    original: Lens

    def _unproject(self, pixels: Pixels) -> Rays:
        return np.asarray(self.original.unproject(_flipped(pixels, self.image_size[0])) @ FLIP_X)

    def _project(self, rays: Rays) -> Pixels:
        return _flipped(self.original.project(rays @ FLIP_X), self.image_size[0])


def mirrored_rivals(
    cameras: Sequence[Levelled], overlaps: Mapping[Pair, Sequence[Overlap]], yaws: Floats
) -> list[Assembly]:
    """For each camera, the best rig with that one mirrored. `yaws` (C,) are the rough ones, in radians."""
    flipped = [mirrored(camera) for camera in cameras]
    second_flipped = {
        (a, b): find_overlaps(cameras[a], flipped[b]) if np.cos(yaws[a] - yaws[b]) > np.cos(OPPOSITE) else []
        for a, b in overlaps
    }
    rivals = []
    for camera in range(len(cameras)):
        changed = {
            (a, b): found if b == camera else [_in_a_mirror(overlap, yaws[a], yaws[b]) for overlap in found]
            for (a, b), found in second_flipped.items()
            if camera in (a, b)
        }
        rivals.append(assemble({**overlaps, **changed}, yaws)[0])
    return rivals


def mirrored(camera: Levelled) -> Levelled:
    """Its ground is reflected about the direction in which it looks. Nothing is detected anew."""
    view, lens = camera.view, camera.view.lens
    yaw = np.radians(angles_of(camera.rotation)[2])
    reflection = rotation([0, 0, yaw]) @ FLIP_Y @ rotation([0, 0, -yaw])
    flipped_view = replace(
        view,
        lens=_MirroredLens(
            image_size=lens.image_size,
            covered_angle_deg=lens.covered_angle_deg,
            field_angle_deg=lens.field_angle_deg,
            original=lens,
        ),
        grey=np.ascontiguousarray(view.grey[:, ::-1]),
        segments=replace(view.segments, ends=view.segments.ends @ FLIP_X),
        mats=tuple(_flipped_mat(mat, lens.image_size[0]) for mat in view.mats),
    )
    return Levelled(flipped_view, reflection @ camera.rotation @ FLIP_X, nearest_to_x(2 * yaw - camera.line_angle))


def _in_a_mirror(overlap: Overlap, first_yaw: float, second_yaw: float) -> Overlap:
    """The same overlap with both cameras mirrored. A reflection about the yaw y takes z to exp(2iy) conj(z)."""
    first, second = np.exp(2j * first_yaw), np.exp(2j * second_yaw)
    return replace(
        overlap,
        factor=first / second * overlap.factor.conjugate(),
        shift=first * overlap.shift.conjugate(),
        anchor=second * overlap.anchor.conjugate(),
    )


def _flipped(pixels: Pixels, width: int) -> Pixels:
    return np.asarray(pixels * (-1, 1) + (width - 1, 0))


def _flipped_mat(mat: Corners, width: int) -> Corners:
    """Its columns are counted back from an odd number, so that cell (0, 0) stays dark."""
    odd = 2 * mat.places[:, 0].max() + 1
    return replace(mat, pixels=_flipped(mat.pixels, width), places=mat.places * (-1, 1) + (odd, 0))

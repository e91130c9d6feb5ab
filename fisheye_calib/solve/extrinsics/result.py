"""What the rig's solvers take, and what they find."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, Matrices
from ...geometry.transform import Transform
from ...lens import Lens
from ..rig import given
from ..rig.estimate import Link as Link
from ..rig.estimate import RigEstimate

DIFFERENCE = 1e-6
BOUND_SIGMAS = 3.0  # of the RMS error; neighbouring points share their errors, so this is about a 95% bound


@dataclass(frozen=True, eq=False)
class RoughCamera:
    """What the user said of a camera."""

    name: str
    lens: Lens
    pose: Transform  # vehicle_from_camera; only its yaw need be roughly right
    yaw: float  # degrees
    has_tilt: bool  # whether its pitch or roll was given
    has_height: bool
    has_place: tuple[bool, bool]  # x, and y


@dataclass(frozen=True, eq=False)
class RigPoses:
    """Every camera's pose, in the order given."""

    poses: tuple[Transform, ...]  # vehicle_from_camera, in m
    bounds: Floats  # (C, 2) on each one's error: degrees and m
    links: tuple[Link, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def stated(camera: given.RoughCamera) -> RoughCamera:
    """Returns what the user said of a camera, as these solvers take it."""
    mount, keys = camera.mount, camera.given
    has_tilt, has_place = bool(mount.pitch or mount.roll), ("x" in keys, "y" in keys)
    return RoughCamera(camera.name, camera.lens, camera.pose, mount.yaw, has_tilt, "height" in keys, has_place)


def estimate_of(found: RigPoses, *, moment: int, has_ground: bool, has_origin: bool) -> RigEstimate:
    """Returns what these solvers found, as the workflow takes it."""
    return RigEstimate(
        poses=Transform.stack(found.poses),
        bounds=found.bounds,
        links=found.links,
        moment=moment,
        has_ground=has_ground,
        has_scale=True,
        has_origin=has_origin,
        notes=found.notes,
        warnings=found.warnings,
    )


def loose_cameras(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """The cameras outside the largest group that the pairs connect."""
    group = np.arange(count)
    for a, b in pairs:
        group[group == group[b]] = group[a]
    return [int(index) for index in np.flatnonzero(group != np.bincount(group).argmax())]


def is_ring(count: int, pairs: Sequence[tuple[int, int]]) -> bool:
    """Whether the pairs connect all cameras, and still do without any one of them."""
    return bool(pairs) and not any(loose_cameras(count, [p for p in pairs if p != pair]) for pair in pairs)


def pose_bounds(poses_of: Callable[[Floats], Sequence[Transform]], unknowns: Floats, covariance: Matrices) -> Floats:
    """(C, 2) degrees and m, for poses that follow from (P,) unknowns with that covariance."""
    here, rows = Transform.stack(poses_of(unknowns)), []
    for step in DIFFERENCE * np.eye(len(unknowns)):
        there = Transform.stack(poses_of(unknowns + step))
        turns = there.rotation @ here.rotation.transpose(0, 2, 1)
        rows.append([np.degrees(turns[:, [2, 0, 1], [1, 2, 0]]), there.translation - here.translation])
    jacobian = np.array(rows) / DIFFERENCE  # (P, 2, C, 3)
    variances = np.einsum("pkci,pq,qkci->ck", jacobian, covariance, jacobian, optimize=True)
    return np.asarray(BOUND_SIGMAS * np.sqrt(np.abs(variances)))

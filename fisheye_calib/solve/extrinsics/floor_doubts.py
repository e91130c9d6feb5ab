"""What is doubtful about a rig that was placed on the floor: its overlaps, and the user's figures beside ours."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ...geometry.arrays import length
from ...geometry.transform import Transform
from .floor_fit import Ties
from .levelled import Levelled
from .result import Link, RoughCamera
from .ties import CHANCE_TIES, count_off_mats

POOR_STEP = 0.03  # of the cameras' height; such a step shows in a stitched picture
SAME_WAY = 20.0  # degrees between two rough yaws; one that was left out, copied or given in radians is so near another
HEIGHT_TOLERANCE = 0.2  # relative; a guess with no tape is that good
PLACE_TOLERANCE = 0.5  # of the cameras' height
MAX_LENGTH = 30.0  # m; no vehicle has a camera so high, or so far from its origin


def step_warnings(links: Sequence[Link], poses: Sequence[Transform]) -> Iterator[str]:
    """For each overlap whose step would show."""
    for link in links:
        if link.step > POOR_STEP * _mean_height(poses):
            yield (
                f"{link.cameras[0]} and {link.cameras[1]} disagree by {100 * link.step:.1f} cm. Is the floor flat, and "
                "are their lenses right out to the rim?"
            )


def same_way_pairs(rough: Sequence[RoughCamera]) -> list[tuple[int, int]]:
    """The cameras whose rough yaws are nearly equal."""
    pairs = combinations(range(len(rough)), 2)
    return [(a, b) for a, b in pairs if abs((rough[a].yaw - rough[b].yaw + 180) % 360 - 180) < SAME_WAY]


def same_way_warnings(rough: Sequence[RoughCamera], cameras: Sequence[Levelled], ties: Sequence[Ties]) -> Iterator[str]:
    """Any two cameras fit like mats when one is laid on the other. Only the floor between the mats can confirm it."""
    unconfirmed = []
    for a, b in same_way_pairs(rough):
        shared = [each for each in ties if each.cameras == (a, b)]
        if count_off_mats(shared, cameras) < 2 * CHANCE_TIES:
            unconfirmed.append(f"{rough[a].name} and {rough[b].name}")
    if unconfirmed:
        yield (
            f"The rough yaws say that {', and '.join(unconfirmed)} look the same way, and the floor does not confirm "
            "it. If they do not, this rig is wrong. Give each yaw in degrees: 90 looks left, -90 right and 180 back."
        )


def given_warnings(rough: Sequence[RoughCamera], poses: Sequence[Transform]) -> Iterator[str]:
    """Where a given height or place is far from the one that was found, as after a wrong unit or sign."""
    for camera, pose in zip(rough, poses, strict=True):
        given, found = camera.pose.translation, pose.translation
        if camera.has_height and abs(found[2] / given[2] - 1) > HEIGHT_TOLERANCE:
            yield (
                f"{camera.name} was given a height of {given[2]:g} m, and was found at {found[2]:.3f} m. Check the "
                "heights, and --square."
            )
        if (apart := length((found - given)[:2] * camera.has_place)) > PLACE_TOLERANCE * _mean_height(poses):
            yield f"{camera.name} was found {apart:.2f} m from its given x and y. x is forward, and y to the left."


def unit_warnings(poses: Sequence[Transform]) -> Iterator[str]:
    """For lengths that were likely given in centimetres or millimetres."""
    if (farthest := max(np.abs(pose.translation).max() for pose in poses)) > MAX_LENGTH:
        yield f"A camera comes out {farthest:.0f} m from the vehicle's origin. Give every length in metres."


def _mean_height(poses: Sequence[Transform]) -> float:
    return float(np.mean([pose.translation[2] for pose in poses]))

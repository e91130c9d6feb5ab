"""What is doubtful about a rig that was placed on the floor: its overlaps, and the rough yaws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ...geometry.transform import Transform
from .floor_fit import Ties
from .levelled import Levelled
from .result import Link, RoughCamera
from .ties import CHANCE_TIES, count_off_mats

POOR_STEP = 0.03  # of the cameras' height; such a step shows in a stitched picture
SAME_WAY = 20.0  # degrees between two rough yaws; one that was left out, copied or given in radians is so near another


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


def _mean_height(poses: Sequence[Transform]) -> float:
    return float(np.mean([pose.translation[2] for pose in poses]))

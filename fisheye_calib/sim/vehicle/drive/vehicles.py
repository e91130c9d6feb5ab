"""A car and a small robot, and where their cameras sit. The origin is on the ground under the driven axle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....geometry.pixels import Size
from ....lens import UnifiedLens
from ....rig import Mount

MOUNT_SPREAD = (3.0, 4.0, 4.0)  # degrees of roll, pitch and yaw by which a mount may differ from its design
PLACE_SPREAD = 0.08  # the same along the body and in height, in heights of the camera


@dataclass(frozen=True)
class Vehicle:
    """A vehicle's shape and how it moves. Its body is a box."""

    body: tuple[tuple[float, float], ...]  # m: the lowest and the highest x, y and z
    mounts: Mapping[str, Mount]  # as designed
    wheelbase: float  # m from the origin to the front wheels
    speed: float  # m/s, when it cruises
    turn_rate: float  # rad/s in its tightest turn at that speed
    is_steered: bool  # by its front wheels, so that it neither turns on the spot nor slides
    lean: float  # degrees of roll or pitch for each m/s^2
    sway: float  # degrees RMS of roll and of pitch, when it cruises
    is_indoors: bool
    unevenness: float  # m RMS of the height of the ground that it drives on


VEHICLES = {
    "car": Vehicle(
        body=((-0.95, 3.55), (-0.9, 0.9), (0.25, 1.4)),
        mounts={
            "front": Mount(x=3.63, height=0.7, pitch=25),
            "left": Mount(x=2.0, y=1.03, height=1.0, pitch=50, yaw=90),
            "right": Mount(x=2.0, y=-1.03, height=1.0, pitch=50, yaw=-90),
            "back": Mount(x=-1.03, height=0.9, pitch=35, yaw=180),
        },
        wheelbase=2.7,
        speed=3.0,
        turn_rate=0.5,
        is_steered=True,
        lean=0.35,
        sway=0.15,
        is_indoors=False,
        unevenness=0.012,
    ),
    "robot": Vehicle(
        body=((-0.2, 0.3), (-0.18, 0.18), (0.04, 0.3)),
        mounts={
            "front": Mount(x=0.32, height=0.2, pitch=20),
            "left": Mount(x=0.05, y=0.2, height=0.24, pitch=30, yaw=90),
            "right": Mount(x=0.05, y=-0.2, height=0.24, pitch=30, yaw=-90),
            "back": Mount(x=-0.22, height=0.2, pitch=20, yaw=180),
        },
        wheelbase=0.25,
        speed=0.5,
        turn_rate=0.6,
        is_steered=False,
        lean=0.2,
        sway=0.05,
        is_indoors=True,
        unevenness=0.0005,
    ),
}


def random_mount(design: Mount, rng: np.random.Generator, *, is_upside_down: bool = False) -> Mount:
    """Returns a mount near its design. It slides along the body, and keeps its distance from it."""
    roll, pitch, yaw = (rng.uniform(-1, 1, 3) * MOUNT_SPREAD).tolist()
    along, up = (rng.uniform(-1, 1, 2) * PLACE_SPREAD * design.height).tolist()
    return Mount(
        x=design.x + along * float(np.sin(np.radians(design.yaw))),
        y=design.y + along * float(np.cos(np.radians(design.yaw))),
        height=design.height + up,
        roll=design.roll + roll + 180 * is_upside_down,
        pitch=design.pitch + pitch,
        yaw=design.yaw + yaw,
    )


def pinhole_lens(size: Size, fov: float = 80.0) -> UnifiedLens:
    """Returns a lens with no distortion, whose picture is `fov` degrees wide."""
    focal = size[0] / 2 / float(np.tan(np.radians(fov) / 2))
    return UnifiedLens(image_size=size, focal=(focal, focal), centre=((size[0] - 1) / 2, (size[1] - 1) / 2), xi=0.0)

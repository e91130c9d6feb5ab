"""Chooses the pixels from which a rig's colours are balanced. They depend on the rig alone, so all its views agree."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...geometry.arrays import Floats, Indices, Pixels, Vectors, length
from ...geometry.pixels import pixel_grid
from ...lens.models.radial import incidence
from ...rig import Rig, RigCamera, vehicle_from_camera
from ..views import View
from .footprint import Footprint
from .seams import merits_at, project_points
from .surface import Surface, default_surround_view, middle_of, stands_on_ground

MIN_OVERLAP_MERIT = 0.2  # of the best camera's; where the second is poorer, their colours are not compared
OVERLAP_SAMPLES = 256  # points in each overlap; their mean is steady to a fraction of a grey level
MIN_SAMPLES = 16
GROUND_SAMPLES = 32  # for each camera; enough to hold both colours of a mat, and the road beside it
NEAR_GROUND = 0.6  # camera heights from the footprint: about the gap that a driver keeps to a parked car
GROUND_STEP = 6  # px of the default view between candidates
SPHERE = View("sphere", "equirectangular", width=180, height=90, fov=360)


@dataclass(frozen=True, eq=False)
class Overlap:
    """Holds points that two cameras both see."""

    cameras: tuple[str, str]
    pixels: tuple[Pixels, Pixels]  # (N, 2) in each, at its lens's own resolution
    angles: tuple[Floats, Floats]  # (N,) radians from each one's axis


@dataclass(frozen=True, eq=False)
class Samples:
    """Holds a rig's overlaps, and each camera's pixels of the ground right beside the vehicle, if that is known."""

    overlaps: list[Overlap]
    near_ground: dict[str, tuple[Pixels, Floats]]  # with their angles, as in an Overlap


def choose_samples(rig: Rig, distance: float, footprint: Footprint) -> Samples:
    """Samples the ground round the vehicle; or, if the cameras share none, a dome at `distance` m."""
    middle = middle_of(rig)
    if stands_on_ground(rig):
        surface = Surface.of(rig, default_surround_view(rig), distance, footprint)
        points = surface.points(pixel_grid(surface.view.size, GROUND_STEP)).reshape(-1, 3)
        merits, gaps = merits_at(rig, surface, points), footprint.gaps(points) / middle.height
        # Whatever stands up hides the ground behind it, so the nearer ground is the likelier to be seen.
        if overlaps := _overlaps(rig, points, merits, 1 / (NEAR_GROUND + gaps) ** 2):
            near_ground = {}
            for index, (name, camera) in enumerate(rig.cameras.items()):
                own = np.flatnonzero((merits.argmax(axis=0) == index) & (merits[index] > 0))
                near = own[gaps[own] < gaps[own].min(initial=np.inf) + NEAR_GROUND]
                near_ground[name] = _seen(camera, points[near[_drawn(np.ones(len(near)), GROUND_SAMPLES)]])
            return Samples(overlaps, near_ground)
    surface = replace(Surface.of(rig, SPHERE, distance, footprint), has_ground=False)
    points = surface.points(pixel_grid(SPHERE.size)).reshape(-1, 3)
    areas = length(points[:, :2] - (middle.x, middle.y))
    return Samples(_overlaps(rig, points, merits_at(rig, surface, points), areas), {})


def _overlaps(rig: Rig, points: Vectors, merits: Floats, chances: Floats) -> list[Overlap]:
    """Samples each overlap from (N, 3) points, by the (cameras, N) merits there and each point's relative chance."""
    good = dict(zip(rig.cameras, merits > MIN_OVERLAP_MERIT * merits.max(axis=0), strict=True))
    overlaps = []
    for names in combinations(rig.cameras, 2):
        if (shared := good[names[0]] & good[names[1]]).sum() >= MIN_SAMPLES:
            chosen = points[shared][_drawn(chances[shared], OVERLAP_SAMPLES)]
            first, second = (_seen(rig.cameras[name], chosen) for name in names)
            overlaps.append(Overlap(names, (first[0], second[0]), (first[1], second[1])))
    return overlaps


def _drawn(chances: Floats, count: int) -> Indices:
    """Draws up to `count` distinct indices, in a random order that is the same each time."""
    return np.argsort(np.random.default_rng(0).exponential(size=len(chances)) / chances)[:count]


def _seen(camera: RigCamera, points: Vectors) -> tuple[Pixels, Floats]:
    """Returns the (N, 2) pixels of (N, 3) points of the vehicle's frame, and their (N,) radians from the axis."""
    return project_points(camera, points)[0], incidence(vehicle_from_camera(camera.mount).inverse().apply(points))

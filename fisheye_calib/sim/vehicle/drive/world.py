"""A world without end: uneven ground, and a grid of plots, each of which may hold one upright box."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ....geometry.arrays import Floats, Indices, Matrices, PlanePoints, Vectors, length
from .routes import Route
from .textures import look_of

# Lengths are metres out of doors. Indoors they are all smaller by INDOOR_SCALE.
INDOOR_SCALE = 0.22
PLOT = 8.0
GROUND_PERIOD = 24.0  # of its texture; broad stains that never repeat lie over that
SIGHT, FADE = 26.0, 4.0  # a box is gone at that distance, and fades out over the last stretch
CLEARANCE = 3.0  # from the route to the nearest box, which leaves room for a car's nose in a turn
WAVELENGTHS = (11.0, 17.0, 29.0)  # of the ground's unevenness
BUILT_SHARE = 0.7  # of the plots
OUTDOORS = (("car", (4.4, 1.8, 1.45)), ("building", (5.4, 5.0, 9.0))) * 2 + (("wall", (6.4, 0.4, 2.6)),)
INDOORS = (("shelf", (5.5, 2.0, 7.0)), ("wall", (6.4, 0.5, 8.0)), ("shelf", (2.5, 2.0, 2.0)))
# A box's sides and top, each as its top left corner and its edges to the right and down, as seen from outside.
UNIT_FACES = np.array(
    [
        [(0.5, -0.5, 1), (0, 1, 0), (0, 0, -1)],
        [(0.5, 0.5, 1), (-1, 0, 0), (0, 0, -1)],
        [(-0.5, 0.5, 1), (0, -1, 0), (0, 0, -1)],
        [(-0.5, -0.5, 1), (1, 0, 0), (0, 0, -1)],
        [(-0.5, 0.5, 1), (1, 0, 0), (0, -1, 0)],
    ]
)
SHADES = np.array([1.0, 0.85, 0.7, 0.9, 1.1])  # of those faces


@dataclass(frozen=True, eq=False)
class Faces:
    """F textured rectangles in the world."""

    frames: Matrices  # (F, 3, 3): the top left corner, the edge to the right and the edge down, in m
    looks: Indices  # (F,) as `look_of` numbers them
    shades: Floats  # (F,) factors on their grey levels
    sites: PlanePoints  # (F, 2): the middle of each one's plot. A face hides those whose sites are farther away

    @cached_property
    def normals(self) -> Vectors:
        """Returns (F, 3) directions into the boxes."""
        return np.cross(self.frames[:, 1], self.frames[:, 2])

    @classmethod
    def of_box(cls, foot: Vectors, size: Vectors, heading: float, look: int, site: PlanePoints) -> Faces:
        """Returns the faces of a box that stands on the point `foot`, turned by `heading` radians."""
        cos, sin = np.cos(heading), np.sin(heading)
        frames = (UNIT_FACES * size) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        frames[:, 0] += foot
        return cls(frames, np.full(len(frames), look), SHADES, np.tile(site, (len(frames), 1)))

    @classmethod
    def joined(cls, parts: Sequence[Faces]) -> Faces:
        """Returns the faces of all the parts, of which there may be none."""
        none = np.zeros((0, 3, 3)), np.zeros(0, int), np.zeros(0), np.zeros((0, 2))
        columns = zip(none, *((part.frames, part.looks, part.shades, part.sites) for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))


@dataclass(frozen=True, eq=False)
class World:
    """What lies round a route, which it leaves clear."""

    seed: int
    route: Route
    unevenness: float  # m RMS of the ground's height

    @property
    def scale(self) -> float:
        """Returns the factor on this module's lengths."""
        return INDOOR_SCALE if self.route.vehicle.is_indoors else 1.0

    def heights(self, x: Floats, y: Floats, origin: Sequence[float] = (0.0, 0.0)) -> Floats:
        """Returns the ground's height in m at points that count from `origin`, so that float32 serves far away too."""
        total = np.zeros_like(x)
        for along_x, along_y, phase in self._waves:
            at_origin = float(along_x * origin[0] + along_y * origin[1] + phase) % (2 * np.pi)
            total += np.sin(along_x * x + along_y * y + at_origin)
        return np.asarray(total * (self.unevenness * (2 / len(WAVELENGTHS)) ** 0.5))

    def stains(self, x: Floats, y: Floats, origin: Sequence[float]) -> Floats:
        """Returns a factor on the ground's grey level that changes slowly, at points that count from `origin`."""
        first, second = (
            np.sin(along_y * x - along_x * y + float(along_y * origin[0] - along_x * origin[1]) % (2 * np.pi))
            for along_x, along_y, _ in self._waves[:2]
        )
        return np.asarray(1 + 0.12 * first * second)

    @cached_property
    def texture_origin(self) -> PlanePoints:
        """Returns the (2,) place in the ground's texture of the world's origin, in periods."""
        return np.random.default_rng([self.seed, 1]).random(2)

    def faces_near(self, eye: Vectors) -> Faces:
        """Returns the faces of at least all boxes that are within sight of a (3,) point."""
        return self._cached_neighbourhood(*(round(float(at) / (PLOT * self.scale)) for at in eye[:2]))

    @cached_property
    def _waves(self) -> list[list[float]]:
        """Returns each wave's rad/m along x and y, and its phase."""
        directions, phases = np.random.default_rng([self.seed, 2]).uniform(0, 2 * np.pi, (2, len(WAVELENGTHS)))
        numbers = 2 * np.pi / (self.scale * np.array(WAVELENGTHS))
        return list(np.column_stack([numbers * np.cos(directions), numbers * np.sin(directions), phases]).tolist())

    @cached_property
    def _cached_neighbourhood(self) -> Callable[[int, int], Faces]:
        """Returns a function from a plot's column and row to the faces round it. Its memory is bounded."""
        box_on, reach = lru_cache(maxsize=1024)(self._box_on), int(SIGHT / PLOT + 0.5)

        @lru_cache(maxsize=16)
        def neighbourhood(column: int, row: int) -> Faces:
            steps = range(-reach, reach + 1)
            return Faces.joined([box for i in steps for j in steps if (box := box_on(column + i, row + j))])

        return neighbourhood

    def _box_on(self, column: int, row: int) -> Faces | None:
        """Returns the box that stands wholly within a plot, if there is one."""
        rng = np.random.default_rng([self.seed, 3, column % 2**32, row % 2**32])
        if rng.random() > BUILT_SHARE:
            return None
        kinds = INDOORS if self.route.vehicle.is_indoors else OUTDOORS
        kind, usual = kinds[rng.integers(len(kinds))]
        size, site = self.scale * np.array(usual) * rng.uniform(0.85, 1.05, 3), self.scale * PLOT * np.r_[column, row]
        radius = float(length(size[:2])) / 2
        middle = site + rng.uniform(-1, 1, 2) * (self.scale * PLOT / 2 - radius)
        if self.route.distance_to(middle) < radius + self.scale * CLEARANCE:
            return None
        foot = np.r_[middle, self.heights(middle[:1], middle[1:])]
        heading = np.pi / 2 * rng.integers(4) + rng.normal(0, 0.08)
        return Faces.of_box(foot, size, heading, look_of(kind, int(rng.integers(100))), site)

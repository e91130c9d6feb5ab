"""The ground along a drive, as a smooth field of heights on which the tracked points and the vehicle's wheels lie.

No road is a plane. Over the few metres that a camera sees, it strays by a percent of the camera's height, and in a turn
that moves y by several centimetres. But the camera in front sees the ground that the wheels and the other cameras reach
later. So the ground's heights in the world are unknowns too, "ground", on a grid with bilinear cells.

    points      a tracked point of the ground lies on the field.
    contacts    so do four points of the vehicle's plane z = 0, but for the body's lean and its sway.
    bending     the field's second differences are small.

The grid is laid out by dead reckoning. Every few seconds have their own grid, since the trajectory's height drifts,
and would not meet itself where the vehicle crosses its own path.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Indices, PlanePoints, Vectors, dot
from ....geometry.trajectory import Knots
from ....geometry.transform import Transform
from ...rig.optics import ImagePoints
from ...sparse import DERIVED, DerivedPoses, Term, Unknowns, minimize
from ..path import path_poses
from .vehicle import INTERVAL, SHARED_TIME, Intervals, leans

CELL = 2.0  # of the cameras' height; a road's crown and a car park's gullies are several times as wide
GRID_TIME = 6.0  # s that share a grid
BENDING = 0.012  # of that height: the sigma of a second difference, as on a crown that falls by 1% to either side
GRAIN = 0.003  # rad by which a point strays from the field, as its camera sees it
POINTS_SHARE = 15.0  # independent points that a camera has in SHARED_TIME; neighbours share the tracker's errors
CONTACTS = np.array([(1.3, 0.8, 0), (1.3, -0.8, 0), (-1.3, 0.8, 0), (-1.3, -0.8, 0)])  # in heights, about the middle
CONTACT_STRIDE, SPRING = 2, 0.006  # intervals; and the sigma of a contact's height, as a share of the cameras'
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
KEYS = 1 << 20  # of nodes along each side of a grid, far more than any drive needs


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes that N places lie between."""

    keys: Indices  # (K,) rising; each holds a node's grid, row and column
    nodes: Indices  # (4, N) the corners of each place's cell
    shares: Floats  # (4, N) their bilinear weights

    @classmethod
    def of(cls, times: Floats, cells: PlanePoints) -> Grid:
        """Takes the (N,) times at which the (N, 2) places were seen, in units of a cell."""
        corners = np.floor(cells).astype(np.int64) + CORNERS[:, None]
        keys = ((times // GRID_TIME).astype(np.int64) * KEYS + corners[..., 1]) * KEYS + corners[..., 0]
        keys, nodes = np.unique(keys, return_inverse=True)
        return cls(keys, nodes.reshape(len(CORNERS), -1), np.prod(1 - np.abs(cells - corners), axis=2))

    def reads(self, places: slice) -> list[tuple[str, Indices]]:
        """Returns the four entries of a term's `reads` for some of the places."""
        return [("ground", nodes[places]) for nodes in self.nodes]

    def heights(self, places: slice, corners: Sequence[Floats]) -> Floats:
        """Returns the field's heights at those places, from the four (n, 1) blocks that were read."""
        return dot(self.shares[:, places].T, np.hstack(corners))

    def bending(self, sigma: float) -> Term:
        """Returns the prior on the second differences: along the rows, along the columns, and each cell's twist."""
        stencils = np.array([(-1, 0, 0, 1), (-KEYS, 0, 0, KEYS), (0, 1, KEYS, KEYS + 1)])
        wanted = (self.keys[:, None, None] + stencils).reshape(-1, 4)
        nodes = np.searchsorted(self.keys, wanted[np.isin(wanted, self.keys).all(axis=1)])
        return Term(lambda a, b, c, d: (a - b - c + d) / sigma, [("ground", own) for own in nodes.T])


@dataclass(frozen=True, eq=False)
class Ground:
    """G tracked points and W contacts of the vehicle, which are the grid's places in that order."""

    tracks: Indices  # (G,) of the bundle
    contacts: Vectors  # (W, 3) in the vehicle's frame; each four share a time
    accelerations: Floats  # (W, 2) of the vehicle, ahead and to the left
    times: Floats  # (G + W,) s on the trajectory's clock
    grid: Grid
    height: float  # m, the cameras' mean

    @classmethod
    def of(
        cls,
        tracks: Indices,
        points: Vectors,
        times: Floats,
        intervals: Intervals,
        knots: Knots,
        reckoned: Transform,
        at: Mapping[str, Unknowns],
    ) -> Ground:
        """Takes the tracks' (G, 3) points in the vehicle's frame, at their anchors' times. `reckoned` is level."""
        middle, _, height = at["cameras"].value.translation.mean(axis=0)
        moments = np.repeat(intervals.starts[::CONTACT_STRIDE], len(CONTACTS))
        contacts = np.resize(height * CONTACTS + (middle, 0, 0), (len(moments), 3))
        times = np.concatenate([times, moments])
        places = knots.poses(reckoned, times).apply(np.vstack([points, contacts]))
        accelerations = intervals.accelerations(knots, at["path"].value, moments)
        return cls(tracks, contacts, accelerations, times, Grid.of(times, places[:, :2] / (CELL * height)), height)

    def terms(
        self, anchors: ImagePoints, frames: Indices, poses: DerivedPoses, knots: Knots
    ) -> tuple[Term, Term, Term]:
        """Returns the terms of the points, the contacts and the bending, given the (G,) anchors and their frames."""
        grid, points, contacts = self.grid, slice(len(self.tracks)), slice(len(self.tracks), None)

        def point(pose: Transform, rho: Floats, lens: Floats, *corners: Floats) -> Floats:
            above = pose.translation[:, 2] - grid.heights(points, corners)  # an angle, so that no scale is favoured
            return np.asarray((rho[:, 0] * above + dot(pose.rotation[:, 2], anchors.rays(lens))) / GRAIN)[:, None]

        def contact(pose: Transform, vehicle: Floats, *corners: Floats) -> Floats:
            lean = dot(self.contacts[:, :2], leans(vehicle, self.accelerations))
            above = pose.apply(self.contacts)[:, 2] - lean - grid.heights(contacts, corners)
            return np.asarray(above / (SPRING * self.height))[:, None]

        cells = np.column_stack([self.times[points] // SHARED_TIME, anchors.cameras])
        _, cell, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
        moments = np.arange(len(self.contacts)) // len(CONTACTS)
        return (
            Term(
                point,
                [(DERIVED, frames), ("points", self.tracks), ("lenses", anchors.cameras), *grid.reads(points)],
                np.minimum(POINTS_SHARE / counts[cell.ravel()], 1),
                derived=poses,
            ),
            Term(
                contact,
                [(DERIVED, moments), ("vehicle", 0 * moments), *grid.reads(contacts)],
                CONTACT_STRIDE * INTERVAL / SHARED_TIME,
                derived=path_poses(knots, self.times[contacts][:: len(CONTACTS)]),
            ),
            grid.bending(BENDING * self.height),
        )


def fitted_field(ground: Ground, terms: Sequence[Term], at: Mapping[str, Unknowns]) -> Unknowns:
    """Returns the stack "ground" that fits its terms best while all else is held. They are linear in it."""
    held = {name: Unknowns(stack.value, False) for name, stack in at.items()}
    level, plain = Unknowns(np.zeros((len(ground.grid.keys), 1))), [replace(term, is_robust=False) for term in terms]
    return minimize({**held, "ground": level}, plain, max_iterations=1).unknowns["ground"]

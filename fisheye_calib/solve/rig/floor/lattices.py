"""The residual of a regular mat's corner: its reprojection error, where the mat is a grid of equal rectangles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, Pixels, PlanePoints, length, rms, unit
from ....geometry.ground import from_ground, to_ground
from ....geometry.plane import plane_homography
from ....geometry.rotations import wrapped
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations import Corners
from ....observations.floor import FloorView
from ...sparse import Term, Unknowns
from ..optics import Optics
from .level import FEW_CORNERS
from .lines import CROOKED
from .matches import CORNER_SIGMA, ground_covariances, whitening

MAX_IRREGULARITY = 0.06  # of a side, RMS
MAX_SKEW = np.radians(12)  # between a mat's rows and the normal to its columns; more, and it does not lie on the floor
ONE_CELL, MOST_SQUARES = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), 40  # a square's corners; and how many of a view
ALIKE = 0.12  # relative: sides that differ by less are of one size
SQUARE_SIGMA = 0.004  # relative, between the squares of like mats. It grows with the noise, as creases make both


@dataclass(frozen=True, eq=False)
class Lattices:
    """The K regular mats of all views, with N corners in all."""

    views: Indices  # (K,)
    cameras: Indices  # (K,)
    placements: Floats  # (K, 5) on the ground: x, y, angle, and the sides along its two axes
    owners: Indices  # (N,) the mat of each corner
    pixels: Pixels  # (N, 2)
    steps: PlanePoints  # (N, 2) cells from its mat's middle, turning as the ground's x and y do

    @classmethod
    def of(cls, views: Sequence[FloorView], poses: Transform, optics: Optics) -> Lattices:
        """Picks the mats with equal cells. Where there is none, each tag or lone square is a mat of one cell."""
        mats = [(n, mat) for n, view in enumerate(views) for mat in view.mats if len(mat.pixels) >= FEW_CORNERS]
        squares = [
            (n, Corners(own, ONE_CELL)) for n, view in enumerate(views) for own in view.squares.pixels[:MOST_SQUARES]
        ]
        rows: list[Floats] = []
        corners: list[Floats] = [np.empty((0, 5))]
        for candidates in (mats, squares):
            for index, mat in candidates:
                camera = views[index].camera
                if (found := _placed(mat, optics.lenses[camera], poses[camera])) is not None:
                    corners.append(np.column_stack([np.full(len(mat.pixels), len(rows)), mat.pixels, found[1]]))
                    rows.append(np.r_[index, camera, found[0]])
            if rows:
                break
        table, points = np.reshape(rows, (-1, 7)), np.concatenate(corners)
        (indices, cameras), owners = table[:, :2].astype(int).T, points[:, 0].astype(int)
        return cls(indices, cameras, table[:, 2:], owners, points[:, 1:3], points[:, 3:])

    @property
    def has_mats(self) -> bool:
        """Whether any is more than one cell."""
        return len(self.owners) > len(ONE_CELL) * len(self.views)

    def sizes(self) -> list[tuple[float, int]]:
        """Returns each distinct side of the square cells, with the number of corners that have it, the most first."""
        sides, counts = self.placements[:, 3:].mean(axis=1), np.bincount(self.owners, minlength=len(self.views))
        counts = counts * (np.abs(np.log(self.placements[:, 3] / self.placements[:, 4])) < 2 * ALIKE)
        sizes = []
        while counts.any():
            alike = np.abs(np.log(sides[:, None] / sides)) < ALIKE
            group = counts * alike[((alike @ counts) * (counts > 0)).argmax()]
            sizes.append((float(np.median(np.repeat(sides, group))), int(group.sum())))
            counts = counts - group
        return sizes

    def with_side(self, side: float) -> Mask:
        """Tells for each of the (K,) mats whether its cells are squares of about that side."""
        return np.asarray(np.abs(np.log(self.placements[:, 3:] / side)).max(axis=1, initial=0) < ALIKE)

    def unknowns(self) -> dict[str, Unknowns]:
        """Returns the stack "mats"."""
        return {"mats": Unknowns(self.placements, is_eliminated=len(self.views) > 0)}

    def term(self, optics: Optics, poses: Transform, clusters: Indices, noise: float) -> Term:
        """Returns the term of the corners, weighted as they look from the (C,) poses. `noise` scales their sigmas."""
        cameras = self.cameras[self.owners]
        seen = optics.points(cameras, self.pixels)
        by_ray = whitening(seen, poses, ground_covariances(seen, poses, CORNER_SIGMA**2 * np.eye(2))) / noise

        def residual(own_poses: Transform, terms: Floats, mats: Floats) -> Floats:
            (along, across), cos, sin = (self.steps * mats[:, 3:]).T, np.cos(mats[:, 2]), np.sin(mats[:, 2])
            points = mats[:, :2] + np.column_stack([cos * along - sin * across, sin * along + cos * across])
            return np.asarray(np.einsum("nij,nj->ni", by_ray, unit(from_ground(own_poses, points)) - seen.rays(terms)))

        return Term(residual, [("cameras", cameras), ("lenses", cameras), ("mats", self.owners)], clusters=clusters)

    def parallel_prior(self) -> Term:
        """Returns the prior that a mat lies along its view's lines. Where it does not, the robust loss lets go."""
        reads = [("mats", np.arange(len(self.views))), ("headings", self.views)]
        return Term(lambda mats, headings: wrapped(mats[:, 2:3] - headings, np.pi / 2) / CROOKED, reads)

    def square_prior(self, side: float, noise: float) -> Term:
        """Returns the prior that the cells which look like squares of about that side are exactly so."""
        return Term(
            lambda mats: (mats[:, 3:] / side - 1) / (noise * SQUARE_SIGMA),
            [("mats", np.flatnonzero(self.with_side(side)))],
        )


def _placed(mat: Corners, lens: Lens, pose: Transform) -> tuple[Floats, PlanePoints] | None:
    """Returns a mat's (5,) placement and its corners' (N, 2) steps, or None if it is no regular mat on the floor.

    A homography tells whether its cells are equal, since an error of the pose cannot mislead that.
    """
    if not np.isfinite(rays := lens.unproject(mat.pixels)).all():
        return None
    x, y, scale = np.linalg.lstsq(plane_homography(rays, mat.places), rays.T, rcond=None)[0]
    steps, points = mat.places - mat.places.mean(axis=0), to_ground(pose, rays)
    axes = np.linalg.lstsq(steps, points - points.mean(axis=0), rcond=None)[0]
    is_regular = rms(length(np.column_stack([x, y]) / scale[:, None] - mat.places)) < MAX_IRREGULARITY
    if not is_regular or not abs(unit(axes)[0] @ unit(axes)[1]) < np.sin(MAX_SKEW):
        return None
    placement = np.r_[points.mean(axis=0), np.arctan2(axes[0, 1], axes[0, 0]), length(axes)]
    return placement, steps * (1, np.sign(np.linalg.det(axes)))

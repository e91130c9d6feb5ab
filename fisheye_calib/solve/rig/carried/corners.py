"""The residual of a board's corner: its reprojection error in px, under the cameras' and the board's poses.

    corner = ((1 + s) x, (1 - s) y, (bxx x^2 + bxy x y + byy y^2) / w)
    ray    = camera_from_board corner - k w (theta / sin theta - 1) z

The stack "shape" holds the pupil's shift k, the bows b and the stretch s, in half-widths w of the board. A single
lens's fit learns far more of a board; between two cameras most of that cancels, and these five are what is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Indices, Pixels, PlanePoints, unit
from ....geometry.transform import Transform
from ...refine.board.target import pupil_shape
from ...sparse import Term, Unknowns
from ..optics import Optics
from .start import BoardStart

SHAPE_SIGMAS = np.array([0.02, 0.01, 0.01, 0.01, 0.005])  # half-widths: k, the three bows, and the stretch
CORNERS_PER_ERROR = 12.0  # that share one error, as those of a row or two do


@dataclass(frozen=True, eq=False)
class BoardCorners:
    """All N corners that the cameras saw."""

    cameras: Indices  # (N,)
    boards: Indices  # (N,) into the stack "boards", which has one vehicle_from_board for each moment
    pixels: Pixels  # (N, 2)
    places: PlanePoints  # (N, 2) m

    @classmethod
    def of(cls, starts: Sequence[BoardStart], square: float) -> BoardCorners:
        """Stacks the moments' corners. `square` is in m."""
        views = [(camera, number) for number, start in enumerate(starts) for camera in start.places]
        pixels = [starts[number].moment.views[camera].corners.pixels for camera, number in views]
        places = np.vstack([starts[number].places[camera] for camera, number in views])
        cameras, boards = np.repeat(views, [len(own) for own in pixels], axis=0).T
        return cls(cameras, boards, np.vstack(pixels), square * places)

    def term(self, optics: Optics, sigma: float) -> Term:
        """Returns the term that reads "cameras", "boards", "lenses" and "shape". `sigma` is a corner's, in px."""
        points, half_width = optics.points(self.cameras, self.pixels), np.ptp(self.places, axis=0).max() / 2
        x, y = (self.places - self.places.mean(axis=0)).T
        bows, shifts = np.column_stack([x * x, x * y, y * y]) / half_width, half_width * pupil_shape(points.given_rays)

        def residual(camera: Transform, board: Transform, lens: Floats, shape: Floats) -> Floats:
            pupil, *bow, stretch = shape[0] * SHAPE_SIGMAS
            corners = np.column_stack([self.places * (1 + stretch, 1 - stretch), bows @ bow])
            seen = np.einsum("nji,nj->ni", camera.rotation, board.apply(corners) - camera.translation)
            seen[:, 2] -= pupil * shifts
            return np.asarray(np.einsum("nij,nj->ni", points.pixel_by_ray, unit(seen) - points.rays(lens)) / sigma)

        reads = [("cameras", self.cameras), ("boards", self.boards), ("lenses", self.cameras)]
        return Term(residual, [*reads, ("shape", np.zeros_like(self.boards))], 1 / CORNERS_PER_ERROR, self.boards)


def flat_shape() -> Unknowns:
    """Returns the stack "shape" at its start. Its unknowns are in sigmas of their prior."""
    return Unknowns(np.zeros((1, len(SHAPE_SIGMAS))))


def shape_prior() -> Term:
    """Returns the term that holds the stack "shape" near its start. It counts as one corner does."""
    return Term(lambda shape: shape, [("shape", np.zeros(1, int))], 1 / CORNERS_PER_ERROR, is_robust=False)

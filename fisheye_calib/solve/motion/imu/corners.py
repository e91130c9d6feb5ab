"""The residual of a board's corner in one view: its reprojection error, at the time at which its row was exposed.

The board's shape and the lens's pupil are as for a carried board. A rolling shutter exposes the row y at

    t = t_view + shutter (y / (H - 1) - 1 / 2)

and the path tells how far the corner has moved in the camera's frame by then.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Indices, Pixels, PlanePoints, Vectors, unit
from ....geometry.transform import Transform
from ...refine.board.target import pupil_shape
from ...rig.carried.corners import SHAPE_SIGMAS
from ...rig.optics import ImagePoints, Optics
from ...sparse import Term
from .reckoning import STEP, turned

MOST_CORNERS = 40_000  # that are fitted in all; with more, the IMU's noise still decides the bounds
MIN_VIEW_CORNERS = 16  # that a view keeps, however long the recording is


@dataclass(frozen=True, eq=False)
class ViewCorners:
    """N corners of V views."""

    views: Indices  # (N,)
    cameras: Indices  # (N,)
    pixels: Pixels  # (N, 2)
    places: PlanePoints  # (N, 2) about the board's middle
    rows: Floats  # (N,) from -0.5 at the picture's top to 0.5 at its bottom

    @classmethod
    def of(
        cls, optics: Optics, cameras: Indices, pixels: Sequence[Pixels], places: Sequence[PlanePoints]
    ) -> ViewCorners:
        """Stacks the corners of V views, each of one of the (V,) cameras. Of too many, it takes a random share."""
        most, random = max(MOST_CORNERS // len(pixels), MIN_VIEW_CORNERS), np.random.default_rng(0)
        chosen = [random.permutation(len(own))[:most] for own in pixels]
        views = np.repeat(np.arange(len(pixels)), [len(own) for own in chosen])
        seen, on_board = (np.vstack([own[k] for own, k in zip(each, chosen, strict=True)]) for each in (pixels, places))
        heights = np.array([lens.image_size[1] for lens in optics.lenses])[cameras[views]]
        return cls(views, cameras[views], seen, on_board, seen[:, 1] / (heights - 1) - 0.5)

    def motion(self, camera_from_board: Callable[[Floats], Transform], shutters: Floats) -> tuple[Vectors, Vectors]:
        """Returns the corners' (N, 3) shifts in the camera's frame, as a + b shutter, near the (C, 1) `shutters`.

        `camera_from_board` gives each corner's pose at (N,) s after its view's time.
        """
        points, shutter = np.pad(self.places, ((0, 0), (0, 1))), shutters[self.cameras]
        delays = shutter[:, 0] * self.rows
        now, early, late = (
            camera_from_board(t).apply(points) for t in (0 * delays, delays - STEP / 2, delays + STEP / 2)
        )
        by_shutter = (late - early) / STEP * self.rows[:, None]
        return (early + late) / 2 - now - by_shutter * shutter, by_shutter

    def term(
        self,
        points: ImagePoints,
        sigmas_px: Floats,
        motion: tuple[Vectors, Vectors] | None = None,
        fitted: ImagePoints | None = None,
    ) -> Term:
        """Returns the term that reads "views", "shutters", "shapes" and "lenses". `sigmas_px` (C,) is a corner's.

        A lens changes each ray as it changes that of the `fitted` pixel. At the measured one, it would shrink noise.
        """
        (x, y), half_width = self.places.T, np.ptp(self.places, axis=0).max() / 2
        bows, pupils = np.column_stack([x * x, x * y, y * y]) / half_width, half_width * pupil_shape(points.given_rays)
        to_sigmas = points.pixel_by_ray / sigmas_px[self.cameras, None, None]
        shifts, by_shutter = motion or (np.zeros(3), np.zeros(3))

        def residual(view: Transform, shutter: Floats, shape: Floats, lens: Floats) -> Floats:
            shape = shape * SHAPE_SIGMAS
            heights = np.einsum("ni,ni->n", bows, shape[:, 1:4])
            corners = np.column_stack([x * (1 + shape[:, 4]), y * (1 - shape[:, 4]), heights])
            seen = np.einsum("nji,nj->ni", view.rotation, corners - view.translation) + shifts + by_shutter * shutter
            seen[:, 2] -= shape[:, 0] * pupils
            change = 0.0 if fitted is None else fitted.rays(lens) - fitted.given_rays
            return turned(to_sigmas, unit(seen) - points.given_rays - change)

        return Term(
            residual, [("views", self.views), *((name, self.cameras) for name in ("shutters", "shapes", "lenses"))]
        )

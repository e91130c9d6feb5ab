"""One refinement of every camera and every pose of a carried board, in pixels. Lengths are in squares."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Array, Floats, Pixels, PlanePoints, length
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from ...lens.fitting.compare import pixels_per_ray
from ...lens.models.radial import incidence
from ..refine.board.target import MAX_PUPIL_ANGLE
from .least_squares import Blocks, least_squares
from .result import Link, RigPoses, RoughCamera, pose_bounds

FIRST_SIGMA, MIN_SIGMA = 1.0, 0.02  # px
SHAPE_SIGMAS = np.array([0.02, 0.01, 0.01, 0.01, 0.005])  # half-widths: the pupil's shift, three bows, and a stretch
CORNERS_PER_ERROR = 12.0  # that share one error, as those of a row or two do
POOR_PX = 1.0


class Sight(NamedTuple):
    """One camera's corners at one moment."""

    camera: int
    pixels: Pixels  # (N, 2)
    places: PlanePoints  # (N, 2)


def refine_carried(
    rough: Sequence[RoughCamera],
    cameras: Sequence[Transform],
    moments: Sequence[tuple[Transform, list[Sight]]],
    square: float,
) -> RigPoses:
    """From first_camera_from_camera of each camera, and first_camera_from_board of each moment."""
    bundle = _Bundle(rough, cameras, moments)
    unknowns: Array = np.zeros(bundle.first_board + 6 * len(moments))
    for _ in range(2):
        minimum = least_squares(bundle.residuals, unknowns, len(SHAPE_SIGMAS), bundle.blocks)
        unknowns = minimum.unknowns
        bundle.sigma = max(0.849 * float(np.median(length(bundle.errors(unknowns)))), MIN_SIGMA)

    def in_vehicle(of_cameras: Floats) -> list[Transform]:
        found = bundle.cameras(of_cameras)
        return [rough[0].pose @ Transform(found.rotation[i], square * found.translation[i]) for i in range(len(rough))]

    own = slice(6 * len(rough) - 6)
    bounds = pose_bounds(in_vehicle, unknowns[own], CORNERS_PER_ERROR * minimum.covariance[own, own])
    links = bundle.links(unknowns)
    note = (
        f"No floor was used, so the level, the heading and the origin are those of {rough[0].name}'s given mount, and "
        f"the bounds are relative to it. The scale is from squares of {square:g} m."
    )
    warnings = tuple(
        f"{link.cameras[0]} and {link.cameras[1]} disagree by {link.step:.1f} px. Were their frames taken at one "
        "moment, and are their lenses right out there?"
        for link in links
        if link.step > POOR_PX
    )
    return RigPoses(tuple(in_vehicle(unknowns[own])), bounds, links, (note,), warnings)


class _Bundle:
    """The unknowns: a step of each camera but the first, the board's shape, and a step of each moment's board."""

    def __init__(
        self,
        rough: Sequence[RoughCamera],
        cameras: Sequence[Transform],
        moments: Sequence[tuple[Transform, list[Sight]]],
    ) -> None:
        sights = [(number, sight) for number, (_, found) in enumerate(moments) for sight in found]
        counts = [len(sight.pixels) for _, sight in sights]
        self._names, self._cameras = [camera.name for camera in rough], Transform.stack(cameras)
        self._boards = Transform.stack([board for board, _ in moments])
        self._moment, self._camera = np.repeat([(number, sight.camera) for number, sight in sights], counts, axis=0).T
        self._places = np.concatenate([sight.places for _, sight in sights])
        seen = [rough[sight.camera].lens.rays_and_jacobians(sight.pixels) for _, sight in sights]
        rays, ray_by_pixel = map(np.concatenate, zip(*seen, strict=True))
        self._rays, self._by_ray = np.nan_to_num(rays), np.nan_to_num(pixels_per_ray(ray_by_pixel))
        self._pupil = np.outer(1 / np.sinc(np.minimum(incidence(self._rays), MAX_PUPIL_ANGLE) / np.pi) - 1, (0, 0, 1))
        self.first_board, self.sigma = 6 * len(rough) - 6 + len(SHAPE_SIGMAS), FIRST_SIGMA
        self.blocks = Blocks(len(moments), 6, np.r_[np.repeat(self._moment, 2), np.zeros(len(SHAPE_SIGMAS), int)])

    def cameras(self, unknowns: Floats) -> Transform:
        """(C,) first_camera_from_camera."""
        return _moved(self._cameras, np.r_[np.zeros(6), unknowns[: 6 * len(self._names) - 6]])

    def errors(self, unknowns: Floats) -> Pixels:
        """(N, 2) px."""
        pupil, xx, xy, yy, stretch = self._shape(unknowns)
        half_width = np.ptp(self._places, axis=0).max() / 2
        x, y = (self._places - self._places.mean(axis=0)).T
        corners = np.column_stack(
            [self._places * (1 + stretch, 1 - stretch), (xx * x * x + xy * x * y + yy * y * y) / half_width]
        )
        in_rig = _moved(self._boards, unknowns[self.first_board :])[self._moment].apply(corners)
        points = self.cameras(unknowns).inverse()[self._camera].apply(in_rig) - pupil * half_width * self._pupil
        return np.asarray(np.einsum("nij,nj->ni", self._by_ray, points / length(points)[:, None] - self._rays))

    def residuals(self, unknowns: Floats) -> Floats:
        """In sigmas; the shape's prior comes last."""
        return np.concatenate([self.errors(unknowns).ravel() / self.sigma, self._shape(unknowns) / SHAPE_SIGMAS])

    def links(self, unknowns: Floats) -> tuple[Link, ...]:
        """Each pair's errors, over the moments that it shares."""
        errors, links = length(self.errors(unknowns)), []
        for a, b in combinations(range(len(self._names)), 2):
            shared = np.intersect1d(self._moment[self._camera == a], self._moment[self._camera == b])
            found = errors[np.isin(self._moment, shared) & np.isin(self._camera, (a, b))]
            if len(found):
                links.append(
                    Link(
                        (self._names[a], self._names[b]),
                        len(found),
                        float(np.median(found)),
                        float(np.quantile(found, 0.9)),
                        "px",
                    )
                )
        return tuple(links)

    def _shape(self, unknowns: Floats) -> Floats:
        return unknowns[self.first_board - len(SHAPE_SIGMAS) : self.first_board]


def _moved(poses: Transform, steps: Floats) -> Transform:
    """(K,) poses after (6 K,) turns and shifts."""
    turns, shifts = steps.reshape(-1, 2, 3).swapaxes(0, 1)
    return Transform(poses.rotation @ rotation(turns), poses.translation + shifts)

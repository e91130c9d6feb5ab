"""Stripes on a screen: each edge point's distance, in pixels, from the image of its line.

The distance is e of formula.py over the length of its gradient by the pixel, plus the bloom by which white
stripes look wider.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Indices, Jacobians, Mask, Pixels, length, rms
from ....lens import Lens
from ....observations import Observation
from ...eigen.lineset import DIRECTIONS, LineSet
from ..target import Derivatives, Findings, Prior, Residuals, Step, Target, Traits, ray_derivatives
from .formula import ScreenFormula
from .pose import POSE_SIZES, ScreenPoses, first_screen_poses, square_pair_first
from .sway import Turns, measure_turns, typical_sway

CURVED = 0.01  # distance over twice the radius: a 15 m radius, seen from 0.3 m
FALSE_LINE_SHARE = 0.5  # of a line's points; with more outliers than this, the line is not one of the stripes
MIN_GROUP_SHARE = 0.3  # of a direction's points that must fit; a reflection takes less than the rest
SECOND_DIFFERENCE_GAIN = np.sqrt(6)  # by which second differences magnify white noise


@dataclass(frozen=True, eq=False)
class ScreenTarget(Target):
    """Gives the residuals of Edges."""

    traits = Traits(
        cauchy_sigmas=3.0,
        sigma_per_median=1.483,
        outlier_floor_px=0.08,
        poor_fit_px=0.5,
        check_limit_px=0.5,
        misfit_cause="something moved during the round",
    )

    lines: LineSet
    poses: ScreenPoses
    bends: bool = False  # whether the bend terms are fitted
    sway_px: float = 0.0  # between a pattern and its inverse, in a typical position

    @classmethod
    def posed(cls, observations: Sequence[Observation], lens: Lens) -> ScreenTarget:
        lines = LineSet.of(observations)
        labels = square_pair_first(lens, lines)
        lines = lines.with_directions(labels[lines.position, lines.direction])
        poses = first_screen_poses(lens, lines)
        turns = measure_turns(observations, lens, poses.camera_from_screen)
        relabelled = Turns(*(np.take_along_axis(part, labels[..., None], axis=1) for part in turns))
        return cls(lines, poses.swaying(relabelled), sway_px=typical_sway(observations))

    @property
    def points(self) -> Pixels:
        return self.lines.points

    @property
    def position_of_point(self) -> Indices:
        return self.lines.position_of_point

    @property
    def line_of_point(self) -> Indices:
        return self.lines.line_of_point

    @property
    def pose_prior(self) -> Prior:
        return self.poses.prior(bends=self.bends)

    def residuals(self, lens: Lens) -> Residuals:
        rays, ray_by_pixel = lens.rays_and_jacobians(self.points)
        formula = ScreenFormula(self.lines, self.poses, rays)
        e_per_px, edge_normals = _gradient_in_image(formula, ray_by_pixel)
        distances = formula.e / e_per_px
        bloom = self.poses.bloom[self.lines.position, self.lines.direction] * self._white_sides(edge_normals)
        values = distances + bloom[self.line_of_point]
        return Residuals(values[:, None], self.points - (distances * edge_normals).T, edge_normals.T)

    def derivatives(self, lens: Lens, residuals: Residuals, *, by_lens: bool) -> Derivatives:
        # At the nearest point of the line e is zero, so the derivative of the distance is that of e alone.
        on_line = np.where(np.isfinite(residuals.nearest_points), residuals.nearest_points, self.points)
        rays, ray_by_pixel, ray_by_lens = ray_derivatives(lens, on_line, by_lens=by_lens)
        formula = ScreenFormula(self.lines, self.poses, rays)
        e_per_px, edge_normals = _gradient_in_image(formula, ray_by_pixel)
        in_direction = self.lines.direction[self.line_of_point] == np.arange(DIRECTIONS)[:, None]  # (4, N)
        by_pose = {
            "rotation": formula.e_by_rotation / e_per_px,
            "diagonal_angles": np.where(in_direction[2:], formula.e_by_phi / e_per_px, 0),
            "pupil_shift": formula.e_by_k / e_per_px,
            "bloom": np.where(in_direction, self._white_sides(edge_normals)[self.line_of_point], 0),
            "bend": formula.e_by_c / e_per_px,
        }
        by_sway = self._by_sway(by_pose["rotation"], in_direction)
        leading = np.einsum("in,pin->pn", formula.e_by_ray / e_per_px, ray_by_lens.T).T[:, None, :]
        return Derivatives(
            pixels=on_line,
            by_lens=leading,
            by_pose=np.vstack([*(by_pose[name] for name in POSE_SIZES), by_sway]).T[:, None, :],
            by_shared=np.empty((len(rays), 1, 0)),
            by_line_angle=formula.e_by_psi / e_per_px,
        )

    def moved(self, step: Step) -> ScreenTarget:
        return replace(self, poses=self.poses.moved(step))

    def with_bend(self) -> ScreenTarget | None:
        return None if self.bends else replace(self, bends=True)

    def false_lines(self, bad_points: Mask) -> tuple[Mask, Mask]:
        false = _share_within(bad_points, self.line_of_point) > FALSE_LINE_SHARE
        group_of_point = self.lines.group_of_line[self.line_of_point]
        return false, _share_within(bad_points | false, group_of_point) > 1 - MIN_GROUP_SHARE

    def findings(self, residuals: Residuals, used: Mask) -> Findings:
        pupil_shifts = self.poses.pupil_shift[np.bincount(self.position_of_point, used) > 0]
        three_in_a_line = used[2:] & used[1:-1] & used[:-2] & (self.line_of_point[2:] == self.line_of_point[:-2])
        return Findings(
            noise_px=rms(np.diff(residuals.values[:, 0], 2)[three_in_a_line]) / SECOND_DIFFERENCE_GAIN,
            is_bent=self.bends,
            is_curved=float(np.median(length(self.poses.bend))) > CURVED,
            pupil_range=(float(pupil_shifts.min()), float(pupil_shifts.max())),
            display_stretch=self._display_stretch(),
            sway_px=self.sway_px,
        )

    def _by_sway(self, by_turn: Jacobians, in_direction: Mask) -> Jacobians:
        """Turns (3, N) derivatives by a turn into the (12, N) by the sway, or (0, N) at rest.

        `in_direction` is (4, N).
        """
        if self.poses.turns is None:
            return by_turn[:0]
        sigmas = self.poses.turns.sigmas[self.lines.position, self.lines.direction][self.line_of_point]
        return np.asarray(in_direction[:, None] * (by_turn * sigmas.T)).reshape(3 * DIRECTIONS, -1)

    def _display_stretch(self) -> float:
        """Returns the share by which the page is stretched.

        If it is not, half the diagonals' angle has the tangent 1.
        """
        first, second = self.poses.diagonal_angles.T
        half_angles = ((first - second) % np.pi / 2)[first != second]  # they are equal where there are no diagonals
        return float(np.exp(np.median(np.abs(np.log(np.tan(half_angles)))))) - 1 if len(half_angles) else 0.0

    def _white_sides(self, edge_normals: Jacobians) -> Floats:
        """Returns (L,) signs: +1 where a line's distance grows towards its white stripe, and -1 otherwise."""
        starts = self.lines.starts
        tangent_x, tangent_y = (self.points[starts + 1] - self.points[starts]).T
        normal_x, normal_y = edge_normals[:, starts]
        return np.where(normal_x * tangent_y - normal_y * tangent_x > 0, 1.0, -1.0)


def _gradient_in_image(formula: ScreenFormula, ray_by_pixel: Jacobians) -> tuple[Floats, Jacobians]:
    """Returns the (N,) length and the (2, N) unit direction of de/dpixel."""
    gradient = np.einsum("in,jin->jn", formula.e_by_ray, ray_by_pixel.T)
    size = np.sqrt(gradient[0] ** 2 + gradient[1] ** 2)
    return size, gradient / size


def _share_within(flags: Mask, labels: Indices) -> Floats:
    """Returns, for each of N elements, the share of true flags among the elements with its label."""
    return np.asarray((np.bincount(labels, flags) / np.maximum(np.bincount(labels), 1))[labels])

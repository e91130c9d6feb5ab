"""A board: each corner's reprojection error in pixels. Lengths are in half-widths of the board.

    corner = object point + shape + flex + its own offset
    pixel  = project(R corner + t - k (theta / sin theta - 1) z) + readout * velocity * (share of the rows read)

k is the entrance pupil's shift, so the lens itself is the one for distant scenes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....geometry.arrays import Floats, Indices, Jacobians, Mask, Pixels, Vectors, length, run_starts
from ....geometry.pixels import Size
from ....geometry.plane import plane_pose
from ....geometry.rotations import rotation
from ....geometry.transform import Transform
from ....lens import Lens
from ....lens.fitting.compare import pixels_per_ray
from ....lens.models.radial import incidence
from ....observations import Corners, Observation
from ....observations.corners import ASYMMETRIC_CIRCLES, CIRCLES
from ..target import (
    Derivatives,
    Findings,
    Posterior,
    Prior,
    Residuals,
    Step,
    Target,
    Traits,
    ray_derivatives,
)
from . import learning
from .layout import BoardLayout
from .shape import USUAL_SIGMAS, Modes, own_mode_priors, own_modes, shape_modes

PUPIL, READOUT = 0, 1  # the first shared unknowns
USUAL_OPTICS = np.array([0.008, 0.5])  # 1.5 mm for an A3 sheet; and a rolling shutter takes part of a frame's time
PUPIL_SIGMAS = 0.003, 0.03  # below and above that: a pupil moves forward, and beside a small board it moves far
READOUT_SIGMA = 0.5
DOUBLING_SPEED = 0.003  # image diagonals a frame, at which a measured velocity is half as sure as at rest
SLOW_SHARE = 0.3  # of the positions, that keep their whole weight however fast they are
UNTRACKED_SPEED_FACTOR = 30.0  # the same factor, for a board in a stream whose velocity could not be measured
MOTION_BIAS = 2.7  # sigmas of a corner, fitted to rendered videos: what smear and a codec do to all frames alike
CIRCLE_BIAS = 6.0  # the same, fitted to rendered circle grids: what is left of the shift of their centroids
MAX_PUPIL_ANGLE = np.radians(125)  # theta / sin theta has no bound, but a pupil stays inside its lens


@dataclass(frozen=True, eq=False)
class BoardTarget(Target):
    """Gives the residuals of Corners.

    Each position has a turn in its own axes, a shift in the camera's, and its flex.
    """

    # The larger errors of a paper board are bends, which average out, and not blunders.
    traits = Traits(
        cauchy_sigmas=4.0,
        sigma_per_median=0.849,
        outlier_floor_px=1.0,
        poor_fit_px=1.0,
        check_limit_px=1.0,
        rows_share_errors=True,
        misfit_cause="the board is bent, blurred or misread",
        uncertain_cure="Add photographs of a larger, flat board, tilted, at several distances and at the rim.",
    )
    learns = True

    pixels: Pixels  # (N, 2)
    detection_sigmas: Floats  # (N,) px, as the detector stated them
    skews: Pixels  # (N, 2) px by which a shutter that takes a whole frame's time would displace each
    speed_factors: Floats  # (V,) how many times less sure each velocity is than in a steady hand
    layout: BoardLayout
    modes: Modes
    own_modes: Jacobians  # (N, 3, F)
    camera_from_board: Transform  # (V,)
    flex: Floats  # (V, F) the size of each
    shared: Floats  # (2 + K,) the optics, and then the size of each mode
    deformation_sigmas: Floats  # for each Deformation, the sigma of its prior
    offsets: Vectors  # (N, 3) of each corner, as the other positions show it
    noise_shares: Floats  # (N,)
    has_circles: bool = False  # whether the corners are the centres of circles

    @classmethod
    def posed(cls, observations: Sequence[Observation], lens: Lens) -> BoardTarget:
        seen = [o.measurement for o in observations if isinstance(o.measurement, Corners)]
        layout, pixels = BoardLayout.of(seen), np.concatenate([corners.pixels for corners in seen])
        cuts, modes = run_starts(layout.position_of_point)[1:], shape_modes(layout)
        rays, object_points = (
            np.split(np.nan_to_num(lens.unproject(pixels)), cuts),
            np.split(layout.object_points, cuts),
        )
        velocities = np.concatenate([np.zeros_like(c.pixels) if c.velocities is None else c.velocities for c in seen])
        read_times = layout.centred(pixels)[:, 1] / lens.image_size[1]
        speed_factors = np.array(
            [
                _speed_factor(observation.stamp, c, lens.image_size)
                for observation, c in zip(observations, seen, strict=True)
            ]
        )
        return cls(
            pixels=pixels,
            detection_sigmas=np.concatenate([np.zeros(len(c.pixels)) if c.sigmas is None else c.sigmas for c in seen]),
            skews=velocities * read_times[:, None],
            speed_factors=speed_factors,
            layout=layout,
            modes=modes,
            own_modes=own_modes(layout, read_times),
            camera_from_board=Transform.stack(list(map(plane_pose, rays, object_points))),
            flex=np.zeros(own_mode_priors(layout, speed_factors)[0].shape),
            shared=np.r_[USUAL_OPTICS, np.zeros(len(modes.kinds))],
            deformation_sigmas=USUAL_SIGMAS,
            offsets=np.zeros((len(pixels), 3)),
            noise_shares=np.ones(len(pixels)),
            has_circles=seen[0].board in (CIRCLES, ASYMMETRIC_CIRCLES),
        )

    @property
    def points(self) -> Pixels:
        return self.pixels

    @property
    def position_of_point(self) -> Indices:
        return self.layout.position_of_point

    @cached_property
    def line_of_point(self) -> Indices:
        starts_row = (np.diff(self.layout.indices[:, 1]) != 0) | (np.diff(self.position_of_point) != 0)
        return np.cumsum(np.r_[False, starts_row])

    @property
    def relative_noise(self) -> Floats:
        return self.noise_shares

    @cached_property
    def trust(self) -> Floats:
        # A smeared board has smooth errors, which its residuals do not show.
        shares = np.minimum(np.quantile(self.speed_factors, SLOW_SHARE) / self.speed_factors, 1) ** 2
        return np.asarray(shares[self.position_of_point])

    @property
    def pose_prior(self) -> Prior:
        kinds, shares = own_mode_priors(self.layout, self.speed_factors)
        no_limit = np.full((len(self.flex), 6), np.inf)
        return Prior(
            np.hstack([np.zeros_like(no_limit), self.flex]),
            np.hstack([no_limit, self.deformation_sigmas[kinds] * shares]),
        )

    @property
    def shared_prior(self) -> Prior:
        likely = np.r_[USUAL_OPTICS, np.zeros(len(self.modes.kinds))]
        pupil_sigma = PUPIL_SIGMAS[1] if self.shared[PUPIL] >= likely[PUPIL] else PUPIL_SIGMAS[0]
        return Prior(
            self.shared - likely,
            np.r_[pupil_sigma, READOUT_SIGMA, self.deformation_sigmas[self.modes.kinds] * self.modes.shares],
        )

    def residuals(self, lens: Lens) -> Residuals:
        projected = lens.project(self._from_pupil)
        return Residuals(projected + self.shared[READOUT] * self.skews - self.pixels, projected)

    def derivatives(self, lens: Lens, residuals: Residuals, *, by_lens: bool) -> Derivatives:
        _, ray_by_pixel, ray_by_lens = ray_derivatives(lens, residuals.nearest_points, by_lens=by_lens)
        by_ray = pixels_per_ray(ray_by_pixel)
        by_point = by_ray / length(self._from_pupil)[:, None, None]
        by_corner = by_point @ self._poses.rotation
        by_optics = -by_point[:, :, 2] * self._pupil_shape[:, None], self.skews
        return Derivatives(
            pixels=residuals.nearest_points,
            by_lens=-by_ray @ ray_by_lens,
            by_pose=np.concatenate(
                [np.cross(self._corners[:, None], by_corner), by_point, by_corner @ self.own_modes], axis=2
            ),
            by_shared=np.concatenate([np.stack(by_optics, axis=2), by_corner @ self.modes.displacements], axis=2),
        )

    def moved(self, step: Step) -> BoardTarget:
        pose, (turn, shift, flex) = self.camera_from_board, np.split(step.poses, [3, 6], axis=1)
        moved = Transform(pose.rotation @ rotation(turn), pose.translation + shift)
        return replace(self, camera_from_board=moved, flex=self.flex + flex, shared=self.shared + step.shared)

    def findings(self, residuals: Residuals, used: Mask) -> Findings:
        shape = self.modes.displacements @ self.shared[len(USUAL_OPTICS) :] + self.offsets
        return Findings(
            bias_per_sigma=float(np.hypot(MOTION_BIAS * self.skews.any(), CIRCLE_BIAS * self.has_circles)),
            board_heights=learning.height_map(self.layout, shape[:, 2]) if self.layout.is_identified.any() else None,
        )

    def learnt(self, posterior: Posterior) -> BoardTarget:
        by_pose = np.nan_to_num(posterior.derivatives.by_pose)
        by_corner = by_pose[:, :, 3:6] @ self._poses.rotation
        seen = learning.CornerResiduals(
            np.nan_to_num(posterior.residuals.values), posterior.weights, by_corner, by_pose[:, :, :9]
        )
        sizes = self.shared[len(USUAL_OPTICS) :]
        layout = learning.best_turns(self.layout, sizes, self.offsets, seen)
        if (layout.turns != self.layout.turns).any():
            return replace(self, layout=layout, modes=shape_modes(layout), offsets=np.zeros_like(self.offsets))
        offsets, left = learning.corner_offsets(layout, self.offsets, seen)
        kinds, shares = own_mode_priors(layout, self.speed_factors)
        deformation_sigmas = learning.deformation_sigmas(
            self.deformation_sigmas,
            kinds=np.r_[self.modes.kinds, kinds.ravel()],
            shares=np.r_[self.modes.shares, shares.ravel()],
            values=np.r_[sizes, self.flex.ravel()],
            is_filmed=bool(self.skews.any()),
            variances=np.r_[posterior.shared_variances[len(USUAL_OPTICS) :], posterior.pose_variances[:, 6:].ravel()],
        )
        noise = learning.noise_shares(
            length(left), self.detection_sigmas, self.position_of_point, posterior.weights > 0
        )
        return replace(self, offsets=offsets, deformation_sigmas=deformation_sigmas, noise_shares=noise)

    @cached_property
    def _poses(self) -> Transform:
        """Returns camera_from_board for each of the N corners."""
        return self.camera_from_board[self.position_of_point]

    @cached_property
    def _corners(self) -> Vectors:
        """Returns the (N, 3) deformed corners, in each position's own axes."""
        shape = self.modes.displacements @ self.shared[len(USUAL_OPTICS) :]
        flex = np.einsum("nik,nk->ni", self.own_modes, self.flex[self.position_of_point])
        return np.asarray(np.pad(self.layout.object_points, [(0, 0), (0, 1)]) + shape + flex + self.offsets)

    @cached_property
    def _in_camera(self) -> Vectors:
        """Returns the (N, 3) corners in the optical frame, whose origin is the pupil of rays near the axis."""
        return self._poses.apply(self._corners)

    @cached_property
    def _pupil_shape(self) -> Floats:
        """Returns the (N,) theta / sin theta - 1, where theta is itself seen from the shifted pupil."""
        shape: Floats = np.zeros(len(self.pixels))
        for _ in range(2):
            shape = pupil_shape(self._shifted(shape))
        return shape

    @cached_property
    def _from_pupil(self) -> Vectors:
        """Returns the (N, 3) vectors to each corner from the pupil that sees it."""
        return self._shifted(self._pupil_shape)

    def _shifted(self, shape: Floats) -> Vectors:
        return np.asarray(self._in_camera - np.outer(self.shared[PUPIL] * shape, (0, 0, 1)))


def pupil_shape(rays: Vectors) -> Floats:
    """Returns the (N,) theta / sin theta - 1 of (N, 3) rays, in proportion to which the entrance pupil moves."""
    return np.asarray(1 / np.sinc(np.minimum(incidence(rays), MAX_PUPIL_ANGLE) / np.pi) - 1)


def _speed_factor(stamp: float | None, corners: Corners, size: Size) -> float:
    """Returns how many times less sure a board's velocity is than that of one in a steady hand.

    A photograph is taken for one of a steady hand. If the board stood still, the fit learns that.
    """
    if corners.velocities is None:
        return 1.0 if stamp is None else UNTRACKED_SPEED_FACTOR
    return 1 + float(np.mean(length(corners.velocities)) / np.hypot(*size)) / DOUBLING_SPEED

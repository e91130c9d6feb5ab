"""The residual of a match: how far two cameras' rays are from meeting in front of both.

Let a and b be the unit rays in the vehicle's frame, and t the baseline from the first camera to the second. If the rays
meet at a mean distance of 1 / rho, then

    a - b = rho t',    where t' is the part of t that is square to a + b.

The residual is a - b - rho t' for the best rho between 0, a point at infinity, and that of the nearest point which can
be seen. Between those limits it is the distance from the epipolar plane. At them it also counts a point that lies
behind a camera, and as the baseline vanishes it becomes a - b, the residual of a pure rotation. It is divided
by its slope in the two pictures (Sampson's error), so that a lens gains nothing by merely narrowing the angles.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geometry.arrays import Floats, Indices, Pixels, Rays, Vectors, dot, length, unit
from ....geometry.pixels import size_factor
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations import Matches
from ...sparse import Term
from ...sparse.problem import LOST
from ..optics import Optics

NEAREST = 0.1  # m; nothing nearer to the cameras looks alike in two of them
SIGMA_PX, SIGMA_DIAGONAL = 0.7, 1200.0  # of a feature's place, in a picture with up to that diagonal in px
CELLS = 8  # along each side of a picture; the matches of one cell share the lens's error there
MOMENT_LABELS = 1_000_000  # the clusters' labels that each moment has
STEPS = np.array([[0, 0], [1, 0], [0, 1]])  # px, to where a ray's slopes are taken
TINY = 1e-18


def epipolar_term(optics: Optics, matches: Sequence[Matches], noise: float = 1.0, slack: float = 0.0) -> Term:
    """Returns the term that reads "cameras" and "lenses", with one measurement for each match, in their order.

    `noise` multiplies the sigma that a feature is assumed to have. The three residuals have one degree of freedom.
    `slack` is the radians by which two rays may diverge at no cost, as those of a far point do by their noise.
    """
    cameras, pixels, moments = stacked(matches)
    first, second = ([optics.points(own, at + step) for step in STEPS] for own, at in zip(cameras, pixels, strict=True))
    sigmas = noise * sigmas_px(optics.lenses)[cameras]
    has_rays = np.all([points.given_rays.any(axis=1) for points in first + second], axis=0)[:, None]

    def residual(pose_a: Transform, pose_b: Transform, lens_a: Floats, lens_b: Floats) -> Floats:
        a, b = [points.rays(lens_a) for points in first], [points.rays(lens_b) for points in second]
        gaps = ray_gaps(pose_a, a[0], pose_b, b[0], slack)
        direction = unit(gaps + TINY)
        variances = sigmas[0] ** 2 * _slope(pose_a, a, direction) + sigmas[1] ** 2 * _slope(pose_b, b, direction)
        return np.where(has_rays, gaps / np.sqrt(variances + TINY)[:, None], LOST)

    sizes = np.array([lens.image_size for lens in optics.lenses])
    column, row = np.clip(CELLS * pixels[0] / sizes[cameras[0]], 0, CELLS - 1).astype(int).T
    clusters = moments * MOMENT_LABELS + (cameras[0] * CELLS + row) * CELLS + column
    reads = [(name, own) for name in ("cameras", "lenses") for own in cameras]
    return Term(residual, reads, clusters=clusters)


def epipolar_errors(lenses: Sequence[Lens], poses: Transform, matches: Sequence[Matches]) -> Floats:
    """Returns the (M,) radians by which each match's rays miss each other, under the (C,) vehicle_from_camera."""
    cameras, pixels, _ = stacked(matches)
    first, second = (Optics(lenses).points(*own).given_rays for own in zip(cameras, pixels, strict=True))
    chords = length(ray_gaps(poses[cameras[0]], first, poses[cameras[1]], second))
    return np.where(length(first) * length(second) > 0, 2 * np.arcsin(np.minimum(chords / 2, 1)), np.pi)


def ray_gaps(pose_a: Transform, rays_a: Rays, pose_b: Transform, rays_b: Rays, slack: float = 0.0) -> Vectors:
    """Returns the (..., 3) residuals a - b - rho t' of rays in their own cameras' frames. Leading axes broadcast."""
    a, b = (np.einsum("...ij,...j->...i", *own) for own in ((pose_a.rotation, rays_a), (pose_b.rotation, rays_b)))
    baseline, middle, parallax = pose_b.translation - pose_a.translation, a + b, a - b
    across = baseline - middle * (dot(baseline, middle) / (dot(middle, middle) + TINY))[..., None]
    most = 1 / np.maximum(length(baseline) / 2, NEAREST)  # the two distances add up to the baseline at least
    square = dot(across, across) + TINY
    rho = np.clip(dot(parallax, across) / square, -slack / np.sqrt(square), most)
    return np.asarray(parallax - rho[..., None] * across)


def stacked(matches: Sequence[Matches]) -> tuple[Indices, Pixels, Indices]:
    """Returns all matches' (2, M) cameras, (2, M, 2) pixels and (M,) moments."""
    own = np.array([(*each.cameras, each.moment) for each in matches], int).reshape(-1, 3)
    labels = np.repeat(own, [each.pixels.shape[1] for each in matches], axis=0).T
    return labels[:2], np.concatenate([np.empty((2, 0, 2)), *(each.pixels for each in matches)], axis=1), labels[2]


def sigmas_px(lenses: Sequence[Lens]) -> Floats:
    """Returns the (C,) sigma that a feature's place is assumed to have in each camera's pictures."""
    return np.array([SIGMA_PX * size_factor(lens.image_size, SIGMA_DIAGONAL) for lens in lenses])


def _slope(pose: Transform, rays: Sequence[Rays], direction: Vectors) -> Floats:
    """Returns the (M,) squared radians that a ray moves along a direction for each px, from its rays at the STEPS."""
    in_camera = np.einsum("nji,nj->ni", pose.rotation, direction)
    return np.asarray(dot(rays[1] - rays[0], in_camera) ** 2 + dot(rays[2] - rays[0], in_camera) ** 2)

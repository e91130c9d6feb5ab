"""The residual of a point of the ground that two cameras see: its transfer error.

The nearer camera's ray meets the ground, and the residual is how far that point is from the other camera's ray. Unlike
a distance on the ground, it does not fall when the whole rig shrinks.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ....geometry.arrays import Floats, Indices, Jacobians, Matrices, dot, length, unit
from ....geometry.ground import MIN_DIP, from_ground, to_ground
from ....geometry.neighbours import nearest_neighbours
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations.floor import FloorView, GroundMatches
from ...sparse import Term
from ..optics import ImagePoints, Optics

CORNER_SIGMA = 0.15  # px
ROUGHNESS = 0.003  # heights by which a floor is uneven: a cloth's creases, or the joints of paving
SAME_CORNER = 0.25  # of a cell, between two cameras' corners that are one
ALONG_EDGE = 6.0  # px of sigma, from which a match is one that may slide along an edge
PATCH_WEIGHT = 1 / 7  # a patch is a tent over 3 by 3 of the blocks at which patches are taken, so 7 share its errors


def shared_corners(
    views: Sequence[FloorView], poses: Transform, lenses: Sequence[Lens], within: float = SAME_CORNER
) -> GroundMatches:
    """Returns the corners of mats and tags that two cameras put `within` so many cells, under the (C,) poses."""
    corners = [
        np.concatenate([view.squares.pixels.reshape(-1, 2), *(mat.pixels for mat in view.mats)]) for view in views
    ]
    points = [
        to_ground(poses[view.camera], np.nan_to_num(lenses[view.camera].unproject(own)))
        for view, own in zip(views, corners, strict=True)
    ]
    parts = []
    for a, b in combinations(range(len(views)), 2):
        if views[a].moment == views[b].moment and min(len(points[a]), len(points[b])) > 1:
            nearest, apart = (found[:, 0] for found in nearest_neighbours(points[a], points[b], 1))
            same = apart < within * nearest_neighbours(points[a], points[a], 2)[1][:, 1]
            pixels = np.stack([corners[a][same], corners[b][nearest[same]]], axis=1)
            pair = views[a].camera, views[b].camera
            parts.append(GroundMatches.of(pair, views[a].moment, pixels, np.zeros((2, 2)), is_corner=True))
    return GroundMatches.joined(parts)


def match_term(matches: GroundMatches, optics: Optics, poses: Transform, clusters: Indices, noise: float) -> Term:
    """Returns the term of the matches, weighted as they look from the (C,) poses. `noise` scales their sigmas."""
    first, second = (optics.points(matches.cameras[:, side], matches.pixels[:, side]) for side in range(2))
    of_pixel = CORNER_SIGMA**2 * np.eye(2)
    covariances = ground_covariances(first, poses, of_pixel + matches.covariances)
    covariances = covariances + ground_covariances(second, poses, of_pixel)
    is_first_nearer = nearer_sides(matches, optics, poses) == 0
    source, goal = first.or_else(is_first_nearer, second), second.or_else(is_first_nearer, first)
    by_ray = whitening(goal, poses, covariances) / noise

    def residual(source_poses: Transform, goal_poses: Transform, source_terms: Floats, goal_terms: Floats) -> Floats:
        expected = unit(from_ground(goal_poses, to_ground(source_poses, source.rays(source_terms))))
        return np.asarray(np.einsum("nij,nj->ni", by_ray, expected - goal.rays(goal_terms)))

    reads = [(name, seen.cameras) for name in ("cameras", "lenses") for seen in (source, goal)]
    return Term(residual, reads, np.where(matches.is_corner, 1, PATCH_WEIGHT), clusters)


def nearer_sides(matches: GroundMatches, optics: Optics, poses: Transform) -> Indices:
    """Returns for each match 0 or 1: the camera that looks down on it more steeply, and so sees it better."""
    rises = np.zeros(matches.cameras.shape)
    for camera, lens in enumerate(optics.lenses):
        rises[matches.cameras == camera] = (
            lens.unproject(matches.pixels[matches.cameras == camera]) @ poses.rotation[camera, 2]
        )
    return np.asarray(np.nan_to_num(rises).argmin(axis=1))


def steps_on_ground(matches: GroundMatches, optics: Optics, poses: Transform) -> Floats:
    """Returns the (N,) distances between the two cameras' places for each point. On an edge it is only across that."""
    first, second = (optics.points(matches.cameras[:, side], matches.pixels[:, side]) for side in range(2))
    here, there = (to_ground(poses[seen.cameras], seen.given_rays) for seen in (first, second))
    across = np.linalg.eigh(ground_covariances(first, poses, matches.covariances))[1][:, :, 0]
    is_edge = np.trace(matches.covariances, axis1=1, axis2=2) > ALONG_EDGE**2
    return np.where(is_edge, np.abs(dot(across, here - there)), length(here - there))


def ground_covariances(seen: ImagePoints, poses: Transform, in_px: Matrices) -> Matrices:
    """Returns the (N, 2, 2) covariances of points on the ground, from their pixels' and from the floor's roughness."""
    by_pixel = _ground_by_ray(seen, poses) @ np.linalg.pinv(seen.pixel_by_ray)
    own = poses[seen.cameras]
    by_height = ROUGHNESS * (to_ground(own, seen.given_rays) - own.translation[:, :2])
    return np.asarray(by_pixel @ in_px @ by_pixel.transpose(0, 2, 1) + by_height[:, :, None] * by_height[:, None])


def whitening(seen: ImagePoints, poses: Transform, covariances: Matrices) -> Jacobians:
    """Returns (N, 2, 3) matrices that turn a small difference of rays into sigmas, given covariances on the ground."""
    variances, axes = np.linalg.eigh(covariances)
    by_ground = axes.transpose(0, 2, 1) / np.sqrt(np.maximum(variances, 1e-14))[:, :, None]
    return np.where(length(seen.given_rays)[:, None, None] > 0, by_ground @ _ground_by_ray(seen, poses), np.nan)


def _ground_by_ray(seen: ImagePoints, poses: Transform) -> Jacobians:
    """Returns the (N, 2, 3) derivatives of the points on the ground by their rays."""
    own = poses[seen.cameras]
    directions = np.einsum("nij,nj->ni", own.rotation, seen.given_rays)
    dips = np.maximum(-directions[:, 2], MIN_DIP)[:, None, None]
    return np.asarray(
        own.translation[:, 2, None, None]
        / dips
        * (own.rotation[:, :2] + directions[:, :2, None] * own.rotation[:, 2:] / dips)
    )

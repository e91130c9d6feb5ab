"""Measures how a swaying screen was turned while each direction of its stripes showed.

A turn between two directions changes the angle between them, which the fit would blame on the lens. Each frame has a
small rigid motion of its own, and the shifts of the screen's outline measure it. What they leave open, the fit is
free to find: all of it, where no outline shows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....geometry.arrays import Floats, Jacobians, Mask, Matrices, Rotations
from ....geometry.rotations import wrapped
from ....lens import Lens
from ....lens.fitting.compare import pixels_per_ray
from ....lens.models.radial import incidence
from ....observations import Edges, Observation, Outline, Sway
from ...eigen.lineset import DIRECTIONS

FRAME_UNKNOWNS = 7  # a turn, a shift over the screen's distance, and the bloom of the frame's white
DRIFT = 2.0  # how much farther a screen may stray within a round than between a pattern and its inverse
UNSEEN_SHARE = 0.1  # of the sway, which is not rigid: a rolling shutter skews each frame
SHARED_NOISE = 2.0  # by which the outline is less exact than its scatter suggests, as neighbours share their errors
MIN_NOISE = 0.005  # px
CAUCHY_MEDIANS = 4.0  # a misfit of so many times the median counts half
ROBUST_ROUNDS = 5
MIN_POINTS = 60  # of an outline; fewer tell neither the motion nor their own noise
RIM_MARGIN = np.radians(3)  # an outline this near the widest ray may be the image circle, which stands still
MAX_SLANT = np.radians(4)  # of a screen's border against the stripes; what slants more is something in front of it
GRAZING = 0.1  # cosine between a ray and the screen's normal, below which a rough lens misplaces the point


class Turns(NamedTuple):
    """Holds rotation vectors in the screen's frame, from the round's mean pose to each direction's. Zero at rest."""

    measured: Floats  # (..., 4, 3) rad
    sigmas: Floats  # (..., 4, 3) rad: how far from that each may be


def measure_turns(observations: Sequence[Observation], lens: Lens, camera_from_screen: Rotations) -> Turns:
    """Measures the (V, 4, 3) turns of each observation's groups, from a rough lens and (V, 3, 3) rough rotations."""
    turns = Turns(*np.zeros((2, len(observations), DIRECTIONS, 3)))
    sways = [_sway_of(observation) for observation in observations]
    if not any(sway.px for sway in sways):
        return turns
    points = np.concatenate([o.points for o in observations] + [sway.outline.points for sway in sways])
    max_incidence = float(np.nanmax(incidence(lens.unproject(points)))) - RIM_MARGIN
    # Four pairs of frames are a small sample: a round in which they happened to agree swayed like the others.
    least_px = typical_sway(observations)
    for index, sway in enumerate(sways):
        if px := max(sway.px, least_px):
            found = _turns_of_round(Sway(px, sway.outline), lens, camera_from_screen[index], max_incidence)
            turns.measured[index, : len(found.measured)], turns.sigmas[index, : len(found.sigmas)] = found
    return turns


def typical_sway(observations: Sequence[Observation]) -> float:
    """Returns the median px by which the screen moved between a pattern and its inverse; 0 if most are at rest."""
    return float(np.median([_sway_of(observation).px for observation in observations]))


def _sway_of(observation: Observation) -> Sway:
    """Returns an observation's sway. At rest that is 0 px, with an empty outline."""
    edges = observation.measurement
    if isinstance(edges, Edges) and edges.sway is not None:
        return edges.sway
    return Sway(0.0, Outline(np.empty((0, 2)), np.empty((0, 2)), np.empty((0, len(observation.groups), 2))))


def _turns_of_round(sway: Sway, lens: Lens, camera_from_screen: Rotations, max_incidence: float) -> Turns:
    """Returns the (directions, 3) mean turn of each pattern and its inverse, and the sigmas of that."""
    count = sway.outline.shifts.shape[1]
    sway_angle = sway.px * _radians_per_pixel(lens)
    sigmas = DRIFT * np.tile([sway_angle] * (FRAME_UNKNOWNS - 1) + [sway.px], 2 * count)
    by_motion, usable = _shift_by_motion(sway.outline, lens, camera_from_screen, max_incidence)
    motions, covariance = _fit_motions(by_motion[usable], sway.outline.shifts[usable].reshape(-1, 2 * count), sigmas)

    direction_from_frames = np.kron(np.eye(count) - 1 / count, [0.5, 0.5])
    turn_from_motions = np.kron(direction_from_frames, np.eye(3, FRAME_UNKNOWNS))
    variances = np.diag(turn_from_motions @ covariance @ turn_from_motions.T) + (UNSEEN_SHARE * sway_angle) ** 2
    return Turns((turn_from_motions @ motions).reshape(count, 3), np.sqrt(variances).reshape(count, 3))


def _radians_per_pixel(lens: Lens) -> float:
    """Returns the angle that one pixel spans at the middle of the image."""
    _, ray_by_pixel = lens.rays_and_jacobians(np.array([lens.image_size]) / 2)
    return float(np.linalg.norm(ray_by_pixel) / np.sqrt(2))


def _shift_by_motion(
    outline: Outline, lens: Lens, camera_from_screen: Rotations, max_incidence: float
) -> tuple[Jacobians, Mask]:
    """Returns the (M, 7) derivatives of the shifts by a frame's unknowns, and which (M,) points are on the border."""
    rays, ray_by_pixel = lens.rays_and_jacobians(outline.points)
    q = rays @ camera_from_screen
    depth = np.maximum(q[:, 2:], GRAZING)
    on_screen = q / depth  # with the screen's distance as the unit
    by_shift = np.einsum("ni,nij->nj", outline.normals, pixels_per_ray(ray_by_pixel)) @ camera_from_screen * depth
    slant = np.abs(wrapped(np.arctan2(by_shift[:, 1], by_shift[:, 0]), np.pi / 4))
    usable = (incidence(rays) < max_incidence) & (q[:, 2] > GRAZING) & (slant < MAX_SLANT)
    middle = on_screen[usable].sum(axis=0) / max(int(usable.sum()), 1)
    return np.column_stack([np.cross(on_screen - middle, by_shift), by_shift, np.ones(len(q))]), usable


def _fit_motions(by_motion: Jacobians, shifts: Floats, sigmas: Floats) -> tuple[Floats, Matrices]:
    """Fits the (7 F,) unknowns of F frames to (M, F) shifts, under a prior. Returns them and their covariance."""
    if len(shifts) < MIN_POINTS:
        return np.zeros(len(sigmas)), np.diag(sigmas**2)
    seen = np.isfinite(shifts)
    rows = np.einsum("fg,mk->mfgk", np.eye(shifts.shape[1]), by_motion).reshape(*shifts.shape, -1) * sigmas
    rows = np.dstack([rows, np.nan_to_num(shifts)]) * seen[..., None]
    # Where a point lies at rest is unknown, so only its shifts from their own mean count.
    rows = (rows - rows.sum(axis=1, keepdims=True) / seen.sum(axis=1)[:, None, None])[seen]
    design, misfit = rows[:, :-1], rows[:, -1]
    for _ in range(ROBUST_ROUNDS):
        noise = max(float(np.median(np.abs(misfit))), MIN_NOISE)
        weighted = design.T / ((SHARED_NOISE * noise) ** 2 * (1 + (misfit / (CAUCHY_MEDIANS * noise)) ** 2))
        covariance = np.linalg.inv(weighted @ design + np.eye(len(sigmas)))
        motions = covariance @ weighted @ rows[:, -1]
        misfit = rows[:, -1] - design @ motions
    return motions * sigmas, covariance * np.outer(sigmas, sigmas)

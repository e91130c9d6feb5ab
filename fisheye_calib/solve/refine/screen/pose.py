"""The unknowns of a screen, and their first estimate. No length is among them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Indices, Rays, Rotations, Vectors, dot, run_starts
from ....geometry.rotations import nearest_rotation, rotation
from ....lens import Lens
from ...eigen.lineset import DIRECTIONS, LineSet
from ...eigen.vanishing import vanishing_directions
from ..target import Prior, Step
from .sway import Turns

PUPIL_SIGMA = 0.02  # shift over distance: 6 mm at 0.3 m
BLOOM_SIGMA = 1.0  # px
BEND_SIGMA = 0.3  # distance over twice the radius of curvature
SKEWED_PAIR = np.radians(0.1)  # a pair this far from orthogonal may be the diagonals of a stretched page
SKEW_RATIO = 2.0  # and is taken for them if the other pair is so many times nearer to orthogonal

# A position's unknowns in the order of a step, each with its count. The rotation is a small turn of the screen.
# The sway's unknowns follow, if any position sways.
POSE_SIZES = {"rotation": 3, "diagonal_angles": 2, "pupil_shift": 1, "bloom": DIRECTIONS, "bend": 3}


@dataclass(frozen=True, eq=False)
class ScreenPoses:
    """Holds the unknowns of V positions and L lines. The screen's x is across the first stripes, and z its normal."""

    camera_from_screen: Rotations  # (V, 3, 3)
    diagonal_angles: Floats  # (V, 2) phi of directions 2 and 3; free, since a stretched page tilts the diagonals
    pupil_shift: Floats  # (V,) k
    bloom: Floats  # (V, 4) px by which each direction's white stripes look wider on each side
    bend: Floats  # (V, 3) c1, c2, c3
    line_angles: Floats  # (L,) psi
    sway: Floats  # (V, 12) how far each direction's turn is from the measured one, in its sigmas; (V, 0) at rest
    turns: Turns | None = None  # (V, 4, 3) as measured; None at rest

    def camera_from_directions(self) -> Rotations:
        """Returns the (V, 4, 3, 3) rotation of the screen while each direction showed."""
        if self.turns is None:
            return np.repeat(self.camera_from_screen[:, None], DIRECTIONS, axis=1)
        vectors = self.turns.measured + self.turns.sigmas * self.sway.reshape(-1, DIRECTIONS, 3)
        return np.asarray(self.camera_from_screen[:, None] @ rotation(vectors))

    def swaying(self, turns: Turns) -> ScreenPoses:
        """Gives each direction a turn of its own, unless every position is at rest."""
        if not turns.sigmas.any():
            return self
        return replace(self, turns=turns, sway=np.zeros((len(self.bend), 3 * DIRECTIONS)))

    def direction_angles(self, lines: LineSet) -> Floats:
        """Returns the (L,) phi of each line: the angle on the screen, in radians, of the direction across it."""
        square = np.broadcast_to([0, np.pi / 2], self.diagonal_angles.shape)
        return np.asarray(np.hstack([square, self.diagonal_angles])[lines.position, lines.direction])

    def prior(self, *, bends: bool) -> Prior:
        """Returns the prior on each position's unknowns, in the order of POSE_SIZES.

        The bend is held unless `bends`.
        """
        no_turn = np.zeros((len(self.bend), 3))
        values = np.column_stack([no_turn, self.diagonal_angles, self.pupil_shift, self.bloom, self.bend, self.sway])
        sigmas = np.inf, np.inf, PUPIL_SIGMA, BLOOM_SIGMA, BEND_SIGMA if bends else 0.0
        return Prior(values, np.r_[np.repeat(sigmas, list(POSE_SIZES.values())), np.ones(self.sway.shape[1])])

    def moved(self, step: Step) -> ScreenPoses:
        """Returns the poses after a step in the order of POSE_SIZES."""
        ends = np.cumsum(list(POSE_SIZES.values()))
        turn, diagonal_angles, pupil_shift, bloom, bend, sway = np.split(step.poses, ends, axis=1)
        return ScreenPoses(
            self.camera_from_screen @ rotation(turn),
            self.diagonal_angles + diagonal_angles,
            self.pupil_shift + pupil_shift[:, 0],
            self.bloom + bloom,
            self.bend + bend,
            self.line_angles + step.line_angles,
            self.sway + sway,
            self.turns,
        )


def square_pair_first(lens: Lens, lines: LineSet) -> Indices:
    """Returns the (V, 4) new label of each direction, which is also the old label of each new one.

    A stream does not tell which pair is the diagonals. If one pair is skewed and the other not, that does.
    """
    directions, pairs = vanishing_directions(lens, lines).directions, lines.orthogonal_pairs
    first_lines = lines.group_starts[pairs[:, 0]]
    skews = np.full((lines.position[-1] + 1, 2), np.inf)  # of each position's two pairs
    skews[lines.position[first_lines], lines.direction[first_lines] // 2] = np.abs(dot(*directions[pairs.T]))
    diagonals_first = skews[:, 0] > np.maximum(SKEW_RATIO * skews[:, 1], SKEWED_PAIR)
    return np.asarray((np.arange(DIRECTIONS) + 2 * diagonals_first[:, None]) % DIRECTIONS)


def first_screen_poses(lens: Lens, lines: LineSet) -> ScreenPoses:
    """Starts each position as a flat screen whose axes are the vanishing directions of its first pair."""
    count, rays = lines.position[-1] + 1, np.nan_to_num(lens.unproject(lines.points))
    directions = np.zeros((count, DIRECTIONS, 3))
    groups = lines.position[lines.group_starts], lines.direction[lines.group_starts]
    directions[groups] = vanishing_directions(lens, lines).directions
    towards_screen = np.add.reduceat(rays, run_starts(lines.position_of_point))
    camera_from_screen = _screen_axes(directions[:, 1], directions[:, 0], towards_screen)
    diagonals = directions[:, 2:] @ camera_from_screen
    poses = ScreenPoses(
        camera_from_screen,
        diagonal_angles=np.arctan2(-diagonals[..., 0], diagonals[..., 1]),
        pupil_shift=np.zeros(count),
        bloom=np.zeros((count, DIRECTIONS)),
        bend=np.zeros((count, 3)),
        line_angles=np.zeros(len(lines.counts)),
        sway=np.empty((count, 0)),
    )
    return replace(poses, line_angles=_line_angles(poses, lines, rays))


def _screen_axes(x: Vectors, y: Vectors, towards_screen: Vectors) -> Rotations:
    """Returns (V, 3, 3) rotations from (V, 3) rough axes. The sign of x makes z point away from the camera."""
    x = x * np.sign(dot(np.cross(x, y), towards_screen))[:, None]
    return np.array([nearest_rotation(axes) for axes in np.stack([x, y, np.cross(x, y)], axis=2)])


def _line_angles(poses: ScreenPoses, lines: LineSet, rays: Rays) -> Floats:
    """Returns the (L,) psi: the mean angle of each line's (N, 3) rays from the screen's normal, seen along the line."""
    phi = poses.direction_angles(lines)[lines.line_of_point]
    q = np.einsum("ni,nij->nj", rays, poses.camera_from_screen[lines.position_of_point])
    across, depth = q[:, 0] * np.cos(phi) + q[:, 1] * np.sin(phi), q[:, 2]
    sine, cosine = np.add.reduceat(across * depth, lines.starts), np.add.reduceat(depth * depth, lines.starts)
    return np.asarray(np.arctan2(sine, cosine))

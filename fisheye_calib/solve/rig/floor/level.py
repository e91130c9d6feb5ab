"""Which way is up for one camera, by the paper's parallelism and orthogonality.

Three segments propose a frame of orthogonal directions, and so does each mat. A frame may stand any of six ways up, and
a wall or an upright board fits as well as a floor does. So each candidate is given a log odds,

    SHARPNESS log(support) + log(prior of that tilt) + the log odds for the mats that lie on it

where the support is the edge below the horizon that runs in the floor's two directions, plus some of what is upright,
summed over the moments, each with a heading of its own. The best few are kept, and the neighbours decide.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.arrays import Floats, Indices, Mask, Rotations, Vectors, dot, length, unit
from ....geometry.frames import BODY_FROM_OPTICAL, attitude
from ....geometry.plane import plane_homography
from ....geometry.rotations import nearest_rotation, rotation
from ....observations import Corners
from ....observations.floor import FloorView, Segments
from ..given import SIGMAS, RoughCamera

PROPOSALS, PROPOSERS = 3000, 150  # frames that are drawn, from so many of the weightiest segments
POLISHED, PLANES = 10, 4  # candidates of each moment that are refined, and different planes that are returned
TOLERANCE = np.radians(2.0)  # between a segment and the way to its vanishing point
MIN_DIP = np.radians(7)  # below the horizon; farther edges may be of anything
LONGEST = 0.25  # of the diagonal; a longer segment says no more
UPRIGHT_SHARE = 0.3  # of its length that an upright edge counts, since a wall has them too
NEIGHBOURHOOD, CROSSING_GAIN = np.radians(10), 3.0  # within which two edges lie side by side; and their extra weight
SHARPNESS = 4.0  # twice the support is 16 times the odds
SAME_TILT, OTHER_PLANE = np.radians([6, 25])
MAT_AGREEMENT = np.radians(12)  # between the normals of a mat and of a plane that it lies on
WIDE_MATS = 100.0  # degrees of the view; a board that stands before a camera spans less, and so does a monitor
MAT_ODDS = (0, 40, WIDE_MATS), np.log([1, 7, 200])  # degrees that a plane's mats span, and its log odds for that
MAT_SIGMA, NEAR_MATS = np.radians(2), np.log(3)  # of a mat's normal; and the log odds for a tilt that has just that
FEW_CORNERS, MOST_MATS = 9, 4  # fewer corners fit a homography whatever their squares; and mats that propose a tilt
ROLLS = {0: 0.8, 180: 0.1, 90: 0.03, -90: 0.03}  # degrees, and how often cameras are mounted about so
ROLL_SPREAD = np.radians(15)  # about each of those
STEEP = (60, 80), (1.0, 0.1)  # degrees of pitch, and their prior: few cameras look nearly straight down
ODD_ROLL, WRONG_FIGURE = 0.005, 0.002  # the prior of any other roll, and of a tilt that contradicts a given figure
HEADINGS = np.radians(np.arange(-45, 45, 0.75))
SHORT = 0.02  # of the diagonal; a blotchy floor has shorter edges in every direction
SAME_LINE = np.radians(3)  # between the planes of two segments that are parts of one line
MIN_SUPPORT, MIN_SHARE = 0.08, 0.25  # diagonals of edge each way; and the share of all edge below the horizon
OTHER, UPRIGHT = -1, 2  # what `line_directions` gives besides 0 and 1


@dataclass(frozen=True, eq=False)
class Tilt:
    """One candidate for a camera's tilt."""

    rotation: Rotations  # ground_from_camera, with z up and a yaw of 0
    log_odds: float

    def is_other_plane(self, other: Tilt) -> bool:
        """Tells whether the two take different things for the floor, such as the floor and a wall."""
        return bool(self.rotation[2] @ other.rotation[2] < np.cos(OTHER_PLANE))


def find_tilts(camera: RoughCamera, views: Sequence[FloorView]) -> list[Tilt]:
    """Returns the likeliest tilts, the best first, from one camera's views. There is none if it saw no lines."""
    diagonal = float(np.hypot(*camera.lens.image_size))
    mats = [mat for view in views for mat in view.mats]

    def log_odds(frames: Rotations, support: Floats) -> Floats:
        by_mats = np.interp(mat_spans(camera, mats, frames[:, 2]), *MAT_ODDS)
        return np.asarray(SHARPNESS * np.log(support + 1e-6) + np.log(tilt_prior(camera, frames[:, 2])) + by_mats)

    found = []
    for view in views:
        if len(view.segments.lengths) < 3:
            continue
        strongest = view.segments.only(np.argsort(-edge_weights(view.segments, diagonal))[:PROPOSERS])
        frames = np.concatenate([_proposals(strongest), *(_mat_frame(camera, mat)[None] for mat in view.mats)])
        frames = np.concatenate([frames, frames * np.array([1, -1, -1])[:, None]])
        frames = frames[tilt_prior(camera, frames[:, 2]) > WRONG_FIGURE * ODD_ROLL]
        if not len(frames):
            continue
        odds = log_odds(frames, _combined(_supports(strongest, frames, diagonal)))
        chosen = [_refined(view.segments, frames[index], diagonal) for index in _distinct(frames, odds, POLISHED)]
        found += chosen + [
            sign * np.roll(best, turn, axis=0) for best in chosen[:1] for sign in (1, -1) for turn in (1, 2)
        ]
        found += [_refined(view.segments, _mat_frame(camera, mat), diagonal) for mat in _largest(view.mats)]
    if not found:
        return []
    frames = np.array([levelled(frame[2]) for frame in found])
    frames = frames[_distinct(frames, -np.arange(len(frames), dtype=float), len(frames), SAME_TILT / 6)]
    *supports, crossing = np.sum([[_pooled(view.segments, f, diagonal) for f in frames] for view in views], 0).T
    odds = log_odds(frames, (_combined(np.transpose(supports)) + CROSSING_GAIN * crossing) / (1 + CROSSING_GAIN))
    odds += _nearness_to_mats(camera, _largest(mats), frames[:, 2])
    kept = sorted({*_distinct(frames, odds, 2), *_distinct(frames, odds, PLANES, OTHER_PLANE)}, key=lambda n: -odds[n])
    return [Tilt(frames[index], float(odds[index])) for index in kept]


def levelled(up: Vectors) -> Rotations:
    """Returns ground_from_camera with a yaw of 0, for the (3,) unit vector that points up in the camera's frame."""
    forward, left, upward = BODY_FROM_OPTICAL @ up
    roll, pitch = np.arctan2(left, upward), np.arctan2(-forward, np.hypot(left, upward))
    return np.asarray(attitude(np.degrees(roll), np.degrees(pitch), 0) @ BODY_FROM_OPTICAL)


def tilt_prior(camera: RoughCamera, ups: Vectors) -> Floats:
    """Returns how likely (P, 3) directions are to be up before any picture is seen, on a scale whose top is about 1."""
    forward, left, upward = BODY_FROM_OPTICAL @ ups.T
    roll, level = np.arctan2(left, upward), np.hypot(left, upward)
    pitch, (roll_sigma, pitch_sigma) = np.arctan2(-forward, level), np.radians(SIGMAS[3:5])

    def near_roll(degrees: float, sigma: float) -> Floats:
        """A camera that looks straight down has every roll."""
        return np.asarray(np.exp(-((2 * level * np.sin((roll - np.radians(degrees)) / 2) / sigma) ** 2) / 2))

    by_roll = ODD_ROLL + sum(share * near_roll(degrees, ROLL_SPREAD) for degrees, share in ROLLS.items())
    by_pitch = np.exp(-((np.minimum(pitch, 0) / pitch_sigma) ** 2) / 2)  # a camera for the floor does not look up
    by_pitch = by_pitch * np.interp(np.degrees(pitch), *STEEP)
    if "roll" in camera.given:
        by_roll = near_roll(camera.mount.roll, roll_sigma) + WRONG_FIGURE * by_roll
    if "pitch" in camera.given:
        by_pitch = (
            np.exp(-(((pitch - np.radians(camera.mount.pitch)) / pitch_sigma) ** 2) / 2) + WRONG_FIGURE * by_pitch
        )
    return np.asarray(by_roll * by_pitch + 1e-12)


def mat_spans(camera: RoughCamera, mats: Sequence[Corners], ups: Vectors) -> Floats:
    """Returns for (P, 3) normals about how many degrees of the view the mats span that lie on such a plane."""
    sums = np.zeros((len(ups), 4))
    for mat in mats:
        rays = np.nan_to_num(camera.lens.unproject(mat.pixels))
        sums += np.outer(ups @ _mat_frame(camera, mat)[2] > np.cos(MAT_AGREEMENT), np.r_[rays.sum(axis=0), len(rays)])
    mean_cosines = (length(sums[:, :3]) + 1e-9) / (sums[:, 3] + 1e-9)
    return np.asarray(np.degrees(np.sqrt(12) * np.arccos(np.minimum(mean_cosines, 1))))  # as if spread evenly on an arc


def lies_flat(camera: RoughCamera, mat: Corners, ground_from_camera: Rotations) -> bool:
    """Tells whether a mat may lie on the floor, and is not a board that stands on it. A few corners cannot tell."""
    return len(mat.pixels) < FEW_CORNERS or bool(_mat_frame(camera, mat)[2] @ ground_from_camera[2] > np.cos(np.pi / 4))


def best_heading(segments: Segments, ground_from_camera: Rotations, diagonal: float) -> tuple[float, Floats]:
    """Returns the radians from the ground's x to its lines, within 45 degrees, and the (3,) supports of that frame."""
    supports = _supports(segments, rotation(np.outer(-HEADINGS, (0, 0, 1))) @ ground_from_camera, diagonal)
    best = int((np.sqrt(supports[:, :2]).sum(axis=1)).argmax())
    return float(HEADINGS[best]), supports[best]


def line_directions(segments: Segments, floor_from_camera: Rotations) -> Indices:
    """Returns for each segment 0 or 1 if it runs along the floor's x or y, and else UPRIGHT or OTHER."""
    following = _following(segments, floor_from_camera[None])[0]
    return np.where(following.max(axis=0) > 0, following.argmax(axis=0), OTHER)


def shows_floor(view: FloorView, floor_from_camera: Rotations, diagonal: float) -> bool:
    """Tells whether a view has long lines in both directions of a frame. Clutter always has a few that agree by chance.

    Each direction's longest line is left out, since one line, such as the horizon or the bumper's edge, fixes nothing.
    """
    segments, directions = view.segments, line_directions(view.segments, floor_from_camera)
    below = segments.lengths[segments.middles @ floor_from_camera[2] < -np.sin(MIN_DIP)].sum()
    for axis in range(2):
        own = segments.only((directions == axis) & (segments.lengths > SHORT * diagonal))
        on_one_line = np.abs(own.normals @ own.normals.T) > np.cos(SAME_LINE)
        if own.lengths.sum() - (on_one_line @ own.lengths).max(initial=0) < MIN_SUPPORT * diagonal:
            return False
    return bool(segments.lengths[np.isin(directions, (0, 1))].sum() > MIN_SHARE * below)


def edge_weights(segments: Segments, diagonal: float) -> Floats:
    """Returns how much each of the (S,) segments counts: its length in diagonals, and less if it is faint."""
    return np.asarray(np.minimum(segments.lengths / diagonal, LONGEST) * np.sqrt(np.minimum(segments.contrasts, 1)))


def _largest(mats: Sequence[Corners]) -> list[Corners]:
    """Returns the few mats with most corners, of those that have enough to show their own plane."""
    return sorted((mat for mat in mats if len(mat.pixels) >= FEW_CORNERS), key=lambda mat: -len(mat.pixels))[:MOST_MATS]


def _nearness_to_mats(camera: RoughCamera, mats: Sequence[Corners], ups: Vectors) -> Floats:
    """Returns log odds for (P, 3) normals that favour, among those of one plane, the ones that its mats have too.

    Mats that lie askew towards each other look parallel under a wrong pitch, but their own normals are right.
    """
    normals = np.reshape([_mat_frame(camera, mat)[2] for mat in mats], (-1, 3))
    angles = np.arccos(np.clip(ups @ normals.T, -1, 1))
    nearness = np.exp(-((angles / MAT_SIGMA) ** 2) / 2).sum(axis=1) / np.maximum(
        (angles < MAT_AGREEMENT).sum(axis=1), 1
    )
    return np.asarray(NEAR_MATS * (nearness - np.max(nearness * (ups @ ups.T > np.cos(MAT_AGREEMENT)), axis=1)))


def _pooled(segments: Segments, ground_from_camera: Rotations, diagonal: float) -> Floats:
    """Returns (4,) supports at the best heading: along x, along y, upright, and where x and y occur side by side.

    The last tells a floor from a wall, which borrows one direction from the floor and the other from upright edges.
    """
    heading, supports = best_heading(segments, ground_from_camera, diagonal)
    frame = rotation([0, 0, -heading]) @ ground_from_camera
    along = _following(segments, frame[None])[0, :2] * edge_weights(segments, diagonal)
    near = np.exp((segments.middles @ segments.middles.T - 1) / NEIGHBOURHOOD**2)
    x, y = along @ near + 1e-9
    return np.asarray(np.r_[supports, along.sum(axis=0) @ (np.sqrt(x * y) / (x + y))])


def _combined(supports: Floats) -> Floats:
    """Returns one figure for (..., 3) supports. Any two directions fix a tilt, and one alone does not."""
    x, y, upright = np.moveaxis(supports, -1, 0)
    return np.asarray(np.sqrt(x * y + UPRIGHT_SHARE * upright * (x + y)))


def _supports(segments: Segments, frames: Rotations, diagonal: float) -> Floats:
    """Returns the (P, 3) diagonals of edge that follow each axis of (P, 3, 3) floor_from_camera."""
    return np.asarray(_following(segments, frames) @ edge_weights(segments, diagonal).astype(np.float32), float)


def _following(segments: Segments, frames: Rotations) -> Floats:
    """Returns (P, 3, S) figures from 0 to 1: how well each segment follows each axis. Only z counts above the floor."""
    axes = frames.reshape(-1, 3).astype(np.float32)
    along, across = (axes @ vectors.T.astype(np.float32) for vectors in (segments.middles, segments.normals))
    sines = across * across / np.maximum(1 - along * along, np.float32(1e-4))  # squared, of the angles in the picture
    following = np.maximum(1 - sines / np.float32(TOLERANCE**2), 0).reshape(len(frames), 3, -1)
    is_below: Mask = along[2::3] < np.float32(-np.sin(MIN_DIP))
    following[:, :2] *= is_below[:, None]
    following[:, 2] *= following[:, 0] + following[:, 1] == 0  # a line that passes under the camera seems upright too
    return np.asarray(following)


def _proposals(segments: Segments) -> Rotations:
    """Returns (P, 3, 3) frames. Two segments give one direction, and a third gives the floor's other one, or up."""
    first, second, third = segments.normals[np.random.default_rng(0).integers(0, len(segments.lengths), (3, PROPOSALS))]
    along = np.cross(first, second)
    across = np.cross(along, third)
    x, y = (unit(axis[length(across) > 1e-4]) for axis in (along, across))
    frames = np.stack([x, y, np.cross(x, y)], axis=1)
    return np.concatenate([frames, np.roll(frames, 1, axis=1)[::2], np.roll(frames, 2, axis=1)[1::2]])


def _distinct(frames: Rotations, odds: Floats, count: int, apart: float = SAME_TILT) -> list[int]:
    """Returns the indices of up to `count` frames with the best odds, of which no two have the same tilt."""
    chosen: list[int] = []
    while len(chosen) < count and np.isfinite(odds).any():
        chosen.append(int(odds.argmax()))
        odds = np.where(frames[:, 2] @ frames[chosen[-1], 2] > np.cos(apart), -np.inf, odds)
    return chosen


def _refined(segments: Segments, frame: Rotations, diagonal: float) -> Rotations:
    """Turns a frame by Gauss-Newton steps, until its axes lie best in the planes of the segments that follow them."""
    weights = edge_weights(segments, diagonal) * segments.lengths
    for _ in range(6):
        following = _following(segments, frame[None])[0] * weights
        rows, errors = np.cross(frame[:, None], segments.normals), frame @ segments.normals.T
        normal = np.einsum("as,asi,asj->ij", following, rows, rows) + 1e-4 * (following.sum() + 1) * np.eye(3)
        frame = frame @ rotation(np.linalg.solve(normal, np.einsum("as,asi->i", following * errors, rows)))
    return frame


def _mat_frame(camera: RoughCamera, mat: Corners) -> Rotations:
    """Returns floor_from_camera, if that mat lay on the floor."""
    rays = np.nan_to_num(camera.lens.unproject(mat.pixels))
    along, across = unit(plane_homography(rays, mat.places).T[:2])
    side = -np.sign(dot(np.cross(along, across), rays.sum(axis=0))) or 1.0
    return nearest_rotation(np.array([along, side * across, side * np.cross(along, across)]))

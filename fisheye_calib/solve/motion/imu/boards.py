"""One camera's views of a board -> its own start: its pose in each, its clock, and its rotation on the IMU."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....errors import CalibrationError
from ....geometry.arrays import Floats, Indices, PlanePoints, Rotations, Vectors, length
from ....geometry.plane import plane_pose
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations import Corners
from ...rig.carried.corners import SHAPE_SIGMAS
from ...rig.optics import Optics
from ...sparse import Unknowns, minimize
from .corners import ViewCorners
from .numbering import LEFT_OUT, LONGEST_STEP, Views, from_one_corner, from_one_side
from .reckoning import STEP
from .stamps import Clock
from .start import Accelerations, Turns, align_rates, alignment_at, settle_rotation
from .units import BETTER_STAMPS, Sensors

MIN_VIEWS = 20  # in a row; fewer leave the start's 17 unknowns hardly tested
MOST_VIEWS = 1500  # that are fitted; each takes a quarter of a MB, and the IMU bridges those that are left out
ROUGH_SIGMA = 1.0  # px by which a corner may miss at first, with a shutter that rolls
WRONG_SQUARE = 1.25  # the ratio of the given square to the accelerometer's, beyond which the start's own errors end


@dataclass(frozen=True, eq=False)
class Film:
    """What one camera recorded."""

    name: str
    lens: Lens  # at the size of its frames
    stamps: Floats  # (F,) s, of every frame
    frames: Indices  # (V,) those that showed a board, rising
    boards: Sequence[Corners]  # (V,)

    def of_one_board(self) -> Film:
        """Keeps the views of the commonest kind of board, whose corners all have rays."""
        kinds = [(board.numbered, board.board if board.numbered else "") for board in self.boards]
        commonest = Counter(kinds).most_common(1)
        has_rays = [np.isfinite(self.lens.unproject(board.pixels)).all() for board in self.boards]
        kept = [index for index, kind in enumerate(kinds) if kind == commonest[0][0] and has_rays[index]]
        return replace(self, frames=self.frames[kept], boards=[self.boards[index] for index in kept])


@dataclass(frozen=True, eq=False)
class CameraStart:
    """One camera's V views that are worth fitting, in metres."""

    film: Film
    clock: Clock
    is_steadied: bool  # whether the steady clock stands in for the stamps
    offset: float  # s: t_imu = t_camera + offset
    times: Floats  # (V,) s on the reckoning's clock
    corners: Sequence[Corners]
    places: Sequence[PlanePoints]
    poses: Transform  # (V,) board_from_camera
    runs: Indices  # (V,) as `from_one_corner` gives them
    camera_from_imu: Rotations
    gyroscope_bias: Vectors
    gravity: Vectors  # (3,) in the board's frame
    square: float  # m, as given or else as the accelerometer has it


def start_camera(film: Film, sensors: Sensors, square: float, *, is_first: bool) -> tuple[CameraStart, Sensors]:
    """Returns a camera's start, and the sensors in the units that the first camera shows. Raises CalibrationError."""
    if any(board.mirrored for board in film.boards):
        raise CalibrationError(f"The markers show that {film.name} mirrors its picture. Turn that off in its driver.")
    clock = Clock.of(film.stamps)
    steady, stamped = (each[film.frames] - clock.times[0] for each in (clock.times, clock.stamps))
    if np.sum(np.diff(steady) <= LONGEST_STEP) < MIN_VIEWS:
        raise CalibrationError(
            f"{film.name} shows the board in too few frames in a row. Record 10 frames a second or more, with a short "
            "exposure, and keep the board in view."
        )
    views = from_one_side(_posed(film))
    turns = Turns.between(steady, views.poses.rotation, LONGEST_STEP)
    sensors, found = (
        sensors.aligned(turns, film.name) if is_first else (sensors, align_rates(turns, sensors.readings, film.name))
    )
    is_steadied = True
    if np.diff(stamped).min() > 0:
        trial = alignment_at(Turns.between(stamped, views.poses.rotation, LONGEST_STEP), sensors.readings, found.offset)
        is_steadied = not trial.misfit < BETTER_STAMPS * found.misfit
        found = found if is_steadied else trial

    times, reckoning = (steady if is_steadied else stamped) + found.offset, sensors.readings.without_bias(found.bias)
    if np.linalg.det(found.matrix) < 0:  # left-handed rates integrate as their negatives do
        felt = replace(reckoning, rates=-reckoning.rates).between(times[:-1], times[1:]).turn
    else:
        felt = reckoning.between(times[:-1], times[1:]).turn
    is_inside = (times > 0) & (times < STEP * len(reckoning.rates))
    felt[~(is_inside[1:] & is_inside[:-1])] = np.eye(3)
    views = from_one_side(views, found.matrix @ felt @ found.matrix.T)

    places = square * views.poses.translation
    places[~views.is_whole(), :2] = np.nan
    accelerations = Accelerations.of(times, Transform(views.poses.rotation, places), reckoning)
    if len(accelerations.forces) < MIN_VIEWS:
        raise CalibrationError(
            f"The IMU is saturated, or has gaps, nearly all the while that {film.name} shows the board. Set a wider "
            "range or move more gently, and record on a machine that drops no messages."
        )
    found = settle_rotation(found, accelerations)
    forces = accelerations.fit(found.matrix)
    if forces.is_clear and not 1 / WRONG_SQUARE < forces.gain < WRONG_SQUARE:
        square /= forces.gain
    views, runs = from_one_corner(views, times, reckoning, found.matrix, forces.gravity, square)
    kept = np.flatnonzero((runs != LEFT_OUT) & reckoning.knows(times - clock.period / 2, times + clock.period / 2))
    if len(kept) < MIN_VIEWS:
        raise CalibrationError(
            f"The corners that {film.name} sees cannot be followed from frame to frame. Check --square, and keep the "
            "whole board in view or use one with markers."
        )
    middle = np.vstack(views.places).mean(axis=0) if views.is_numbered else np.zeros(2)
    poses = views.poses[kept]
    start = CameraStart(
        film=film,
        clock=clock,
        is_steadied=is_steadied,
        offset=found.offset + float(reckoning.origin - clock.times[0]),
        times=times[kept],
        corners=[views.corners[index] for index in kept],
        places=[square * (views.places[index] - middle) for index in kept],
        poses=Transform(poses.rotation, square * (poses.translation - np.r_[middle, 0])),
        runs=np.unique(runs[kept], return_inverse=True)[1],
        camera_from_imu=found.matrix,
        gyroscope_bias=found.bias,
        gravity=forces.gravity,
        square=square,
    )
    return start, sensors


def thinned(starts: Sequence[CameraStart]) -> list[CameraStart]:
    """Keeps every second, third or later view of a long recording, so that about MOST_VIEWS are left in all."""
    wanted, found = -(-sum(len(start.times) for start in starts) // MOST_VIEWS), []
    for start in starts:
        most = min(int(LONGEST_STEP / np.median(np.diff(start.times))), len(start.times) // MIN_VIEWS)
        kept = np.arange(0, len(start.times), max(min(wanted, most), 1))
        corners, places = [start.corners[index] for index in kept], [start.places[index] for index in kept]
        runs = np.unique(start.runs[kept], return_inverse=True)[1]
        found.append(
            replace(start, times=start.times[kept], corners=corners, places=places, poses=start.poses[kept], runs=runs)
        )
    return found


def _posed(film: Film) -> Views:
    """Returns the views, each with the pose that fits its own corners best, in squares."""
    optics, pixels = Optics([film.lens]), [board.pixels for board in film.boards]
    places = _places(film.boards)
    first = [plane_pose(film.lens.unproject(own), on_board) for own, on_board in zip(pixels, places, strict=True)]
    corners = ViewCorners.of(optics, np.zeros(len(pixels), int), pixels, places)
    unknowns = {
        "views": Unknowns(Transform.stack(first).inverse()),
        "shutters": Unknowns(np.zeros((1, 1)), False),
        "shapes": Unknowns(np.zeros((1, len(SHAPE_SIGMAS))), False),
        "lenses": optics.unknowns(),
    }
    term = corners.term(optics.points(corners.cameras, corners.pixels), np.array([ROUGH_SIGMA]))
    return Views(film.boards, places, minimize(unknowns, [term], max_iterations=2)["views"])


def _places(boards: Sequence[Corners]) -> list[PlanePoints]:
    """Returns each view's object points, with one spacing for all views of an AprilGrid: each has measured its own."""
    gap = float(np.median([board.gap for board in boards]))
    return [each.places if each.gap == gap else each.indices // 2 * (1 + gap) + each.indices % 2 for each in boards]


def distance_of(poses: Transform) -> float:
    """Returns the usual distance of (V,) views from the board's middle."""
    return float(np.median(length(poses.translation)))

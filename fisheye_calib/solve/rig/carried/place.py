"""Every camera's pose from a carried board: the start, one fit of all corners, and what speaks against the result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from ....geometry.arrays import Floats, length
from ....geometry.frames import angles_of
from ....geometry.pixels import size_factor
from ....geometry.rotations import wrapped
from ....geometry.transform import Transform
from ...sparse import Minimum, Unknowns, cross_validate, minimize
from ..estimate import Link, Marks, RigEstimate, RigRefusal, camera_covariance, loose_cameras, pose_bounds
from ..given import CONTRADICTION, SIGMAS, RoughCamera
from ..lenses import try_lenses
from ..optics import Optics
from .corners import BoardCorners, flat_shape, shape_prior
from .start import Consensus, agreed_pairs, board_starts, chained
from .views import MAX_DRIFT, SAME_TILT, BoardMoment, PosedMoment, posed, tilts, worth_fitting

YAW_TOLERANCE = 65.0  # degrees, between the found and the rough angle from one camera to another
MAX_TILT = 60.0  # degrees of pitch, beyond which a yaw says little
FIRST_SIGMA, MIN_SIGMA = 1.0, 0.02  # px
SIGMA_PER_MEDIAN = 0.849  # of the length of a Gaussian error that has two degrees of freedom
POOR_PX, WRONG_PX = 1.0, 3.0  # of a pair's median error: more than a good lens leaves, and more than a poor one does
PX_DIAGONAL = 2500.0  # px; in a larger picture those two grow in proportion
MARKED_MOMENTS = 40  # whose corners the report shows, all in one picture of each camera
DRIFT_BOUND = 2.0  # times the median drift, since the board may have drifted the same way at every moment


def place_by_corners(
    cameras: Sequence[RoughCamera], moments: Sequence[BoardMoment], square: float, *, refine_lenses: bool = False
) -> RigEstimate:
    """Places the cameras about the first, which keeps its given mount. `square` is in m. Raises RigRefusal."""
    count, shown = len(cameras), moments[:: len(moments) // MARKED_MOMENTS + 1]
    pixels = [[moment[index].corners.pixels for moment in shown if index in moment] for index in range(count)]
    marks = tuple(Marks(corners=np.vstack(own)) if own else Marks() for own in pixels)
    every = posed(cameras, moments)
    agreed = agreed_pairs(count, worth_fitting(every))
    if loose := loose_cameras(count, list(agreed)):
        raise RigRefusal(_untied(cameras, loose, every), marks)

    def in_vehicle(poses: Transform) -> Transform:
        return cameras[0].pose @ Transform(poses.rotation, square * poses.translation)

    start = chained(count, agreed)
    if reason := _wrong_yaws(cameras, in_vehicle(start)):
        raise RigRefusal(reason, marks, in_vehicle(start), is_final=True)
    boards = board_starts(start, agreed)
    corners, optics, sigma = BoardCorners.of(boards, square), Optics([camera.lens for camera in cameras]), FIRST_SIGMA

    def solver(optics: Optics, unknowns: Mapping[str, Unknowns]) -> Minimum:
        return minimize(unknowns, [corners.term(optics, sigma), shape_prior(), optics.prior()])

    board_poses = in_vehicle(Transform.stack([board.first_camera_from_board for board in boards]))
    unknowns = {
        "cameras": Unknowns(in_vehicle(start), np.arange(count)[:, None] > 0),
        "boards": Unknowns(board_poses, is_eliminated=True),
        "lenses": optics.unknowns(),
        "shape": flat_shape(),
    }
    fit = solver(optics, unknowns)
    sigma = max(SIGMA_PER_MEDIAN * sigma * float(np.median(length(fit.residuals[0]))), MIN_SIGMA)
    fit = solver(optics, fit.unknowns)
    validation = cross_validate(fit)
    trial = try_lenses(optics.lenses, solver, fit, validation)
    if refine_lenses:
        fit, validation = trial.minimum, trial.validation

    links = tuple(_links(cameras, corners, sigma * length(validation.residuals[0])))
    factor = max(size_factor(camera.lens.image_size, PX_DIAGONAL) for camera in cameras)
    poor = [link for link in links if POOR_PX < link.step / factor <= WRONG_PX]
    wrong = [link for link in links if link.step / factor > WRONG_PX]
    bounds = pose_bounds(camera_covariance(fit, validation))
    bounds[1:] += _drift_bound(agreed, square)
    offset = _offset_advice(every)
    is_drift_kept = any(board.moment.drift > MAX_DRIFT for board in boards)
    note = (
        f"No floor was used, so the level, the heading and the origin are those of {cameras[0].name}'s given mount, "
        f"and the bounds are relative to it. The scale is from squares of {square:g} m."
    )
    left_out = (f"Moments at which the board moved were left out. {offset}",) if offset and not is_drift_kept else ()
    return RigEstimate(
        poses=fit["cameras"],
        bounds=bounds,
        links=links,
        lens_trial=trial,
        marks=marks,
        has_ground=False,
        has_scale=True,
        has_origin={"x", "y"} <= cameras[0].given,
        notes=(note, *left_out),
        warnings=(*map(_disagreement, poor), *([f"The bounds allow for motion. {offset}"] if is_drift_kept else [])),
        doubts=(*map(_disagreement, wrong), *_untilted(cameras, agreed), *_wrong_distances(cameras, fit["cameras"])),
    )


def _untied(cameras: Sequence[RoughCamera], loose: Sequence[int], moments: Sequence[PosedMoment]) -> str:
    mirrored = {i for moment in moments for i, view in moment.views.items() if view.corners.mirrored}
    if names := " and ".join(cameras[index].name for index in sorted(mirrored)):
        return f"The board's markers are mirrored in {names}. Switch off the mirroring, and calibrate the lens again."
    return (
        f"Nothing ties {' or '.join(cameras[i].name for i in loose)} to the other cameras. Hold the board still, at "
        "several tilts, where it and a neighbour both see all of it. Where they share only a thin ring, as lenses "
        "back to back do, hold it in that ring and farther away, or use an AprilGrid or ChArUco board. "
        f"{_offset_advice(moments)}"
    ).strip()


def _wrong_yaws(cameras: Sequence[RoughCamera], poses: Transform) -> str | None:
    """Returns what to tell the user, if cameras that were given different yaws look elsewhere."""
    given, first = np.array([camera.mount.yaw for camera in cameras]), cameras[0].name
    _, pitches, yaws = np.array([angles_of(rotation) for rotation in poses.rotation]).T
    is_wrong = (np.abs(wrapped(yaws - given, 360)) > YAW_TOLERANCE) & (np.abs(pitches) < MAX_TILT)
    if len(set(given % 360)) == 1 or not is_wrong.any():
        return None
    return (
        f"Seen from {first}, the rough yaws of {' and '.join(cameras[i].name for i in np.flatnonzero(is_wrong))} are "
        "wrong. Check whether their folders or cables are swapped, that positive yaw looks left, and the pitch and "
        f"roll of {first}."
    )


def _links(cameras: Sequence[RoughCamera], corners: BoardCorners, errors: Floats) -> Iterator[Link]:
    """Summarizes the (N,) held-out px for each pair, over the moments that it shares."""
    for a, b in combinations(range(len(cameras)), 2):
        shared = np.intersect1d(corners.boards[corners.cameras == a], corners.boards[corners.cameras == b])
        if len(shared):
            own = np.isin(corners.boards, shared) & np.isin(corners.cameras, (a, b))
            yield Link.of((cameras[a].name, cameras[b].name), errors[own], "px")


def _disagreement(link: Link) -> str:
    return (
        f"{' and '.join(link.cameras)} disagree by {link.step:.1f} px. Were their frames taken at one moment, and are "
        "their lenses right out there?"
    )


def _offset_advice(moments: Sequence[PosedMoment]) -> str:
    """Names the offset between the cameras' stamps, if the board moved noticeably within it; otherwise is empty."""
    offsets = [moment.offset for moment in moments if moment.drift > MAX_DRIFT]
    if not offsets:
        return ""
    return (
        f"The cameras' frames are {1000 * np.median(offsets):.0f} ms apart, and the board moved in that time at "
        f"{len(offsets)} of {len(moments)} moments. Hold it still for a second in each place, or trigger the cameras "
        "together."
    )


def _drift_bound(agreed: Mapping[tuple[int, int], Consensus], square: float) -> Floats:
    """Returns the degrees and m by which the board's drift may have moved a camera, along all pairs together."""
    total = np.zeros(2)
    for (first, _), consensus in agreed.items():
        distances = [square * length(moment.camera_from_board[first].translation) for moment in consensus.moments]
        drifts = np.array([moment.drift for moment in consensus.moments])
        total += np.median(np.degrees(drifts)), np.median(drifts * distances)
    return DRIFT_BOUND * total


def _untilted(cameras: Sequence[RoughCamera], agreed: Mapping[tuple[int, int], Consensus]) -> Iterator[str]:
    """Yields a sentence for each pair that saw a plain board at one tilt, as it would see two like boards slide by."""
    for (a, b), consensus in agreed.items():
        poses = Transform.stack([moment.camera_from_board[a] for moment in consensus.moments])
        if not consensus.moments[0].views[a].corners.numbered and tilts(poses).max() < SAME_TILT / 2:
            yield (
                f"{cameras[a].name} and {cameras[b].name} saw the board at one tilt only, so they may have seen two "
                "like boards. Hold it at several tilts."
            )


def _wrong_distances(cameras: Sequence[RoughCamera], poses: Transform) -> Iterator[str]:
    """Yields a sentence for two cameras whose distance contradicts the given one. A distance needs no level."""
    for a, b in combinations(range(len(cameras)), 2):
        given = cameras[a].figures[:3] - cameras[b].figures[:3]
        least, found = length(np.nan_to_num(given)), length(poses.translation[a] - poses.translation[b])
        excess = abs(found - least) if np.isfinite(given).all() else least - found
        if excess > CONTRADICTION * np.sqrt(2) * SIGMAS[0]:
            yield (
                f"{cameras[a].name} and {cameras[b].name} were given places {least:.2f} m apart, and the board puts "
                f"them {found:.2f} m apart. Check those figures, and --square."
            )

"""A rig that was fitted to the floor -> its mounts in the vehicle's frame, their bounds, and what fixed that frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....geometry.arrays import Floats
from ....geometry.rotations import wrapped
from ....geometry.transform import Transform
from ....observations.floor import GroundMatches
from ....solve.rig.estimate import Link, Marks, RigEstimate, RigRefusal, camera_covariance, look_down, pose_bounds
from ....solve.rig.floor.fit import CORNERS, PATCHES, FloorProblem
from ....solve.rig.floor.frame import among_themselves, given_heading, given_scale, in_vehicle_frame, yaw_errors
from ....solve.rig.floor.level import UPRIGHT
from ....solve.rig.floor.lines import HEADING_SIGMA
from ....solve.rig.floor.matches import steps_on_ground
from ....solve.rig.given import RoughCamera, given_figures
from ....solve.rig.lenses import try_lenses
from ....solve.rig.optics import Optics
from ....solve.sparse import CrossValidation, Minimum, cross_validate
from .refinement import FittedRig

PARKED_SQUARE = np.radians(2.0)  # a rig that the given figures put so near to the floor's lines is taken to follow them
POOR_YAWS = np.radians(4.0)  # median error of the rough yaws, from which their mean is no heading to rely on
FAR_YAW = 37.5  # degrees; a rough yaw may be 30 out, and the heading that the yaws give a quarter of that
POOR_STEP = 0.03  # of the cameras' height; such a step shows in a stitched picture
RARE_SIZE = 0.15  # of the mats' corners; a size of square with fewer is not the one that the user measured
LOOSE_TURN, LOOSE_PLACE = 3.0, 0.25  # degrees and heights: bounds so wide that a fit's linear errors no longer hold


def estimate_of(
    rig: FittedRig, seams: Sequence[tuple[int, int]], square: float | None, *, refine_lenses: bool
) -> RigEstimate:
    """Fits once more, tries the lenses, and turns to the vehicle's frame. Raises RigRefusal if there is no scale."""
    given = [own.source.given for own in rig.candidate.levelled]
    problem = rig.problem.with_noise_of(rig.minimum)
    moment = int(np.bincount(problem.matches.moments, minlength=1).argmax()) if seams else problem.views[0].moment
    start = {**rig.minimum.unknowns, "lenses": problem.optics.unknowns()}
    minimum = near = problem.solve(problem.optics, start)
    lenses = [camera.lens for camera in given]
    if rig.frees_lenses:
        minimum = problem.solve(Optics(lenses), near.unknowns)
    validation = cross_validate(minimum)
    trial = try_lenses(lenses, problem.solve, minimum, validation, (rig.lenses, near))
    if refine_lenses:
        lenses, minimum, validation = list(trial.lenses), trial.minimum, trial.validation

    figures = given_figures(given)
    to_lines = _turn_to_lines(figures, problem, minimum)
    follows_lines = to_lines is not None and (len(given) == 1 or abs(to_lines) < PARKED_SQUARE)
    turn = to_lines if follows_lines and to_lines else 0.0
    poses = in_vehicle_frame(figures, minimum["cameras"], None if problem.square is None else 1.0, turn)
    if problem.square is None and given_scale(figures, poses) is None:
        raise RigRefusal(_no_scale(square), marks_of(problem, moment), poses, moment, is_final=look_down(poses))

    by_lengths = figures if problem.square is None else None
    covariance = among_themselves(minimum["cameras"], camera_covariance(minimum, validation), by_lengths)
    if len(given) == 1:  # its yaw is from the lines, which are known about as well as its tilt
        covariance[2, 2] += (covariance[0, 0] + covariance[1, 1]) / 2 + HEADING_SIGMA**2
    scale = poses.translation[0, 2] / minimum["cameras"].translation[0, 2]
    bounds = pose_bounds(covariance) * (1, scale)
    steps = scale * _held_out_steps(problem, Optics(lenses), minimum, validation)
    links = tuple(_links(given, seams, problem.matches, steps))
    return RigEstimate(
        poses=poses,
        bounds=bounds,
        links=links,
        lens_trial=trial,
        moment=moment,
        marks=marks_of(problem, moment),
        has_ground=True,
        has_scale=True,
        has_origin=bool(np.isfinite(figures[:, :2]).any(axis=0).all()),
        notes=_notes(figures, problem.square, to_lines, follows_lines=follows_lines),
        warnings=(
            *_step_warnings(links, poses),
            *_yaw_warnings(given, poses),
            *_frame_warnings(figures, poses, problem, square, follows_lines=follows_lines),
        ),
        doubts=tuple(_looseness(given, bounds, poses)),
    )


def marks_of(problem: FloorProblem, moment: int) -> tuple[Marks, ...]:
    """Returns what a fit used in each camera's picture of one moment."""
    lines, matches, marks = problem.lines, problem.matches, []
    for index, camera in enumerate(problem.cameras):
        views = [n for n, view in enumerate(problem.views) if (view.camera, view.moment) == (index, moment)]
        ends, shares = camera.lens.unproject(lines.pixels[np.isin(lines.views, views)]), np.linspace(0, 1, 9)[:, None]
        along = camera.lens.project(ends[:, :1] * (1 - shares) + ends[:, 1:] * shares)
        corners = np.concatenate([np.empty((0, 2)), *(mat.pixels for n in views for mat in problem.views[n].mats)])
        shared = matches.pixels[(matches.cameras == index) & (matches.moments == moment)[:, None]]
        marks.append(Marks(along[np.isfinite(along).all(axis=(1, 2))], corners, shared))
    return tuple(marks)


def _turn_to_lines(figures: Floats, problem: FloorProblem, minimum: Minimum) -> float | None:
    """Returns the radians from the given heading to the floor's lines; None if they run otherwise at most moments.

    One camera has no other heading, so it takes that of the first moment which shows lines.
    """
    lines, lattices = problem.lines, problem.lattices
    views = np.r_[lines.views[lines.directions != UPRIGHT], lattices.views[lattices.owners]]
    counts = np.bincount(lines.moments[views], minlength=len(minimum["common headings"]))
    headings = minimum["common headings"][counts > counts.max() / 4, 0] + given_heading(figures, minimum["cameras"])
    if not len(headings := headings[:1] if len(figures) == 1 else headings):
        return None
    is_alike = np.abs(wrapped(headings[:, None] - headings, np.pi / 2)) < PARKED_SQUARE
    best = int(is_alike.sum(axis=1).argmax())
    return float(wrapped(-headings[best], np.pi / 2)) if 2 * is_alike[best].sum() > len(headings) else None


def _held_out_steps(problem: FloorProblem, optics: Optics, minimum: Minimum, validation: CrossValidation) -> Floats:
    """Returns the (N,) steps of the matches on the ground, each under the poses that were fitted without it."""
    steps, folds = np.zeros((2, len(problem.matches)))
    folds[problem.matches.is_corner], folds[~problem.matches.is_corner] = validation.folds[CORNERS : PATCHES + 1]
    for fold, change in enumerate(validation.steps["cameras"]):
        if (own := folds == fold).any():
            without = minimum.unknowns["cameras"].moved(change).value
            steps[own] = steps_on_ground(problem.matches.only(own), optics, without)
    return steps


def _links(
    cameras: Sequence[RoughCamera], seams: Sequence[tuple[int, int]], matches: GroundMatches, steps: Floats
) -> Iterator[Link]:
    """Yields each seam's steps: those of all the corners and patches that its cameras share."""
    for a, b in seams:
        own = (np.sort(matches.cameras, axis=1) == (a, b)).all(axis=1)
        if own.any():
            yield Link.of((cameras[a].name, cameras[b].name), steps[own], "m")


def _no_scale(square: float | None) -> str:
    if square is None:
        return "Nothing sets the scale. Give the side of a mat's squares with --square, or one camera's height."
    return "No mat with equal squares was found, so --square sets no scale. Give a camera's height instead."


def _notes(figures: Floats, square: float | None, to_lines: float | None, *, follows_lines: bool) -> tuple[str, ...]:
    """Says what fixed the scale, the heading and the origin."""
    has_axes, has_places = np.isfinite(figures[:, :2]).any(axis=0), np.isfinite(figures[:, :2]).all(axis=1).sum() > 1
    lengths = "the given lengths" if has_places else "the given height"
    scale = f"The scale is from {lengths if square is None else f'squares of {square:g} m'}"
    if len(figures) == 1:
        return (f"{scale}. The yaw holds if the vehicle stands square to the floor's lines.",)
    rough = "the given places and yaws" if has_places else "the mean of the rough yaws"
    axes = " and ".join(name for name, is_given in zip("xy", has_axes.flat, strict=True) if is_given)
    origin = f"the given {axes}" if axes else "the middle of the cameras"
    if follows_lines:
        return (f"{scale}, the heading from the floor's lines, and the origin from {origin}.",)
    caveat = "The bounds leave out that heading, which is only as right as those figures."
    if to_lines is not None and not has_places:
        turn = f"{np.degrees(to_lines):+.1f}°"
        caveat += f" If the vehicle stood square to the floor's lines, add {turn} to each rough yaw, and run again."
    return f"{scale}, the heading from {rough}, and the origin from {origin}.", caveat


def _step_warnings(links: Sequence[Link], poses: Transform) -> Iterator[str]:
    for link in links:
        if link.step > POOR_STEP * poses.translation[:, 2].mean():
            yield (
                f"{link.cameras[0]} and {link.cameras[1]} disagree by {100 * link.step:.1f} cm. Is the floor flat, and "
                "are their lenses right out to the rim?"
            )


def _yaw_warnings(cameras: Sequence[RoughCamera], poses: Transform) -> Iterator[str]:
    errors = np.degrees(np.abs(yaw_errors(given_figures(cameras), poses)))
    for camera, error in zip(cameras, errors, strict=True):
        if error > FAR_YAW and len(cameras) > 1:
            yield f"{camera.name} looks {error:.0f}° away from its rough yaw. Check that yaw: positive looks left."


def _frame_warnings(
    figures: Floats, poses: Transform, problem: FloorProblem, square: float | None, *, follows_lines: bool
) -> Iterator[str]:
    error = float(np.median(np.abs(yaw_errors(figures, poses))))
    has_places = np.isfinite(figures[:, :2]).all(axis=1).sum() > 1
    if error > POOR_YAWS and not follows_lines and not has_places:
        yield (
            f"The rough yaws are off by about {np.degrees(error):.0f}°, and the heading of the whole rig may be too. "
            "Give better yaws, and park square to the floor's lines."
        )
    sides = [side for side, count in problem.lattices.sizes() if count > RARE_SIZE * len(problem.lattices.owners)]
    if problem.square is not None and len(sides) > 1 and given_scale(figures, poses) is None:
        yield (
            "The mats have squares of several sizes, and --square was taken for the commonest, which makes them "
            f"{' and '.join(f'{side:.3g}' for side in sides)} m. If that is wrong, so is every length: give a "
            "camera's height too."
        )


def _looseness(cameras: Sequence[RoughCamera], bounds: Floats, poses: Transform) -> Iterator[str]:
    is_loose = ~(bounds < (LOOSE_TURN, LOOSE_PLACE * poses.translation[:, 2].mean())).all(axis=1)
    if names := [camera.name for camera, loose in zip(cameras, is_loose.flat, strict=True) if loose]:
        yield (
            f"The floor shows too little to fix the mount of {' or '.join(names)}. Lay a chequered mat in each "
            "overlap, or add pictures from other places."
        )

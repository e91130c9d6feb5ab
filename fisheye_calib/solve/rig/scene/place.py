"""A rig with no ground and no target: every camera's rotation, from the matches between the cameras.

The positions are fitted too, since near things shift between the cameras. But matches give no length, so the result
keeps the given positions. They give no level and no heading either, and the bounds leave out a turn of the whole rig.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....geometry.arrays import Floats, Rotations, dot, length
from ....geometry.rotations import angle_between, nearest_rotation
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations import Matches
from ...sparse import CrossValidation, Minimum, Term, Unknowns, cross_validate, minimize
from ..estimate import Link, Marks, RigEstimate, RigRefusal, camera_covariance, is_ring, loose_cameras, pose_bounds
from ..given import RoughCamera, contradictions
from ..lenses import through_given, try_lenses
from ..optics import RADIAL, Optics
from .cables import exchange_advice, fits_given
from .epipolar import MOMENT_LABELS, epipolar_errors, epipolar_term, sigmas_px, stacked
from .pairs import PARALLAX, RayPairs, RelativePose, camera_pairs, relative_poses
from .start import LENGTHS, priors, start_poses

AGREEMENT = np.radians(1)  # within which a match follows the rig: its noise, and what a good lens is out at its rim
SIGMA_PER_MEDIAN = 1.483  # of the size of a Gaussian error that has one degree of freedom
MIN_NOISE = 0.1  # of the sigma that a feature is assumed to have
WIDTH_SIGMA = 0.01  # of the usual prior, for the radial terms that all lenses share
RIM_ANGLE = np.radians(80)  # from the axis
MAX_BOUND = 3.0  # degrees; with more, the matches lie in so small a patch that another geometry may fit them too

# Given a camera's index, returns all matches as they would be if its pictures were mirrored.
Mirror = Callable[[int], Sequence[Matches]]


def place_by_scene(
    cameras: Sequence[RoughCamera],
    matches: Sequence[Matches],
    *,
    refine_lenses: bool = False,
    mirror: Mirror | None = None,
) -> RigEstimate:
    """Finds the rotations that the matches support. Raises RigRefusal, naming the cameras at fault."""
    lenses, pairs = [camera.lens for camera in cameras], relative_poses(cameras, matches)
    start = start_poses(cameras, matches, pairs)
    tied = _tied(lenses, start, matches)
    used = [_near(lenses, start, each) for each in matches if each.cameras in tied]
    moment = int(np.bincount(stacked(used or matches)[2], minlength=1).argmax())
    marks = _marks(len(cameras), [each for each in used if each.moment == moment])
    loose = loose_cameras(len(cameras), tied)
    is_as_given = not loose and fits_given(cameras, start.rotation)
    if advice := _miswiring(cameras, matches, start, mirror, is_as_given=is_as_given):
        raise RigRefusal(advice, marks, start, moment, is_final=True)
    if not is_as_given:
        raise RigRefusal(_untied(cameras, loose), marks, start, moment)

    noise = 1.0

    def solver(optics: Optics, unknowns: Mapping[str, Unknowns], slack: float = 0.0) -> Minimum:
        term = epipolar_term(optics, used, noise, slack)
        assert term.clusters is not None
        by_cell = replace(term, clusters=term.clusters % MOMENT_LABELS)  # a lens's error there is every moment's
        return minimize(unknowns, [by_cell, *priors(cameras, start), optics.prior(), _width_prior(len(cameras))])

    optics = Optics(lenses)
    fit = solver(optics, {"cameras": Unknowns(start), "lenses": optics.unknowns()})
    noise = max(SIGMA_PER_MEDIAN * float(np.median(length(fit.residuals[0]))), MIN_NOISE)
    fit = solver(optics, fit.unknowns)
    validation = cross_validate(fit)
    trial, has_ring = None, is_ring(len(cameras), tied)
    if has_ring or not _is_at_rims(optics, used):
        # Without slack, lenses that make a far scene seem nearer would gain by hiding its noise in its depth.
        lenient = partial(solver, slack=AGREEMENT / 2)
        fixed = lenient(optics, fit.unknowns)
        trial = try_lenses(lenses, lenient, fixed, cross_validate(fixed))
        turned = through_given(trial.minimum["cameras"].rotation, trial.lenses, lenses)
        trial = replace(trial, turns_deg=_turns_between(turned, fixed["cameras"].rotation))
    if refine_lenses and trial is not None and trial.is_changed.any():
        fit, validation, lenses = trial.minimum, trial.validation, list(trial.lenses)

    poses, bounds = fit["cameras"], _turn_bounds(fit, validation)
    doubts = [
        *contradictions([replace(each, given=each.given & LENGTHS) for each in cameras], poses),
        *_wrong_sides(cameras, lenses, poses, used),
        *_rivals(cameras, lenses, poses, matches, pairs),
        *_odd_moments(cameras, lenses, poses, matches),
    ]
    if weak := [camera.name for camera, bound in zip(cameras, bounds, strict=True) if bound > MAX_BOUND]:
        doubts.append(f"The matches hardly fix {' and '.join(weak)}. Add pictures of places with more detail.")
    no_ring = "The cameras form no ring, so no overlap confirms another. Add pictures with detail in every overlap."
    return RigEstimate(
        poses=Transform(poses.rotation, np.array([camera.pose.translation for camera in cameras])),
        bounds=np.column_stack([bounds, np.full(len(cameras), np.inf)]),
        links=_links(cameras, used, validation.residuals[0], noise),
        lens_trial=trial,
        moment=moment,
        marks=marks,
        has_ground=False,
        has_scale=False,
        has_origin=all({"x", "y"} <= camera.given for camera in cameras),
        notes=(
            "No floor or board was used, so only the angles between the cameras were measured. Every x, y and height "
            "is unknown, and stays as it was given. The level and the heading are the mean of the given ones, and the "
            "bounds leave them out.",
            *(() if trial else ("The cameras share only their rims, so the scene could not test their lenses.",)),
        ),
        warnings=() if len(cameras) == 2 or has_ring else (no_ring,),
        doubts=tuple(doubts),
    )


def _width_prior(count: int) -> Term:
    """Returns the term that holds the mean of all lenses' radial terms, since wider lenses pass for a nearer scene."""
    reads = [("lenses", np.array([index])) for index in range(count)]
    return Term(lambda *terms: np.mean(terms, axis=0)[:, RADIAL] / WIDTH_SIGMA, reads, is_robust=False)


def _between(poses: Transform, cameras: tuple[int, int]) -> Transform:
    return poses[cameras[0]].inverse() @ poses[cameras[1]]


def _tied(lenses: Sequence[Lens], poses: Transform, matches: Sequence[Matches]) -> list[tuple[int, int]]:
    """Returns the pairs of cameras of which more matches follow the rig than chance explains."""
    rays = {pair: RayPairs.of(lenses, matches, pair) for pair in camera_pairs(matches)}
    return [pair for pair, own in rays.items() if own.surprise(_between(poses, pair), AGREEMENT, fitted=5) > 0]


def _near(lenses: Sequence[Lens], poses: Transform, matches: Matches) -> Matches:
    """Returns the matches that are not plainly wrong, with room for a lens that is."""
    return replace(matches, pixels=matches.pixels[:, epipolar_errors(lenses, poses, [matches]) < PARALLAX])


def _marks(count: int, matches: Sequence[Matches]) -> tuple[Marks, ...]:
    cameras, pixels, _ = stacked(matches)
    return tuple(Marks(matches=pixels[cameras == index]) for index in range(count))


def _miswiring(
    cameras: Sequence[RoughCamera],
    matches: Sequence[Matches],
    poses: Transform,
    mirror: Mirror | None,
    *,
    is_as_given: bool,
) -> str | None:
    """Returns what to tell the user, if the rig fits better with a camera mirrored or with two exchanged."""
    lenses = [camera.lens for camera in cameras]
    best = _support(lenses, poses, matches)
    if best and (advice := exchange_advice(cameras, poses.rotation)):
        return advice
    # A scene's symmetries can tie a mirrored camera too, so this is tried even for a rig that fits.
    for index, flipped in enumerate(map(mirror, range(len(cameras))) if mirror else ()):
        if _count(flipped, index) > _count(matches, index):
            rig = start_poses(cameras, flipped)
            if _support(lenses, rig, flipped) > best and fits_given(cameras, rig.rotation):
                name = cameras[index].name if len(cameras) > 2 else " or ".join(camera.name for camera in cameras)
                return (
                    f"The scene fits better with the picture of {name} mirrored. Switch off that camera's mirroring, "
                    "and calibrate its lens again."
                )
    if is_as_given:
        return None
    unknown = [replace(camera, given=frozenset()) for camera in cameras]
    free = start_poses(unknown, matches, relative_poses(cameras, matches, is_bounded=False))
    return exchange_advice(cameras, free.rotation) if _support(lenses, free, matches) > best else None


def _untied(cameras: Sequence[RoughCamera], loose: Sequence[int]) -> str:
    angles = "Check each yaw, pitch and roll: positive yaw looks left, and positive pitch looks down."
    if not loose:
        return f"What the cameras see of the scene contradicts their given angles. {angles}"
    return (
        f"Nothing in the scene ties {' or '.join(cameras[index].name for index in loose)} to the other cameras. Take "
        f"all pictures at one moment, with detail where the cameras overlap, and use each camera's own lens. {angles}"
    )


def _support(lenses: Sequence[Lens], poses: Transform, matches: Sequence[Matches]) -> int:
    """Returns the number of matches that follow a rig, or 0 if they leave a camera loose."""
    pairs = _tied(lenses, poses, matches)
    errors = epipolar_errors(lenses, poses, [each for each in matches if each.cameras in pairs])
    return 0 if loose_cameras(len(lenses), pairs) else int(np.sum(errors < AGREEMENT))


def _count(matches: Sequence[Matches], camera: int) -> int:
    return sum(each.pixels.shape[1] for each in matches if camera in each.cameras)


def _is_at_rims(optics: Optics, matches: Sequence[Matches]) -> bool:
    """Tells whether the matches lie in so thin a band that almost any lenses fit them, as for two back to back."""
    cameras, pixels, _ = stacked(matches)
    return bool(np.median(optics.points(cameras.ravel(), pixels.reshape(-1, 2)).given_rays[:, 2]) < np.cos(RIM_ANGLE))


def _turn_bounds(fit: Minimum, validation: CrossValidation) -> Floats:
    """Returns the (C,) bounds in degrees on each camera's turn, less the mean turn of all."""
    count = len(fit["cameras"].translation)
    centring = np.kron(np.eye(count) - 1 / count, np.eye(6))
    return pose_bounds(centring @ camera_covariance(fit, validation) @ centring)[:, 0]


def _turns_between(first: Rotations, second: Rotations) -> Floats:
    """Returns the (C,) degrees between two rigs' cameras, after the best turn of the whole."""
    turn = nearest_rotation(np.einsum("cij,ckj->ik", second, first))
    return np.asarray(np.degrees(angle_between(turn @ first, second)))


def _links(
    cameras: Sequence[RoughCamera], matches: Sequence[Matches], held_out: Floats, noise: float
) -> tuple[Link, ...]:
    """Summarizes the (M, 3) held-out residuals for each pair, as the px by which one picture misses the other."""
    pairs = stacked(matches)[0]
    steps = length(held_out) * noise * length(sigmas_px([camera.lens for camera in cameras])[pairs.T])
    return tuple(
        Link.of((cameras[a].name, cameras[b].name), steps[(pairs[0] == a) & (pairs[1] == b)], "px")
        for a, b in camera_pairs(matches)
    )


def _wrong_sides(
    cameras: Sequence[RoughCamera], lenses: Sequence[Lens], poses: Transform, matches: Sequence[Matches]
) -> Iterator[str]:
    """Yields a sentence for two cameras whose parallax is the reverse of what their given positions mean."""
    for a, b in camera_pairs(matches):
        rays, found = RayPairs.of(lenses, matches, (a, b)), _between(poses, (a, b))
        given = np.nan_to_num(cameras[b].figures[:3] - cameras[a].figures[:3])
        reverse = Transform(found.rotation, -found.translation)
        is_clear = 2 * rays.agree(reverse, AGREEMENT / 2).sum() < rays.agree(found, AGREEMENT / 2).sum()
        if is_clear and dot(given, poses.translation[b] - poses.translation[a]) < 0:
            yield (
                f"The scene puts {cameras[b].name} on the other side of {cameras[a].name} than their given positions "
                "do. Check their x and y, where y is to the left, and whether their folders or cables are exchanged."
            )


def _rivals(
    cameras: Sequence[RoughCamera],
    lenses: Sequence[Lens],
    poses: Transform,
    matches: Sequence[Matches],
    pairs: Sequence[RelativePose],
) -> Iterator[str]:
    """Yields a sentence if the rig loses most of the matches that two cameras alone agree on: its ring is open."""
    names = []
    for pair in pairs:
        alone = pair.rays.agree(pair.first_from_second, AGREEMENT).sum()
        in_rig = RayPairs.of(lenses, matches, pair.cameras).agree(_between(poses, pair.cameras), AGREEMENT).sum()
        if 2 * in_rig < alone:
            names.append(" and ".join(cameras[index].name for index in pair.cameras))
    if names:
        yield (
            f"The overlap of {', and of '.join(names)} does not fit with the others. Check that each lens file is that "
            "camera's, and that the pictures of each moment were taken together."
        )


def _odd_moments(
    cameras: Sequence[RoughCamera], lenses: Sequence[Lens], poses: Transform, matches: Sequence[Matches]
) -> Iterator[str]:
    """Yields a sentence for cameras that fit at no more moments than they contradict, or at one alone of several.

    If the rig moved between two cameras' pictures, their matches of that moment follow a geometry which is not its own.
    """
    moments = sorted({each.moment for each in matches})
    fitting, contradicting = np.zeros((2, len(moments), len(cameras)), bool)
    for row, moment in enumerate(moments):
        own = [each for each in matches if each.moment == moment]
        tied = _tied(lenses, poses, own)
        for pair in camera_pairs(own):
            if pair in tied:
                fitting[row, pair] = True
            elif RayPairs.of(lenses, own, pair).rotation()[1] > 0:
                contradicting[row, pair] = True
    fits, against = fitting.sum(axis=0), (contradicting & ~fitting).sum(axis=0)
    is_odd = ((against > 0) & (fits <= against)) | ((fits < 2) & (fitting.any(axis=1).sum() > 1))
    if names := [camera.name for camera, odd in zip(cameras, is_odd, strict=True) if odd]:
        yield (
            f"The moments do not agree on {' and '.join(names)}. Were the pictures of each moment taken together? "
            "Hold the rig still for each, or trigger the cameras together."
        )

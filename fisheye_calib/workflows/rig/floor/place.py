"""Pictures of the floor -> every camera's pose, or a refusal that names the cause and the cure."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ....geometry.arrays import Image
from ....geometry.frames import angles_of
from ....geometry.transform import Transform
from ....observations.floor import NO_SQUARES
from ....quality.rig import is_visibly_changed
from ....quality.seams import holding_seams
from ....solve.rig.estimate import RigEstimate, RigRefusal, is_ring
from ....solve.rig.floor.level import WIDE_MATS, mat_spans
from ....solve.rig.floor.matches import shared_corners
from ....solve.rig.given import CONTRADICTION, RoughCamera, deviations
from ....solve.rig.lenses import LensTrial
from ...progress import Progress, in_parallel
from ..features import SceneFeatures
from .contender import MISWIRING, Contender
from .contest import Contest
from .estimate import estimate_of, marks_of
from .levelling import FloorCamera
from .refinement import FittedRig
from .scenery import Scenery
from .search import Wiring, look_the_same_way, neighbours

LEANING = -0.5  # the log odds at which the pictures favour a rival by one standard deviation
USUAL_ROLL, USUAL_PITCH = 45.0, 72.0  # degrees; a wall ahead of a usual camera looks like a floor beyond these
SURE_PLANE = float(np.log(7))  # the log odds against another plane, from which one camera alone may be trusted
CORNERS_OF_CELL = 4
WALL = "A wall or an upright board may have been taken for the floor. Give the rough roll and pitch, or lay mats."
MEASURE = (
    "Measure each camera's x, y and height, and give them in the rig file; or lay something distinct, such as a tag or "
    "a newspaper, in each overlap."
)


def place_on_floor(
    cameras: Sequence[RoughCamera],
    moments: Sequence[Mapping[int, Image]],
    *,
    square: float | None,
    refine_lenses: bool,
    progress: Progress,
    features: SceneFeatures | None = None,
) -> RigEstimate:
    """Places one camera or several. Each moment has 8-bit BGR pictures, by the camera's index. Raises RigRefusal.

    `features` are those of the same pictures, for a caller that wants them afterwards too.
    """
    images = [{m: own[index] for m, own in enumerate(moments) if index in own} for index in range(len(cameras))]
    seen = in_parallel(lambda index: FloorCamera(index, cameras[index], images[index]), range(len(cameras)), progress)
    if len(cameras) == 1:
        return _place_one(seen[0], square, refine_lenses=refine_lenses)

    contest = Contest(seen, Scenery(features or SceneFeatures(cameras, moments)), square, refine_lenses=refine_lenses)
    for _ in progress(contest.steps(), None):
        pass
    if (winner := contest.winner) is None:
        raise _refusal(_nothing_ties(cameras, contest.loose), contest)
    rivals = contest.rivals(winner)
    doubts, warnings = _judge_rivals(cameras, winner, rivals, contest)
    doubts = [*_same_way_doubts(cameras, winner), *doubts]
    if winner.rig.candidate.has_other_lenses and not refine_lenses:
        raise _refusal(
            "The floor fits a rig far better through other lenses than through the lens files as they are. Check "
            "that each file is its camera's own, or add --refine-lenses.",
            contest,
        )
    if not (winner.is_sure or winner.finer.is_sure) and not all({"x", "y"} <= camera.given for camera in cameras):
        only_mats = f"Only mats tie some of the cameras, and one mat may have been taken for another. {MEASURE}"
        (doubts if len(cameras) > 2 else warnings).append(only_mats)
    fitted, seams = _last_fit(winner, refine_lenses=refine_lenses)
    doubts += _open_mat_doubts(cameras, fitted, seams)
    if is_chain := _is_chain(len(cameras), seams):
        warnings.append(
            "The cameras form no ring, so nothing confirms that their errors do not add up along the chain. Check the "
            "stitched picture; or lay something with corners, such as a chequered mat, in each overlap."
        )
    found = estimate_of(fitted, seams, square, refine_lenses=refine_lenses)
    doubts += _exchange_doubts(cameras, rivals, found.lens_trial)
    return replace(found, is_chain=is_chain, doubts=(*doubts, *found.doubts), warnings=(*warnings, *found.warnings))


def _last_fit(winner: Contender, *, refine_lenses: bool) -> tuple[FittedRig, list[tuple[int, int]]]:
    """Returns the winner's finest fit, and the seams that held in any. A poor lens may be what keeps a ring open."""
    fitted, seams = winner.finer.rig, sorted({*winner.seams, *winner.finer.seams})
    if refine_lenses or _is_chain(len(fitted.lenses), seams):
        fitted = fitted.with_free_lenses()
    return fitted, sorted({*seams, *holding_seams(fitted.patches)})


def _is_chain(count: int, seams: Sequence[tuple[int, int]]) -> bool:
    """Tells whether so many cameras could form a ring, and do not."""
    return count > 2 and not is_ring(count, seams)


def _place_one(camera: FloorCamera, square: float | None, *, refine_lenses: bool) -> RigEstimate:
    """Places a camera that has no neighbour to tell its floor from a wall, so its own odds must."""
    best, *others = camera.tilts
    levelled = camera.levelled(best)
    roll, pitch, _ = angles_of(levelled.rotation)
    figures, mats = camera.rough.figures, [mat for view in levelled.views for mat in view.mats]
    off = np.abs(deviations(figures[None], Transform.stack([levelled.pose]))[0, 3:5])
    has_roll, has_pitch = np.isfinite(figures[3:5]) & (off < CONTRADICTION)
    is_expected = (has_roll or abs(roll) < USUAL_ROLL) if pitch < USUAL_PITCH else has_pitch
    if not levelled.shows_floor or not (is_expected or mats):
        raise RigRefusal(
            f"The picture of {camera.rough.name} shows no floor with lines in two directions. Lay a chequered mat in "
            "view, or stand on tiles or in a parking bay; and check that the lens file is this camera's. If the camera "
            "is not upright, or looks straight down, give its rough roll and pitch.",
            marks_of(levelled.problem, 0),
        )
    found = estimate_of(FittedRig.alone(levelled, square), [], square, refine_lenses=refine_lenses)
    if not is_expected and mat_spans(camera.rough, mats, levelled.rotation[2:])[0] < WIDE_MATS:
        doubt = f"A roll of {roll:.0f}° with a pitch of {pitch:.0f}° is unusual, and nothing confirms it. {WALL}"
        return replace(found, doubts=(doubt, *found.doubts))
    for other in others:
        if best.log_odds - other.log_odds < SURE_PLANE * (1 if other.is_other_plane(best) else 0.5):
            roll, pitch, _ = angles_of(other.rotation)
            doubt = f"The lines fit nearly as well with a roll of {roll:.0f}° and a pitch of {pitch:.0f}°. {WALL}"
            return replace(found, doubts=(doubt, *found.doubts))
    return found


def _judge_rivals(
    cameras: Sequence[RoughCamera], winner: Contender, rivals: Sequence[Contender], contest: Contest
) -> tuple[list[str], list[str]]:
    """Returns the doubts and the warnings that the winner's rivals give. Raises RigRefusal if it is itself miswired."""
    if winner.wiring != Wiring():
        if any(rival.wiring == Wiring() for rival in rivals) or not winner.is_sure:
            raise _refusal(f"The floor fits no one rig clearly best. {MEASURE}", contest)
        mistakes = dict.fromkeys(_in_words(cameras, each.wiring) for each in (winner, *rivals))
        raise _refusal(
            f"The pictures contradict the rough mounts, and fit with {', or else with '.join(mistakes)}. "
            + _cure(winner.wiring),
            contest,
            is_final=True,
        )
    doubts: list[str] = []
    warnings: list[str] = []
    if moves := [winner.moved_in(rival) for rival in rivals if rival.wiring == Wiring()]:
        names = [camera.name for camera, is_moved in zip(cameras, np.any(moves, axis=0).flat, strict=True) if is_moved]
        where = f"with {' or '.join(names)} elsewhere" if names else "another way"
        doubts.append(f"The floor fits nearly as well {where}, as it repeats itself. {MEASURE}")
    if not doubts and (rival := next((rival for rival in rivals if rival.wiring != Wiring()), None)):
        if winner.sure_log_odds(rival) + MISWIRING < LEANING:
            doubts.append(
                f"The floor fits a little better with {_in_words(cameras, rival.wiring)}. {_cure(rival.wiring)}"
            )
        else:
            which = rival.wiring.exchanged or (rival.wiring.mirrored or 0,)
            both = " and ".join(cameras[index].name for index in which)
            warnings.append(
                f"The floor is too symmetrical to confirm the left and right of {both}. Check the stitched picture; "
                "or lay something distinct, such as a tag or a newspaper, in each overlap."
            )
    return doubts, warnings


def _exchange_doubts(
    cameras: Sequence[RoughCamera], rivals: Sequence[Contender], trial: LensTrial | None
) -> Iterator[str]:
    """Yields a sentence for two cameras that the floor cannot tell apart, if a lens of theirs does not fit either.

    Exchanged cables give each picture the other's lens. A rival keeps those lenses, so it cannot win by mending that.
    """
    is_poor = np.zeros(len(cameras), bool) if trial is None else is_visibly_changed(cameras, trial)
    for wiring in dict.fromkeys(rival.wiring for rival in rivals):
        if wiring.exchanged and is_poor[list(wiring.exchanged)].any():
            yield (
                f"The floor fits about as well with {_in_words(cameras, wiring)}, and their pictures do not fit their "
                f"lens files. {_cure(wiring)}"
            )


def _same_way_doubts(cameras: Sequence[RoughCamera], winner: Contender) -> Iterator[str]:
    """Yields a sentence for cameras with like rough yaws, as a forgotten sign gives, unless they do agree."""
    for a, b in combinations(range(len(cameras)), 2):
        if look_the_same_way(cameras[a], cameras[b]) and not winner.is_alike((a, b)):
            yield (
                f"The rough yaws say that {cameras[a].name} and {cameras[b].name} look the same way, and the pictures "
                "do not confirm it. Give each yaw in degrees: 90 looks left, -90 right and 180 back."
            )


def _open_mat_doubts(cameras: Sequence[RoughCamera], rig: FittedRig, seams: Sequence[tuple[int, int]]) -> Iterator[str]:
    """Yields a sentence for neighbours that both see a mat in one place, and yet do not agree there."""
    views = [replace(view, squares=NO_SQUARES) for view in rig.problem.views]
    near = np.sort(shared_corners(views, rig.poses, rig.lenses, within=1.0).cameras, axis=1)
    for a, b in set(neighbours(cameras)) - set(seams):
        if np.sum((near == (a, b)).all(axis=1)) >= CORNERS_OF_CELL:
            yield (
                f"{cameras[a].name} and {cameras[b].name} both see a mat in one place, but their pictures of it do not "
                "meet. Check their lens files, and that nothing moved between the pictures; or lay the mats square."
            )


def _in_words(cameras: Sequence[RoughCamera], wiring: Wiring) -> str:
    if wiring.mirrored is not None:
        return f"the picture of {cameras[wiring.mirrored].name} mirrored"
    return f"{' and '.join(cameras[index].name for index in wiring.exchanged or ())} exchanged"


def _cure(wiring: Wiring) -> str:
    if wiring.mirrored is None:
        return "Check their folders, cables and lens files, and that positive yaw looks left."
    return (
        "If that camera flips left and right, as reversing cameras do, switch that off, or flip its frames back and "
        "calibrate its lens from those."
    )


def _nothing_ties(cameras: Sequence[RoughCamera], loose: Sequence[int]) -> str:
    named = loose[1:] if len(loose) == len(cameras) else loose  # where none is tied, the first stands for the others
    names = " or ".join(cameras[index].name for index in named)
    unknown = [key for key in ("x", "y", "height", "pitch") if any(key not in camera.given for camera in cameras)]
    measure = f" It may also help to measure each camera's {', '.join(unknown)}, and give them." if unknown else ""
    return (
        f"Nothing ties {names} to the other cameras. Lay a chequered mat where it and a neighbour both see it, with "
        f"squares that both can make out, and check its rough yaw and its lens file.{measure}"
    )


def _refusal(message: str, contest: Contest, *, is_final: bool = False) -> RigRefusal:
    """Returns a refusal with what was seen, and the best attempt that keeps the cameras as they are named."""
    as_named = [each for each in contest.contenders if each.wiring == Wiring()]
    if not as_named:
        return RigRefusal(message, [marks_of(own.problem, 0)[0] for own in contest.levelled], is_final=is_final)
    rig = min(as_named, key=lambda each: len(each.loose)).rig
    return RigRefusal(message, marks_of(rig.problem, 0), rig.poses, is_final=is_final)

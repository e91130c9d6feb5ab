"""Every camera's pose from one picture of the floor each, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...errors import CalibrationError
from ...geometry.arrays import Floats, GreyImage, length
from ...geometry.frames import BODY_FROM_OPTICAL, attitude
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from .assembly import Assembly, assemble, differ
from .floor_doubts import same_way_pairs, same_way_warnings, step_warnings
from .floor_fit import CORNER_SIGMA, FloorFit, Ties, fit_floor
from .levelled import Levelled
from .mirrored import mirrored_rivals
from .overlaps import find_overlaps
from .result import Link, RigPoses, RoughCamera, is_ring, loose_cameras
from .swaps import exchanged_rivals, judge_mirrors, judge_swaps
from .ties import MIN_TIES, count_off_mats, find_ties, steps_on_ground
from .vehicle_frame import VehicleFrame

USUAL_UP = (attitude(0, 30, 0) @ BODY_FROM_OPTICAL)[2]  # in the frame of a camera that looks somewhat down
ROUNDS = 3  # of finding ties and fitting to them
RIVAL_SHARE = 0.97  # of the best rig's score, from which another rig makes it doubtful


def place_on_floor(rough: Sequence[RoughCamera], images: Sequence[GreyImage], square: float | None) -> RigPoses:
    """From one 8-bit image for each camera. `square` is in m. Raises CalibrationError, naming the cameras at fault."""
    squares = square is not None
    cameras = [
        Levelled.of(c.name, c.lens, image, c.pose.rotation[2] if c.has_tilt else USUAL_UP, c.yaw, squares=squares)
        for c, image in zip(rough, images, strict=True)
    ]
    assembly, warnings, swap_warnings = _best_assembly(cameras, rough, squares=squares)
    views, ties = [camera.view for camera in cameras], []
    fit = _first_fit(cameras, assembly, squares=squares)
    for _ in range(ROUNDS if len(cameras) > 1 else 0):
        ties = find_ties(cameras, fit.poses())
        _require_ties([camera.name for camera in rough], [each.cameras for each in ties])
        fit = fit_floor(views, fit.poses(), ties, squares=squares)

    frame = VehicleFrame(rough, fit, square)
    poses = frame.poses(fit.minimum.unknowns)
    links = _links(cameras, poses, ties)
    warnings += [*same_way_warnings(rough, cameras, ties), *step_warnings(links, poses)]
    if len(cameras) > 1:
        warnings += frame.warnings()
    if len(cameras) > 2 and not is_ring(len(cameras), [each.cameras for each in ties]):
        warnings.append(
            "The cameras form no ring, so nothing confirms their overlaps, and one mat may have been taken for "
            "another. Check the stitched picture; or lay larger mats, nearer to the cameras."
        )
        warnings += swap_warnings
    return RigPoses(tuple(poses), frame.bounds(), links, frame.notes(), tuple(warnings))


def _best_assembly(
    cameras: Sequence[Levelled], rough: Sequence[RoughCamera], *, squares: bool
) -> tuple[Assembly, list[str], list[str]]:
    """And what is doubtful about it: in any case, and unless the refinement closes the ring."""
    names, pairs = [camera.name for camera in rough], combinations(range(len(cameras)), 2)
    overlaps = {(a, b): find_overlaps(cameras[a], cameras[b]) for a, b in pairs}
    yaws = np.radians([camera.yaw for camera in rough])
    best, *others = assemble(overlaps, yaws)

    def matched_detail(assembly: Assembly) -> int:
        ties = find_ties(cameras, _first_fit(cameras, assembly, squares=squares).poses())
        return count_off_mats(ties, cameras)

    rivals, warnings = exchanged_rivals(overlaps, yaws), []
    if len(cameras) > 2 and not same_way_pairs(rough):  # equal yaws are a likelier cause of a poor fit than a mirror
        warnings += judge_mirrors(names, mirrored_rivals(cameras, overlaps, yaws), best, rivals)
    swap_warnings = judge_swaps(names, rivals, best, matched_detail)
    _require_ties(names, list(best.links))
    if any(other.score > RIVAL_SHARE * best.score and differ(best, other) for other in others if other.links):
        warnings.append(
            "The floor fits nearly as well another way, as it repeats itself. Check the stitched picture; or lay "
            "something distinct in each overlap."
        )
    return best, warnings, swap_warnings


def _require_ties(names: Sequence[str], pairs: Sequence[tuple[int, int]]) -> None:
    """Raises CalibrationError that names the cameras outside the largest connected group."""
    if loose := loose_cameras(len(names), pairs):
        raise CalibrationError(
            f"Nothing ties {' or '.join(names[i] for i in loose)} to the other cameras. Lay a chequered mat where it "
            "and a neighbour both see it, with squares that both can make out, and check its rough yaw."
        )


def _first_fit(cameras: Sequence[Levelled], assembly: Assembly, *, squares: bool) -> FloorFit:
    poses, ties = _first_poses(cameras, assembly), _first_ties(cameras, assembly)
    if any(not len(overlap.corner_pairs) for overlap in assembly.links.values()):
        ties += find_ties(cameras, poses)
    return fit_floor([camera.view for camera in cameras], poses, ties, squares=squares)


def _first_poses(cameras: Sequence[Levelled], assembly: Assembly) -> list[Transform]:
    """ground_from_camera, where the ground is the first camera's."""
    poses, (first_factor, first_shift) = [], assembly.placed[0]
    for index, camera in enumerate(cameras):
        factor, shift = (
            assembly.placed[index][0] / first_factor,
            (assembly.placed[index][1] - first_shift) / first_factor,
        )
        poses.append(
            Transform(
                rotation([0, 0, float(np.angle(factor))]) @ camera.rotation,
                np.array([shift.real, shift.imag, abs(factor)]),
            )
        )
    return poses


def _first_ties(cameras: Sequence[Levelled], assembly: Assembly) -> list[Ties]:
    """The corners that the overlaps paired. They close the ring, which is still too far open to find more."""
    return [
        Ties(
            (a, b),
            np.stack([cameras[a].corners[overlap.corner_pairs[:, 0]], cameras[b].corners[overlap.corner_pairs[:, 1]]]),
            10 * CORNER_SIGMA,
        )
        for (a, b), overlap in assembly.links.items()
        if len(overlap.corner_pairs) >= MIN_TIES
    ]


def _links(cameras: Sequence[Levelled], poses: Sequence[Transform], ties: Sequence[Ties]) -> tuple[Link, ...]:
    steps: dict[tuple[int, int], Floats] = {}
    for each in ties:
        steps[each.cameras] = np.r_[steps.get(each.cameras, []), length(steps_on_ground(each, cameras, poses))]
    return tuple(
        Link(
            (cameras[a].view.camera, cameras[b].view.camera),
            len(found),
            float(np.median(found)),
            float(np.quantile(found, 0.9)),
            "m",
        )
        for (a, b), found in steps.items()
    )

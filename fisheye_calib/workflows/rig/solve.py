"""A rough rig and its cameras' frames -> every mount, judged: from a carried board, the floor, or else the scene."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.pixels import Size
from ...lens import Lens, PolynomialLens
from ...observations.hints import BoardHints
from ...quality.rig import assess_rig
from ...rig import MOUNT_FIELDS, Rig, RigCamera, mount_of
from ...solve.rig.carried import was_carried
from ...solve.rig.estimate import RigEstimate, RigRefusal, look_down
from ...solve.rig.given import RoughCamera
from ..progress import Progress, in_step, no_progress
from .carried import find_carried, place_by_board
from .carry_imu import carried_imu
from .features import SceneFeatures
from .floor import place_on_floor
from .rough import require_square, rough_cameras
from .scene import place_in_scene
from .snapshot import ShownRefusal, Snapshot, above_ground
from .solution import RigSolution
from .survey import Frames, Survey

NO_FLOOR = "For a rig that has no floor, give no height and no --square: its angles are then found from the scene."
TRY_DRIVE = "The vehicle moves in this recording. Add --drive to find the mounts from that motion."
NO_LEVEL = "The cameras look down, but the floor gave no rig, so their level and places are not known."

T = TypeVar("T")
Pictures = Mapping[int, Image]  # of one moment, by the camera's index


def solve_rig(
    rig: Rig,
    moments: Iterable[Frames],
    hints: BoardHints,
    progress: Progress = no_progress,
    *,
    refine_lenses: bool = False,
    settling: int = 0,
) -> RigSolution:
    """Finds every mount, or raises ShownRefusal, which names the cameras at fault. No rough mount passes as found.

    `settling` is the number of moments at the start whose exposure may be poor.
    """
    require_square(hints.square)
    if len(rig.cameras) < 2:
        raise InputError("The rig has one camera. Use the mount command for that.")
    survey = Survey(rig, in_step(progress, "Reading the pictures")(moments, None), settling)
    boards = [] if survey.is_one_moment else find_carried(survey.frames, hints)
    pictures = survey.moments()
    cameras = rough_cameras(rig, survey.sizes)
    boards = boards if was_carried(cameras, boards) else []

    def shown(moment: int) -> Pictures:
        """The pictures of a carried board are not kept, so any of each camera stands in for them."""
        return {i: image for each in reversed(pictures) for i, image in each.items()} if boards else pictures[moment]

    options: dict[str, Any] = {"square": hints.square, "refine_lenses": refine_lenses}
    try:
        if boards:
            found = attempt(place_by_board, cameras, boards, progress=in_step(progress, "Fitting the board"), **options)
        else:
            found = _place_without_board(cameras, pictures, progress=progress, **options)
    except RigRefusal as refusal:
        told = _extended(refusal, TRY_DRIVE) if survey.has_driven and not boards else refusal
        raise ShownRefusal.of(told, cameras, shown(refusal.moment), has_ground=not boards) from refusal
    if survey.skew and found.has_ground and not boards:
        moved = f"The vehicle moved while its cameras took their frames, up to {1000 * survey.skew:.0f} ms apart."
        found = replace(found, doubts=(f"{moved} Park for the floor, or add --drive.", *found.doubts))
    found = assess_rig(cameras, found, refine_lenses=refine_lenses)
    return solution_of(rig, cameras, found, shown(found.moment), refine_lenses=refine_lenses)


def attempt(solver: Callable[..., T], *arguments: Any, **options: Any) -> T:
    """Runs a solver, whose trial steps may give NaN. Evidence that leaves nothing to solve raises RigRefusal."""
    try:
        with np.errstate(all="ignore"):
            return solver(*arguments, **options)
    except np.linalg.LinAlgError as error:
        raise RigRefusal(
            "The pictures determine no mounts. Check that each lens file is that camera's, and lay mats in view."
        ) from error


def _place_without_board(
    cameras: Sequence[RoughCamera],
    pictures: Sequence[Pictures],
    *,
    square: float | None,
    refine_lenses: bool,
    progress: Progress,
) -> RigEstimate:
    """Places the cameras on the floor or, if that refuses or is Doubtful, by the scene.

    The scene knows no ground. So it cannot stand in for a floor that the user expects, having given a height or a
    square, nor level cameras that look down by unknown angles. Nor may it hide wrong cables or a mirror.
    """
    expects_ground = square is not None or any("height" in camera.given for camera in cameras)
    on_floor, in_scene = in_step(progress, "Fitting the floor"), in_step(progress, "Matching the scene")
    options = {"refine_lenses": refine_lenses, "features": SceneFeatures(cameras, pictures)}
    floor: RigEstimate | RigRefusal
    try:
        floor = attempt(place_on_floor, cameras, pictures, square=square, progress=on_floor, **options)
        if expects_ground or not floor.doubts:
            return floor
        why = floor.doubts[0]
    except RigRefusal as refusal:
        if refusal.is_final:
            raise
        if expects_ground:
            raise _extended(refusal, NO_FLOOR) from refusal
        floor, why = refusal, str(refusal)

    try:
        scene = attempt(place_in_scene, cameras, pictures, progress=in_scene, **options)
    except RigRefusal as refusal:
        if refusal.is_final:
            raise
        if isinstance(floor, RigEstimate):
            return floor
        raise _extended(floor, f"The scene above the floor gave no rig either. {refusal}") from refusal
    if look_down(scene.poses):
        if not all("pitch" in camera.given for camera in cameras):  # the scene's level would be arbitrary
            if isinstance(floor, RigEstimate):
                return floor
            raise _extended(floor, "If the rig has no floor, give each camera's pitch.")
        scene = replace(scene, warnings=(f"{NO_LEVEL} {why}", *scene.warnings))
    return floor if scene.doubts and isinstance(floor, RigEstimate) else scene


def _extended(refusal: RigRefusal, line: str) -> RigRefusal:
    return RigRefusal(f"{refusal}\n{line}", refusal.marks, refusal.poses, refusal.moment)


def solution_of(
    rig: Rig, rough: Sequence[RoughCamera], found: RigEstimate, pictures: Pictures, *, refine_lenses: bool
) -> RigSolution:
    """Puts the mounts that were found, and any refined lenses, into the user's rig."""
    poses, notes, trial = above_ground(found.poses), found.notes, found.lens_trial
    if lift := poses.translation[0, 2] - found.poses.translation[0, 2]:
        notes += (f"All were raised by {lift:.4f} m, so that no height is negative.",)
    cameras, refined, fitted = {}, {}, list(rough)
    for index, (name, camera) in enumerate(rig.cameras.items()):
        cameras[name] = replace(camera, mount=mount_of(poses[index], camera.mount.yaw), given=MOUNT_FIELDS)
        if refine_lenses and trial is not None and trial.is_changed[index]:
            refined[name], fitted[index] = camera.lens_file, replace(rough[index], lens=trial.lenses[index])
            cameras[name] = with_refined_lens(cameras[name], trial.lenses[index])
        cameras[name] = replace(cameras[name], bound=tuple(found.bounds[index].tolist()))
    snapshot = Snapshot.of(fitted, pictures, found.marks, poses, has_ground=found.has_ground)
    imu, on_imu = carried_imu(rig, cameras)
    return RigSolution(
        rig=Rig(cameras, found.has_ground, found.has_scale, found.has_origin and rig.has_origin, imu),
        bounds={name: (deg, m) for name, (deg, m) in zip(cameras, found.bounds.tolist(), strict=True)},
        links=found.links,
        notes=notes + on_imu,
        warnings=found.doubts + found.warnings,
        is_on_floor=found.has_ground,
        picture=snapshot.stitched(),
        doubtful=bool(found.doubts),
        refined=refined,
        _snapshot=snapshot,
    )


def with_refined_lens(camera: RigCamera, lens: Lens) -> RigCamera:
    """Returns the camera with a new lens at its old one's size. It no longer names a lens file, and has no bound."""
    no_file: dict[str, Any] = {"lens_file": None, "lens_camera": None, "lens_image_size": None, "lens_model": None}
    return replace(camera, lens=_at_size(lens, camera.lens.image_size), bound=None, **no_file)


def _at_size(lens: Lens, size: Size) -> PolynomialLens:
    """Returns a refined lens for another resolution, still in the model that a lens file holds."""
    assert isinstance(lens, PolynomialLens) and lens.correction is None
    across, down = np.divide(size, lens.image_size).tolist()
    return replace(
        lens,
        image_size=size,
        centre=((lens.centre[0] + 0.5) * across - 0.5, (lens.centre[1] + 0.5) * down - 0.5),
        focal=lens.focal * across,
        scale=lens.scale * across,
        aspect=lens.aspect * down / across,
    )

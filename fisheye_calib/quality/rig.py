"""What counts against a rig or a mount, whichever evidence it came from: the user's figures, and the lenses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats, Mask, length
from ..geometry.rotations import nearest_rotation
from ..geometry.transform import Transform
from ..solve.rig.estimate import DOUBTFUL_TURN, RigEstimate
from ..solve.rig.given import RoughCamera, contradictions, unit_warnings
from ..solve.rig.lenses import LensTrial

VISIBLE_SHARE = 1 / 1280  # of a picture's longer side: a pixel at a usual size, and the least that shows in a seam
VISIBLE_TURN = 180 * VISIBLE_SHARE  # degrees that such a pixel spans in a fisheye
DOUBTFUL_SHIFT = 0.1  # of the cameras' mean height; a line then misses itself in a seam by more than its own width


def assess_rig(cameras: Sequence[RoughCamera], found: RigEstimate, *, refine_lenses: bool) -> RigEstimate:
    """Returns a solver's estimate with the warnings, doubts and wider bounds that do not depend on the solver."""
    more = (*contradictions(cameras, found.poses), *unit_warnings(found.poses))
    warnings = (*found.warnings, *(text for text in more if text not in found.doubts + found.warnings))
    found, trial = replace(found, warnings=warnings), found.lens_trial
    if refine_lenses:
        return replace(found, notes=(*found.notes, _refinement_note(cameras, trial)))
    return found if trial is None or not trial.is_changed.any() else _with_poor_lenses(cameras, found, trial)


def is_visibly_changed(cameras: Sequence[RoughCamera], trial: LensTrial) -> Mask:
    """Tells for each of (C,) cameras whether a lens that fits differs from its own by enough to show in a seam."""
    return np.asarray(trial.changes_px > VISIBLE_SHARE * np.array([max(each.lens.image_size) for each in cameras]))


def _with_poor_lenses(cameras: Sequence[RoughCamera], found: RigEstimate, trial: LensTrial) -> RigEstimate:
    """Widens the bounds by the move that better lenses would bring, and names the lenses whose change matters."""
    is_turned = trial.turns_deg > np.maximum(found.bounds[:, 0], VISIBLE_TURN)
    matters, turn = trial.is_changed & (is_visibly_changed(cameras, trial) | is_turned), trial.turns_deg.max()
    shifts, heights = _shifts(found, trial), np.abs(found.poses.translation[:, 2]) * found.has_ground
    is_shifted = found.has_ground and shifts.max() > DOUBTFUL_SHIFT * heights.mean()
    on_ground = np.radians(trial.turns_deg) * heights  # a move against the ground, which `_shifts` cannot see
    found = replace(found, bounds=found.bounds + np.column_stack([trial.turns_deg, np.maximum(shifts, on_ground)]))
    # In a chain nothing tells a poor lens from a wrong overlap that another lens would partly absorb.
    is_doubtful = turn > DOUBTFUL_TURN or is_shifted or (found.is_chain and matters.any())
    if not matters.any() and not is_doubtful:
        return found
    named = np.flatnonzero(matters if matters.any() else trial.is_changed)
    cure = "Run again with --refine-lenses, or calibrate" if len(cameras) > 1 else "Calibrate"
    shift = f", and move one by {100 * shifts.max():.0f} cm" if is_shifted else ""
    sentence = (
        f"The pictures do not fit the lens of {_changes(cameras, trial, named.tolist())}. A lens that fits would turn "
        f"a mount by {turn:.1f}°{shift}. {cure} each camera's own lens, out to its rim."
    )
    if is_doubtful:
        return replace(found, doubts=(*found.doubts, sentence))
    return replace(found, warnings=(*found.warnings, sentence))


def _shifts(found: RigEstimate, trial: LensTrial) -> Floats:
    """Returns the (C,) m by which the cameras move with the trial's lenses.

    The trial's poses are in its solver's frame, so they are first laid on the found ones by a similarity.
    """
    ours, theirs = found.poses, trial.minimum["cameras"]
    assert isinstance(theirs, Transform)
    turn = nearest_rotation(np.einsum("cij,ckj->ik", ours.rotation, theirs.rotation))
    here, there = (places - places.mean(axis=0) for places in (ours.translation, theirs.translation @ turn.T))
    scale = np.linalg.norm(here) / (np.linalg.norm(there) or 1.0)
    return length(scale * there - here)


def _refinement_note(cameras: Sequence[RoughCamera], trial: LensTrial | None) -> str:
    if trial is None:
        return "These pictures cannot test the lenses, so none was refined."
    if not trial.is_changed.any():
        return "No lens was changed, since no other predicts the held-out points better."
    return f"The lens of {_changes(cameras, trial, np.flatnonzero(trial.is_changed).tolist())} was refined."


def _changes(cameras: Sequence[RoughCamera], trial: LensTrial, named: Sequence[int]) -> str:
    return ", ".join(f"{cameras[index].name} (by {trial.changes_px[index]:.1f} px)" for index in named)

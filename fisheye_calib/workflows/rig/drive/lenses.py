"""Holds each lens of a rig against the lines and tracks of a drive, and replaces one that is surely wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from ....detect.scene.burst import BURST
from ....errors import CalibrationError, naming
from ....io.sources.playback import Playback
from ....io.sources.source import Source
from ....lens import Lens
from ....observations import Capture, Frame
from ....quality.result import Solution
from ....quality.scene_check import judge_lens_on_scene
from ....rig import Rig, RigCamera
from ...calibrate import solve_scene
from ...observe.scene import SceneSampler
from ...progress import Progress, in_step
from ..solution import RigSolution
from ..solve import with_refined_lens
from .log import FRAME_SPACING


@dataclass(frozen=True, eq=False)
class SceneLenses:
    """What a drive's scenes say of a rig's lenses."""

    given: Rig
    better: Mapping[str, Solution]  # for each camera whose own lens does not fit
    notes: tuple[str, ...]

    @property
    def rig(self) -> Rig:
        """The rig with the better lenses. A mount that was found through a wrong lens has lost its bound."""
        cameras = dict(self.given.cameras)
        for name, solution in self.better.items():
            cameras[name] = with_refined_lens(cameras[name], solution.lens)
        return replace(self.given, cameras=cameras)

    def applied_to(self, found: RigSolution) -> RigSolution:
        """Returns what was found with `rig`, with the new lenses named, and the bounds widened by theirs."""
        turn = max((solution.quality.uncertainty_deg for solution in self.better.values()), default=0.0)
        height = max(camera.mount.height for camera in found.rig.cameras.values())
        bounds = {name: (deg + turn, m + float(np.radians(turn)) * height) for name, (deg, m) in found.bounds.items()}
        cameras = {name: replace(camera, bound=bounds[name]) for name, camera in found.rig.cameras.items()}
        warnings = tuple(
            f"The new lens of {name} is from the scene, and right only to {solution.quality.uncertainty_px:.1f} px. "
            "The bounds allow for that. A screen gives one that is far more accurate."
            for name, solution in self.better.items()
        )
        return replace(
            found,
            rig=replace(found.rig, cameras=cameras),
            bounds=bounds,
            refined={name: self.given.cameras[name].lens_file for name in self.better},
            warnings=(*found.warnings, *warnings),
            notes=(*found.notes, *self.notes),
        )


def lenses_from_scenes(source: Source, rig: Rig, progress: Progress) -> SceneLenses:
    """Calibrates each camera from what it saw on the drive. A scene that gives no lens leaves the given one."""
    samplers = {name: SceneSampler(BURST) for name in rig.cameras}
    for name, frame in in_step(progress, "Finding lines")(Playback(source, rig).frames(FRAME_SPACING), None):
        with naming(name):
            samplers[name].offer(name, partial(_grey_frame, rig.cameras[name], frame))
    better, notes = {}, []
    for name, sampler in in_step(progress, "Testing the lenses")(samplers.items(), len(samplers)):
        solution, note = _tested(rig.cameras[name].lens, Capture(sampler.observations()))
        notes.append(f"The lens of {name} {note}")
        if solution is not None:
            better[name] = solution
    return SceneLenses(rig, better, tuple(notes))


def _tested(lens: Lens, capture: Capture) -> tuple[Solution | None, str]:
    """Returns the scene's lens if the given one does not fit, and the end of a sentence that says what was found."""
    lens = lens.resized(capture.observations[0].image_size) if capture.observations else lens
    try:
        fresh = solve_scene(capture, lens)
    except CalibrationError as refusal:
        return None, f"could not be tested, and is kept. {refusal}"
    check = judge_lens_on_scene(lens, fresh, None)
    apart = f"{check.drift_px:.1f} ± {check.drift_uncertainty_px:.1f} px from the scene's own"
    return (None, f"is kept: it is {apart}.") if check.passed else (fresh, f"is replaced: it was {apart}.")


def _grey_frame(camera: RigCamera, frame: Frame) -> Frame:
    image = np.ascontiguousarray(camera.window.cut(frame.image))
    return replace(frame, image=cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image)

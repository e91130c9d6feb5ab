"""Gives a lens from an ordinary scene its figures and its verdict, or refuses it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..detect.coverage import measure_coverage
from ..errors import CalibrationError
from ..geometry.arrays import Floats, length, rms
from ..observations import Arcs, Capture, Observation
from ..solve.model import Model
from ..solve.scene.calibration import CURE, SceneEstimate
from ..solve.scene.directions import NONE
from ..solve.scene.fit import SceneFit
from ..solve.scene.lines import Lines, fit_planes
from ..solve.scene.start import odds_of_distortion
from ..solve.sparse import CrossValidation, cross_validate
from .assess import angles_deg, bounds_map, with_angles
from .result import Quality, Solution
from .scene_bound import MOST_SCENES, count_scenes, scene_uncertainty, wander_px

DEGREE = 4  # of the paper's form; it then follows the fitted curve to a few hundredths of a pixel
MIN_DISTORTION_ODDS = 3.0  # as a log: twenty to one
MOST_WANDER = 0.008  # of the reach; real scenes that are not quite square leave a third of that
MOST_ERROR = 0.05  # of the reach; a guess from the image circle alone is about as good
MORE_SCENES = "Other rooms or streets, with the camera turned and tilted, would narrow the bound."
# Up to each bound in degrees, what a lens will do for. A feature tracker's gate is 0.3°, and a seam shows from 1°.
USES = (
    (0.3, "viewing, stitching, and starting an odometry that refines it"),
    (1.0, "viewing and rough stitching, not for measuring"),
    (np.inf, "viewing only"),
)


@dataclass(frozen=True, kw_only=True)
class SceneQuality(Quality):
    """Adds what a scene gave. Its `positions` are pictures."""

    scenes: int  # how many of the pictures showed different things
    lines: int  # that are straight
    grouped_lines: int  # of those, that follow one of their picture's directions
    tracks: int  # features that were followed while the camera moved

    def _claim(self) -> tuple[str, str]:
        return "the lens", (
            f"the lens is right to {self.uncertainty_px:.1f} px RMS (95% sure), "
            f"or {self.uncertainty_deg:.2f}°, out to {self.covered_angle_deg:.0f}° from the axis"
        )

    @property
    def evidence(self) -> str:
        """Returns the counts in words."""
        pictures = "1 picture" if self.positions == 1 else f"{self.positions} pictures"
        if self.positions > 1:
            count = f"{self.scenes} or more" if self.scenes == MOST_SCENES else self.scenes
            pictures += " of one scene" if self.scenes == 1 else f" of {count} scenes"
        tracks = f"; {self.tracks} tracks" if self.tracks else ""
        return f"{pictures}; {self.lines} lines, {self.grouped_lines} of them in parallel groups{tracks}"

    def summary(self) -> str:
        """Returns the verdict, the figures, and a line for each warning, note and kind of thing that was left out."""
        figures = f"{self.evidence}; residual {self.residual_px:.2f} px; model: {self.model}."
        return "\n".join([self.verdict, figures, *self._remarks(), *(f"Left out: {each}" for each in self.rejects)])


def assess_scene(found: SceneEstimate, capture: Capture) -> Solution:
    """Raises CalibrationError if the scene gives no lens that is worth having."""
    grouping, fit = found.grouping, found.grouping.fit
    _require_a_fisheye_scene(found)
    lens, lines = fit.lens.polynomial(DEGREE), grouping.lines.only(grouping.is_used)
    misses = grouping.planes.misses[grouping.is_used[grouping.lines.line_of_point]]
    folds, scenes = cross_validate(grouping.minimum(), predicts=False), count_scenes(found, lens)
    uncertainty = scene_uncertainty(found, lens, folds, scenes)
    covered_deg = float(np.minimum(np.nanmax(angles_deg(lens, lines.points)), np.degrees(fit.lens.angle)))
    bounds, uncertainty_map = bounds_map(uncertainty, fit.area, covered_deg)
    if not bounds.overall < MOST_ERROR * fit.lens.reach:
        raise CalibrationError(f"The scene determines the lens only to {bounds.overall:.0f} px. {CURE}.")

    use = next(text for limit, text in USES if bounds.overall_deg <= limit)
    pictures = _with_used_lines(found)
    quality = SceneQuality(
        method="scene",
        model=str(Model(lens.base, DEGREE, aspect=True)),
        positions=fit.pictures,
        iterations=found.candidates[0].iterations,
        residual_px=rms(length(misses)),
        held_out_px=_held_out_error(fit, lines, folds),
        uncertainty_px=bounds.overall,
        uncertainty_deg=bounds.overall_deg,
        covered_angle_deg=covered_deg,
        standard_deviations=uncertainty.standard_deviations,
        warnings=(f"This lens is fit for {use}. A screen gives one that is far more accurate.",),
        notes=capture.notes + ((MORE_SCENES,) if scenes < MOST_SCENES else ()),
        rejects=capture.rejects + found.rejects,
        targets=(pictures[0].measurement.target,),
        scenes=scenes,
        lines=len(lines.counts),
        grouped_lines=int(np.sum(grouping.structure.directions != NONE)),
        tracks=0 if fit.runs is None else len(fit.runs.run),
    )
    return Solution(
        lens=with_angles(lens, covered_deg, fit.area),
        quality=quality,
        uncertainty_map=uncertainty_map,
        coverage=measure_coverage(pictures, fit.area),
        positions=pictures,
        points=lines.points,
        errors=length(misses),
    )


def _require_a_fisheye_scene(found: SceneEstimate) -> None:
    """Raises CalibrationError for edges that no building made, and for pictures that software has changed."""
    grouping = found.grouping
    if odds_of_distortion(found.candidates[0].fit) < MIN_DISTORTION_ODDS:
        raise CalibrationError(
            "No lens makes the scene's edges straighter than they are. It has too few straight ones, or the pictures "
            f"were undistorted already, or the lens is no fisheye. Give the camera's raw pictures. {CURE}."
        )
    if (wander := wander_px(grouping)) > MOST_WANDER * grouping.fit.lens.reach:
        raise CalibrationError(
            f"The lens's centre moves by {wander:.0f} px from picture to picture: the footage was stabilized, or "
            "is of several cameras. Switch stabilization off, and give the pictures of one camera."
        )


def _with_used_lines(found: SceneEstimate) -> tuple[Observation, ...]:
    """Returns the pictures, each with its straight lines and their directions in place of its edges."""
    grouping, pictures = found.grouping, []
    for number, observation in enumerate(found.pictures):
        is_own = grouping.is_used & (grouping.lines.picture == number)
        own = grouping.lines.only(is_own)
        arcs = Arcs(own.points, own.counts, own.sigmas, grouping.structure.directions[is_own])
        pictures.append(replace(observation, measurement=arcs))
    return tuple(picture for picture in pictures if len(picture.points))


def _held_out_error(fit: SceneFit, lines: Lines, folds: CrossValidation) -> float:
    """Returns the RMS px of the straight lines, each under the lens that is fitted without its part of the scene."""
    misses: list[Floats] = []
    for fold, step in enumerate(folds.steps["lens"][:, 0]):
        lens = fit.lens.moved(step * fit.units)
        if len((own := lines.only(folds.folds[0] == fold)).counts):
            misses.append(length(fit_planes(lens, own.seen_by(lens)).misses))
    return rms(np.concatenate(misses))

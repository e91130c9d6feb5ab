"""Bounds how far a lens from an ordinary scene may be from the truth, with 95% confidence.

The edges' noise is the least of it. Real walls are not square, and a road is cambered, so the covariance is

    C = (K / S) L + J + s s'

    L    the covariance if each group of lines, and each side of it, may miss its direction by SKEW
    K    the pictures, and S the different scenes among them: many frames of one wall are one wall
    J    the jackknife over stretches of the recording, or over the sectors of a few pictures
    s    the step that the lens takes once the groups may miss their directions

Two more parts are added in squares. One is the distance to any rival that explains the lines about as well. The other
is a floor, which falls with the root of S: what a scene's lines have in common, so that they cannot show it by
disagreeing. SCENE_BIAS and RIVAL_ODDS are not derived. They were fitted so that the bound holds on real photographs of
vehicles' cameras, and benchmarks/scene_accuracy.py counts how often it holds.
"""

from __future__ import annotations

import numpy as np

from ..detect.scene import Features, find_features, match_features
from ..geometry.arrays import Matrices, rms
from ..geometry.pixels import size_of
from ..lens import PolynomialLens
from ..solve.scene.calibration import SceneEstimate
from ..solve.scene.fit import Grouping, SceneFit
from ..solve.sparse import CrossValidation
from .uncertainty import Uncertainty

SKEW = np.radians(0.3)  # a floor that drains falls by 0.5%
SCENE_BIAS = 0.015  # of the reach, for one scene
RIVAL_ODDS = 3.0  # the log of the odds by which a rival may lose, and still count in full
MOST_SCENES, COMPARED = 5, 10  # that count, since one builder built them all; and the pictures that are compared
SAME_SCENE = 0.1  # of a picture's features, which match those of another
SCENE_SECONDS = 3.0  # that a camera needs to reach another place, though its features may change sooner
WANDER, ROUGH_SLACK = 0.02, np.radians(1)  # of the reach: what a stabilizer may shift; and the slack that this needs
DIFFERENCE = 1e-3  # sigmas, for the derivatives of one form of the lens by the other


def scene_uncertainty(found: SceneEstimate, lens: PolynomialLens, folds: CrossValidation, scenes: int) -> Uncertainty:
    """Returns the covariance above, for the parameters of `lens`, which is the estimate's in the paper's form."""
    fit, loose = found.grouping.fit, found.grouping.minimum(skew=SKEW)
    step = loose["lens"][0]
    in_units = fit.pictures / scenes * loose.covariance("lens") + folds.covariance("lens") + np.outer(step, step)
    by_units = _by_units(fit, lens)
    covariance, best = by_units @ in_units @ by_units.T, found.candidates[0].odds
    rival = max(
        fit.distance(each.fit.lens) * np.exp(min(each.odds - best + RIVAL_ODDS, 0) / 2) for each in found.candidates
    )
    floor = float(np.hypot(SCENE_BIAS * fit.lens.reach / np.sqrt(scenes), rival))
    deviations = zip(lens.parameter_names, np.sqrt(np.diag(covariance)).tolist(), strict=True)
    return Uncertainty(lens, covariance, 0 * covariance, floor, {name: sigma for name, sigma in deviations if sigma})


def count_scenes(found: SceneEstimate, lens: PolynomialLens) -> int:
    """Returns how many of the pictures show different things, up to MOST_SCENES."""
    if len(found.pictures) == 1:
        return 1
    scenes: list[Features] = []
    last_stamp = None
    for observation in found.pictures[:: -(-len(found.pictures) // COMPARED)]:
        if None not in (stamps := (observation.stamp, last_stamp)) and 0 < np.ptp(np.array(stamps)) < SCENE_SECONDS:
            continue
        features = find_features(observation.picture, lens.resized(size_of(observation.picture)))
        if all(match_features(features, other).shape[1] < SAME_SCENE * len(features.pixels) for other in scenes):
            scenes, last_stamp = [*scenes, features], observation.stamp
        if len(scenes) == MOST_SCENES:
            break
    return len(scenes)


def wander_px(grouping: Grouping) -> float:
    """Returns the RMS px by which each picture wants a centre of its own, along one axis."""
    fit = grouping.fit
    sigma = WANDER * fit.lens.reach
    return sigma * rms(fit.grouped(ROUGH_SLACK).minimum(wander=sigma)["pictures"][:, :2]) if fit.pictures > 1 else 0.0


def _by_units(fit: SceneFit, lens: PolynomialLens) -> Matrices:
    """Returns the derivatives of the parameters of `lens` by the fit's own, which count in its units."""
    moved = (fit.lens.moved(step).polynomial(lens.degree, lens.base) for step in np.diag(DIFFERENCE * fit.units))
    return np.column_stack([(each.parameters - lens.parameters) / DIFFERENCE for each in moved])

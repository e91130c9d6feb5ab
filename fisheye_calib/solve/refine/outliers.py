"""Rejects the points, lines and whole positions that do not fit the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.arrays import Mask, run_starts
from ...observations import Reject
from .fit import Fit, TargetFit

POINT_SIGMAS = 6.0  # a point farther from the fit is an outlier
POSITION_MEDIANS = 4.0  # a position whose median error is so many times the typical position's is one too
POSITION_FLOOR_SHARE = 0.5  # of the target's floor for points; no position with a lower median error is
REPORTED_QUANTILE = 0.9  # of a rejected position's errors, as the figure in its reason
MAX_REPORTED = 999.0  # px; stands for points that the lens has no answer for


def reject_outliers(fit: Fit) -> tuple[Fit, list[Reject]]:
    """Judges every point afresh, whatever was left out before. Each target is judged by its own noise."""
    judged = [_judge(part) for part in fit.parts]
    return replace(fit, parts=tuple(part for part, _ in judged)), [
        reject for _, rejects in judged for reject in rejects
    ]


def _judge(part: TargetFit) -> tuple[TargetFit, list[Reject]]:
    """Returns one target's new inliers, and what to tell the user of the rest."""
    target, errors = part.target, part.errors
    limit = max(POINT_SIGMAS * part.sigma, target.traits.outlier_floor_px)
    bad_point = (errors > limit) & (part.scaled_errors > POINT_SIGMAS * part.sigma)
    bad_line, spoils_position = target.false_lines(bad_point)
    bad_position = _far_positions(part) | (np.bincount(target.position_of_point, spoils_position) > 0)

    rejects = []
    for index, observation in enumerate(part.observations):
        name, here = observation.name, target.position_of_point == index
        if bad_position[index]:
            off = float(np.quantile(np.minimum(errors[here], MAX_REPORTED), REPORTED_QUANTILE))
            cause = f"{target.traits.misfit_cause}, or it is from another camera"
            rejects.append(Reject(name, "position", f"does not fit the other positions, by {off:.2f} px: {cause}"))
            continue
        if lines := len(np.unique(target.line_of_point[here & bad_line])):
            rejects.append(Reject(name, "lines", "not parallel to the rest: a reflection, or clutter", lines))
        if points := int(np.sum(here & bad_point & ~bad_line)):
            rejects.append(Reject(name, "points", f"more than {limit:.2f} px from the fit", points))
    return replace(part, inliers=~(bad_point | bad_line | bad_position[target.position_of_point])), rejects


def _far_positions(part: TargetFit) -> Mask:
    """Marks the (V,) positions that fit far worse than the others."""
    per_position = np.split(part.errors, run_starts(part.target.position_of_point)[1:])
    medians = np.array([np.median(errors) for errors in per_position])
    floor = POSITION_FLOOR_SHARE * part.target.traits.outlier_floor_px
    return medians > max(POSITION_MEDIANS * float(np.median(medians)), floor)

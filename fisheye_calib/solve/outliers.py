"""Points, lines and whole positions that do not fit the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, run_starts
from ..lines import Reject
from .refine import Fit
from .screen import Screen

POINT_SIGMAS = 6.0
EDGE_FLOOR = 0.08  # px; errors below this do no harm, however quiet the rest is
CORNER_FLOOR = 2.0  # px; a paper board bends by about this much, and a wrong corner is off by more
POSITION_FACTOR = 4.0  # times the typical position's median error
MIN_GROUP_SHARE = 0.3  # of a direction's points that must fit; a reflection takes less than the rest


def reject_outliers(fit: Fit, names: Sequence[str]) -> tuple[Fit, list[Reject]]:
    """Judges every point afresh, whatever was kept before."""
    target, errors = fit.target, fit.errors
    owner, on_screen = target.owner, isinstance(target, Screen)
    floor = EDGE_FLOOR if on_screen else CORNER_FLOOR
    medians = np.array([np.median(part) for part in np.split(errors, run_starts(owner)[1:])])
    limit = max(POINT_SIGMAS * fit.sigma, floor)
    bad_point = errors > limit
    bad_position = medians > max(POSITION_FACTOR * float(np.median(medians)), floor / 2)
    bad_line: Array = np.zeros(len(errors), bool)
    if isinstance(target, Screen):
        bad_line = _share(bad_point, target.cluster) > 0.5
        lost_group = _share(bad_point | bad_line, target.lines.groups[target.cluster]) > 1 - MIN_GROUP_SHARE
        bad_position |= np.bincount(owner, lost_group) > 0

    rejects = []
    cause = "something moved during the round" if on_screen else "the board is bent, blurred or misread"
    for index, name in enumerate(names):
        here = owner == index
        if bad_position[index]:
            off = min(float(np.quantile(np.minimum(errors[here], 1e3), 0.9)), 999)
            reason = f"does not fit the other positions, by {off:.2f} px: {cause}, or it is from another camera"
            rejects.append(Reject(name, "position", reason))
            continue
        if lines := len(np.unique(target.cluster[here & bad_line])):
            rejects.append(Reject(name, "lines", "not parallel to the rest: a reflection, or clutter", lines))
        if points := int(np.sum(here & bad_point & ~bad_line)):
            rejects.append(Reject(name, "points", f"more than {limit:.2f} px from the fit", points))
    return replace(fit, kept=~(bad_point | bad_line | bad_position[owner])), rejects


def _share(flags: Array, labels: Array) -> Array:
    """For each element, the share of flags among the elements with its label."""
    return np.asarray((np.bincount(labels, flags) / np.maximum(np.bincount(labels), 1))[labels])

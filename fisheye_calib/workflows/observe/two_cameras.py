"""Two cameras' photographs in one folder. The names only raise the question; the pictures answer it."""

from __future__ import annotations

import glob
import re
import shlex
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from ...detect.repeats import without_repeats
from ...errors import CalibrationError, InputError
from ...geometry.arrays import length
from ...io.sources.names import Series, find_series
from ...lens.fitting.compare import lens_error
from ...observations import Observation
from ...quality.result import Solution
from ..calibrate import solve

CENTRE_SIGMAS = 5.0  # between two lenses' centres; two parts of one real camera's photographs differ by up to 2.2
SHAPE_MARGIN = 3.0  # times the sum of two lenses' uncertainties; such parts differ by up to 1
HARMLESS = 0.5  # px; two cameras that differ by less may as well be one
SAME_MOMENT = 0.5  # of the distance between the boards of unrelated photographs, for those of a stereo pair
PROBES = 2000  # about so many points compare two lenses


def require_one_camera(observations: Sequence[Observation], top: Path) -> tuple[str, ...]:
    """Raises InputError if series of names under `top` are from different cameras. Returns a note if they may be."""
    by_file: dict[str, list[Observation]] = {}
    for observation in observations:
        by_file.setdefault(re.sub(r" \(board \d+\)$", "", observation.name), []).append(observation)
    series = find_series(by_file)
    pairs = list(combinations(range(len(series)), 2))

    def choice(*chosen: int) -> str:
        patterns = (Path(glob.escape(str(top))) / series[index].pattern for index in chosen)
        return f"one at a time, as a pattern in quotes: {' or '.join(shlex.quote(str(each)) for each in patterns)}"

    for a, b in pairs:
        if _are_stereo_pairs(series[a], series[b], by_file):
            raise InputError(f"{top} holds two cameras' photographs of the same moments. Give {choice(a, b)}")
    lenses = [_solution([o for name in each.names.values() for o in by_file[name]]) for each in series]
    for a, b in pairs:
        if difference := _clear_difference(lenses[a], lenses[b]):
            raise InputError(
                f"{top} holds two cameras' photographs: their lenses differ by {difference:.1f} px. Give {choice(a, b)}"
            )
    for a, b in pairs:
        if series[a].names_a_camera or (series[a].pairs_with(series[b]) and None in (lenses[a], lenses[b])):
            doubt = "The names suggest two cameras, but the pictures do not prove it, so they were used as one."
            return (f"{doubt} If they are two, give {choice(a, b)}",)
    return ()


def _are_stereo_pairs(first: Series, second: Series, by_file: dict[str, list[Observation]]) -> bool:
    """Returns whether both series are named for cameras, and each photograph's board lies near its partner's."""
    pairs = first.pairs_with(second)
    if not (pairs and first.names_a_camera and second.names_a_camera):
        return False
    centres = np.array([[by_file[name][0].points.mean(axis=0) for name in pair] for pair in pairs])
    distances = length(centres[:, None, 0] - centres[None, :, 1])
    partners = np.eye(len(pairs), dtype=bool)
    return bool(np.median(distances[partners]) < SAME_MOMENT * np.median(distances[~partners]))


def _solution(observations: Sequence[Observation]) -> Solution | None:
    """Calibrates from the observations. Returns None if they give no lens that can be trusted."""
    try:
        solution = solve(without_repeats(observations))
    except CalibrationError:
        return None
    return None if solution.quality.doubtful else solution


def _clear_difference(first: Solution | None, second: Solution | None) -> float:
    """Returns the px by which two lenses' centres or shapes differ, or 0 if their uncertainties may explain it."""
    if first is None or second is None:
        return 0.0
    axis = [0.0, 0.0, 1.0]
    shift = first.lens.project(axis) - second.lens.project(axis)
    own, other = first.quality.standard_deviations, second.quality.standard_deviations
    sigmas = np.hypot([own["u0"], own["v0"]], [other["u0"], other["v0"]])
    if length(shift) > HARMLESS and length(shift / sigmas) > CENTRE_SIGMAS:
        return float(length(shift))
    points = np.concatenate([first.points, second.points])
    errors = lens_error(first.lens, second.lens, points[:: max(1, len(points) // PROBES)])
    error = float(np.median(np.nan_to_num(errors)))
    explained = SHAPE_MARGIN * (first.quality.uncertainty_px + second.quality.uncertainty_px)
    return error if error > max(HARMLESS, explained) else 0.0

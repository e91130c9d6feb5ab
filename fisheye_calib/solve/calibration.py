"""The calibration, step by step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..detect.coverage import find_field
from ..errors import CalibrationError
from ..lens import Lens, PolynomialLens
from ..lines import Capture, Position
from .assess import assess, require_positions
from .bend import allow_for_bend
from .board import Board
from .lineset import LineSet
from .model import Model
from .options import Options
from .outliers import reject_outliers
from .paper import Minimum, minimize
from .refine import COARSE, Fit, refine
from .result import Solution
from .screen import Screen
from .select import grow_model
from .start import require_right_angles, starting_lens, typical_misfit, without_strays
from .target import Target

PAPER_DEGREE = 5  # Section 8 finds no change beyond it
SKETCH_DEGREE, SKETCH_POINTS, SKETCH_ITERATIONS = 2, 8, 8  # enough to tell stray lines and to start the refinement
STRANDED = 4.0  # times the sketch's misfit; a lens with more terms that is this much worse is at no minimum
OPEN_MODEL = Model("stereographic", 4, aspect=True, decentring=True)  # free enough that no good line looks bad


def solve(capture: Capture, options: Options | None = None, *, start: PolynomialLens | None = None) -> Solution:
    """Raises CalibrationError, with what to capture next, if the data cannot determine the lens.

    `start` is for studying how the paper's method converges. No result depends on it.
    """
    options, positions = options or Options(), capture.positions
    field = find_field([p.picture for p in positions], positions[0].image_size) if positions else None
    require_positions(positions, capture.rejects, field)
    assert field is not None
    names, lines = [p.name for p in positions], LineSet.of(positions)
    with _numerical_guard():
        # Straight, parallel and orthogonal, as an eigenvalue minimization: the paper's Sections 4 to 7.
        ideal = starting_lens(lines, field.image_size)
        require_right_angles(ideal, lines)
        minimum = _sketch(ideal, lines)
        target = target_of(positions, minimum.lens)

        if options.method == "paper":
            model = Model(ideal.base, PAPER_DEGREE if options.degree is None else options.degree)
            minimum = _papers_minimum((start or ideal).with_degree(model.degree), minimum, lines, options)
            fit, rejects = reject_outliers(refine(Fit.starting(target, minimum.lens), None), names)
        else:
            # The same constraints in pixel distance, with the terms that the data supports.
            fit = refine(Fit.starting(target, minimum.lens.with_degree(OPEN_MODEL.degree)), OPEN_MODEL, COARSE)
            fit, _ = reject_outliers(allow_for_bend(fit, OPEN_MODEL), names)
            fit, model = grow_model(fit, OPEN_MODEL, options.degree, field.rim())
            fit, rejects = reject_outliers(fit, names)
            fit = refine(fit, model)

        return assess(fit, model, positions, field, [*capture.rejects, *rejects], options, minimum.iterations)


def sketch_lens(positions: Sequence[Position]) -> PolynomialLens:
    """A quick, rough lens."""
    lines = LineSet.of(positions)
    with _numerical_guard():
        return _sketch(starting_lens(lines, positions[0].image_size), lines).lens


@contextmanager
def _numerical_guard() -> Iterator[None]:
    """Trial steps may leave the model's range, and give NaN. Hopeless data may leave nothing to solve."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise CalibrationError(
            "The lines fit no lens. Capture a flat screen at several places in the image, with one camera."
        ) from error


def target_of(positions: Sequence[Position], lens: Lens) -> Target:
    if positions[0].corners is not None:
        return Board.of(positions)
    return Screen(LineSet.of(positions)).with_true_pair_first(lens)


def _papers_minimum(start: PolynomialLens, sketch: Minimum, lines: LineSet, options: Options) -> Minimum:
    """One run of Section 7 from `start`. If that is too far out to converge, it goes on from the sketch."""
    lines = without_strays(sketch.lens, lines)
    direct = minimize(start, lines, options.constraints)
    stranded = not typical_misfit(direct.lens, lines) < STRANDED * typical_misfit(sketch.lens, lines)
    if options.left_out or start.degree < SKETCH_DEGREE or not stranded:
        return direct
    again = minimize(sketch.lens.with_degree(start.degree), lines)
    return Minimum(again.lens, direct.iterations + again.iterations)


def _sketch(start: PolynomialLens, lines: LineSet) -> Minimum:
    """Minimizes twice, since a better lens tells better which lines are stray."""
    lines = lines.thinned(SKETCH_POINTS)
    first = minimize(start, without_strays(start, lines), max_iterations=SKETCH_ITERATIONS)
    lens = first.lens.with_degree(SKETCH_DEGREE)
    second = minimize(lens, without_strays(lens, lines), max_iterations=SKETCH_ITERATIONS)
    return Minimum(second.lens, first.iterations + second.iterations)

"""The calibration, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..detect.visible_area import VisibleArea
from ..lens import PolynomialLens
from ..observations import Observation, Reject
from .eigen.lineset import LineSet
from .eigen.start import full_minimum, initial_minimum, straightest_ideal_lens
from .eigen.vanishing import require_right_angles
from .linear import numerical_guard
from .model import Model
from .options import Options
from .refine.fit import Fit
from .refine.lens_prior import LensPrior
from .refine.optimize import COARSE, allow_for_bend, learn, refine
from .refine.outliers import reject_outliers
from .refine.selection.correction import UnconfirmedParts, select_correction
from .refine.selection.terms import select_model

PAPER_DEGREE = 5  # Section 8 finds no change beyond it
OPEN_MODEL = Model("stereographic", 4, aspect=True, decentring=True)  # free enough that no good line looks bad


@dataclass(frozen=True, eq=False)
class LensFit:
    """Holds a fitted lens that nothing has judged yet."""

    fit: Fit
    model: Model
    rejects: tuple[Reject, ...]  # what the solver left out
    iterations: int  # of the eigenvalue minimization
    unconfirmed: UnconfirmedParts | None = None


def fit_lens(observations: Sequence[Observation], area: VisibleArea, options: Options) -> LensFit:
    """Finds the lens with no guess. Raises CalibrationError if the lines fit none."""
    lines, unconfirmed = LineSet.of(observations), None
    with numerical_guard():
        # Straight, parallel and orthogonal, as an eigenvalue minimization: the paper's Sections 4 to 7.
        ideal = straightest_ideal_lens(lines, area.image_size)
        require_right_angles(ideal, lines)
        minimum = initial_minimum(ideal, lines)

        if options.method == "paper":
            model = Model(ideal.base, PAPER_DEGREE if options.degree is None else options.degree)
            minimum = full_minimum(ideal.with_degree(model.degree), minimum.lens, lines, options.constraints)
            fit = refine(Fit.starting(observations, minimum.lens), None)
            # Without all three constraints the lens is spurious, and a position that misses it is not at fault.
            fit, rejects = (fit, []) if options.left_out else reject_outliers(fit)
        else:
            # The same constraints in pixel distance, with the terms that the data supports.
            fit = Fit.starting(observations, minimum.lens.with_degree(OPEN_MODEL.degree))
            fit = allow_for_bend(refine(fit, OPEN_MODEL, COARSE), OPEN_MODEL)
            fit, _ = reject_outliers(learn(fit, OPEN_MODEL))
            fit, model = select_model(fit, OPEN_MODEL, options.degree, LensPrior.of(area, fit.points))
            if options.degree is None:
                fit, unconfirmed = select_correction(fit, model)
            fit, rejects = reject_outliers(fit)
            fit = refine(fit, model)
    return LensFit(fit, model, tuple(rejects), minimum.iterations, unconfirmed)


def initial_lens(observations: Sequence[Observation]) -> PolynomialLens:
    """Returns a quick, rough lens, from the eigenvalue minimization alone."""
    lines = LineSet.of(observations)
    with numerical_guard():
        return initial_minimum(straightest_ideal_lens(lines, observations[0].image_size), lines).lens

"""Finds a lens from lines with no hint from the user: a scan for the focal length, then the minimization."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ...geometry.pixels import Size
from ...lens import PolynomialLens
from .costs import CONSTRAINTS, moments
from .lineset import LineSet
from .minimize import EigenMinimum, minimize
from .vanishing import typical_misfit, without_outliers

FOCAL_RANGE = np.geomspace(0.06, 1.5, 24)  # of the image diagonal: from a small 280-degree circle to 37 degrees
SCAN_POINTS = 5  # of each line
INITIAL_DEGREE, INITIAL_POINTS, INITIAL_ITERATIONS = 2, 8, 8  # enough to tell outliers and to start the refinement
STALLED_MISFIT = 4.0  # times the initial lens's misfit; a lens with more terms that is this much worse is at no minimum


def straightest_ideal_lens(lines: LineSet, image_size: Size) -> PolynomialLens:
    """Returns the ideal stereographic lens under which the lines are straightest, in pixels."""
    few = lines.thinned(SCAN_POINTS)

    def crookedness(lens: PolynomialLens) -> float:
        # A larger f shrinks all angles, so they are compared in px. The root keeps a few wild curves from deciding.
        rays = lens.unproject(few.points)
        magnification = np.add.reduceat(2 * lens.focal / (1 + rays[:, 2]), few.starts) / few.counts
        smallest = np.abs(np.linalg.eigvalsh(moments(rays, few.starts))[:, 0])
        return float(np.sum(magnification * np.sqrt(smallest)))

    diagonal = float(np.hypot(*image_size))
    return min((PolynomialLens.ideal(image_size, float(diagonal * f)) for f in FOCAL_RANGE), key=crookedness)


def initial_minimum(start: PolynomialLens, lines: LineSet) -> EigenMinimum:
    """Returns a quick lens of low degree.

    It minimizes twice, since a better lens tells better which lines are outliers.
    """
    lines = lines.thinned(INITIAL_POINTS)
    first = minimize(start, without_outliers(start, lines), max_iterations=INITIAL_ITERATIONS)
    lens = first.lens.with_degree(INITIAL_DEGREE)
    second = minimize(lens, without_outliers(lens, lines), max_iterations=INITIAL_ITERATIONS)
    return EigenMinimum(second.lens, first.iterations + second.iterations)


def full_minimum(
    start: PolynomialLens, initial: PolynomialLens, lines: LineSet, constraints: Collection[str]
) -> EigenMinimum:
    """Runs Section 7 from `start`, on every point. If that run stalls, a second one starts from `initial`."""
    lines = without_outliers(initial, lines)
    direct = minimize(start, lines, constraints)
    # With fewer terms or constraints than the initial lens had, a worse fit is no sign of a stall.
    comparable = start.degree >= INITIAL_DEGREE and set(constraints) == set(CONSTRAINTS)
    if not comparable or typical_misfit(direct.lens, lines) < STALLED_MISFIT * typical_misfit(initial, lines):
        return direct
    again = minimize(initial.with_degree(start.degree), lines)
    return EigenMinimum(again.lens, direct.iterations + again.iterations)

"""What circularly symmetric models share: polar coordinates, odd polynomials and their inverses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from ...geometry.arrays import Floats, PlanePoints, Rays, length

TABLE_SIZE = 4096  # brackets close enough for Newton's method to finish in two or three steps
MAX_STEPS = 50  # bisection alone reaches double precision within these
TINY_RADIUS = 1e-30  # stands in for zero, where the azimuth is arbitrary
TOLERANCE = 1e-14  # relative to 1 + the value sought; some tens of roundings
NEGLIGIBLE_TERM = 1e-15  # relative to the constant term; a smaller leading term only adds false roots
REAL_ROOT_TOLERANCE = 1e-9  # relative to a root's size; a smaller imaginary part is rounding


def polar(xy: PlanePoints) -> tuple[Floats, PlanePoints]:
    """Splits (N, 2) points into (N,) radii, which are never quite zero, and (N, 2) unit directions."""
    radius = length(xy)
    on_axis = radius < TINY_RADIUS
    radius[on_axis] = TINY_RADIUS
    direction = xy / radius[:, None]
    direction[on_axis] = 1.0, 0.0
    return radius, direction


def rays_from(theta: Floats, direction: PlanePoints) -> Rays:
    """Returns the (N, 3) unit rays, from (N,) incidence angles in radians and (N, 2) unit directions. Eq. (6)."""
    return np.column_stack([direction * np.sin(theta)[:, None], np.cos(theta)])


def incidence(rays: Rays) -> Floats:
    """Returns the angle of (..., 3) rays from the optical axis, in radians."""
    return np.arctan2(length(rays[..., :2]), rays[..., 2])


def odd_value(x: Floats, coefficients: Sequence[float]) -> Floats:
    """Evaluates x + c1 x^3 + c2 x^5 + ... at each x."""
    return np.asarray(x * polynomial.polyval(x * x, [1.0, *coefficients]))


def odd_derivative(x: Floats, coefficients: Sequence[float]) -> Floats:
    """Evaluates the odd polynomial's derivative, 1 + 3 c1 x^2 + 5 c2 x^4 + ..., at each x."""
    return np.asarray(polynomial.polyval(x * x, _derivative_coefficients(coefficients)))


def odd_limit(coefficients: Sequence[float], ceiling: float) -> float:
    """Returns where the odd polynomial first stops rising, or `ceiling`."""
    return _odd_limit(tuple(coefficients), ceiling)


@lru_cache(maxsize=64)  # a fit asks this of the same few lenses thousands of times
def _odd_limit(coefficients: tuple[float, ...], ceiling: float) -> float:
    return float(np.sqrt(first_root(_derivative_coefficients(coefficients), ceiling**2)))


def odd_inverse(values: Floats, coefficients: Sequence[float], limit: float) -> Floats:
    """Returns the x in [0, limit] at which the odd polynomial has each value; NaN where there is none."""
    return invert(lambda x: odd_value(x, coefficients), lambda x: odd_derivative(x, coefficients), values, limit)


def first_root(coefficients: Floats, ceiling: float) -> float:
    """Returns the smallest positive real root of a polynomial in ascending powers, or `ceiling`."""
    scaled = coefficients * ceiling ** np.arange(len(coefficients), dtype=float)
    roots = polynomial.polyroots(polynomial.polytrim(scaled, NEGLIGIBLE_TERM * abs(scaled[0])))
    real = roots.real[(np.abs(roots.imag) <= REAL_ROOT_TOLERANCE * np.abs(roots)) & (roots.real > 0)]
    return float(ceiling * real.min(initial=1.0))


def invert(
    function: Callable[[Floats], Floats], derivative: Callable[[Floats], Floats], values: Floats, limit: float
) -> Floats:
    """Solves function(x) = values on [0, limit], where the function rises from zero. It gives NaN past the top.

    A table brackets each answer. Newton's method finishes, and bisects where a step would leave the bracket.
    """
    knots = limit * np.linspace(0, 1, TABLE_SIZE) ** 3  # dense near zero, since the limit may lie far outside the image
    table = np.maximum.accumulate(function(knots))
    inside = values <= table[-1]
    goal = np.where(inside, values, 0.0)
    upper = np.clip(np.searchsorted(table, goal), 1, TABLE_SIZE - 1)
    low, high = knots[upper - 1], knots[upper]
    x = np.interp(goal, table, knots)
    for _ in range(MAX_STEPS):
        error = function(x) - goal
        unsettled = np.abs(error) > TOLERANCE * (1 + goal)
        if not unsettled.any():
            break
        low, high = np.where(error < 0, x, low), np.where(error > 0, x, high)
        newton = x - error / derivative(x)
        improved = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        x = np.where(unsettled, improved, x)
    return np.where(inside, x, np.nan)


def _derivative_coefficients(coefficients: Sequence[float]) -> Floats:
    """Returns 1, 3 c1, 5 c2, ...: the odd polynomial's derivative, in ascending powers of x^2."""
    return np.asarray(np.array([1.0, *coefficients]) * np.arange(1, 2 * len(coefficients) + 2, 2))

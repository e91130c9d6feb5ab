"""The routes that a vehicle can drive, as smooth motion in the plane."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....errors import InputError
from ....geometry.arrays import Floats, Matrices, PlanePoints, Vectors, length
from .vehicles import Vehicle

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

STEP = 0.02  # s between the samples of a route
EASING = 0.35  # s: the sigma over which one leg gives way to the next
RUN_UP = 2.0  # s for which a route goes on before its start and after its end
LAP = 30.0  # s after which the endless route does the same again, farther on
WIDEST_TURN = np.radians(100)  # of one leg; a longer leg turns more gently


class Leg(NamedTuple):
    """A stretch of steady motion. Its speeds are shares of the vehicle's own."""

    share: float  # of the route's time
    ahead: float = 1.0
    turn: float = 0.0  # to the left
    slide: float = 0.0  # to the left


ROUTES = {
    "car park": (Leg(0.18), Leg(0.26, 0.85, 1), Leg(0.16, 1.15), Leg(0.26, 0.85, -1), Leg(0.14)),
    "no turn": (Leg(0.3, 0.8), Leg(0.4, 1.2), Leg(0.3, 0.9)),
    "one turn": (Leg(0.35, 1.1), Leg(0.35, 0.85, 1), Leg(0.3)),
    "standing": (Leg(1, 0),),
    "reversing": (Leg(0.15, -0.7), Leg(0.3, -0.6, 1), Leg(0.1, -0.8), Leg(0.3, -0.6, -1), Leg(0.15, -0.7)),
    "stop and go": (Leg(0.12), Leg(0.16, 0), Leg(0.22, 0.85, 1), Leg(0.12), Leg(0.16, 0), Leg(0.22, 0.85, -1)),
    "on the spot": (Leg(0.5, 0, 1), Leg(0.5, 0, -1)),
    "sideways": (Leg(0.2), Leg(0.2, 0, 0, 1), Leg(0.2, 0.5, 1, 0.5), Leg(0.2, 0.6, 0, -0.8), Leg(0.2, 0.6, -1, -0.4)),
    "endless": (Leg(0.15), Leg(0.15, 0.85, 1), Leg(0.25, 1.2), Leg(0.15, 0.85, -1), Leg(0.3)),
}


def needs_robot(route: str) -> bool:
    """Tells whether a route slides or turns on the spot. Raises InputError if there is none of that name."""
    if route not in ROUTES:
        raise InputError(f"The route {route!r} is unknown. Choose from {', '.join(ROUTES)}.")
    return any(leg.slide or (leg.turn and not leg.ahead) for leg in ROUTES[route])


@dataclass(frozen=True, eq=False)
class Route:
    """One of ROUTES, fitted to a vehicle and to a duration. It starts at the world's origin, at 0 s."""

    name: str
    vehicle: Vehicle
    seconds: float
    heading: float = 0.0  # radians, at the start

    def __post_init__(self) -> None:
        if needs_robot(self.name) and self.vehicle.is_steered:
            raise InputError(f"A car cannot drive the route {self.name!r}. Choose the robot.")

    def places(self, times: Floats) -> Vectors:
        """Returns the (N, 3) x and y in m, and the heading in radians, at (N,) times."""
        laps, within = self._laps(times)
        return np.asarray(self._spline(within)[:, :3] + laps[:, None] * (*self._lap_shift, 0))

    def twists(self, times: Floats) -> Vectors:
        """Returns the (N, 3) m/s ahead and to the left, and the rad/s of yaw, at (N,) times."""
        return np.asarray(self._spline(self._laps(times)[1])[:, 3:6])

    def accelerations(self, times: Floats) -> PlanePoints:
        """Returns the (N, 2) m/s^2 ahead and to the left, at (N,) times."""
        return np.asarray(self._spline(self._laps(times)[1])[:, 6:])

    def distance_to(self, point: PlanePoints) -> float:
        """Returns the m by which the vehicle's origin misses a (2,) point of the world, at its nearest."""
        if self.name != "endless":
            return float(length(self._track - point).min())
        lap = np.floor(point @ self._lap_shift / (self._lap_shift @ self._lap_shift))
        return min(float(length(self._track + (lap + step) * self._lap_shift - point).min()) for step in (-1, 0, 1))

    def _laps(self, times: Floats) -> tuple[Floats, Floats]:
        """Returns the whole laps before each time, and the s since."""
        laps = np.floor(times / LAP) if self.name == "endless" else np.zeros(len(times))
        return laps, np.clip(times - laps * LAP, self._spline.x[0], self._spline.x[-1])

    @cached_property
    def _lap_shift(self) -> PlanePoints:
        """Returns the (2,) m from one lap to the next. Its turns cancel, so the heading is the same."""
        return np.asarray(self._spline(LAP)[:2] if self.name == "endless" else np.zeros(2))

    @cached_property
    def _track(self) -> PlanePoints:
        return np.asarray(self._spline(self._spline.x[::5])[:, :2])

    @cached_property
    def _spline(self) -> CubicSpline:
        """Returns the place (3), the twist (3) and the acceleration (2) as functions of the time."""
        from scipy.integrate import cumulative_trapezoid
        from scipy.interpolate import CubicSpline

        seconds, first = LAP if self.name == "endless" else self.seconds, round(RUN_UP / STEP)
        times = STEP * np.arange(-first, round(seconds / STEP) + first + 1)
        ahead, left, turn = self._eased_twists(times, seconds).T
        heading = cumulative_trapezoid(turn, times, initial=0)
        heading += self.heading - heading[first]
        velocity = ahead + 1j * left  # as a complex number, which a product turns
        place = cumulative_trapezoid(velocity * np.exp(1j * heading), times, initial=0)
        place -= place[first]
        change = np.gradient(velocity, times) + 1j * turn * velocity
        columns = place.real, place.imag, heading, ahead, left, turn, change.real, change.imag
        return CubicSpline(times, np.column_stack(columns))

    def _eased_twists(self, times: Floats, seconds: float) -> Matrices:
        """Returns the legs' (N, 3) twists at (N,) times, with each step between them smoothed."""
        from scipy.special import ndtr

        shares, ahead, turn, slide = np.array(ROUTES[self.name], float).T
        pace = np.abs(ahead) if self.vehicle.is_steered else np.ones(len(ahead))
        turn *= np.minimum(self.vehicle.turn_rate, WIDEST_TURN / (shares * seconds * np.maximum(pace, 1e-9)))
        legs = np.column_stack([ahead, slide, turn])
        eased = legs[0] + ndtr((times[:, None] - seconds * np.cumsum(shares)[:-1]) / EASING) @ np.diff(legs, axis=0)
        if self.vehicle.is_steered:  # the bicycle model: the steering sets the curvature, and the speed does the rest
            eased[:, 2] *= eased[:, 0]
        return np.asarray(eased * (self.vehicle.speed, self.vehicle.speed, 1))

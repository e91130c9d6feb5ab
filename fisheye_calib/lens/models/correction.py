"""What a real lens adds to the circularly symmetric one: a smooth shift of each pixel, before the lens proper.

With q = (pixel - origin) / radii, which has length 1 on the rim, the shift in px is the sum of

    tilt    q (t . q)                          a sensor that is not square to the axis, to first order
    zones   q / |q| sum_k z_k B(n |q| - k - 2)  the shallow rings of a moulded surface; n = len(z) - 1
    field   sum_ij f_ij B(s q_x - j) B(s q_y - i)  whatever is lopsided; i and j count from the middle

B is the cubic B-spline about 0, so zones and field end in zero a little beyond the rim.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.arrays import Floats, Jacobians, Matrices, Pixels, PlanePoints
from .radial import polar

PARTS = ("tilt", "zones", "field")
FIRST_ZONE = 2  # the first knot whose spline is zero on the axis
STEP = 0.25  # px, for the derivative by the pixel
MAX_STEEPNESS = 0.25  # px per px; far below the 1 at which the picture could fold, and far above any real lens
INVERSE_TOLERANCE, MAX_INVERSE_STEPS = 1e-9, 20  # px; each step gains as many digits as the shift is shallow


@dataclass(frozen=True, kw_only=True)
class Correction:
    """Shifts each pixel by the sum of the three parts above. A part that is empty is not in use."""

    origin: tuple[float, float]  # px
    radii: tuple[float, float]  # px, along x and y
    tilt: tuple[float, ...] = ()  # t_x, t_y in px
    zones: tuple[float, ...] = ()  # px
    field: tuple[float, ...] = ()  # px: x and y for each knot of a square grid, row after row

    @property
    def parts(self) -> tuple[str, ...]:
        """Returns the names of the parts that are in use."""
        return tuple(name for name in PARTS if getattr(self, name))

    @cached_property
    def parameters(self) -> Floats:
        """Returns the (K,) values of all parts in px, in the order of PARTS."""
        return np.array([*self.tilt, *self.zones, *self.field])

    @property
    def part_of_parameter(self) -> list[str]:
        """Returns the name of the part that each of the K parameters belongs to."""
        return [name for name in PARTS for _ in getattr(self, name)]

    def with_parameters(self, parameters: Floats) -> Correction:
        """Returns a copy with (K,) new values, in the order of `parameters`."""
        tilt, zones, field = (
            tuple(part.tolist()) for part in np.split(parameters, np.cumsum([len(self.tilt), len(self.zones)]))
        )
        return replace(self, tilt=tilt, zones=zones, field=field)

    def shift(self, pixels: Pixels) -> Pixels:
        """Returns the (N, 2) px to add to (N, 2) pixels."""
        q, total = self._normalised(pixels), np.zeros(pixels.shape)
        if self.tilt:
            total += q * (q @ self.tilt)[:, None]
        if self.zones:
            outward, splines = self._zone_terms(q)
            total += outward * (splines @ self.zones)[:, None]
        if self.field:
            along_x, along_y = self._field_terms(q)
            rows = (along_y @ np.reshape(self.field, (self.side, -1))).reshape(len(q), self.side, 2)
            total += np.einsum("nj,nji->ni", along_x, rows)
        return total

    def undo(self, corrected: Pixels) -> Pixels:
        """Returns the (N, 2) pixels that `shift` takes to these."""
        pixels, active = corrected.copy(), np.flatnonzero(np.isfinite(corrected).all(axis=1))
        for _ in range(MAX_INVERSE_STEPS):
            better = corrected[active] - self.shift(pixels[active])
            unsettled = np.abs(better - pixels[active]).max(axis=1, initial=0) > INVERSE_TOLERANCE
            pixels[active], active = better, active[unsettled]
            if not len(active):
                break
        pixels[active] = np.nan
        return pixels

    def by_pixel(self, pixels: Pixels) -> Jacobians:
        """Returns the (N, 2, 2) derivative of `shift`."""
        differences = [self.shift(pixels + step) - self.shift(pixels - step) for step in STEP * np.eye(2)]
        return np.asarray(np.stack(differences, axis=2) / (2 * STEP))

    def by_parameters(self, pixels: Pixels, by_shift: Jacobians) -> Jacobians:
        """Turns any (N, d, 2) derivatives by the shift into the (N, d, K) derivatives by the parameters."""
        q, columns = self._normalised(pixels), []
        if self.tilt:
            columns.append(by_shift @ q[:, :, None] * q[:, None])
        if self.zones:
            outward, splines = self._zone_terms(q)
            columns.append(by_shift @ outward[:, :, None] * splines[:, None])
        if self.field:
            along_x, along_y = self._field_terms(q)
            knots = (along_y[:, :, None] * along_x[:, None]).reshape(len(q), 1, -1, 1)
            columns.append((knots * by_shift[:, :, None]).reshape(len(q), by_shift.shape[1], -1))
        return np.asarray(np.concatenate(columns, axis=2))

    @property
    def is_shallow(self) -> bool:
        """Tells whether the shift is too gentle to fold the picture, out to twice the radii."""
        steps = np.linspace(-2, 2, 81)
        q = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        with np.errstate(all="ignore"):
            return bool(np.abs(self.by_pixel(self.origin + q * self.radii)).max() < MAX_STEEPNESS)

    @property
    def side(self) -> int:
        """Returns the number of knots along each side of the field's grid."""
        return math.isqrt(len(self.field) // 2)

    def _normalised(self, pixels: Pixels) -> PlanePoints:
        """Returns the (N, 2) q of the formula above. A pixel that is NaN counts as the origin."""
        return np.asarray(np.nan_to_num((pixels - self.origin) / self.radii))

    def _zone_terms(self, q: PlanePoints) -> tuple[PlanePoints, Matrices]:
        """Returns the (N, 2) outward directions, and the (N, zones) splines."""
        radius, outward = polar(q)
        return outward, b_splines(radius * (len(self.zones) - 1) - FIRST_ZONE, len(self.zones))

    def _field_terms(self, q: PlanePoints) -> tuple[Matrices, Matrices]:
        """Returns the (N, side) splines along x and along y. The outermost knots but one lie on the rim."""
        x, y = (q * (self.side - 3) / 2 + (self.side - 1) / 2).T
        return b_splines(x, self.side), b_splines(y, self.side)


def b_splines(at: Floats, count: int) -> Matrices:
    """Returns the (N, count) uniform cubic B-splines about the knots 0, 1, ..., at (N,) coordinates."""
    at = np.clip(at, -2, count + 1)
    cell = np.floor(at)
    t = at - cell
    s = 1 - t
    values = np.zeros((len(at), count + 7))  # with room for the splines beyond both ends
    first = np.arange(len(at)) * values.shape[1] + cell.astype(int) + 2
    for offset, value in enumerate(
        (s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6)
    ):
        values.ravel()[first + offset] = value
    return values[:, 3 : 3 + count]

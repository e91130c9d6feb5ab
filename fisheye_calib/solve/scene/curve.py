"""The lens that a scene is fitted with, and what is known of it beforehand.

A scene says far less than a target, so the prior decides much. It is simplest for the radius by the angle:

    r(theta) = c1 P1(u) + c3 P3(u) + c5 P5(u) + c7 P7(u),    u = theta / the angle that the edges reach

The Legendre polynomials P are orthogonal over the field, so each c is an independent fact about the lens, and those of
real lenses fall quickly with the order. This is Kannala and Brandt's model in another basis.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ...geometry.arrays import Floats, Jacobians, Pixels, Rays, length
from ...geometry.pixels import Size
from ...lens import KannalaBrandtLens, Lens, PolynomialLens
from ...lens.models.polynomial import BASES
from ...lens.models.radial import incidence, odd_derivative, odd_limit, odd_value, polar, rays_from

ORDERS = np.array([1, 3, 5, 7])
PARAMETERS = ("u0", "v0", "aspect", *(f"c{order}" for order in ORDERS))
ASPECT, RADIAL = 2, slice(3, len(PARAMETERS))
POWERS_FROM_LEGENDRE = np.array([np.r_[legendre.leg2poly([0] * n + [1]), [0] * (7 - n)][ORDERS] for n in ORDERS]).T
WIDEST = np.radians(140)  # from the axis; no lens sees farther
NEAR_FOLD = 0.95  # of the angle at which the radius stops rising
ONWARD, ONWARD_WEIGHT = np.linspace(1.1, 1.3, 16), 0.01  # times the angle that the edges reach; and their weight
TABLE = np.linspace(0, 1, 256)  # of the widest angle; one step of Newton's method from it is exact to 1e-6 px


@dataclass(frozen=True, kw_only=True)
class SceneLens(KannalaBrandtLens):
    """Adds the parameters of the formula above, and quick derivatives."""

    reach: float  # px from the centre, along x, out to which there are edges

    @classmethod
    def shaped(cls, size: Size, centre: Pixels, aspect: float, reach: float, angle: float, bulge: float) -> SceneLens:
        """Returns the lens that sees `angle` radians from its axis at `reach` px, with c3 = `bulge` times that."""
        radial = reach * np.array([1 - bulge, bulge, 0, 0])
        blank = cls(image_size=size, focal=(1.0, 1.0), centre=(0.0, 0.0), coefficients=(), reach=reach)
        return blank._with(np.r_[centre, aspect, radial], angle)

    @classmethod
    def like(cls, lens: Lens, reach: float) -> SceneLens:
        """Returns the lens of this form that is nearest to any other, out to `reach` px or to where that ends."""
        centre = lens.project([0, 0, 1])
        aspect = float(np.divide(*length(lens.rays_and_jacobians(centre[None])[1][0].T)))
        radii = reach * TABLE[1:]
        theta = incidence(lens.unproject(centre + radii[:, None] * np.sqrt(0.5) * np.array([1, aspect])))
        blank = cls(image_size=lens.image_size, focal=(1.0, 1.0), centre=(0.0, 0.0), coefficients=(), reach=reach)
        return blank._through(np.r_[centre, aspect], theta[np.isfinite(theta)], radii[np.isfinite(theta)])

    def stretched(self, factor: float) -> SceneLens:
        """Returns the lens whose undistorted picture is so many times larger. It keeps straight what this one does."""
        theta = self.angle * TABLE[1:]
        radii = self.focal[0] * odd_value(theta, self.coefficients)
        return self._through(self.parameters[: RADIAL.start], np.arctan2(factor * np.sin(theta), np.cos(theta)), radii)

    def polynomial(self, degree: int, base: str | None = None) -> PolynomialLens:
        """Returns the nearest lens of the paper's form, on this base or on the one that fits best.

        Beyond `reach` it is drawn gently to the curve's tangent there, so that it does not fold just past the data.
        """
        within, ideal = self.angle * TABLE[1:], PolynomialLens.ideal(self.image_size, self.focal[0])
        theta = np.r_[within, self.angle * ONWARD[self.angle * ONWARD < WIDEST]]
        held, powers = np.minimum(theta, self.angle), 2 * np.arange(degree + 1) + 1
        slopes = odd_derivative(held, self.coefficients)
        radii = self.focal[0] * (odd_value(held, self.coefficients) + slopes * (theta - held)) / ideal.scale
        fits = []
        for name in BASES if base is None else [base]:
            weights = slopes / BASES[name].derivative(theta) * np.where(theta > held, ONWARD_WEIGHT, 1)  # for px
            design, goal = (
                (radii[:, None] / radii[-1]) ** powers * weights[:, None],
                BASES[name].radius(theta) * weights,
            )
            scaled = np.linalg.lstsq(design, goal, rcond=None)[0]
            fits.append((float(length(design @ scaled - goal)), name, scaled / radii[-1] ** powers))
        _, name, (first, *others) = min(fits, key=lambda fit: fit[0])
        coefficients = tuple(float(other / first) for other in others)
        own = replace(ideal, base=name, focal=float(ideal.scale / first), coefficients=coefficients)
        return replace(own, centre=self.centre, aspect=self.focal[1] / self.focal[0])

    @cached_property
    def angle(self) -> float:
        """The radians from the axis at which u is 1."""
        angles, radii = self._table
        return float(np.interp(self.reach / self.focal[0], radii, angles))

    @property
    def end(self) -> float:
        """The px from the centre, along x, beyond which it has no rays."""
        return float(self.focal[0] * self._table[1][-1])

    @property
    def parameters(self) -> Floats:
        """The (P,) values that PARAMETERS names. All are px, but for the aspect."""
        powers = self.focal[0] * np.r_[1, self.coefficients] * self.angle**ORDERS
        return np.asarray(
            np.r_[self.centre, self.focal[1] / self.focal[0], np.linalg.solve(POWERS_FROM_LEGENDRE, powers)]
        )

    def moved(self, step: Floats) -> SceneLens:
        """Returns the lens with a (P,) step added to its parameters."""
        return self._with(self.parameters + step, self.angle)

    def rays_and_jacobians(self, pixels: Pixels) -> tuple[Rays, Jacobians]:
        """Returns the (N, 3) rays, and their (N, 3, 2) derivatives with respect to the pixel, in closed form."""
        radius, outward, theta = self._polar(pixels)
        (x, y), sin, cos = outward.T, np.sin(theta), np.cos(theta)
        by_radius = np.array([x * cos, y * cos, -sin]) / odd_derivative(theta, self.coefficients)
        by_arc = np.array([-y, x, 0 * x]) * (sin / radius)
        by_xy = np.array([(by_radius * x - by_arc * y) / self.focal[0], (by_radius * y + by_arc * x) / self.focal[1]])
        return np.array([x * sin, y * sin, cos]).T, by_xy.T

    def pixels_by_parameters(self, pixels: Pixels) -> Jacobians:
        """Returns the (N, 2, P) derivatives of (N, 2) pixels by the parameters, for rays that stay the same."""
        radius, outward, theta = self._polar(pixels)
        derivatives, u = np.zeros((len(pixels), 2, len(PARAMETERS))), theta / self.angle
        derivatives[:, :, :2] = np.eye(2)
        derivatives[:, 1, ASPECT] = self.focal[0] * radius * outward[:, 1]
        shapes = u[:, None] * np.vander(u * u, len(ORDERS), increasing=True) @ POWERS_FROM_LEGENDRE
        derivatives[:, :, RADIAL] = (outward * (1, self.focal[1] / self.focal[0]))[:, :, None] * shapes[:, None]
        return derivatives

    def _unproject(self, pixels: Pixels) -> Rays:
        _, outward, theta = self._polar(pixels)
        return rays_from(theta, outward)

    def _polar(self, pixels: Pixels) -> tuple[Floats, Floats, Floats]:
        """Returns the (N,) radii in focal lengths, the (N, 2) unit directions, and the (N,) angles from the axis."""
        radius, outward = polar((pixels - self.centre) / self.focal)
        theta = np.interp(radius, *self._table[::-1], right=np.nan)
        theta -= (odd_value(theta, self.coefficients) - radius) / odd_derivative(theta, self.coefficients)
        return radius, outward, theta

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Angles from the axis, as far as the lens holds, and their radii in focal lengths."""
        angles = TABLE * NEAR_FOLD * odd_limit(self.coefficients, WIDEST / NEAR_FOLD)
        return angles, odd_value(angles, self.coefficients)

    def _through(self, first: Floats, theta: Floats, radii: Floats) -> SceneLens:
        """Returns the lens with this (3,) centre and aspect whose curve fits (N,) angles and their px best."""
        shapes = (theta[:, None] / theta.max()) ** ORDERS @ POWERS_FROM_LEGENDRE
        return self._with(np.r_[first, np.linalg.lstsq(shapes, radii, rcond=None)[0]], theta.max())

    def _with(self, parameters: Floats, angle: float) -> SceneLens:
        u0, v0, aspect = map(float, parameters[: RADIAL.start])
        focal, *others = map(float, POWERS_FROM_LEGENDRE @ parameters[RADIAL] / angle**ORDERS)
        coefficients = tuple(other / focal for other in others)
        return replace(self, centre=(u0, v0), focal=(focal, focal * aspect), coefficients=coefficients)

"""Says which terms of the lens are in use."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.arrays import Floats, Indices, Pixels, length
from ..lens import Lens, PolynomialLens
from ..lens.models.polynomial import BASES, FIXED_NAMES
from ..lens.models.radial import incidence


@dataclass(frozen=True)
class Model:
    """Names a family of PolynomialLens. The centre and the focal length are free in all."""

    base: str
    degree: int  # how many radial correction terms
    aspect: bool = False
    decentring: bool = False

    @cached_property
    def free(self) -> Indices:
        """Returns the indices of the elements of PolynomialLens.parameters that are fitted."""
        names = ["u0", "v0", "focal"]
        if self.aspect:
            names.append("aspect")
        if self.decentring:
            names += ["p1", "p2"]
        radial = range(len(FIXED_NAMES), len(FIXED_NAMES) + self.degree)
        return np.array([*map(FIXED_NAMES.index, names), *radial])

    def free_of(self, lens: PolynomialLens) -> Indices:
        """Returns the indices of `free`, and those of all the lens's correction, which only its prior holds."""
        return np.concatenate([self.free, np.arange(len(FIXED_NAMES) + lens.degree, len(lens.parameters))])

    def nearest(self, lens: PolynomialLens, pixels: Pixels) -> PolynomialLens:
        """Returns a lens of this model that is like `lens` at the (N, 2) pixels."""
        lens = lens.refitted(self.base, self.degree, pixels)
        return replace(
            lens,
            aspect=lens.aspect if self.aspect else 1.0,
            decentring=lens.decentring if self.decentring else (0.0, 0.0),
        )

    def approximation(self, lens: Lens, pixels: Pixels) -> PolynomialLens:
        """Returns a lens of this model that is roughly like any lens, at (N, 2) pixels where that has rays."""
        if isinstance(lens, PolynomialLens):
            return self.nearest(replace(lens, correction=None), pixels)
        centre = lens.project([0, 0, 1])
        focal_x, focal_y = 1 / length(lens.rays_and_jacobians(centre[None])[1][0].T)
        ideal = PolynomialLens.ideal(lens.image_size, focal_x, self.base)
        ideal = replace(ideal, centre=(centre[0], centre[1]), aspect=focal_y / focal_x if self.aspect else 1.0)
        radii = length((pixels - centre) / (1, ideal.aspect)) / ideal.scale
        goal = BASES[self.base].radius(incidence(lens.unproject(pixels))) * focal_x / ideal.scale - radii
        powers = np.arange(3, 2 * self.degree + 2, 2)
        scaled = np.linalg.lstsq((radii[:, None] / radii.max()) ** powers, goal, rcond=None)[0]
        return replace(ideal, coefficients=tuple(map(float, scaled / radii.max() ** powers)))

    def __str__(self) -> str:
        words = [self.base, f"degree {self.degree}"]
        if self.aspect:
            words.append("pixel aspect")
        if self.decentring:
            words.append("decentring")
        return ", ".join(words)


def moved(lens: PolynomialLens, free: Indices, step: Floats) -> PolynomialLens:
    """Returns the lens with `step` added to the parameters whose indices are `free`."""
    parameters = lens.parameters
    parameters[free] += step
    return lens.with_parameters(parameters)

"""Which terms of the lens are in use."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..lens import PolynomialLens
from ..lens.polynomial import FIXED_NAMES


@dataclass(frozen=True)
class Model:
    base: str
    degree: int
    aspect: bool = False
    decentring: bool = False

    @cached_property
    def free(self) -> Array:
        """Indices into PolynomialLens.parameters."""
        optional = [3] * self.aspect + [4, 5] * self.decentring
        return np.array([0, 1, 2, *optional, *range(len(FIXED_NAMES), len(FIXED_NAMES) + self.degree)])

    def nearest(self, lens: PolynomialLens, pixels: Array) -> PolynomialLens:
        """A lens of this model that is like `lens` at the pixels."""
        lens = lens.refitted(self.base, self.degree, pixels)
        return replace(
            lens,
            aspect=lens.aspect if self.aspect else 1.0,
            decentring=lens.decentring if self.decentring else (0.0, 0.0),
        )

    def __str__(self) -> str:
        extras = ["pixel aspect"] * self.aspect + ["decentring"] * self.decentring
        return ", ".join([self.base, f"degree {self.degree}", *extras])

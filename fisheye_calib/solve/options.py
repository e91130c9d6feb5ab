"""The few settings of a calibration. The defaults are right for everything but study."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from ..errors import InputError
from ..limits import MAX_DEGREE
from .eigen.costs import CONSTRAINTS

METHODS = ("refined", "paper")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Holds a calibration's settings.

    Raises InputError for bad ones. Without a constraint, the method is the paper's.
    """

    method: str = "refined"  # one of METHODS; "paper" stops before the refinement
    degree: int | None = None  # the number of polynomial coefficients; None leaves it to the method
    constraints: Collection[str] = CONSTRAINTS  # which of the paper's three costs to use

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"Unknown method {self.method!r}. Choose {' or '.join(METHODS)}.")
        if self.degree is not None and not 0 <= self.degree <= MAX_DEGREE:
            raise InputError(f"The degree must be from 0 to {MAX_DEGREE}, not {self.degree}.")
        if not self.constraints or set(self.constraints) - set(CONSTRAINTS):
            given = ",".join(self.constraints)
            raise InputError(f"Unknown constraints {given!r}. Choose one or more of {','.join(CONSTRAINTS)}.")
        if self.left_out:  # the refinement would put the missing constraints back
            object.__setattr__(self, "method", "paper")

    def refuse_for_scene(self) -> None:
        """Raises InputError for any setting but the default, since a scene takes none."""
        if self.restricted:
            raise InputError("The method, the degree and the constraints are for a target. Leave them out for a scene.")

    @property
    def restricted(self) -> bool:
        """Tells whether the user, and not the data, chose the model."""
        return self.method == "paper" or self.degree is not None

    @property
    def left_out(self) -> list[str]:
        """Returns the names of the constraints that are not used, in the paper's order."""
        return [name for name in CONSTRAINTS if name not in self.constraints]

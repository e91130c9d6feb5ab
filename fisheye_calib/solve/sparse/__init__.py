"""The least-squares engine for whatever has several cameras, or moves.

A problem is a mapping of named `Unknowns`, and a list of `Term`s, each of which is one kind of evidence. The engine
knows no kind: it differentiates each term itself, and its time and memory are linear in the number of measurements.
"""

from .minimize import Minimum, minimize
from .problem import DERIVED, DerivedPoses, Term, Unknowns, pose_steps
from .validation import CrossValidation, cross_validate

__all__ = [
    "DERIVED",
    "CrossValidation",
    "DerivedPoses",
    "Minimum",
    "Term",
    "Unknowns",
    "cross_validate",
    "minimize",
    "pose_steps",
]

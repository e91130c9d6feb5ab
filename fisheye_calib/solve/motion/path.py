"""The stack "path", which holds a trajectory's control poses, as terms read it."""

from __future__ import annotations

from ...geometry.arrays import Floats
from ...geometry.trajectory import ORDER, Knots, blend
from ..sparse import DerivedPoses


def path_poses(knots: Knots, times: Floats) -> DerivedPoses:
    """Returns the body's world_from_body at (N,) times."""
    first, fractions = knots.locate(times)
    return DerivedPoses(lambda *controls: blend(controls, fractions), [("path", first + step) for step in range(ORDER)])

"""The ground that the vehicle itself covers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Floats, Mask, PlanePoints, Vectors, length
from ...limits import MAX_METRES
from ...rig import Rig

BODY_MARGIN = 0.03  # of the vehicle's length: bumpers and doors reach a little past the lenses
MIN_BREADTH = 0.1  # of the length; cameras in a narrower row, as a stereo pair is, outline no vehicle


@dataclass(frozen=True)
class Footprint:
    """Describes a rectangle of ground in metres: x from `back` to `front`, and y from `right` to `left`."""

    back: float = 0.0
    front: float = 0.0
    right: float = 0.0
    left: float = 0.0

    def __post_init__(self) -> None:
        if not (
            -MAX_METRES < self.back <= self.front < MAX_METRES and -MAX_METRES < self.right <= self.left < MAX_METRES
        ):
            raise _bad_footprint((self.back, self.front, self.right, self.left))

    @classmethod
    def of(cls, edges: Footprint | str | Sequence[float]) -> Footprint:
        """Parses what a user gave: "BACK,FRONT,RIGHT,LEFT", four numbers, or "none"."""
        if isinstance(edges, Footprint):
            return edges
        if isinstance(edges, str) and edges.strip().lower() == "none":
            return cls()
        try:
            back, front, right, left = map(float, edges.strip("[]() ").split(",") if isinstance(edges, str) else edges)
        except (TypeError, ValueError):
            raise _bad_footprint(edges) from None
        return cls(back, front, right, left)

    @classmethod
    def around(cls, rig: Rig, margin: float = BODY_MARGIN) -> Footprint:
        """Returns the box round the cameras, wider on each side by `margin` times its length.

        Empty if they are in a row.
        """
        origins = camera_origins(rig)[:, :2]
        sides = np.ptp(origins, axis=0)
        if sides.min() <= MIN_BREADTH * sides.max():
            return cls()
        back, right = origins.min(axis=0) - margin * sides.max()
        front, left = origins.max(axis=0) + margin * sides.max()
        return cls(float(back), float(front), float(right), float(left))

    def covers(self, points: PlanePoints) -> Mask:
        """Marks which (..., 2) points of the ground lie inside."""
        x, y = points[..., 0], points[..., 1]
        return np.asarray((x > self.back) & (x < self.front) & (y > self.right) & (y < self.left))

    def gaps(self, points: PlanePoints) -> Floats:
        """Returns how far (..., 2) points of the ground are from the rectangle, in m."""
        nearest = np.clip(points[..., :2], (self.back, self.right), (self.front, self.left))
        return length(points[..., :2] - nearest)


def camera_origins(rig: Rig) -> Vectors:
    """Returns the (cameras, 3) origins of the optical frames, in metres in the vehicle's frame."""
    return np.array([(camera.mount.x, camera.mount.y, camera.mount.height) for camera in rig.cameras.values()])


def _bad_footprint(edges: object) -> InputError:
    return InputError(
        f"The footprint {edges!r:.80} must be BACK,FRONT,RIGHT,LEFT in metres, like -1,3.6,-0.9,0.9: the least and the "
        "greatest x, then the least and the greatest y. 'none' masks nothing."
    )

"""What the user said of each camera, as a prior: it bounds the search, joins the fit, and checks the result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Floats
from ...geometry.frames import BODY_FROM_OPTICAL
from ...geometry.rotations import wrapped
from ...geometry.transform import Transform
from ...lens import Lens
from ...rig import Mount, mount_of, vehicle_from_camera
from ..sparse import Term

FIELDS = ("x", "y", "height", "roll", "pitch", "yaw")
SIGMAS = np.array([0.1, 0.1, 0.1, 10.0, 10.0, 15.0])  # m and degrees: what an owner with a tape measure achieves
CONTRADICTION = 2.0  # sigmas between a given figure and the one that was found
HEIGHT_SHARE = 0.25  # of a given height; on a small robot, a contradiction is less than a tape's sigmas
STEEP = 70.0  # degrees of pitch, beyond which roll and yaw turn about nearly one axis and say little singly
MAX_LENGTH = 30.0  # m; no vehicle has a camera so high, or so far from its origin


@dataclass(frozen=True, eq=False)
class RoughCamera:
    """A camera before it is placed: its lens at the size of its pictures, and its rough mount."""

    name: str
    lens: Lens
    mount: Mount
    given: frozenset[str] = frozenset({"yaw"})  # the mount's fields that the user stated

    @property
    def pose(self) -> Transform:
        """The rough vehicle_from_camera."""
        return vehicle_from_camera(self.mount)

    @property
    def figures(self) -> Floats:
        """The (6,) FIELDS of the rough mount, with NaN for those that were not given."""
        return np.array([getattr(self.mount, key) if key in self.given else np.nan for key in FIELDS])

    def with_yaw_alone(self) -> RoughCamera:
        """Returns the camera as if only its yaw had been given."""
        return replace(self, given=frozenset({"yaw"}))


def given_figures(cameras: Sequence[RoughCamera]) -> Floats:
    """Returns the (C, 6) figures of all the cameras."""
    return np.array([camera.figures for camera in cameras])


def deviations(figures: Floats, poses: Transform) -> Floats:
    """Returns how far (..., C) poses are from (C, 6) given figures, in (..., C, 6) sigmas; 0 where none was given."""
    body, known = poses.rotation @ BODY_FROM_OPTICAL.T, np.nan_to_num(figures)
    roll, yaw = np.arctan2(body[..., 2, 1], body[..., 2, 2]), np.arctan2(body[..., 1, 0], body[..., 0, 0])
    pitch = np.arctan2(-body[..., 2, 0], np.hypot(body[..., 0, 0], body[..., 1, 0]))
    turns = wrapped(np.degrees(np.stack([roll, pitch, yaw], axis=-1)) - known[:, 3:], 360)
    turns[..., ::2] *= np.minimum(np.cos(pitch) / np.cos(np.radians(STEEP)), 1)[..., None] ** 2
    return np.where(np.isnan(figures), 0, np.concatenate([poses.translation - known[:, :3], turns], axis=-1) / SIGMAS)


def given_term(cameras: Sequence[RoughCamera]) -> Term:
    """Returns the prior on the unknowns "cameras". Each figure counts alone, so that a wrong one gives way."""
    figures = np.repeat(given_figures(cameras), len(FIELDS), axis=0)
    rows = np.arange(len(figures))
    return Term(
        lambda poses: deviations(figures, poses)[rows, rows % len(FIELDS), None], [("cameras", rows // len(FIELDS))]
    )


def contradictions(cameras: Sequence[RoughCamera], poses: Transform) -> Iterator[str]:
    """Yields a sentence for each camera that was found far from a given x, y, height, roll or pitch."""
    figures = given_figures(cameras)
    is_far = np.abs(deviations(figures, poses)) > CONTRADICTION
    is_far[:, 2] |= np.abs(poses.translation[:, 2] - figures[:, 2]) > HEIGHT_SHARE * figures[:, 2]
    above_ground = Transform(poses.rotation, np.maximum(poses.translation, (-np.inf, -np.inf, 0)))  # as a Mount is
    for index, camera in enumerate(cameras):
        if keys := [key for key, far in zip(FIELDS[:-1], is_far[index], strict=False) if far]:
            given, found = (
                " and ".join(_in_words(key, getattr(mount, key)) for key in keys)
                for mount in (camera.mount, mount_of(above_ground[index]))
            )
            yield (
                f"{camera.name} was given {given}, and the pictures contradict that: it was found with {found}. Check "
                "those figures, and --square. x is forward, y is to the left, and positive pitch looks down."
            )


def unit_warnings(poses: Transform) -> Iterator[str]:
    """Yields a sentence if the lengths were likely given in centimetres or millimetres."""
    if (farthest := np.abs(poses.translation).max()) > MAX_LENGTH:
        yield f"A camera comes out {farthest:.0f} m from the vehicle's origin. Give every length in metres."


def _in_words(key: str, value: float) -> str:
    figure = f"{value:.0f}°" if key in ("roll", "pitch") else f"{round(value, 3):g} m"
    return f"{'an' if key == 'x' else 'a'} {key} of {figure}"

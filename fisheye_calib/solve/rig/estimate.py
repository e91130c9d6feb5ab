"""What a solver finds of a rig, whichever evidence it used, and the bounds on its mounts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import CalibrationError
from ...geometry.arrays import Floats, Matrices, Pixels
from ...geometry.transform import Transform
from ..sparse import CrossValidation, Minimum
from .lenses import LensTrial

LOOKS_DOWN = np.radians(10)  # of mean pitch; such cameras are there to see the ground
BOUND_SIGMAS = 2.5  # of the RMS error: 95% for a rig's worst camera, whose error lies mostly along one axis
DOUBTFUL_TURN = 3.0  # degrees; it moves the ground by half a camera's height at three heights' distance


@dataclass(frozen=True)
class Link:
    """How well two cameras agree where they overlap, on points that the fit did not use."""

    cameras: tuple[str, str]
    points: int
    step: float  # the median disagreement, in `unit`
    worst_step: float  # that nine in ten points stay within
    unit: str  # "m" on the floor, or "px" for a board or a scene

    @classmethod
    def of(cls, cameras: tuple[str, str], steps: Floats, unit: str) -> Link:
        """Summarizes the (N,) disagreements of two cameras' shared points."""
        return cls(cameras, len(steps), float(np.median(steps)), float(np.quantile(steps, 0.9)), unit)


@dataclass(frozen=True, eq=False)
class Marks:
    """What was used in one camera's picture of one moment, for the report."""

    lines: Pixels = field(default_factory=lambda: np.empty((0, 2, 2)))  # (S, n, 2) points along each straight edge
    corners: Pixels = field(default_factory=lambda: np.empty((0, 2)))  # (N, 2) of mats, tags and boards
    matches: Pixels = field(default_factory=lambda: np.empty((0, 2)))  # (M, 2) that another camera sees too
    tracks: Pixels = field(default_factory=lambda: np.empty((0, 2)))  # (T, 2) followed during a drive, above the ground
    ground: Pixels = field(default_factory=lambda: np.empty((0, 2)))  # (G, 2) followed during a drive, on the ground


class RigRefusal(CalibrationError):
    """The pictures support no rig. It carries what was seen, so that the report can show it."""

    def __init__(
        self,
        message: str,
        marks: Sequence[Marks] = (),
        poses: Transform | None = None,
        moment: int = 0,
        *,
        is_final: bool = False,
    ):
        """`marks` has one entry for each camera, or none. `poses` (C,) are those of the best attempt, if any.

        `is_final` says that no other evidence can cure it, as when exchanged cables or a mirror are to blame.
        """
        super().__init__(message)
        self.marks, self.poses, self.moment, self.is_final = tuple(marks), poses, moment, is_final


@dataclass(frozen=True, kw_only=True, eq=False)
class RigEstimate:
    """Every camera's pose, in the order in which the cameras were given."""

    poses: Transform  # (C,) vehicle_from_camera, in m
    bounds: Floats  # (C, 2) on each one's error, in degrees and m
    links: tuple[Link, ...]
    lens_trial: LensTrial | None = None  # `poses` are its own only if the lenses were to be refined
    moment: int = 0  # of those that the solver was given, the one that shows most
    marks: tuple[Marks, ...] = ()  # for each camera, at that moment
    has_ground: bool
    has_scale: bool
    has_origin: bool
    is_chain: bool = False  # whether a floor's seams form no ring, so that none confirms another
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # what is weak, and the cure
    doubts: tuple[str, ...] = ()  # why the result may be far outside its bounds, and the cure


def camera_covariance(minimum: Minimum, validation: CrossValidation) -> Matrices:
    """Returns the (6 C, 6 C) covariance of the stack "cameras", as the sum of two estimates.

    The fit's own knows what the priors leave open. The jackknife's knows the errors that neighbouring measurements
    share. Where the model is right they are equal, and the sum then errs on the safe side by a factor of root 2.
    """
    return np.asarray(minimum.covariance("cameras") + validation.covariance("cameras"))


def pose_bounds(covariance: Matrices) -> Floats:
    """Returns the (C, 2) 95% bounds in degrees and m, from the (6 C, 6 C) covariance of the poses' steps."""
    turns, shifts = np.sqrt(np.abs(np.diag(covariance)).reshape(-1, 2, 3).sum(axis=2)).T
    return np.asarray(BOUND_SIGMAS * np.column_stack([np.degrees(turns), shifts]))


def look_down(poses: Transform) -> bool:
    """Tells whether the (C,) cameras look down so far that they are meant for a floor."""
    return bool(poses.rotation[:, 2, 2].mean() < -np.sin(LOOKS_DOWN))


def loose_cameras(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """Returns the cameras outside the largest group that the pairs connect."""
    group = np.arange(count)
    for a, b in pairs:
        group[group == group[b]] = group[a]
    return [int(index) for index in np.flatnonzero(group != np.bincount(group).argmax())]


def is_ring(count: int, pairs: Sequence[tuple[int, int]]) -> bool:
    """Tells whether the pairs connect all cameras, and still do without any one of them."""
    return bool(pairs) and not any(loose_cameras(count, [p for p in pairs if p != pair]) for pair in pairs)

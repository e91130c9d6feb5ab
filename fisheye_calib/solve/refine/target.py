"""The contract between the refinement and a kind of target. No other code asks which kind it has.

A target holds N measured points from V positions, and the present estimate of every unknown besides the lens:
each position's pose, the unknowns that all its positions share, and for a screen the angle of each line.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.arrays import Floats, Indices, Jacobians, Mask, Pixels, Rays
from ...lens import Lens, PolynomialLens
from ...observations import Observation


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Describes how the errors of a kind of target behave, and what to tell its user."""

    cauchy_sigmas: float  # a residual of so many sigmas counts half
    sigma_per_median: float  # of the length of a Gaussian residual with this many dimensions
    outlier_floor_px: float  # no point that fits better is an outlier, however quiet the rest is
    poor_fit_px: float  # an RMS residual above this is a fault
    check_limit_px: float  # what `check` allows by default
    rows_share_errors: bool = False  # whether most of the error is common to a whole position
    misfit_cause: str  # why one position may not fit the others
    uncertain_cure: str = ""  # for a lens that is poorly determined; empty if more coverage is the cure


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Holds what a fit tells about the target itself. A target leaves out what it cannot tell."""

    noise_px: float | None = None  # the scatter between neighbouring points, which no smooth error adds to
    is_bent: bool = False  # a screen whose fit needed the bend terms
    is_curved: bool = False  # and so much of them that the user must be told
    pupil_range: tuple[float, float] = (0.0, 0.0)  # least and most pupil shift of any position, over its distance
    display_stretch: float = 0.0  # share by which the display widens the page
    bias_per_sigma: float = 0.0  # the lens's error from biases that all points share, over their noise
    board_heights: Floats | None = None  # (rows, columns) how far each corner stands out, over the width
    sway_px: float = 0.0  # by which a screen typically moved between a pattern and its inverse


@dataclass(frozen=True, eq=False)
class Prior:
    """Describes a Gaussian prior about zero, on K unknowns."""

    values: Floats  # (..., K) their present values
    sigmas: Floats  # (K,) or like `values`: how large each can plausibly be; infinite for no limit, zero to hold it

    @property
    def weights(self) -> Floats:
        """Returns 1 / sigma for each of `values`, and zero for those that are held."""
        return np.divide(1, self.sigmas, out=np.zeros(self.values.shape), where=self.sigmas > 0)

    @property
    def cost(self) -> float:
        """Returns the prior's cost at the present values, in units of the noise variance."""
        return float(np.sum((self.values * self.weights) ** 2))


@dataclass(frozen=True, eq=False)
class Residuals:
    """Holds N residuals of d dimensions: d is 1 for a point on a line, and 2 for a corner."""

    values: Floats  # (N, d) px; NaN where the lens has no answer
    nearest_points: Pixels  # (N, 2): where the model puts each point
    edge_normals: Pixels | None = None  # (N, 2) unit, for points on lines: the way in which `values` count

    @property
    def arrows(self) -> Pixels:
        """Returns the (N, 2) px from each point to the fit.

        Unlike `nearest_points`, it allows for the bloom of white.
        """
        return self.values if self.edge_normals is None else -self.values * self.edge_normals


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Holds the derivatives of the (N, d) residuals by each kind of unknown."""

    pixels: Pixels  # (N, 2) at which the lens was differentiated
    by_lens: Jacobians  # (N, d, P) without a correction's, which `all_lens_columns` adds; P = 0 for a fixed lens
    by_pose: Jacobians  # (N, d, Q), by the unknowns of the point's own position
    by_shared: Jacobians  # (N, d, S)
    by_line_angle: Floats | None = None  # (N,), by the angle of the point's own line


@dataclass(frozen=True, eq=False)
class Step:
    """Holds a change of a target's unknowns, in the order of its Derivatives."""

    poses: Floats  # (V, Q); the first three are a rotation vector in the target's frame
    shared: Floats  # (S,)
    line_angles: Floats  # (lines,), or empty

    def scaled(self, share: float) -> Step:
        """Returns this step, multiplied by `share`."""
        return Step(share * self.poses, share * self.shared, share * self.line_angles)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Holds a target's residuals at the minimum, and the variances of its unknowns there."""

    residuals: Residuals
    derivatives: Derivatives
    weights: Floats  # (N,) 1 / px^2
    shared_variances: Floats  # (S,)
    pose_variances: Floats  # (V, Q), were the lens and the shared unknowns known


class Target(ABC):
    """Gives the residuals of one kind of measurement. Instances do not change."""

    traits: ClassVar[Traits]
    learns: ClassVar[bool] = False  # whether `learnt` does anything

    @classmethod
    @abstractmethod
    def posed(cls, observations: Sequence[Observation], lens: Lens) -> Target:
        """Gathers the observations' points, and gives each position a first pose under a rough lens."""

    @property
    @abstractmethod
    def points(self) -> Pixels:
        """Returns the (N, 2) measured pixels, position after position."""

    @property
    @abstractmethod
    def position_of_point(self) -> Indices:
        """Returns the (N,) index of each point's position, which rises from 0."""

    @property
    @abstractmethod
    def line_of_point(self) -> Indices:
        """Returns the (N,) rising index of each point's line or board's row.

        The points of one line share their errors.
        """

    @property
    @abstractmethod
    def pose_prior(self) -> Prior:
        """Returns the prior on the (V, Q) unknowns of the positions."""

    @property
    def shared_prior(self) -> Prior:
        """Returns the prior on the (S,) unknowns that all positions share."""
        return Prior(np.empty(0), np.empty(0))

    @property
    def relative_noise(self) -> Floats:
        """Returns the (N,) noise of each point, over that of a typical one."""
        return np.ones(len(self.points))

    @property
    def trust(self) -> Floats:
        """Returns the (N,) share of its weight that each point keeps, for errors that its residual cannot show."""
        return np.ones(len(self.points))

    @abstractmethod
    def residuals(self, lens: Lens) -> Residuals:
        """Returns how far each point is from where the lens and the pose put it."""

    @abstractmethod
    def derivatives(self, lens: Lens, residuals: Residuals, *, by_lens: bool) -> Derivatives:
        """Returns the derivatives of `residuals`, which are this target's under `lens`."""

    @abstractmethod
    def moved(self, step: Step) -> Target:
        """Returns the target after a step of its unknowns."""

    def with_bend(self) -> Target | None:
        """Returns the target with its bend terms set free, or None if it has none that are held."""
        return None

    def learnt(self, posterior: Posterior) -> Target:
        """Returns the target with its priors and its points' noise set by what the fit has shown."""
        return self

    def false_lines(self, bad_points: Mask) -> tuple[Mask, Mask]:
        """Marks, given (N,) outliers, the points whose whole line is false, and those that spoil their position."""
        return np.zeros_like(bad_points), np.zeros_like(bad_points)

    def findings(self, residuals: Residuals, used: Mask) -> Findings:
        """Returns what the fit tells about the target itself, from the (N,) points that are in use."""
        return Findings()


def ray_derivatives(lens: Lens, pixels: Pixels, *, by_lens: bool) -> tuple[Rays, Jacobians, Jacobians]:
    """Returns what PolynomialLens.leading_derivatives does, with no columns for a lens that is held fixed."""
    if by_lens and isinstance(lens, PolynomialLens):
        return lens.leading_derivatives(pixels)
    return *lens.rays_and_jacobians(pixels), np.empty((len(pixels), 3, 0))


def all_lens_columns(lens: Lens, pixels: Pixels, by_lens: Jacobians) -> Jacobians:
    """Completes a residual's derivatives by the lens, which `ray_derivatives` led to, into all (N, d, P).

    A correction has many parameters. Adding them last needs d rows for each point, and not the ray's three.
    """
    is_fitted = by_lens.shape[2] > 0
    return lens.with_correction_columns(pixels, by_lens) if is_fitted and isinstance(lens, PolynomialLens) else by_lens

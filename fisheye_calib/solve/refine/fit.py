"""A lens together with its targets: the state that the refinement improves and quality/ judges."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ...geometry.arrays import Floats, Indices, Mask, Pixels, length, rms
from ...lens import Lens, PolynomialLens
from ...observations import Corners, Edges, Measurement, Observation
from ..model import Model
from .board.target import BoardTarget
from .equations import NormalEquations
from .lens_prior import LensPrior
from .schur import eliminate
from .screen.target import ScreenTarget
from .target import Findings, Residuals, Target

TARGETS: dict[type[Measurement], type[Target]] = {Edges: ScreenTarget, Corners: BoardTarget}
CLUSTER_RADIUS = 0.03  # of the image diagonal, between outlines; views so alike share their errors
MIN_CLUSTERS = 3  # with fewer, each position stands for itself, so that one can still be held out
SMOOTH_RATIO = 1.5  # residual over the scatter of neighbouring points; a sound fit of stripes stays under it
MIN_SIGMA = 0.002  # px; no edge is known better


@dataclass(frozen=True, eq=False)
class TargetFit:
    """Holds one target under a lens. Each has its own noise, so precise and coarse targets can share a fit."""

    observations: tuple[Observation, ...]  # one for each of the target's positions
    target: Target
    lens: Lens
    inliers: Mask  # (N,)

    @cached_property
    def residuals(self) -> Residuals:
        """Returns the residuals of every point, outliers too."""
        return self.target.residuals(self.lens)

    @cached_property
    def errors(self) -> Floats:
        """Returns the (N,) lengths of the residuals in px; infinite where the lens has no answer."""
        return np.nan_to_num(length(self.residuals.values), nan=np.inf, posinf=np.inf)

    @cached_property
    def scaled_errors(self) -> Floats:
        """Returns the (N,) errors in px as they would be if every point were as noisy as a typical one."""
        return np.asarray(self.errors / self.target.relative_noise)

    @cached_property
    def used(self) -> Mask:
        """Marks the (N,) inliers for which the lens has an answer."""
        return np.asarray(self.inliers & np.isfinite(self.errors))

    @property
    def used_positions(self) -> Mask:
        """Marks the (V,) positions that have a point in use."""
        return np.asarray(np.bincount(self.target.position_of_point, self.used) > 0)

    @cached_property
    def sigma(self) -> float:
        """Returns the noise in px, unmoved by outliers."""
        median = float(np.median(self.scaled_errors[self.used])) if self.used.any() else np.inf
        return max(MIN_SIGMA, self.target.traits.sigma_per_median * median)

    @property
    def rms(self) -> float:
        """Returns the RMS error of the points in use, in px."""
        return rms(self.errors[self.used]) if self.used.any() else np.inf

    @cached_property
    def findings(self) -> Findings:
        """Returns what the fit tells about the target itself."""
        return self.target.findings(self.residuals, self.used) if self.used.any() else Findings()

    @property
    def is_down_to_noise(self) -> bool:
        """Tells whether nothing smooth is left in the residuals, for a target that can tell."""
        return self.findings.noise_px is not None and self.rms < SMOOTH_RATIO * self.findings.noise_px

    def weights(self, *, robust: bool = True) -> Floats:
        """Returns the (N,) weights in 1 / px^2: zero for unused points, and lowered by Cauchy's loss if `robust`."""
        sigmas = self.scaled_errors / self.sigma
        loss = 1 + (sigmas / self.target.traits.cauchy_sigmas) ** 2 if robust else 1.0
        return np.where(self.used, self.target.trust / ((self.sigma * self.target.relative_noise) ** 2 * loss), 0)

    def cost(self, reference: TargetFit) -> float:
        """Returns Cauchy's loss plus the priors in noise variances, with the points and the noise of `reference`."""
        half_weight = self.target.traits.cauchy_sigmas
        sigmas = self.scaled_errors[reference.used] / reference.sigma
        loss = half_weight**2 * self.target.trust[reference.used] @ np.log1p((sigmas / half_weight) ** 2)
        return float(loss + self.target.pose_prior.cost + self.target.shared_prior.cost)


@dataclass(frozen=True, eq=False)
class Fit:
    """Holds every target under one lens. Arrays over points or positions run target after target."""

    parts: tuple[TargetFit, ...]
    prior: LensPrior | None = None  # for a lens that is being fitted

    @classmethod
    def starting(cls, observations: Sequence[Observation], lens: Lens) -> Fit:
        """Sorts the observations into targets, and gives each position a first pose."""
        by_target: dict[str, list[Observation]] = {}
        for observation in observations:
            by_target.setdefault(observation.measurement.target, []).append(observation)
        parts = []
        for members in by_target.values():
            target = TARGETS[type(members[0].measurement)].posed(members, lens)
            parts.append(TargetFit(tuple(members), target, lens, np.ones(len(target.points), bool)))
        return cls(tuple(parts))

    @property
    def lens(self) -> Lens:
        """Returns the lens that all targets share, which may be of any model."""
        return self.parts[0].lens

    @property
    def polynomial(self) -> PolynomialLens:
        """Returns the lens as a PolynomialLens, which it is wherever it is being fitted."""
        assert isinstance(self.lens, PolynomialLens), "only our own lens is ever fitted"
        return self.lens

    @property
    def main_part(self) -> TargetFit:
        """Returns the target whose points have the most weight together."""
        return max(self.parts, key=lambda part: float(part.weights().sum()))

    @property
    def used(self) -> Mask:
        """Marks the (N,) points that are in use."""
        return np.concatenate([part.used for part in self.parts])

    @property
    def used_positions(self) -> Mask:
        """Marks the (V,) positions that have a point in use."""
        return np.concatenate([part.used_positions for part in self.parts])

    @property
    def used_observations(self) -> list[Observation]:
        """Returns the observations that have a point in use."""
        return list(compress((o for part in self.parts for o in part.observations), self.used_positions))

    @cached_property
    def cluster_of_position(self) -> Indices:
        """Labels each of the (V,) positions with the first whose target has about its pose.

        Clusters are held out whole.
        """
        outlines = np.array([observation.outline for part in self.parts for observation in part.observations])
        near = np.linalg.norm(outlines[:, None] - outlines, axis=2) < CLUSTER_RADIUS
        clusters = np.full(len(outlines), -1)
        for first in range(len(clusters)):
            if clusters[first] < 0:
                clusters[near[first] & (clusters < 0)] = first
        return clusters if len(set(clusters[self.used_positions])) >= MIN_CLUSTERS else np.arange(len(clusters))

    @cached_property
    def points(self) -> Pixels:
        """Returns the (N, 2) points in use."""
        return np.concatenate([part.target.points[part.used] for part in self.parts])

    @cached_property
    def errors(self) -> Floats:
        """Returns the (N,) errors of the points in use, in px."""
        return np.concatenate([part.errors[part.used] for part in self.parts])

    @property
    def rms(self) -> float:
        """Returns the RMS error of the points in use, in px."""
        return rms(self.errors) if len(self.errors) else np.inf

    def with_lens(self, lens: Lens) -> Fit:
        """Returns the same poses and inliers under another lens."""
        return replace(self, parts=tuple(replace(part, lens=lens) for part in self.parts))

    def with_targets(self, targets: Iterable[Target]) -> Fit:
        """Returns the same lens and inliers, with a new state of each target."""
        return replace(
            self, parts=tuple(replace(part, target=target) for part, target in zip(self.parts, targets, strict=True))
        )

    def with_bends(self) -> Fit:
        """Returns the fit with every target's bend terms set free."""
        return self.with_targets(part.target.with_bend() or part.target for part in self.parts)

    def with_inliers_of(self, other: Fit) -> Fit:
        """Returns this fit, over the points that another fit of the same targets kept."""
        return replace(
            self, parts=tuple(replace(a, inliers=b.inliers) for a, b in zip(self.parts, other.parts, strict=True))
        )

    def cost(self, reference: Fit) -> float:
        """Returns the cost in noise variances, with the points and the noise of `reference`, so that fits compare."""
        of_lens = 0.0 if self.prior is None else float(self.prior.normal_matrix(self.polynomial)[-1, -1])
        return of_lens + sum(part.cost(other) for part, other in zip(self.parts, reference.parts, strict=True))

    def free(self, model: Model | None) -> Indices:
        """Returns the indices of the lens's parameters that are fitted under `model`. With no model, none are."""
        return np.empty(0, int) if model is None else model.free_of(self.polynomial)

    def equations(self, *, by_lens: bool = True, robust: bool = True, reference: Fit | None = None) -> NormalEquations:
        """Forms the normal equations about this fit, with its own weights or those of `reference`."""
        eliminations = []
        for part, weighing in zip(self.parts, (reference or self).parts, strict=True):
            derivatives = part.target.derivatives(part.lens, part.residuals, by_lens=by_lens)
            weights = weighing.weights(robust=robust)
            eliminations.append(eliminate(part.target, part.lens, part.residuals.values, derivatives, weights))
        priors = tuple(part.target.shared_prior for part in self.parts)
        lens_prior = self.prior.normal_matrix(self.polynomial) if by_lens and self.prior is not None else None
        return NormalEquations(tuple(eliminations), priors, (reference or self).cluster_of_position, lens_prior)

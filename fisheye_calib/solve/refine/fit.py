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
    """One target under a lens. Each has its own noise, so precise and coarse targets can share a fit."""

    observations: tuple[Observation, ...]  # one for each of the target's positions
    target: Target
    lens: Lens
    inliers: Mask  # (N,)

    @cached_property
    def residuals(self) -> Residuals:
        """Of every point, outliers too."""
        return self.target.residuals(self.lens)

    @cached_property
    def errors(self) -> Floats:
        """(N,) px; infinite where the lens has no answer."""
        return np.nan_to_num(length(self.residuals.values), nan=np.inf, posinf=np.inf)

    @cached_property
    def scaled_errors(self) -> Floats:
        """(N,) px: the errors as they would be if every point were as noisy as a typical one."""
        return np.asarray(self.errors / self.target.relative_noise)

    @cached_property
    def used(self) -> Mask:
        """(N,) the inliers for which the lens has an answer."""
        return np.asarray(self.inliers & np.isfinite(self.errors))

    @property
    def used_positions(self) -> Mask:
        """(V,) those with a point in use."""
        return np.asarray(np.bincount(self.target.position_of_point, self.used) > 0)

    @cached_property
    def sigma(self) -> float:
        """The noise in px, unmoved by outliers."""
        median = float(np.median(self.scaled_errors[self.used])) if self.used.any() else np.inf
        return max(MIN_SIGMA, self.target.traits.sigma_per_median * median)

    @property
    def rms(self) -> float:
        """Px, over the points in use."""
        return rms(self.errors[self.used]) if self.used.any() else np.inf

    @cached_property
    def findings(self) -> Findings:
        """What the fit tells about the target itself."""
        return self.target.findings(self.residuals, self.used) if self.used.any() else Findings()

    @property
    def is_down_to_noise(self) -> bool:
        """Whether nothing smooth is left in the residuals, for a target that can tell."""
        return self.findings.noise_px is not None and self.rms < SMOOTH_RATIO * self.findings.noise_px

    def weights(self, *, robust: bool = True) -> Floats:
        """(N,) 1 / px^2: zero for points not in use and, if `robust`, lowered by Cauchy's loss."""
        sigmas = self.scaled_errors / self.sigma
        loss = 1 + (sigmas / self.target.traits.cauchy_sigmas) ** 2 if robust else 1.0
        return np.where(self.used, self.target.trust / ((self.sigma * self.target.relative_noise) ** 2 * loss), 0)

    def cost(self, reference: TargetFit) -> float:
        """Cauchy's loss and the priors, in variances: over the points, and at the noise, of `reference`."""
        half_weight = self.target.traits.cauchy_sigmas
        sigmas = self.scaled_errors[reference.used] / reference.sigma
        loss = half_weight**2 * self.target.trust[reference.used] @ np.log1p((sigmas / half_weight) ** 2)
        return float(loss + self.target.pose_prior.cost + self.target.shared_prior.cost)


@dataclass(frozen=True, eq=False)
class Fit:
    """Every target under one lens. Arrays over points or positions run target after target."""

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
        """The lens, of any model."""
        return self.parts[0].lens

    @property
    def polynomial(self) -> PolynomialLens:
        """The lens, where it is being fitted."""
        assert isinstance(self.lens, PolynomialLens), "only our own lens is ever fitted"
        return self.lens

    @property
    def main_part(self) -> TargetFit:
        """The target whose points have the most weight together."""
        return max(self.parts, key=lambda part: float(part.weights().sum()))

    @property
    def used(self) -> Mask:
        """For every point, whether it is in use."""
        return np.concatenate([part.used for part in self.parts])

    @property
    def used_positions(self) -> Mask:
        """For every position, whether it is in use."""
        return np.concatenate([part.used_positions for part in self.parts])

    @property
    def used_observations(self) -> list[Observation]:
        """Those with a point in use."""
        return list(compress((o for part in self.parts for o in part.observations), self.used_positions))

    @cached_property
    def cluster_of_position(self) -> Indices:
        """For every position, the first that shows its target in about the same place. They are held out together."""
        outlines = np.array([observation.outline for part in self.parts for observation in part.observations])
        near = np.linalg.norm(outlines[:, None] - outlines, axis=2) < CLUSTER_RADIUS
        clusters = np.full(len(outlines), -1)
        for first in range(len(clusters)):
            if clusters[first] < 0:
                clusters[near[first] & (clusters < 0)] = first
        return clusters if len(set(clusters[self.used_positions])) >= MIN_CLUSTERS else np.arange(len(clusters))

    @cached_property
    def points(self) -> Pixels:
        """(N, 2) the points in use."""
        return np.concatenate([part.target.points[part.used] for part in self.parts])

    @cached_property
    def errors(self) -> Floats:
        """(N,) px, of the points in use."""
        return np.concatenate([part.errors[part.used] for part in self.parts])

    @property
    def rms(self) -> float:
        """Px, over the points in use."""
        return rms(self.errors) if len(self.errors) else np.inf

    def with_lens(self, lens: Lens) -> Fit:
        """The same poses and inliers under another lens."""
        return replace(self, parts=tuple(replace(part, lens=lens) for part in self.parts))

    def with_targets(self, targets: Iterable[Target]) -> Fit:
        """The same lens and inliers, with a new state of each target."""
        return replace(
            self, parts=tuple(replace(part, target=target) for part, target in zip(self.parts, targets, strict=True))
        )

    def with_bends(self) -> Fit:
        """With every target's bend terms set free."""
        return self.with_targets(part.target.with_bend() or part.target for part in self.parts)

    def with_inliers_of(self, other: Fit) -> Fit:
        """This fit, over the points that another fit of the same targets kept."""
        return replace(
            self, parts=tuple(replace(a, inliers=b.inliers) for a, b in zip(self.parts, other.parts, strict=True))
        )

    def cost(self, reference: Fit) -> float:
        """In variances: over the points, and at the noise, of `reference`, so that two fits can be compared."""
        of_lens = 0.0 if self.prior is None else float(self.prior.normal_matrix(self.polynomial)[-1, -1])
        return of_lens + sum(part.cost(other) for part, other in zip(self.parts, reference.parts, strict=True))

    def free(self, model: Model | None) -> Indices:
        """Which of the lens's parameters are fitted under `model`: with no model, none."""
        return np.empty(0, int) if model is None else model.free_of(self.polynomial)

    def equations(self, *, by_lens: bool = True, robust: bool = True, reference: Fit | None = None) -> NormalEquations:
        """About this fit, with its own weights or those of `reference`."""
        eliminations = []
        for part, weighing in zip(self.parts, (reference or self).parts, strict=True):
            derivatives = part.target.derivatives(part.lens, part.residuals, by_lens=by_lens)
            weights = weighing.weights(robust=robust)
            eliminations.append(eliminate(part.target, part.residuals.values, derivatives, weights))
        priors = tuple(part.target.shared_prior for part in self.parts)
        lens_prior = self.prior.normal_matrix(self.polynomial) if by_lens and self.prior is not None else None
        return NormalEquations(tuple(eliminations), priors, (reference or self).cluster_of_position, lens_prior)

"""What the camera's own motion says about the lens: the epipolar constraint, on features that it followed.

Let a and b be a feature's rays in the first and the last frame of a short run, R the last frame's rotation in the
first, and t the direction of travel. Then t.(a x R b) = 0, and its residual in px is that over the length of its
gradient by both pixels (Sampson). A turn of the camera fixes the focal length, which lines alone do poorly where the
camera faces a wall squarely.

A rolling shutter turns each row by the camera's rate of turn. Only the difference between the two frames shows, so each
run has that as three more unknowns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Floats, Indices, Pixels, Rotations, Vectors, dot, length, unit
from ...geometry.rotations import rotation
from ...observations import Flow
from ..motion.egomotion import MOST_FEATURES, relative_motions
from ..sparse import Term, Unknowns
from .curve import SceneLens

SHUTTER_SIGMA = 0.005  # radians between the first row and the last: 15°/s, for 20 ms
STEP_SIGMAS = np.repeat([0.1, 0.5, SHUTTER_SIGMA], 3)  # of one step in the turn and the travel, and of the shutter's
MAD_TO_SIGMA = 1.48
LEAST_SIGMA = 0.15  # px; features that fit better still drift alike, as their patches change shape
FEATURE_WEIGHT = 0.1  # neighbours drift alike, and all do as the camera nears them, so ten count as one


@dataclass(frozen=True, eq=False)
class Runs:
    """Holds M runs of frames with their N features, and each run's motion as it is known so far."""

    pixels: Pixels  # (2, N, 2) in the first and in the last frame
    run: Indices  # (N,)
    pictures: Indices  # (M,) the picture at which each run starts
    turns: Rotations  # (M, 3, 3) R
    travels: Vectors  # (M, 3) t
    shutters: Vectors  # (M, 3) radians by which the last frame's bottom row is turned against its top row

    @classmethod
    def of(cls, lens: SceneLens, flows: Sequence[Flow | None]) -> Runs | None:
        """Finds each run's motion under a rough lens. `flows` has one entry for each picture. None if none moves."""
        pictures = np.flatnonzero([flow is not None for flow in flows])
        if not len(pictures):
            return None
        pixels = [np.stack([flow.first, flow.last]) for flow in flows if flow is not None]
        picks = [np.linspace(0, own.shape[1] - 1, MOST_FEATURES).astype(int) for own in pixels]
        rays = lens.unproject(np.stack([own[:, pick] for own, pick in zip(pixels, picks, strict=True)], axis=1))
        is_real = np.asarray(np.isfinite(rays).all(axis=(0, 3)))
        first, last = np.where(is_real[..., None], rays, (0, 0, 1))
        travels, turns, _ = relative_motions(first, last, is_real, LEAST_SIGMA / lens.focal[0])
        run = np.repeat(np.arange(len(pixels)), [own.shape[1] for own in pixels])
        return cls(np.concatenate(pixels, axis=1), run, pictures, turns, travels, np.zeros_like(travels))

    def unknowns(self) -> Unknowns:
        """Returns the stack "runs": each run's (9,) step, in sigmas."""
        return Unknowns(np.zeros((len(self.turns), len(STEP_SIGMAS))))

    def moved(self, steps: Floats) -> Runs:
        """Returns the runs after the (M, 9) steps of a fit."""
        turn, travel, shutter = np.split(steps * STEP_SIGMAS, 3, axis=1)
        turns, travels = rotation(turn) @ self.turns, unit(self.travels + travel)
        return replace(self, turns=turns, travels=travels, shutters=self.shutters + shutter)

    def terms(self, lens: SceneLens, units: Floats, clusters: Indices) -> list[Term]:
        """Returns the features' term and the runs' prior. "lens" is in (P,) `units`, and `clusters` is by picture."""
        misses, gradients, _ = self._linearized(lens, self.pixels)
        # The derivatives at the measured pixels would share their noise, and bias the lens.
        feet = self.pixels - np.nan_to_num(misses[:, None] * gradients)
        _, gradients, by_run = self._linearized(lens, feet)
        by_lens = -np.einsum("fni,fnip->np", gradients, np.stack([lens.pixels_by_parameters(at) for at in feet]))
        is_seen = np.isfinite(misses + np.sum(by_lens, axis=1))
        run, misses = self.run[is_seen], misses[is_seen]
        typical = np.array([np.median(np.abs(np.r_[misses[run == each], 0])) for each in range(len(self.turns))])
        sigmas = np.maximum(MAD_TO_SIGMA * typical, LEAST_SIGMA)[run]
        by_lens, by_run = by_lens[is_seen] * units, by_run[is_seen] * STEP_SIGMAS
        so_far = np.pad(self.shutters, ((0, 0), (6, 0))) / STEP_SIGMAS

        def residual(lens_step: Floats, run_step: Floats) -> Floats:
            return np.asarray((misses + dot(by_lens, lens_step) + dot(by_run, run_step)) / sigmas)[:, None]

        return [
            Term(residual, [("lens", 0 * run), ("runs", run)], FEATURE_WEIGHT, clusters[self.pictures[run]]),
            Term(lambda step: so_far + step, [("runs", np.arange(len(so_far)))], is_robust=False),
        ]

    def _linearized(self, lens: SceneLens, pixels: Pixels) -> tuple[Floats, Floats, Floats]:
        """Returns the (N,) residuals in px, their (2, N, 2) derivatives by the pixels, and (N, 9) by the run's step."""
        (a, a_by_pixel), (b, b_by_pixel) = (lens.rays_and_jacobians(own) for own in pixels)
        rows, travels = pixels[1, :, 1:] / lens.image_size[1] - 0.5, self.travels[self.run]
        turns = rotation(rows * self.shutters[self.run]) @ self.turns[self.run]
        b, b_by_pixel = np.einsum("nij,nj->ni", turns, b), turns @ b_by_pixel
        by_a, by_b, by_travel = np.cross(b, travels), np.cross(travels, a), np.cross(a, b)
        gradients = np.stack([np.einsum("ni,nij->nj", *pair) for pair in ((by_a, a_by_pixel), (by_b, b_by_pixel))])
        per_px, products, by_turn = np.hypot(*length(gradients))[:, None], dot(travels, by_travel), np.cross(b, by_b)
        by_run = np.hstack([by_turn, by_travel - products[:, None] * travels, rows * by_turn])
        return products / per_px[:, 0], gradients / per_px, by_run / per_px

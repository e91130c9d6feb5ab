"""Learns from a fit which way round the board was, how deformed it is, and how far to trust each corner.

The method is empirical Bayes: these updates alternate with the fit itself, a few times over. Each works on the
linearized residuals r of the corners, with weights w and with derivatives J by a displacement of the corner.

1. `best_turns`. A plain chessboard looks the same after some quarter turns, but its deformation does not. A position
   takes the turn under which the shared shape fits it best, if that costs less than TURN_GAIN times the present one.
2. `corner_offsets`. Each corner of the board has an offset o of its own, by ridge regression over the other positions:

       o = -(sum w J'J + I / sigma^2)^-1 sum w J'r

   As a position's own corner is left out of the sums, the residual r + J o is cross-validated, and chooses sigma.
3. `deformation_sigmas`. The modes of one kind of deformation share a Gaussian prior. Its sigma follows MacKay's
   evidence update ("Bayesian Interpolation", 1992), drawn towards the usual sigma s with a = USUAL_SIGMA_WEIGHT:

       new sigma^2 = (sum x^2 + a s^2) / (sum gamma + a),    gamma = 1 - var(x) / sigma^2

   x is a mode's fitted size over its share, and gamma tells how far the data, and not the prior, decided it.
4. `noise_shares`. A corner's relative noise is d p. With the detector's own sigma, d^2 = (1 + (sigma / median)^2) / 2.
   p^2 is the mean of its position's squared errors over the typical one, drawn towards 1 by USUAL_NOISE_WEIGHT corners.

The gains, weights, shrinkages and limits below are empirical, not derived.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....geometry.arrays import Floats, Indices, Jacobians, Mask, Vectors, run_starts
from ...linear import best_steps, costs_at
from .layout import BoardLayout
from .shape import USUAL_SIGMAS, Deformation, shape_modes

TURN_GAIN = 0.95  # of a position's cost; another way round must fit so much better
OFFSET_SIGMAS = np.array([3e-5, 1e-4, 3e-4, 1e-3, 3e-3])  # in half-widths; the one that predicts best is taken
OFFSET_GAIN = 0.97  # of the cost, which the offsets must reach to be used at all
USUAL_SIGMA_WEIGHT = 0.3  # in modes: how much the usual sigma of a deformation counts beside the measured one
MAX_SIGMA_RATIO = 10.0  # times the usual size; a position that needs more is not of a board
# Of the measured size. Each position's own terms also soak up other errors, and cost knowledge of the lens.
FLEX_SHRINKAGE, VELOCITY_SHRINKAGE = 0.3, 0.3
USUAL_NOISE_WEIGHT = 20.0  # in corners: the same, for the usual noise of a position
# A position that fits badly may be the only one that shows the lens to be wrong, so its weight falls only so far.
NOISE_SHARES = 0.8, 1.6


class CornerResiduals(NamedTuple):
    """Holds the residuals of N corners under the present fit, and their derivatives."""

    residuals: Floats  # (N, 2) px
    weights: Floats  # (N,) 1 / px^2
    by_corner: Jacobians  # (N, 2, 3) by a displacement of the corner, in its position's axes
    by_pose: Jacobians  # (N, 2, Q)

    def moved(self, displacements: Vectors) -> Floats:
        """Returns the (N, 2) residuals after (N, 3) displacements."""
        return np.asarray(self.residuals + np.einsum("nij,nj->ni", self.by_corner, displacements))


def best_turns(layout: BoardLayout, sizes: Floats, offsets: Vectors, corners: CornerResiduals) -> BoardLayout:
    """Turns each position that the shape, with its (K,) `sizes`, fits better another way round."""
    if len(layout.symmetries) == 1 or not layout.is_identified.any():
        return layout
    present = shape_modes(layout).displacements @ sizes + offsets
    mean_offsets = _sums(layout, np.einsum("nij,nj->ni", layout.board_from_own, offsets))
    mean_offsets /= np.maximum(_sums(layout, np.ones(len(offsets))), 1)[:, None]
    costs = [TURN_GAIN * _position_costs(layout, corners, corners.residuals)]
    for turn in layout.symmetries[1:]:
        turned = layout.turned((layout.turns + turn) % 4)
        other_offsets = np.einsum("nji,nj->ni", turned.board_from_own, mean_offsets[turned.corner_numbers])
        other = shape_modes(turned).displacements @ sizes + other_offsets
        costs.append(_position_costs(layout, corners, corners.moved(other - present)))
    return layout.turned((layout.turns + np.array(layout.symmetries)[np.argmin(costs, axis=0)]) % 4)


def corner_offsets(layout: BoardLayout, offsets: Vectors, corners: CornerResiduals) -> tuple[Vectors, Floats]:
    """Returns each corner's (N, 3) offset, and the (N, 2) residuals that then remain.

    An offset is found from the other positions alone, so it cannot fit its own position's noise.
    """
    bare, weights = corners.moved(-offsets), corners.weights * layout.is_identified
    jacobians = corners.by_corner @ layout.board_from_own.transpose(0, 2, 1)
    weighted = (jacobians * weights[:, None, None]).transpose(0, 2, 1)
    normal, gradient = weighted @ jacobians, weighted @ bare[:, :, None]
    normal, gradient = (_sums(layout, own)[layout.corner_numbers] - own for own in (normal, gradient))
    best, lowest = np.zeros_like(offsets), OFFSET_GAIN * weights @ np.sum(bare**2, axis=1)
    for sigma in OFFSET_SIGMAS if layout.is_identified.any() else ():
        on_board = -np.linalg.solve(normal + np.eye(3) / sigma**2, gradient)[:, :, 0] * layout.is_identified[:, None]
        trial = np.einsum("nji,nj->ni", layout.board_from_own, on_board)
        cost = weights @ np.sum(corners.moved(trial - offsets) ** 2, axis=1)
        if cost < lowest:
            best, lowest = trial, cost
    return best, corners.moved(best - offsets)


def deformation_sigmas(
    present: Floats, *, kinds: Indices, shares: Floats, values: Floats, variances: Floats, is_filmed: bool
) -> Floats:
    """Returns each Deformation's new sigma, by step 3 above.

    `present` holds the old sigmas. The other arrays have an element for each mode: its Deformation, its share of that
    one's sigma, its fitted size, and the posterior variance of that.
    """
    free = shares > 0
    kinds, values, variances = kinds[free], values[free] / shares[free], variances[free] / shares[free] ** 2
    determined = np.clip(1 - variances / present[kinds] ** 2, 0, 1)
    squares, count = (np.bincount(kinds, terms, len(present)) for terms in (values**2, determined))
    sizes = np.sqrt((squares + USUAL_SIGMA_WEIGHT * USUAL_SIGMAS**2) / (count + USUAL_SIGMA_WEIGHT))
    sizes = np.minimum(sizes, MAX_SIGMA_RATIO * USUAL_SIGMAS)
    sizes[[Deformation.FLEX, Deformation.UNSHARED_FLEX]] *= FLEX_SHRINKAGE
    if not is_filmed:
        sizes[Deformation.VELOCITY] *= VELOCITY_SHRINKAGE
    return np.asarray(sizes)


def noise_shares(errors: Floats, detection_sigmas: Floats, positions: Indices, used: Mask) -> Floats:
    """Returns each corner's (N,) noise over a typical one's, by step 4 above. `errors` and the sigmas are in px."""
    stated: Floats = np.ones(len(errors))
    if (typical := float(np.median(detection_sigmas))) > 0:
        stated = np.sqrt((1 + (detection_sigmas / typical) ** 2) / 2)
    squares = (errors / stated) ** 2
    typical_square = max(float(np.median(squares[used])), 1e-12) / np.log(2)  # the mean, if they were Gaussian
    sums = np.bincount(positions, np.where(used, np.minimum(squares / typical_square, 25), 0))
    of_position = np.sqrt((sums + USUAL_NOISE_WEIGHT) / (np.bincount(positions, used) + USUAL_NOISE_WEIGHT))
    return np.asarray(stated * np.clip(of_position, *NOISE_SHARES)[positions])


def height_map(layout: BoardLayout, depths: Floats) -> Floats:
    """Returns the (rows, columns) height of each corner above the best plane, over the board's width; NaN if unseen."""
    counts = _sums(layout, np.ones(len(depths)))
    heights = -_sums(layout, depths) / np.where(counts > 0, counts, np.nan) / 2
    row, column = np.divmod(np.arange(len(counts)), layout.size[0])
    plane = np.column_stack([np.ones(len(counts)), row, column])
    heights -= plane @ np.linalg.lstsq(plane[counts > 0], heights[counts > 0], rcond=None)[0]
    return np.asarray(heights.reshape(layout.size[::-1]))


def _sums(layout: BoardLayout, values: Floats) -> Floats:
    """Sums (N, ...) values over the positions that show each corner of the board, into (board's corners, ...)."""
    sums = np.zeros((int(np.prod(layout.size)), *values.shape[1:]))
    np.add.at(sums, layout.corner_numbers[layout.is_identified], values[layout.is_identified])
    return sums


def _position_costs(layout: BoardLayout, corners: CornerResiduals, residuals: Floats) -> Floats:
    """Returns the (V,) cost of each position in noise variances, once its pose has adjusted to the residuals."""
    rows = np.concatenate([corners.by_pose, residuals[:, :, None]], axis=2) * np.sqrt(corners.weights)[:, None, None]
    blocks = np.split(rows.reshape(-1, rows.shape[2]), 2 * run_starts(layout.position_of_point)[1:])
    matrices = np.array([block.T @ block for block in blocks])
    steps = best_steps(matrices, np.arange(rows.shape[2] - 1))
    return costs_at(matrices, steps)

"""What is known of a lens before any data. It decides where the data is silent, above all between it and the rim.

Real lenses are smooth, so of the curves that fit, the one that bends least is the likeliest. The bending is the fourth
derivative of the radial correction, which leaves the first two terms free.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ...detect.visible_area import VisibleArea
from ...geometry.arrays import Floats, Matrices, Pixels, length
from ...lens import PolynomialLens
from ...lens.models.correction import Correction
from ...lens.models.polynomial import FIXED_NAMES

USUAL_ROUGHNESS = 3.0  # RMS fourth derivative, with the rim's radius as the unit of both axes
CENTRE_SIGMA = 0.03  # of the image circle's radius: how far the optical centre is from the circle's
SQUARE_PIXELS, ASPECT_SIGMA = 0.02, 0.002  # an aspect so near 1 is of square pixels, and only the glass moves it
DECENTRING_SIGMA = 0.003  # p times the rim's normalised radius; it moves the rim by up to 1%
BEYOND_DATA = 1.5  # times the data's radius; a frame's corner that is farther out is likely black
FIELD_WAVES = ((1.0, 0.8), (0.15, 0.4), (0.01, 0.1))  # each one's share of the field's sigma, and its reach in radii
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class LensPrior:
    """Describes a Gaussian on the parameters of any PolynomialLens of one camera."""

    area: VisibleArea
    radius: float  # px out to which the lens must behave
    overdispersion: float = 1.0  # by which the data's cost overstates its knowledge, and so the prior's must too
    roughness: float = USUAL_ROUGHNESS
    correction_sigmas: Mapping[str, float] = field(default_factory=dict)  # px, for each part

    @classmethod
    def of(cls, area: VisibleArea, points: Pixels) -> LensPrior:
        """Returns the prior for a camera whose data lies at (N, 2) pixels."""
        to_rim, to_data = (float(length(pixels - area.centre).max()) for pixels in (area.rim(), points))
        return cls(area, max(to_data, min(to_rim, BEYOND_DATA * to_data)))

    def normal_matrix(self, lens: PolynomialLens) -> Matrices:
        """Returns the (P + 1, P + 1) normal matrix of the prior about this lens, in the data's noise variances."""
        parameters, likely, sigmas = lens.parameters, lens.parameters, np.full(len(lens.parameters), np.inf)
        if self.area.radii is not None:
            likely[:2], sigmas[:2] = self.area.centre, CENTRE_SIGMA * max(self.area.radii)
        if abs(lens.aspect - 1) < SQUARE_PIXELS:
            likely[FIXED_NAMES.index("aspect")], sigmas[FIXED_NAMES.index("aspect")] = 1, ASPECT_SIGMA
        decentring = [FIXED_NAMES.index("p1"), FIXED_NAMES.index("p2")]
        likely[decentring], sigmas[decentring] = 0, DECENTRING_SIGMA * lens.scale / self.radius
        likely[len(FIXED_NAMES) :] = 0
        rows = np.vstack([np.diag(1 / sigmas), self.bending(lens) / self.roughness]) * np.sqrt(self.overdispersion)
        if lens.correction is not None:  # held-out positions chose its sigmas, so they allow for the overdispersion
            first = len(FIXED_NAMES) + lens.degree
            rows = np.vstack([rows, np.pad(self._correction_rows(lens.correction), [(0, 0), (first, 0)])])
        rows = np.column_stack([rows, rows @ (parameters - likely)])
        return np.asarray(rows.T @ rows)

    def bending(self, lens: PolynomialLens) -> Matrices:
        """Returns the (nodes, P) rows whose product with the parameters has the lens's roughness as its length."""
        powers: Floats = 2.0 * np.arange(1, lens.degree + 1) + 1
        factors = powers * (powers - 1) * (powers - 2) * (powers - 3) * (self.radius / lens.scale) ** (powers - 1)
        rows = np.zeros((len(NODES), len(lens.parameters)))
        radial = slice(len(FIXED_NAMES), len(FIXED_NAMES) + lens.degree)
        rows[:, radial] = np.sqrt(NODE_WEIGHTS / 2)[:, None] * factors * ((NODES[:, None] + 1) / 2) ** (powers - 4)
        return rows

    def _correction_rows(self, correction: Correction) -> Matrices:
        """Returns the (K, K) rows that whiten the correction's parameters."""
        rows = np.diag([1 / self.correction_sigmas[part] for part in correction.part_of_parameter])
        if count := len(correction.field):
            rows[-count:, -count:] = _field_whitening(correction.side) / self.correction_sigmas["field"]
        return rows


@cache
def _field_whitening(side: int) -> Matrices:
    """Returns the (2 side^2, 2 side^2) rows that whiten a field of mostly long waves, and a little of shorter ones."""
    knots = np.indices((side, side)).reshape(2, -1).T * 2 / (side - 3)  # in radii
    squared = np.sum((knots[:, None] - knots) ** 2, axis=2)
    covariance = sum(share**2 * np.exp(-squared / (2 * reach**2)) for share, reach in FIELD_WAVES)
    return np.kron(np.linalg.inv(np.linalg.cholesky(covariance)), np.eye(2))

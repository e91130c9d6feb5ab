"""What a calibration finds, and what it says about itself."""

from __future__ import annotations

from dataclasses import dataclass

from ..detect.coverage import Coverage
from ..geometry.arrays import Floats, Pixels
from ..lens import PolynomialLens
from ..observations import Observation, Reject
from .verdict import Judged


@dataclass(frozen=True, kw_only=True)
class Quality(Judged):
    """Holds the figures that the lens file records. docs/guides/judging.md explains each."""

    method: str  # "refined" or "paper"
    model: str  # the terms that were chosen, in words
    positions: int  # how many were used
    iterations: int  # of the eigenvalue minimization
    residual_px: float  # RMS distance of the points from the fit
    held_out_px: float  # RMS error of each position under a lens fitted to the others
    uncertainty_px: float  # 95% bound on the RMS error, out to the covered angle
    covered_angle_deg: float  # how far from the axis the data reached
    standard_deviations: dict[str, float]  # of each parameter, by its name
    doubtful: bool = False  # the data or the model is at fault, so the uncertainty is too small
    warnings: tuple[str, ...] = ()  # what is weak, and the cure
    notes: tuple[str, ...] = ()
    rejects: tuple[Reject, ...] = ()  # what was left out
    uncertainty_deg: float = 0.0  # `uncertainty_px` as an angle
    targets: tuple[str, ...] = ()  # what the frames were found to show

    def _claim(self) -> tuple[str, str]:
        return "the lens", (
            f"the lens is right to {self.uncertainty_px:.3f} px RMS (95% sure), "
            f"or {self.uncertainty_deg:.3f}°, out to {self.covered_angle_deg:.0f}° from the axis"
        )

    def summary(self) -> str:
        """Returns the verdict, the figures, and a line for each warning, note and position that was left out."""
        return "\n".join(
            [
                self.verdict,
                f"{self.positions} positions; residual {self.residual_px:.3f} px; held-out error "
                f"{self.held_out_px:.3f} px; model: {self.model}; {self.iterations} eigenvalue iterations.",
                f"Target: {'; '.join(self.targets)}.",
                *self._remarks(),
                *(f"Left out: {reject}" for reject in self.rejects if reject.kind == "position"),
            ]
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Holds a lens, its figures, and the data that the report draws."""

    lens: PolynomialLens
    quality: Quality
    uncertainty_map: Floats  # (rows, columns) 95% bounds in px, over even cells of the image; NaN outside the field
    coverage: Coverage
    positions: tuple[Observation, ...]  # those that were used
    points: Pixels  # (N, 2), the points that were used
    errors: Floats  # (N,) px, their residuals
    residuals: tuple[Floats, ...] = ()  # for each of `positions`, (n, 2, 2): each point, and its px to the fit
    board_heights: Floats | None = None  # (rows, columns) of the main board's corners, over its width

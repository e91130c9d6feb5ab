"""Pixels <-> rays. Every model keeps the contract of `Lens`; we calibrate `PolynomialLens`."""

from .base import Lens, require_lens
from .kannala_brandt import KannalaBrandtLens
from .ocam import OcamLens
from .polynomial import PolynomialLens
from .spheres import DoubleSphereLens, ExtendedUnifiedLens
from .unified import UnifiedLens

__all__ = [
    "DoubleSphereLens",
    "ExtendedUnifiedLens",
    "KannalaBrandtLens",
    "Lens",
    "OcamLens",
    "PolynomialLens",
    "UnifiedLens",
    "require_lens",
]

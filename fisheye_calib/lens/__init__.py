"""Maps pixels to rays and back. Every model keeps the contract of `Lens`; we calibrate `PolynomialLens`."""

from .base import Lens, require_lens
from .models.angle_polynomial import AnglePolynomialLens
from .models.kannala_brandt import KannalaBrandtLens
from .models.ocam import OcamLens
from .models.polynomial import PolynomialLens
from .models.spheres import DoubleSphereLens, ExtendedUnifiedLens
from .models.thin_prism import ThinPrismLens
from .models.unified import UnifiedLens

__all__ = [
    "AnglePolynomialLens",
    "DoubleSphereLens",
    "ExtendedUnifiedLens",
    "KannalaBrandtLens",
    "Lens",
    "OcamLens",
    "PolynomialLens",
    "ThinPrismLens",
    "UnifiedLens",
    "require_lens",
]

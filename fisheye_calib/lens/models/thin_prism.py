"""COLMAP's THIN_PRISM_FISHEYE: an equidistant projection, and then OpenCV's distortion.

(u - cx) / fx, (v - cy) / fy = distortion(direction * theta)
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.arrays import Pixels, Rays
from ..base import Lens
from .distortion import Distortion
from .radial import incidence, polar, rays_from


@dataclass(frozen=True, kw_only=True)
class ThinPrismLens(Lens):
    """This is Kannala and Brandt's polynomial, with tangential and thin-prism terms."""

    focal: tuple[float, float]  # fx, fy in px
    centre: tuple[float, float]  # cx, cy in px
    radial: tuple[float, ...]  # k1, k2, ...
    tangential: tuple[float, float]  # p1, p2
    prism: tuple[float, float]  # sx1, sy1

    def _unproject(self, pixels: Pixels) -> Rays:
        return rays_from(*polar(self._distortion.undo((pixels - self.centre) / self.focal)))

    def _project(self, rays: Rays) -> Pixels:
        plane = polar(rays[:, :2])[1] * incidence(rays)[:, None]
        return self._distortion.apply(plane) * self.focal + self.centre

    @cached_property
    def _distortion(self) -> Distortion:
        prism = self.prism[0], 0.0, self.prism[1], 0.0
        return Distortion(farthest=np.pi, radial=self.radial, tangential=self.tangential, prism=prism)

"""One camera's picture, prepared for being redrawn in another projection and compared with a neighbour's."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.arrays import GreyImage, Image, Pixels
from ...geometry.pixels import size_of
from ...lens import Lens

WORKING_DIAGONAL = 1500.0  # px; a larger picture is shrunk to this, which bounds the time and the memory
LEVELS = 4  # of the pyramid
BLACK_LEVEL = 20.0  # grey levels added before the logarithm, so that noise in the dark does not pass for texture
LOGARITHMS = np.log(np.arange(256, dtype=np.float32) + BLACK_LEVEL)
DARK = 0.12  # of the median grey; what is darker all round is outside the image circle
RIM = 0.004  # of the diagonal: the margin that is left out inside the image circle
PLAIN_CONTRAST = 0.04  # relative; fainter texture counts less, as it may be noise
SHADES = np.array([[0.2, 0.7, 0.1], [-0.4, 0.0, 0.4]], np.float32)  # brightness and redness, from log B, G and R


class Redrawn(NamedTuple):
    """A picture in another projection."""

    shades: Image  # (H, W, 2) float32: the logarithm of the brightness, and of red over blue
    visible: GreyImage  # (H, W) float32: 1 where the camera sees the world, and 0 elsewhere
    resolution: GreyImage  # (H, W) the camera's px in one of these, along the direction that has fewest


class FloorPicture:
    """`colour`, `lens` and `inside` are at the working size. Pixels that go in and out are at the camera's own."""

    def __init__(self, image: Image, lens: Lens) -> None:
        """`image` is 8-bit BGR, of the lens's size."""
        shrink = min(1.0, WORKING_DIAGONAL / float(np.hypot(*lens.image_size)))
        size = round(shrink * lens.image_size[0]), round(shrink * lens.image_size[1])
        self.image, self.own_lens, self.lens = image, lens, lens.resized(size)
        self.colour = image if size == size_of(image) else cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        self.grey = cv2.cvtColor(self.colour, cv2.COLOR_BGR2GRAY)
        self.inside = _inside_circle(self.grey)
        self._pyramid = [self.colour]
        while len(self._pyramid) < LEVELS:
            self._pyramid.append(cv2.pyrDown(self._pyramid[-1]))  # it keeps pixel (0, 0) in place

    def redrawn(self, nodes: Pixels, step: int) -> Redrawn:
        """Redraws the picture through a table of the camera's (rows, columns, 2) pixels; NaN where it has none.

        Each node is the centre of a block of `step` by `step` px of the result. Each px is read from the level of the
        pyramid that matches its size, so that nothing aliases.
        """
        size = nodes.shape[1] * step, nodes.shape[0] * step
        nodes = ((nodes + 0.5) * np.divide(self.lens.image_size, self.own_lens.image_size) - 0.5).astype(np.float32)
        (a, c), (b, d) = (np.moveaxis(part, -1, 0) for part in np.gradient(nodes, step, axis=(0, 1)))
        turning, shearing = np.nan_to_num(np.hypot(a + d, c - b)), np.nan_to_num(np.hypot(a - d, c + b))
        fewest, most = np.abs(turning - shearing) / 2, (turning + shearing) / 2
        levels = np.minimum(cv2.resize(np.log2(np.maximum(fewest * most, 1)) / 2, size), LEVELS - 1)
        table = np.nan_to_num(cv2.resize(nodes, size), nan=-8.0)
        colour = _remapped(self.colour, table, cv2.BORDER_REPLICATE)
        for level in range(1, int(np.ceil(levels.max())) + 1):
            share, coarser = (
                np.clip(levels - (level - 1), 0, 1),
                _remapped(self._pyramid[level], table / 2**level, cv2.BORDER_REPLICATE),
            )
            colour = cv2.blendLinear(coarser, colour, share, 1 - share)
        visible = _remapped(self.inside, table, cv2.BORDER_CONSTANT).astype(np.float32)
        visible[: step // 2] = visible[-step // 2 :] = visible[:, : step // 2] = visible[:, -step // 2 :] = 0
        return Redrawn(cv2.transform(cv2.LUT(colour, LOGARITHMS), SHADES), visible, cv2.resize(fewest, size))


def texture(shades: Image, visible: GreyImage, detail: float, span: float) -> Image:
    """Returns what lies between `detail` and `span` px in size, at about unit contrast, and 0 where not visible.

    Two cameras give the same (H, W, 2) texture of one floor, whatever their exposure, vignetting and white balance.
    """
    seen, mask = shades * visible[..., None], cv2.merge([visible, visible])
    near, wide = (cv2.GaussianBlur(visible, (0, 0), sigma) + 1e-3 for sigma in (detail, span))
    band = cv2.GaussianBlur(seen, (0, 0), detail) / near[..., None]
    band = (band - cv2.GaussianBlur(seen, (0, 0), span) / wide[..., None]) * mask
    energy = cv2.GaussianBlur(inner(band, band), (0, 0), span) / wide
    return np.asarray(band / np.sqrt(energy + PLAIN_CONTRAST**2)[..., None])


def inner(first: Image, second: Image) -> GreyImage:
    """Returns the (H, W) products of two (H, W, 2) textures, summed over their channels."""
    product = first * second
    return np.asarray(product[..., 0] + product[..., 1])


def _remapped(image: Image, table: Pixels, border: int) -> Image:
    return np.asarray(cv2.remap(image, table, None, cv2.INTER_LINEAR, borderMode=border))  # type: ignore[call-overload]


def _inside_circle(grey: GreyImage) -> GreyImage:
    """Returns 1 within the convex outline of all that is lit, less a margin, and 0 elsewhere."""
    small, margin = cv2.blur(grey, (5, 5))[::4, ::4], round(RIM * float(np.hypot(*size_of(grey))))
    middle = small[len(small) // 4 : -len(small) // 4, small.shape[1] // 4 : -small.shape[1] // 4]
    lit = cv2.morphologyEx(
        (small > DARK * float(np.median(middle.astype(float)))).astype(np.uint8),
        cv2.MORPH_OPEN,
        np.ones((5, 5), np.uint8),
    )
    inside = np.zeros(grey.shape, np.uint8)
    if lit.any():
        cv2.fillConvexPoly(inside, 4 * cv2.convexHull(cv2.findNonZero(lit)), (1,))
    return np.asarray(cv2.erode(inside, np.ones((2 * margin + 1,) * 2, np.uint8), borderValue=(0,)))

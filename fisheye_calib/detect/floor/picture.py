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
WIDE_BLUR = 3.0  # px of sigma; halving a picture and doubling it again blurs by 1 px, which is then a small part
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
        x, y = (np.fmax(cv2.resize(nodes[..., axis], size), 0) for axis in range(2))  # NaN becomes the picture's edge
        colour = _remapped(self.colour, x, y)
        for level in range(1, int(np.ceil(levels.max())) + 1):
            share = np.clip(levels - (level - 1), 0, 1)
            coarser = _remapped(self._pyramid[level], x / 2**level, y / 2**level)
            colour = cv2.blendLinear(coarser, colour, share, 1 - share)
        visible = _remapped(self.inside, x, y).astype(np.float32)
        visible[: step // 2] = visible[-step // 2 :] = visible[:, : step // 2] = visible[:, -step // 2 :] = 0
        shades = cv2.LUT(colour, LOGARITHMS).reshape(-1, 3) @ SHADES.T
        return Redrawn(shades.reshape(*visible.shape, 2), visible, cv2.resize(fewest, size))


def texture(shades: Image, visible: GreyImage, detail: float, span: float) -> Image:
    """Returns what lies between `detail` and `span` px in size, at about unit contrast, and 0 where not visible.

    Two cameras give the same (H, W, 2) texture of one floor, whatever their exposure, vignetting and white balance.
    """
    near, wide = (visible / (blurred(visible, sigma) + 1e-3) for sigma in (detail, span))
    seen = [channel * visible for channel in cv2.split(shades)]
    brightness, redness = (blurred(own, detail) * near - blurred(own, span) * wide for own in seen)
    contrast = np.sqrt(blurred(brightness**2 + redness**2, span) * wide + PLAIN_CONTRAST**2)
    return np.asarray(cv2.merge([brightness / contrast, redness / contrast]))


def blurred(image: GreyImage, sigma: float) -> GreyImage:
    """Returns the picture after a Gaussian blur of `sigma` px. A wide one is quicker at half the size."""
    if sigma < WIDE_BLUR:
        return cv2.GaussianBlur(image, (0, 0), sigma)
    halved = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.GaussianBlur(halved, (0, 0), np.sqrt(sigma**2 - 1) / 2), size_of(image))


def inner(first: Image, second: Image) -> GreyImage:
    """Returns the (H, W) products of two (H, W, 2) textures, summed over their channels."""
    product = first * second
    return np.asarray(product[..., 0] + product[..., 1])


def _remapped(image: Image, x: GreyImage, y: GreyImage) -> Image:
    """Returns the image at these pixels, or at its edge for those beyond. OpenCV's own borders take twice as long."""
    last_x, last_y = (side - 1.05 for side in size_of(image))
    return cv2.remap(image, np.minimum(x, last_x), np.minimum(y, last_y), cv2.INTER_LINEAR)


def _inside_circle(grey: GreyImage) -> GreyImage:
    """Returns 1 within the convex outline of all that is lit, less a margin, and 0 elsewhere."""
    small, margin = cv2.blur(grey, (5, 5))[::4, ::4], max(round(RIM * float(np.hypot(*size_of(grey)))), 2)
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

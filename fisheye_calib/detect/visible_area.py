"""Finds the image circle: the part of the frame that sees the world."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.arrays import Floats, GreyImage, Indices, Mask, Pixels, PlanePoints, length
from ..geometry.pixels import Size, pixel_grid, size_of
from ..observations import Observation

LIT_SHARE = 0.25  # of the scene's median brightness; outside the image circle it is darker
DIM_LIT_SHARE = LIT_SHARE / 3  # tried first: it keeps a dim room, while the higher one ignores flare
MIN_LIT_STEP = 4.0  # grey levels above black; less is noise
BLACK_PERCENTILE = 1  # of the picture's grey levels: its black, without dead pixels
MIN_PATCH = 0.003  # of the picture's area; a smaller lit patch is text in a corner
FRAME_MARGIN = 3  # px; an outline this near the picture's border follows the frame, not the rim
MIN_OUTLINE = 0.25  # of the picture's longer side; a shorter arc does not fix a circle
RIM_TOLERANCE = 0.02  # of the radius
RIM_SUPPORT = 0.6  # share of the lit area's outline that must follow the circle
FIT_ROUNDS = 5  # of fitting and dropping the points that are off the rim
ROUNDNESS_WEIGHT = 0.1  # of the pull towards a circle, which decides only where the outline does not
MAX_ELONGATION = 0.3  # (b^2 - a^2) / (b^2 + a^2) for radii a and b; no sensor's pixels are further from square
MAX_OFF_CENTRE = 0.2  # of the picture's longer side; no lens is mounted further off
MIN_RADIUS = 0.3  # of the picture's shorter side; a smaller round patch is a lamp or a screen
INSIDE_BAND, OUTSIDE_FROM = (0.85, 0.96), 1.03  # of the radius: to either side of the rim, and clear of its blur
INSIDE_PERCENTILE = 75  # of the grey levels in that band, part of which may be unlit
DARK_OUTSIDE = 0.5  # of the brightness inside the rim; vignetting alone does not fall so fast


@dataclass(frozen=True)
class VisibleArea:
    """Describes the part of the frame that sees the world: an ellipse cut by the frame, or the whole frame."""

    image_size: Size
    centre: tuple[float, float]
    radii: tuple[float, float] | None = None  # None where no image circle shows

    def reach(self, pixels: Pixels) -> Floats:
        """Returns how far out (..., 2) pixels lie: 0 at the centre, and 1 on the rim in their direction."""
        offset = pixels - self.centre
        room = np.where(offset > 0, np.array(self.image_size) - 0.5 - self.centre, np.array(self.centre) + 0.5)
        to_frame = (np.abs(offset) / room).max(axis=-1)
        return np.asarray(to_frame if self.radii is None else np.maximum(to_frame, length(offset / self.radii)))

    def rim(self, count: int = 180) -> Pixels:
        """Returns (count, 2) pixels around the rim."""
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray(self.centre + outward / self.reach(self.centre + outward)[:, None])

    def sector(self, pixels: Pixels, count: int = 8) -> Indices:
        """Tells which of `count` equal sectors each pixel lies in.

        The first is centred on the right, the next below it.
        """
        x, y = np.moveaxis(pixels - self.centre, -1, 0)
        return np.asarray(np.rint(np.arctan2(y, x) / (2 * np.pi) * count).astype(int) % count)


class _Ellipse(NamedTuple):
    """Describes an upright ellipse."""

    centre: Floats  # (2,) x, y
    radii: Floats  # (2,) along x and y

    def reach(self, points: PlanePoints) -> Floats:
        """Returns how far out (..., 2) points lie: 0 at the centre, and 1 on the ellipse."""
        return length((points - self.centre) / self.radii)


def visible_area(observations: Sequence[Observation]) -> VisibleArea:
    """Finds the image circle in the pictures of one or more observations.

    In a dark room it shows once the screen has been around it.
    """
    return image_circle([observation.picture for observation in observations], observations[0].image_size)


def image_circle(pictures: Sequence[GreyImage], image_size: Size) -> VisibleArea:
    """Finds the image circle in small 8-bit pictures of frames of this size."""
    picture = _brightest(pictures)
    for share in (DIM_LIT_SHARE, LIT_SHARE):
        ellipse = _rim_ellipse(_lit(picture, share))
        if ellipse is not None and _is_dark_outside(picture, ellipse):
            scale = np.array(image_size) / size_of(picture)
            x, y = (ellipse.centre + 0.5) * scale - 0.5
            a, b = ellipse.radii * scale
            return VisibleArea(image_size, (float(x), float(y)), (float(a), float(b)))
    return VisibleArea(image_size, ((image_size[0] - 1) / 2, (image_size[1] - 1) / 2))


def _brightest(pictures: Sequence[GreyImage]) -> GreyImage:
    """Returns the most light that each pixel ever had, without specks, at the first picture's size."""
    size = size_of(pictures[0])
    same_size = [cv2.resize(picture, size, interpolation=cv2.INTER_AREA) for picture in pictures]
    return np.asarray(cv2.medianBlur(np.max(same_size, axis=0), 5))


def _lit(picture: GreyImage, share: float) -> Mask:
    """Marks where the picture is above black by `share` of the brightness in its middle."""
    height, width = picture.shape
    darkest = float(np.percentile(picture, BLACK_PERCENTILE))
    scene = float(np.median(picture[height // 4 : -height // 4, width // 4 : -width // 4]))
    black = min(darkest, scene / 3)  # a picture that is lit all over has no black of its own
    return picture > black + max(MIN_LIT_STEP, share * (scene - darkest))


def _is_dark_outside(picture: GreyImage, ellipse: _Ellipse) -> bool:
    """Tells whether the picture steps to black at the ellipse. Clutter or vignetting can be round, but has no step."""
    step = 4  # px between samples
    values = picture[::step, ::step]
    reach = ellipse.reach(pixel_grid(size_of(values)) * step)
    inside, outside = values[(reach > INSIDE_BAND[0]) & (reach < INSIDE_BAND[1])], values[reach > OUTSIDE_FROM]
    if not len(inside) or not len(outside):
        return False
    return bool(np.median(outside) < DARK_OUTSIDE * np.percentile(inside, INSIDE_PERCENTILE))


def _rim_ellipse(lit: Mask) -> _Ellipse | None:
    """Returns the ellipse, in px, that most of the lit area's outline follows; None if that can be no image circle."""
    size = np.array(size_of(lit))
    middle, side = size / 2, size.max()
    points = _outline(lit)
    if len(points) < MIN_OUTLINE * side:
        return None
    ellipse = _fit_to_most((points - middle) / side)
    if ellipse is None:
        return None
    if np.abs(ellipse.centre).max() < MAX_OFF_CENTRE and ellipse.radii.min() * side > MIN_RADIUS * size.min():
        return _Ellipse(ellipse.centre * side + middle, ellipse.radii * side)
    return None


def _outline(lit: Mask) -> Pixels:
    """Returns the (N, 2) pixels on the convex hull of the large lit patches, except where it follows the frame."""
    contours = cv2.findContours(lit.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    large = [contour for contour in contours if cv2.contourArea(contour) > MIN_PATCH * lit.size]
    if not large:
        return np.empty((0, 2))
    hull = np.zeros(lit.shape, np.uint8)
    cv2.polylines(hull, [cv2.convexHull(np.concatenate(large))], True, (1,))
    off_frame = hull[FRAME_MARGIN:-FRAME_MARGIN, FRAME_MARGIN:-FRAME_MARGIN]
    return np.argwhere(off_frame)[:, ::-1] + float(FRAME_MARGIN)


def _fit_to_most(points: PlanePoints) -> _Ellipse | None:
    """Returns the ellipse that RIM_SUPPORT of (N, 2) points follow, if there is one. The others do not pull it."""
    near = np.ones(len(points), bool)
    for _ in range(FIT_ROUNDS):
        ellipse = _fit_ellipse(points[near])
        if ellipse is None:
            return None
        error = np.abs(ellipse.reach(points) - 1)
        near = error <= max(RIM_TOLERANCE, float(np.quantile(error, RIM_SUPPORT)))
    return ellipse if np.mean(error < RIM_TOLERANCE) >= RIM_SUPPORT else None


def _fit_ellipse(points: PlanePoints) -> _Ellipse | None:
    """Fits x^2 + y^2 + s (x^2 - y^2) = 2 b x + 2 c y + d to (N, 2) points of about unit size, by least squares.

    None if the result is far from round, or does not enclose the origin.
    """
    x, y = points.T
    design = np.column_stack([y * y - x * x, 2 * x, 2 * y, np.ones(len(x))])
    towards_circle = [[ROUNDNESS_WEIGHT, 0, 0, 0]]  # one more equation: s = 0
    s, b, c, d = np.linalg.lstsq(np.r_[design, towards_circle], np.r_[x * x + y * y, 0], rcond=None)[0]
    if abs(s) > MAX_ELONGATION or d <= 0:
        return None
    weights = np.array([1 + s, 1 - s])
    centre = np.array([b, c]) / weights
    return _Ellipse(centre, np.sqrt((d + weights @ centre**2) / weights))

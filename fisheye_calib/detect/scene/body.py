"""Finds the vehicle's own body in one camera's pictures of a drive: it is what never moves.

The detail of the ground changes from each picture to the next. The body is plain, or has detail that stays. The sky
and a blank road do not change either, so the camera's mount says where the body can be at all: below the horizon, in
one piece with the vehicle, and not far out from the camera, where a car that keeps pace would be.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, length
from ...geometry.pixels import Size, cell_centres, size_of
from ...lens import Lens
from ...rig import Mount, vehicle_from_camera

THUMBNAIL_SIDE = 320  # px along the longer side
MOST_THUMBNAILS, MIN_THUMBNAILS = 48, 8
SPACING = 0.25  # s at least between thumbnails; whenever there are too many, every second one goes
FINE, COARSE, POOLING = 0.7, 2.5, 1.5  # px of a thumbnail: the band that counts as detail, and that which is averaged
DARK = 16.0  # grey levels that are added before the logarithm, so that the noise of black is no detail
STILL_SHARE = 0.4  # of the open ground's change, below which nothing moves
STEADY_RATIO = 1.5  # of the detail that stays over that which changes, above which it is the body's, however it shines
OPEN_ANGLE, OPEN_REACH = np.radians(40), (1.5, 6.0)  # beside the axis, and camera heights away: never the body
GRAZING = np.radians(75)  # beside the axis, from where the vehicle's side may hide ground that is farther out
BENEATH = 0.3  # camera heights from the point under the camera, or anywhere behind it: there the body begins
CLEANING = 5  # px of a thumbnail across the gaps and specks that go
OUTLINE = 5  # px of a thumbnail over which the outline's detail spreads
SMOOTH_SHARE = 0.4  # of a blurred mask, at which its smooth outline is drawn: a pixel outside, for the body's sway


class Thumbnails:
    """Keeps small copies of a camera's frames, spread evenly over a drive of any length."""

    def __init__(self) -> None:
        self.pictures: list[GreyImage] = []
        self._stamp, self._count, self._stride = -np.inf, 0, 1

    def add(self, grey: GreyImage, stamp: float) -> None:
        """Takes an 8-bit frame from a time at which the vehicle moves."""
        if stamp - self._stamp < SPACING:
            return
        self._stamp, self._count = stamp, self._count + 1
        if (self._count - 1) % self._stride == 0:
            self.pictures.append(cv2.resize(grey, _small(size_of(grey)), interpolation=cv2.INTER_AREA))
        if len(self.pictures) > MOST_THUMBNAILS:
            self.pictures, self._stride = self.pictures[::2], 2 * self._stride


def find_body(thumbnails: Sequence[GreyImage], lens: Lens, mount: Mount) -> Mask | None:
    """Marks the body in a thumbnail's pixels. Returns None if there is none, or the pictures cannot tell."""
    if len(thumbnails) < MIN_THUMBNAILS:
        return None
    is_below, is_possible, is_open, is_beneath = _zones(lens, mount, size_of(thumbnails[0]))
    if not is_open.any() or np.median(np.array(thumbnails)[:, is_open]) < 2 * DARK:  # at night, all is noise
        return None
    logarithms = (np.log(picture.astype(np.float32) + np.float32(DARK)) for picture in thumbnails)
    details = np.array([_blurred(each, FINE) - _blurred(each, COARSE) for each in logarithms])
    change, steady = (np.sqrt(_blurred(each, POOLING)) for each in (details.var(axis=0), details.mean(axis=0) ** 2))
    usual = np.median(change[is_open])
    is_still = (change <= STILL_SHARE * usual) | (steady > STEADY_RATIO * change)
    if is_still[is_open].mean() > 0.5:  # the vehicle stood, or the camera is covered
        return None
    body = _morphed(_morphed(is_still, cv2.MORPH_CLOSE, CLEANING) & is_possible, cv2.MORPH_OPEN, CLEANING)
    body = _pieces_at(body, is_beneath)
    # The outline itself changes most of all, as light and dark ground pass behind it.
    body |= _morphed(body, cv2.MORPH_DILATE, 2 * OUTLINE + 1) & (np.hypot(change, steady) > STEADY_RATIO * usual)
    body = _morphed(body, cv2.MORPH_CLOSE, 2 * OUTLINE + 1)
    body |= is_possible & ~_pieces_at(is_below & ~body, is_open)  # its windows and mirrors, in which things do move
    body = (_blurred(body.astype(np.float32), OUTLINE) > SMOOTH_SHARE) & is_possible
    return body if body.any() else None


def _small(size: Size) -> Size:
    scale = min(1.0, THUMBNAIL_SIDE / max(size))
    return round(size[0] * scale), round(size[1] * scale)


def _zones(lens: Lens, mount: Mount, size: Size) -> tuple[Mask, Mask, Mask, Mask]:
    """Marks a thumbnail's pixels: below the horizon, where the body can be, of open ground, and beneath the camera."""
    rotation = vehicle_from_camera(mount).rotation
    rays = lens.unproject(cell_centres(lens.image_size, max(size))) @ rotation.T
    outward = (rotation[:2, 2] @ (1, 1j)).conjugate()
    with np.errstate(invalid="ignore", divide="ignore"):
        is_below, reach = rays[..., 2] < 0, length(rays[..., :2]) / -rays[..., 2]
        aside = np.abs(np.angle(rays[..., :2] @ (1, 1j) * outward))
    is_open = (aside < OPEN_ANGLE) & (reach > OPEN_REACH[0]) & (reach < OPEN_REACH[1])
    out = reach * np.cos(aside)
    return is_below, is_below & ((out < OPEN_REACH[0]) | (aside > GRAZING)), is_open, is_below & (out < BENEATH)


def _pieces_at(mask: Mask, seeds: Mask) -> Mask:
    """Returns the connected pieces of a mask that hold any of the seeds."""
    _, labels = cv2.connectedComponents(mask.astype(np.uint8))
    return np.asarray(np.isin(labels, labels[mask & seeds]))


def _blurred(image: Floats, sigma: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma))


def _morphed(mask: Mask, operation: int, width: int) -> Mask:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width, width))
    return np.asarray(cv2.morphologyEx(mask.astype(np.uint8), operation, disc) > 0)

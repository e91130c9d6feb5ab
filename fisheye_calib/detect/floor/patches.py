"""Compares two placed cameras' pictures of the ground that they share, patch by patch.

Both are redrawn as a stereographic camera between them would see the ground, which is about as coarse in the distance
as they are. Each patch of the first is correlated with the second at a few shifts. The best shift is a match, and the
curvature of the correlation there gives its covariance, so that a plain edge ties the cameras across it but not along.
The vehicle, reflections and whatever stands on the ground look different from the two places, and give no match.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...geometry.arrays import Floats, GreyImage, Image, Indices, Mask, Matrices, Pixels, dot, length, unit
from ...geometry.ground import from_ground
from ...geometry.pixels import is_inside, pixel_grid
from ...geometry.transform import Transform
from ...lens import Lens
from ...observations.floor import GroundMatches, OverlapPatches
from .picture import FloorPicture, inner, texture

MIN_DIP = np.radians(5)  # below either camera's horizon; a degree of error there moves the ground by a fifth
BLOCK = 6  # px between patches, and between the exact nodes of a table. A patch is a tent of 3 blocks each way
DETAIL, SPAN = 0.9, 5.0  # px: the band of sizes that is compared
MIN_RESOLUTION = 0.15  # the camera's px in one of the shared view's
WHOLE = 0.8  # of a patch, that both cameras must see
MIN_ENERGY = 0.2  # of a patch's texture, whose contrast is 1 where it is plainly there
CHANCE, SURE = 0.6, 0.85  # correlations: what unrelated patches reach at their best shift, and what they do not
AGREEING_SHIFT = 2.0  # px of Gaussian sigma, within which a match counts as being in its place
SHIFT_PRIOR = 0.004  # the correlation that a shift of 1 px must gain; it keeps an edge's match from sliding
MIN_ROUNDNESS, ALONG_EDGE = 0.15, 30.0  # of a peak's two curvatures; and the sigma in px of a match that may slide
SAMPLES = 6.0  # independent ones in a patch
SAME_ENOUGH = 0.03  # added to 1 - correlation, since two cameras never draw a patch alike


@dataclass(frozen=True, eq=False)
class SharedView:
    """The ground that two cameras both see, as `radius` px from the nadir to the horizon."""

    cameras: tuple[int, int]
    poses: Transform  # (2,) ground_from_camera
    lenses: tuple[Lens, Lens]
    radius: float

    def compare(
        self, pictures: dict[int, tuple[FloorPicture, FloorPicture]], search: int
    ) -> tuple[list[GroundMatches], list[OverlapPatches]]:
        """Returns the matches within `search` px, and all the patches that were tried, for each moment."""
        corner, size = self._box()
        if min(size) < 4 * BLOCK:
            return [], []
        centres = corner + pixel_grid(size, BLOCK)
        nodes, matches, patches = self._image_pixels(centres), [], []
        is_ground = cv2.resize(self._is_shared(centres, nodes).astype(np.float32), size) > 0.5
        for moment, pair in pictures.items():
            drawn = [picture.redrawn(own, BLOCK) for picture, own in zip(pair, nodes, strict=True)]
            visible = np.prod([own.visible * (own.resolution > MIN_RESOLUTION) for own in drawn], axis=0) * is_ground
            first, second = (texture(own.shades, visible, DETAIL, SPAN) for own in drawn)
            energies = np.stack([_patch_products(own, own) for own in (first, second)])
            is_whole = _patch_products(visible, visible) > WHOLE
            at = np.flatnonzero(is_whole & (energies.max(axis=0) > MIN_ENERGY))
            is_textured = energies.reshape(2, -1)[:, at] > MIN_ENERGY
            shifts, peaks, covariances, is_round = _peaks(_correlations(first, second, at, search))
            here = centres.reshape(-1, 2)[at]
            pixels = np.stack([self._image_pixels(here)[0], self._image_pixels(here + shifts)[1]], axis=1)
            by_px = np.stack([self._image_pixels(here + step)[0] - pixels[:, 0] for step in np.eye(2)], axis=-1)
            is_match = is_textured.all(axis=0) & (peaks > CHANCE)
            in_first = by_px @ covariances @ by_px.transpose(0, 2, 1)
            matches.append(GroundMatches.of(self.cameras, moment, pixels[is_match], in_first[is_match]))
            agreements = is_match * np.clip((peaks - CHANCE) / (SURE - CHANCE), 0, 1)
            agreements = agreements * np.exp(-dot(shifts, shifts) / (2 * AGREEING_SHIFT**2))
            for side, wanted in enumerate(is_textured & np.isfinite(pixels).all(axis=(1, 2))):
                own, other, when = np.full((wanted.sum(), 3), (*self.cameras[:: 1 - 2 * side], moment)).T
                patches.append(
                    OverlapPatches(own, other, when, pixels[wanted, side], agreements[wanted], is_round[wanted])
                )
        return matches, patches

    def _image_pixels(self, view_pixels: Pixels) -> Pixels:
        """Returns the (2, ..., 2) pixels of both cameras that show the view's (..., 2) pixels."""
        return np.stack([lens.project(rays) for lens, rays in zip(self.lenses, self._rays(view_pixels), strict=True)])

    def _rays(self, view_pixels: Pixels) -> list[Floats]:
        first, second = self.poses.translation
        height = max((first[2] + second[2]) / 2, 0.4 * float(length(first - second)))
        within = view_pixels / self.radius
        ground = (first + second)[:2] / 2 + 2 * height * within / np.maximum(1 - dot(within, within), 1e-3)[..., None]
        return [from_ground(self.poses[side], ground) for side in range(2)]

    def _is_shared(self, view_pixels: Pixels, image_pixels: Pixels) -> Mask:
        sides = zip(self._rays(view_pixels), self.poses.rotation, image_pixels, self.lenses, strict=True)
        seen = [(unit(rays) @ r[2] < -np.sin(MIN_DIP)) & is_inside(at, lens.image_size) for rays, r, at, lens in sides]
        return np.asarray(seen[0] & seen[1])

    def _box(self) -> tuple[Pixels, tuple[int, int]]:
        """Returns the top-left pixel and the size of the view's part that both cameras see."""
        probes, spacing = np.linspace(-self.radius, self.radius, 41, retstep=True)
        grid = np.stack(np.meshgrid(probes, probes), axis=-1)
        shared = grid[self._is_shared(grid, self._image_pixels(grid))]
        if not len(shared):
            return np.zeros(2), (0, 0)
        width, height = BLOCK * np.ceil((np.ptp(shared, axis=0) + 2 * spacing) / BLOCK).astype(int)
        return shared.min(axis=0) - spacing, (int(width), int(height))


def _patch_products(first: Image, second: Image) -> GreyImage:
    """Returns each patch's mean product of two pictures, summed over their channels."""
    rows, columns = (side // BLOCK for side in first.shape[:2])
    strips = np.einsum("ijk,ijk->ik", first.reshape(rows, BLOCK, -1), second.reshape(rows, BLOCK, -1))
    strips = strips.reshape(rows * columns, -1)
    blocks = strips @ np.full(strips.shape[1], BLOCK**-2, np.float32)
    return np.asarray(cv2.GaussianBlur(blocks.reshape(rows, columns), (3, 3), 0))


def _correlations(first: Image, second: Image, at: Indices, search: int) -> Floats:
    """Returns the (N, S, S) correlations of the patches with the flat indices `at`, for S = 2 search + 1 shifts."""
    height, width = first.shape[:2]
    padded = cv2.copyMakeBorder(second, search, search, search, search, cv2.BORDER_CONSTANT)
    tent = np.repeat(np.array([1, 2, 1], np.float32), BLOCK) / (4 * BLOCK)
    energies = cv2.sepFilter2D(inner(padded, padded), -1, tent, tent, borderType=cv2.BORDER_CONSTANT)
    rows, columns = (BLOCK * index + BLOCK // 2 for index in np.divmod(at, width // BLOCK))
    own, correlations = _patch_products(first, first).ravel()[at], np.zeros((len(at), 2 * search + 1, 2 * search + 1))
    for y, x in np.ndindex(correlations.shape[1:]):
        products = _patch_products(first, padded[y : y + height, x : x + width]).ravel()[at]
        correlations[:, y, x] = products / np.sqrt(own * energies[rows + y, columns + x] + 1e-3)
    return correlations


def _peaks(correlations: Floats) -> tuple[Pixels, Floats, Matrices, Mask]:
    """Returns each patch's (N, 2) shift, (N,) correlation, (N, 2, 2) covariance, and whether its peak is round.

    A patch whose best shift is at the edge of the search has a correlation of 0.
    """
    count, side, _ = correlations.shape
    offsets = pixel_grid((side, side)) - side // 2
    best = (correlations - SHIFT_PRIOR * dot(offsets, offsets)).reshape(count, side * side).argmax(axis=1)
    y, x = np.divmod(best, side)
    is_inner = (np.minimum(x, y) > 0) & (np.maximum(x, y) < side - 1)
    y, x, near = np.clip(y, 1, side - 2), np.clip(x, 1, side - 2), np.arange(-1, 2)
    s = correlations[np.arange(count)[:, None, None], y[:, None, None] + near[:, None], x[:, None, None] + near]
    slopes = np.column_stack([s[:, 1, 2] - s[:, 1, 0], s[:, 2, 1] - s[:, 0, 1]]) / 2
    mixed, second = (s[:, 2, 2] - s[:, 2, 0] - s[:, 0, 2] + s[:, 0, 0]) / 4, np.array([1, -2, 1])
    hessians = np.stack([s[:, 1] @ second, mixed, mixed, s[:, :, 1] @ second], axis=1).reshape(-1, 2, 2)
    curvatures, axes = np.linalg.eigh(-hessians)
    is_held = curvatures > np.maximum(MIN_ROUNDNESS * curvatures[:, 1:], SHIFT_PRIOR)
    curvatures, whole = np.maximum(curvatures, SHIFT_PRIOR), offsets[y, x]
    along_axes = np.clip(np.einsum("nij,ni->nj", axes, slopes) / curvatures, -1, 1) + np.einsum(
        "nij,ni->nj", axes, whole
    )
    shifts = np.einsum("nij,nj->ni", axes, along_axes * is_held)
    peaks = np.minimum(s[:, 1, 1], 1) * is_inner * is_held[:, 1]
    variances = np.where(is_held, 2 * (1 - peaks + SAME_ENOUGH)[:, None] / (SAMPLES * curvatures), ALONG_EDGE**2)
    return shifts, peaks, (axes * variances[:, None]) @ axes.transpose(0, 2, 1), is_held[:, 0]

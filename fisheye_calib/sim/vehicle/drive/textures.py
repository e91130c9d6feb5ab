"""The grey textures of a drive's world, each at every size that a camera needs, so that none aliases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ....geometry.arrays import Floats, GreyImage, Indices

GROUND_SIDE = 2048  # texels
LEVELS_PER_OCTAVE = 3  # so close that the step from one level to the next does not show
SHARPNESS = 0.8  # texels for each pixel; less than 1, since a surface that slants away aliases at its far end
FACE_SIDE = 256  # texels
FACE_KINDS, FACE_VARIANTS = ("car", "wall", "building", "shelf"), 4
BAYS, TILES = 9, 12  # across one period of the ground


@dataclass(frozen=True, eq=False)
class MipMap:
    """A square texture that tiles, at ever smaller sizes. Each level has a border of one texel."""

    atlas: GreyImage  # uint8: the levels, one below the other
    sides: Floats  # (L,) texels across each level
    tops: Floats  # (L,) the atlas's row at which each level's border starts

    @classmethod
    def of(cls, grey: GreyImage) -> MipMap:
        """Returns the mip map of square float32 grey levels."""
        sides = np.rint(len(grey) * 2 ** -np.arange(0, np.log2(len(grey)) - 1, 1 / LEVELS_PER_OCTAVE)).astype(int)
        tops = np.r_[0, np.cumsum(sides + 2)]
        atlas, levels = np.zeros((tops[-1], len(grey) + 2), np.uint8), [grey]
        for number, (side, top) in enumerate(zip(sides.tolist(), tops[:-1], strict=True)):
            source = levels[max(number + 1 - LEVELS_PER_OCTAVE, 0)]  # an octave up, which is quicker than the first
            levels.append(cv2.resize(source, (side, side), interpolation=cv2.INTER_AREA))
            atlas[top : top + side + 2, : side + 2] = np.pad(np.clip(levels[-1] + 0.5, 0, 255), 1, "wrap")
        return cls(atlas, sides.astype(np.float32), tops[:-1].astype(np.float32))

    def levels(self, footprints: Floats) -> tuple[Floats, Floats]:
        """Returns the side and the top of the level whose texels match pixels that cover these shares of a period."""
        level = np.rint(LEVELS_PER_OCTAVE * np.log2(np.maximum(footprints * self.sides[0], 1))).astype(int)
        return self.sides.take(level, mode="clip"), self.tops.take(level, mode="clip")


@dataclass(frozen=True, eq=False)
class RipMap:
    """Square textures at every pair of a width and a height, half an octave apart. Each has a black border."""

    atlas: GreyImage  # uint8: the textures, one below the other
    sides: Floats  # (L,) texels
    starts: Floats  # (L,) the column, or the row within one texture, of each level's first texel

    @classmethod
    def of(cls, textures: Sequence[GreyImage]) -> RipMap:
        """Returns the rip map of float32 grey levels, each FACE_SIDE texels square."""
        sides = np.rint(2 ** np.arange(0, np.log2(FACE_SIDE) + 0.1, 0.5)).astype(int)

        def widths(grey: GreyImage) -> GreyImage:
            levels = (cv2.resize(grey, (side, len(grey)), interpolation=cv2.INTER_AREA) for side in sides.tolist())
            return np.hstack([np.pad(level, ((0, 0), (1, 1))) for level in levels])

        atlas = np.vstack([cv2.convertScaleAbs(widths(widths(grey).T.copy()).T.copy()) for grey in textures])
        return cls(atlas, sides.astype(np.float32), (np.cumsum(sides + 2) - sides - 1).astype(np.float32))

    def levels(self, looks: Indices, wanted: Floats) -> tuple[Floats, Floats]:
        """Returns the (N, 2) sizes nearest to those wanted, and where those textures' corners are in the atlas."""
        level = np.rint(2 * np.log2(np.clip(wanted, 1, FACE_SIDE))).astype(int)
        corners = self.starts[level] - np.float32(0.5)
        corners[:, 1] += looks * self.atlas.shape[1]
        return self.sides[level], corners


@cache
def ground_texture(*, is_indoors: bool) -> MipMap:
    """Returns stained asphalt with parking bays, or a floor of speckled tiles."""
    rng = np.random.default_rng(int(is_indoors))
    grey = 115 + 15 * _mottle(rng, GROUND_SIDE)
    if is_indoors:
        tile = np.arange(GROUND_SIDE) * TILES // GROUND_SIDE
        grey += rng.uniform(10, 45, (TILES, TILES)).astype(np.float32)[tile][:, tile]
        is_joint = tile != np.roll(tile, 3)
        grey[is_joint] = grey[:, is_joint] = 70
    else:
        for left in np.arange(BAYS) * GROUND_SIDE // BAYS:
            for top in (GROUND_SIDE // 16, GROUND_SIDE * 9 // 16):
                grey[top : top + GROUND_SIDE // 5, left : left + 10] += 90
    return MipMap.of(grey)


@cache
def face_texture() -> RipMap:
    """Returns the sides of every kind of box, as `look_of` numbers them."""
    return RipMap.of([_face(look) for look in range(len(FACE_KINDS) * FACE_VARIANTS)])


def look_of(kind: str, variant: int) -> int:
    """Returns the number by which `face_texture` knows one of FACE_KINDS."""
    return FACE_KINDS.index(kind) * FACE_VARIANTS + variant % FACE_VARIANTS


def _face(look: int) -> GreyImage:
    """Returns the side of a box at its full size."""
    rng, kind = np.random.default_rng(look), FACE_KINDS[look // FACE_VARIANTS]
    stains = _mottle(rng, FACE_SIDE)
    grey = (8 if kind == "car" else 18) * stains + np.float32(rng.uniform(110, 190))

    def paint(left: float, top: float, width: float, height: float, level: float) -> None:
        """Paints a rectangle, which is given in shares of the face."""
        x0, y0, x1, y1 = (round(FACE_SIDE * share) for share in (left, top, left + width, top + height))
        grey[y0:y1, x0:x1] = level + 6 * stains[y0:y1, x0:x1]

    if kind == "car":
        for left in (0.1, 0.38, 0.66):
            paint(left, 0.08, 0.24, 0.3, 50)
        paint(0, 0.9, 1, 0.1, 45)
        for left in (0.1, 0.74):
            paint(left, 0.66, 0.16, 0.34, 30)
            paint(left + 0.05, 0.77, 0.06, 0.13, 170)
    elif kind == "wall":
        for _ in range(7):  # posters
            paint(*rng.uniform((0, 0.05, 0.05, 0.15, 40), (0.85, 0.55, 0.15, 0.4, 230)))
    else:
        columns, rows = rng.integers(3, 6, 2)
        for column, row in np.ndindex(columns, rows):  # windows, or goods
            width, height, level = rng.uniform((0.4, 0.4, 30), (0.55, 0.6, 90 if kind == "building" else 240))
            paint((column + 0.25) / columns, (row + 0.2) / rows, width / columns, height / rows, level)
    return np.asarray(grey)


def _mottle(rng: np.random.Generator, side: int) -> GreyImage:
    """Returns (side, side) float32 noise of unit variance that tiles, with like contrast at every scale."""
    from scipy.fft import irfft2

    cycles = np.hypot(np.fft.fftfreq(side, 1 / side)[:, None], np.arange(side // 2 + 1)).astype(np.float32)
    spectrum = rng.standard_normal((*cycles.shape, 2), np.float32).view(np.complex64)[..., 0]
    noise = irfft2(spectrum * np.exp(-((2.5 * cycles / side) ** 2)) / (cycles + 6))
    return np.asarray((noise - noise.mean()) / noise.std(), np.float32)

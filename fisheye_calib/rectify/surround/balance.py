"""The gain for each camera and colour that makes neighbours agree where they overlap, steady from frame to frame.

All values here are natural logarithms of ratios, so 0.05 is about 5%.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...geometry.arrays import Floats, Image, Pixels
from ...geometry.pixels import Size, size_of
from .mosaic import white_of
from .seams import MIN_OVERLAP_SAMPLES, SeamSamples

DARKEST = 6  # counts; below this a ratio is mostly noise and rounding
BRIGHTEST = 0.98  # of white; above this a value may be clipped
EASING = 0.1  # of a small difference that is taken up in each frame: a third of a second at 30 Hz
MIN_JUMP = 0.02  # a change this large that most of an overlap shows is a camera's exposure, and is followed at once
LEVEL_EASING = 0.03  # the same for the brightness of the whole picture, which nothing but the eye can judge
MAX_GAIN = np.log(3.0)  # a camera that needs more is covered or blinded, and should look it


class Balance:
    """Remembers each overlap's ratio, so a camera that drops out does not change the others."""

    def __init__(self, lens_sizes: Mapping[str, Size], overlaps: Sequence[SeamSamples], channels: int) -> None:
        self._lens_sizes, self._overlaps = lens_sizes, overlaps
        self._ratios = np.full((len(overlaps), channels), np.nan)  # the second camera's values over the first's
        self._latest: list[Floats] = [np.full((len(each.pixels[0]), channels), np.nan) for each in overlaps]
        self._gains: Floats | None = None  # (cameras, channels)
        signs = [[(name == a) - (name == b) for name in lens_sizes] for a, b in (each.cameras for each in overlaps)]
        self._differences = np.array(signs, float).reshape(len(overlaps), len(lens_sizes))

    def update(self, images: Mapping[str, Image]) -> dict[str, Floats]:
        """Takes in one moment's images. Returns each camera's (channels,) factors."""
        for index, overlap in enumerate(self._overlaps):
            if all(name in images for name in overlap.cameras):
                first, second = (
                    _sample(images[name], pixels, self._lens_sizes[name])
                    for name, pixels in zip(overlap.cameras, overlap.pixels, strict=True)
                )
                self._ratios[index] = _follow(self._ratios[index], self._latest[index], second - first)
                self._latest[index] = second - first
        known = np.isfinite(self._ratios[:, 0])
        if not known.any():
            return {name: np.ones(self._ratios.shape[1]) for name in self._lens_sizes}
        # Of all gains that fit the ratios best, the pseudo-inverse gives those whose mean is 0.
        gains = np.linalg.pinv(self._differences[known]) @ self._ratios[known]
        gains -= np.median(gains - gains.mean(axis=1, keepdims=True), axis=0)  # one odd camera tints no other
        if self._gains is not None:  # when one camera's exposure jumps, the others stay as they were
            gains += (1 - LEVEL_EASING) * np.median(self._gains - gains, axis=0)
        self._gains = gains
        return dict(zip(self._lens_sizes, np.exp(np.clip(gains, -MAX_GAIN, MAX_GAIN)), strict=True))


def _sample(image: Image, pixels: Pixels, lens_size: Size) -> Floats:
    """Returns the (N, channels) logarithms of the values at (N, 2) pixels of the lens.

    NaN for those too dark or bright.
    """
    size = np.array(size_of(image))
    x, y = np.minimum(((pixels + 0.5) * size / lens_size).astype(int), size - 1).T
    values = image[y, x].reshape(len(pixels), -1).astype(float)
    return np.asarray(np.log(np.where((values >= DARKEST) & (values <= BRIGHTEST * white_of(image)), values, np.nan)))


def _follow(old: Floats, before: Floats, samples: Floats) -> Floats:
    """Returns an overlap's next (channels,) ratio, given (N, channels) samples of it, and those of the frame before.

    Medians ignore someone who walks through, whom the two cameras see in different places.
    """
    if (quartiles := _quartiles(samples)) is None:
        return old
    if np.isnan(old[0]):
        return np.asarray(quartiles[1])
    if (changes := _quartiles(samples - before)) is not None:
        low, change, high = changes
        if (np.abs(change) > np.maximum(high - low, MIN_JUMP)).any():
            old = old + change
    return np.asarray(old + EASING * (quartiles[1] - old))


def _quartiles(samples: Floats) -> Floats | None:
    """Returns the (3, channels) quartiles of the finite rows of (N, channels) samples, or None for too few."""
    usable = np.sort(samples[np.isfinite(samples.sum(axis=1))], axis=0)
    return usable[np.arange(1, 4) * len(usable) // 4] if len(usable) >= MIN_OVERLAP_SAMPLES else None

"""The gain for each camera and colour that makes neighbours agree where they overlap, steady from frame to frame.

All values here are natural logarithms of ratios, so 0.05 is about 5%.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.arrays import Floats, Image, Mask, Pixels
from ...geometry.pixels import Size, size_of
from .agreement import UNLIKE_GROUND, find_agreement
from .mosaic import white_of
from .samples import MIN_SAMPLES, Samples
from .vignetting import Vignetting, angle_codes

DARKEST = 6  # counts; below this a ratio is mostly noise and rounding
BRIGHTEST = 0.98  # of white; above this a value may be clipped
EASING = 0.1  # of a small difference that is taken up in each frame: a third of a second at 30 Hz
MIN_JUMP = 0.02  # a change this large that most of an overlap shows is a camera's exposure, and is followed at once
LEVEL_EASING = 0.03  # the same for the brightness of the whole picture, which nothing but the eye can judge
MAX_GAIN = np.log(3.0)  # a camera that needs more is covered or blinded, and should look it
FIRST_ROUNDS = 3  # in which the first frame's overlaps and vignetting are found by turns
ENOUGH_SUPPORT = UNLIKE_GROUND  # the mean weight of an overlap's samples, at which its ratio is half believed
LOSS_STEP = 0.004  # a change of the vignetting that is worth new tables: one grey level


class Correction(NamedTuple):
    """Says what a camera's values are multiplied by."""

    gains: Floats  # (channels,) factors
    losses: Floats  # logarithms of a further factor, at vignetting.ANGLES; the same array until it changes


class Balance:
    """Remembers each overlap's ratio, so a camera that drops out does not change the others.

    Each frame is tested for a jump of an exposure. Beyond that, the overlaps are measured in turn, one in each frame.
    """

    def __init__(self, lens_sizes: Mapping[str, Size], samples: Samples, channels: int) -> None:
        self._lens_sizes, self._samples, overlaps = lens_sizes, samples, samples.overlaps
        self._measured = np.zeros((len(overlaps), channels))  # the second camera's values over the first's
        self._ratios = self._measured.copy()  # those, followed gently
        self._support: Floats = np.zeros(len(overlaps))  # as ENOUGH_SUPPORT; 0 until the overlap has been measured
        self._weights: Floats = self._support.copy()  # of each ratio, against 1 for each camera's needing no gain
        self._latest: list[Floats] = [np.full((len(each.pixels[0]), channels), np.nan) for each in overlaps]
        self._agreeing: list[Mask] = [np.zeros(len(each.pixels[0]), bool) for each in overlaps]  # when last measured
        self._gains: Floats | None = None  # (cameras, channels)
        signs = [[(name == a) - (name == b) for name in lens_sizes] for a, b in (each.cameras for each in overlaps)]
        self._differences = np.array(signs, float).reshape(len(overlaps), len(lens_sizes))
        self._vignetting = Vignetting(list(lens_sizes), overlaps)
        self._losses = self._vignetting.losses  # those in use
        self._turn = 0
        self._lock = threading.Lock()

    def update(self, images: Mapping[str, Image]) -> dict[str, Correction]:
        """Takes in one moment's images. Returns each camera's correction."""
        with self._lock:
            values = {
                index: [self._sample(images, *each) for each in zip(overlap.cameras, overlap.pixels, strict=True)]
                for index, overlap in enumerate(self._samples.overlaps)
                if all(name in images for name in overlap.cameras)
            }
            if values:
                (self._follow if self._support.any() else self._start)(images, values)
            gains = np.exp(np.clip(self._solve(), -MAX_GAIN, MAX_GAIN))
            return {
                name: Correction(own, self._losses[name]) for name, own in zip(self._lens_sizes, gains, strict=True)
            }

    def _start(self, images: Mapping[str, Image], values: Mapping[int, list[Floats]]) -> None:
        """Measures every overlap, from its two cameras' (N, channels) samples, and the vignetting."""
        for _ in range(FIRST_ROUNDS):
            self._vignetting.forget()
            self._vignetting.solve()
            self._losses = self._vignetting.losses
            for index, (first, second) in values.items():
                self._measure(index, images, first, second)
                self._latest[index] = second - first
        self._ratios, self._weights = self._measured.copy(), _weight(self._support)

    def _follow(self, images: Mapping[str, Image], values: Mapping[int, list[Floats]]) -> None:
        """Takes up each jump at once, and moves a little towards what was last measured."""
        self._turn = (self._turn + 1) % len(self._support)
        for index, (first, second) in values.items():
            changes, self._latest[index] = second - first - self._latest[index], second - first
            agreed, is_new = self._agreeing[index], not self._support[index]
            may_have_jumped = _is_mostly_changed(changes)
            if index == self._turn or may_have_jumped or is_new:
                self._measure(index, images, first, second)
            if is_new:
                self._ratios[index], self._weights[index] = self._measured[index], _weight(self._support)[index]
            elif may_have_jumped:
                self._ratios[index] += _jump(changes[agreed & self._agreeing[index]])
        # An overlap that is hidden for a while keeps its ratio, which the new one outweighs only slowly.
        weights = EASING * _weight(self._support)
        self._weights = (1 - EASING) * self._weights + weights
        self._ratios += (weights / np.maximum(self._weights, 1e-12))[:, None] * (self._measured - self._ratios)
        if not self._turn:
            self._vignetting.solve()
            for name, wanted in self._vignetting.losses.items():
                if (change := np.abs(wanted - self._losses[name]).max()) > LOSS_STEP:
                    step = (wanted - self._losses[name]) * LOSS_STEP / change
                    self._losses = self._losses | {name: self._losses[name] + step}

    def _measure(self, index: int, images: Mapping[str, Image], first: Floats, second: Floats) -> None:
        """Finds one overlap's ratio from its (N, channels) samples. One that shows too little keeps its last."""
        overlap, usable = self._samples.overlaps[index], np.isfinite((first + second).sum(axis=1))
        if usable.sum() < MIN_SAMPLES:
            return
        values, grounds = [], []
        for name, own, angles in zip(overlap.cameras, (first, second), overlap.angles, strict=True):
            values.append((own + self._losses[name][angle_codes(angles), None])[usable])
            pixels, angles = self._samples.near_ground.get(name, (np.empty((0, 2)), np.empty(0)))
            ground = self._sample(images, name, pixels) + self._losses[name][angle_codes(angles), None]
            grounds.append(ground[np.isfinite(ground.sum(axis=1))])
        weights = np.zeros(len(usable))
        self._measured[index], self._support[index], weights[usable] = find_agreement(values, grounds)
        self._agreeing[index] = weights > weights.mean() / 2
        if self._agreeing[index].sum() >= MIN_SAMPLES:
            self._vignetting.add(index, np.nan_to_num((second - first).mean(axis=1)), weights)

    def _solve(self) -> Floats:
        """Returns the (cameras, channels) gains that best fit the ratios. A camera that nothing ties is left alone."""
        known = self._support > 0
        if not known.any():
            return np.zeros((len(self._lens_sizes), self._ratios.shape[1]))
        differences, weights = self._differences[known], self._weights[known, None]
        gains = np.linalg.solve(
            differences.T @ (weights * differences) + np.eye(differences.shape[1]),
            differences.T @ (weights * self._ratios[known]),
        )
        gains -= np.median(gains - gains.mean(axis=1, keepdims=True), axis=0)  # one odd camera tints no other
        if self._gains is not None:  # when one camera's exposure jumps, the others stay as they were
            gains += (1 - LEVEL_EASING) * np.median(self._gains - gains, axis=0)
        self._gains = gains
        return np.asarray(gains)

    def _sample(self, images: Mapping[str, Image], name: str, pixels: Pixels) -> Floats:
        """Returns the (N, channels) logarithms of a camera's values at (N, 2) pixels of its lens.

        NaN for those too dark or bright.
        """
        image, size = images[name], np.array(size_of(images[name]))
        if not len(pixels):
            return np.empty((0, self._ratios.shape[1]))
        places = ((pixels + 0.5) * (size / self._lens_sizes[name]) - 0.5).astype(np.float32)[None]
        values = cv2.remap(image, places[..., 0], places[..., 1], cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(_logarithms(white_of(image))[values.reshape(len(pixels), -1).astype(np.intp)])


@cache
def _logarithms(white: int) -> Floats:
    """Returns the logarithm of each value up to `white`, or NaN if it is too dark or bright to tell a ratio."""
    values = np.arange(white + 1.0)
    return np.asarray(np.log(np.where((values >= DARKEST) & (values <= BRIGHTEST * white), values, np.nan)))


def _weight(support: Floats) -> Floats:
    """Returns the weight of overlaps' ratios. It grows as a square, since a few samples can agree by chance."""
    return np.asarray(np.square(support / ENOUGH_SUPPORT))


def _is_mostly_changed(changes: Floats) -> bool:
    """Tells whether the median of an overlap's (N, channels) changes since the last frame is a jump's."""
    usable = changes[np.isfinite(changes.sum(axis=1))]
    return bool((2 * np.array([usable > MIN_JUMP, usable < -MIN_JUMP]).sum(axis=1) > len(usable)).any())


def _jump(changes: Floats) -> Floats:
    """Returns the (channels,) change that (N, channels) samples show alike, and otherwise none."""
    usable = np.sort(changes[np.isfinite(changes.sum(axis=1))], axis=0)
    if len(usable) < MIN_SAMPLES:
        return np.zeros(changes.shape[1])
    low, change, high = usable[np.arange(1, 4) * len(usable) // 4]
    return np.asarray(change * (np.abs(change) > np.maximum(high - low, MIN_JUMP)).any())

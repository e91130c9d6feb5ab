"""Searches for the ways in which two levelled cameras' floors may lie on each other.

For each turn and each ratio of the heights, Fourier transforms give every shift's sum(a b) / sqrt(sum(a^2 b^2)) over
the overlap of the textures a and b, which is their correlation in standard deviations of chance. The best peaks are
then bent by a homography, which takes up the errors of both tilts, and scored in small neighbourhoods, so that the
vehicle, reflections and whatever stands on the floor count little against them.

Points of the ground are complex numbers here, so a similarity is `factor * z + shift`.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.arrays import Array, Floats, GreyImage, Image, Mask, Matrices, length
from ...observations.floor import Overlap
from .top_view import SIDE, TEXTURE, WEIGHT, TopView

MIDDLE = (SIDE - 1) / 2 * (1 + 1j)  # the px under the camera
MISMATCH = 0.4  # the correlation at which a part of the overlap speaks neither for a guess nor against it
MOST_BLAME = 0.05  # of a neighbourhood's energy: the most that it counts against a guess
MAT_BLAME = 0.3  # added to that where either camera sees a mat, which the other should then see too
NEIGHBOURHOOD = 3.0  # px of Gaussian sigma, over which the agreement is judged
PATCH_AREA = 4 * np.pi * NEIGHBOURHOOD**2  # px in one independent neighbourhood
RATIO_STEP = 1.055  # between the ratios of the heights that are tried; the overlap's ends are then within a px
FILLED = 5  # of the best turns and ratios, beside which the ratios that were skipped are tried too
WRAPPED = 0.06  # of the shifts at each end of their range, where the floors barely touch, are left to wrap round
PEAKS, KEPT = 6, 10  # for each turn and ratio; and of all that are bent, the ones that are returned
BEND_STEPS, BEND_SIGMAS = 6, np.array([1.5, 1.5, 3.0, 1.5, 1.5, 3.0, 1.0, 1.0])  # px at the overlap's edge, in one step
SAME_GUESS = 2.5  # px between two guesses, where the floor agrees
SPOT_SPACING, MIN_SPOTS = 5, 3  # px between the spots that an Overlap lists

# Whether the second camera may stand at these (...) complex places on the first one's ground, given this factor.
Allowed = Callable[[complex, Array], Mask]


class Guess(NamedTuple):
    """A similarity from the second camera's ground to the first's."""

    factor: complex
    shift: complex
    sigmas: float = math.inf  # by which the floors then correlate

    def inverse(self) -> Guess:
        """Returns the guess with the cameras in the other order."""
        return Guess(1 / self.factor, -self.shift / self.factor, self.sigmas)


class OverlapSearch:
    """The search between two cameras. The finer of the two pictures is always the one that is redrawn."""

    def __init__(self, first: TopView, second: TopView, towards: float) -> None:
        """The second camera looks roughly `towards` radians to the left of the first."""
        self._first, self._second, self._towards = first, second, towards

    def guesses(self, turns: Sequence[float], ratios: tuple[float, float], allowed: Allowed) -> list[Guess]:
        """Returns the peaks of the correlation, the best first.

        The second camera is turned by one of `turns`, and its height over the first's lies between the two `ratios`.
        Every other ratio is tried first, and then those beside the best.
        """
        forward, backward = self._both_ways()

        def peaks(step: int, turn: float) -> list[Guess]:
            factor = cmath.rect(RATIO_STEP**step, turn)
            if self._is_forward(factor):
                return forward.peaks(factor, allowed)
            found = backward.peaks(1 / factor, lambda inverse, shifts: allowed(1 / inverse, -shifts / inverse))
            return [guess.inverse() for guess in found]

        least, most = np.log(ratios) / np.log(RATIO_STEP)
        steps = range(math.floor(least), math.ceil(most) + 1)
        tried = {(step, turn): peaks(step, turn) for n, turn in enumerate(turns) for step in steps[n % 2 :: 2]}
        for step, turn in sorted(filter(tried.get, tried), key=lambda key: -tried[key][0].sigmas)[:FILLED]:
            beside = [(other, turn) for other in (step - 1, step + 1) if other in steps]
            tried |= {key: peaks(*key) for key in beside if key not in tried}
        return sorted((guess for found in tried.values() for guess in found), key=lambda guess: -guess.sigmas)

    def overlaps(self, guesses: Sequence[Guess], count: int) -> list[Overlap]:
        """Bends the first `count` guesses that differ. Returns up to KEPT distinct outcomes, the best first."""
        tolerance, (forward, backward) = SAME_GUESS * self._first.step, self._both_ways()
        found: list[Overlap | None] = []
        tried: list[Guess] = []
        for guess in guesses:
            middle = backward.middle / 2 + (forward.middle - guess.shift) / guess.factor / 2  # on the second's ground
            if len(tried) == count or any(_is_same(guess, other, middle, tolerance) for other in tried):
                continue
            tried.append(guess)
            if self._is_forward(guess.factor):
                found.append(forward.bent(guess))
            elif (overlap := backward.bent(guess.inverse())) is not None:
                found.append(overlap.reversed())
        kept: list[tuple[Overlap, Matrices]] = []
        for overlap in sorted(filter(None, found), key=lambda overlap: -overlap.score):
            first, second = overlap.points[0], np.c_[overlap.points[1], np.ones(len(overlap.moments))]
            if all(np.median(length(second @ affine - first)) > tolerance for _, affine in kept):
                kept.append((overlap, np.linalg.lstsq(second, first, rcond=None)[0]))
        return [overlap for overlap, _ in kept[:KEPT]]

    def _is_forward(self, factor: complex) -> bool:
        return abs(factor) * self._second.step <= self._first.step

    def _both_ways(self) -> tuple[_Canvas, _Canvas]:
        return _Canvas(self._first, self._second, self._towards), _Canvas(self._second, self._first, -self._towards)


class _Canvas:
    """The box of the fixed floor's px that may be shared, on which the moving floor is redrawn."""

    def __init__(self, fixed: TopView, moving: TopView, towards: float) -> None:
        self._fixed, self._moving = fixed, moving
        self._moments = [moment for moment in fixed.pictures if moment in moving.pictures]
        weights, self._moving_weights = fixed.weights(towards), moving.weights(-towards)
        x, y, width, height = _box(weights)
        self._layers = [layer[y : y + height, x : x + width] for layer in fixed.layers(self._moments, weights)]
        self._corner, self._size = complex(x, y) - MIDDLE, (width, height)
        self.middle = (self._corner + complex(width, height) / 2) * fixed.step  # on the fixed ground
        x, y, width, height = _box(self._moving_weights)
        self._moving_box = complex(x, y) + np.array([0, width, 1j * height, width + 1j * height]) - MIDDLE
        turned = np.exp(1j * towards) * self._moving_box
        spans = np.add(self._size, (np.ptp(turned.real), np.ptp(turned.imag)))
        least = np.maximum(spans * (1 - WRAPPED), self._size)
        self._padded = [8 * cv2.getOptimalDFTSize(math.ceil(side / 8)) for side in least]  # the quickest sizes
        self._spectra: list[Array] = []
        self._slopes: list[Floats] = []
        self._moving_layers: dict[int, list[Image]] = {}

    def peaks(self, factor: complex, allowed: Allowed) -> list[Guess]:
        """Returns the best few shifts for one factor."""
        on_px = factor * self._moving.step / self._fixed.step
        box, (width, height) = on_px * self._moving_box, self._padded
        origin = complex(box.real.min(), box.imag.min())
        size = min(int(np.ptp(box.real)) + 1, width), min(int(np.ptp(box.imag)) + 1, height)
        self._spectra = self._spectra or self._spectra_of(self._layers)
        moving = self._spectra_of(self._redrawn(_matrix(1 / on_px, origin / on_px + MIDDLE)[:2], size, on_px))
        *products, energy = (cv2.mulSpectrums(a, b, 0, conjB=True) for a, b in zip(self._spectra, moving, strict=True))
        product, energy = (
            cv2.idft(each, flags=cv2.DFT_SCALE | cv2.DFT_REAL_OUTPUT) for each in (reduce(np.add, products), energy)
        )
        scores = product / np.sqrt(np.abs(energy) + np.float32(PATCH_AREA))
        at = np.flatnonzero((scores >= cv2.dilate(scores, np.ones((5, 5), np.uint8))) & (scores >= 1))
        rows, columns = np.divmod(at[np.argsort(-scores.flat[at])], width)
        last_x, last_y = (np.add(self._size, self._padded) - size) / 2
        offsets = columns - width * (columns > last_x) + 1j * (rows - height * (rows > last_y))
        shifts = (offsets + self._corner - origin) * self._fixed.step
        best = np.flatnonzero(allowed(factor, shifts))[:PEAKS]
        return [Guess(complex(factor), complex(shifts[n]), float(scores[rows[n], columns[n]])) for n in best]

    def bent(self, guess: Guess) -> Overlap | None:
        """Returns the overlap after Lucas-Kanade steps on a homography, or None if next to nothing agrees."""
        on_px = guess.factor * self._moving.step / self._fixed.step
        moving_from_px = _matrix(1 / on_px, (self._corner - guess.shift / self._fixed.step) / on_px + MIDDLE)
        both = _warped(self._moving_weights, moving_from_px[:2], self._size) * self._layers[0][..., WEIGHT]
        x, y, width, height = _box(both)
        self._slopes = self._slopes or [
            np.stack(np.gradient(own[..., TEXTURE], axis=(1, 0)), -1) for own in self._layers
        ]
        fixed, slopes = ([own[y : y + height, x : x + width] for own in each] for each in (self._layers, self._slopes))
        moving_from_px = moving_from_px @ _matrix(1, complex(x, y))
        for step in range(BEND_STEPS):
            moving = self._redrawn(moving_from_px, (width, height), on_px)
            if step % 3 == 0:
                bend = _Bend(slopes, [_agreement(a, b) for a, b in zip(fixed, moving, strict=True)])
            moving_from_px = moving_from_px @ bend.step(fixed, moving)
        moving = self._redrawn(moving_from_px, (width, height), on_px)
        agreements = [_agreement(a, b, MAT_BLAME) for a, b in zip(fixed, moving, strict=True)]
        spots = [np.argwhere(own[::SPOT_SPACING, ::SPOT_SPACING] > MOST_BLAME)[:, ::-1] for own in agreements]
        score = sum(float(own.sum()) for own in agreements) / PATCH_AREA / (1 - MISMATCH)
        if len(here := SPOT_SPACING * np.concatenate(spots).astype(float)) < MIN_SPOTS:
            return None
        there = (cv2.perspectiveTransform(here[None], moving_from_px)[0] - MIDDLE.real) * self._moving.step
        here = (here + np.array([x + self._corner.real, y + self._corner.imag])) * self._fixed.step
        return Overlap(np.stack([here, there]), np.repeat(self._moments, list(map(len, spots))), score)

    def _redrawn(self, moving_from_px: Matrices, size: Sequence[int], on_px: complex) -> list[Image]:
        level = round(-2 * math.log2(abs(on_px)))
        if level not in self._moving_layers:
            self._moving_layers[level] = self._moving.layers(self._moments, self._moving_weights, level)
        return [_warped(layer, moving_from_px, size) for layer in self._moving_layers[level]]

    def _spectra_of(self, layers: Sequence[Image]) -> list[Array]:
        """Returns the transform of each weighted channel of the textures, and last that of their energy."""
        channels = [cv2.split(layer) for layer in layers]
        weights, parts = channels[0][WEIGHT], [part for own in channels for part in own[TEXTURE]]
        spectra, (height, width) = [], weights.shape
        for part in (*parts, sum(part * part for part in parts)):
            padded = np.zeros(self._padded[::-1], np.float32)
            np.multiply(part, weights, out=padded[:height, :width])
            spectra.append(cv2.dft(padded))  # `nonzeroRows` would take a path of OpenCV that is four times slower
        return spectra


class _Bend:
    """Lucas-Kanade steps for a homography of the fixed px, from those px at which the floors agree."""

    def __init__(self, slopes: Sequence[Floats], agreements: Sequence[GreyImage]) -> None:
        """Each moment has (H, W, 2, 2) `slopes` of its fixed texture, by channel and then by x and y."""
        half = complex(*agreements[0].shape[::-1]) / 2
        self._unit_from_px, self._radius = _matrix(1 / abs(half), -half / abs(half)), abs(half)
        self._at, rows, weights = [np.flatnonzero(own > 0) for own in agreements], [], []
        for own, agreement, at in zip(slopes, agreements, self._at, strict=True):
            row, column = np.divmod(at, agreement.shape[1])
            x, y = (
                np.repeat((place / abs(half)).astype(np.float32), 2) for place in (column - half.real, row - half.imag)
            )
            dx, dy = own.reshape(-1, 2, 2).take(at, axis=0).reshape(-1, 2).T
            inward = -(x * dx + y * dy)
            rows.append(np.array([dx * x, dx * y, dx, dy * x, dy * y, dy, inward * x, inward * y]))
            weights.append(np.repeat(agreement.take(at), 2))
        design = np.hstack(rows)
        self._weighted = design * np.concatenate(weights)
        self._inverse = np.linalg.inv(self._weighted @ design.T + np.diag(BEND_SIGMAS**-2.0))

    def step(self, fixed: Sequence[Image], moving: Sequence[Image]) -> Matrices:
        """Returns the small homography that best cancels the differences of the layers."""
        differences = [
            (a - b).reshape(-1, a.shape[2]).take(at, axis=0)[:, TEXTURE].ravel()
            for a, b, at in zip(fixed, moving, self._at, strict=True)
        ]
        in_px = self._inverse @ (self._weighted @ np.concatenate(differences))
        change = np.append(in_px, 0).reshape(3, 3) / self._radius
        return np.asarray(np.linalg.solve(self._unit_from_px, (np.eye(3) + change) @ self._unit_from_px))


def _agreement(first: Image, second: Image, mat_blame: float = 0.0) -> GreyImage:
    """Returns how well two layers agree round each px. Where they do not, the ground may just be hidden."""
    channels: list[Sequence[GreyImage]] = [cv2.split(first), cv2.split(second)]
    (a, b, weights, on_mats), (c, d, other_weights, on_others) = channels
    product = cv2.GaussianBlur(a * c + b * d, (13, 13), NEIGHBOURHOOD)
    energy: GreyImage = cv2.GaussianBlur((a * a + b * b + c * c + d * d) / 2, (13, 13), NEIGHBOURHOOD)
    blame = MOST_BLAME + mat_blame * np.maximum(on_mats, on_others) if mat_blame else MOST_BLAME
    return np.asarray(np.maximum(product - MISMATCH * energy, -blame * energy) * weights * other_weights)


def _is_same(guess: Guess, other: Guess, point: complex, tolerance: float) -> bool:
    """Tells whether two guesses have like factors, and take a point of the second ground to the same place."""
    apart = abs((guess.factor - other.factor) * point + guess.shift - other.shift)
    return apart < tolerance and abs(cmath.log(guess.factor / other.factor)) < 2.5 * math.log(RATIO_STEP)


def _box(weights: GreyImage) -> Sequence[int]:
    """Returns x, y, width and height of the px that count, and at least a few."""
    box = cv2.boundingRect((weights > 0.05).astype(np.uint8))
    return box if min(box[2:]) >= SPOT_SPACING else (0, 0, SPOT_SPACING, SPOT_SPACING)


def _warped(image: Image, image_from_px: Matrices, size: Sequence[int]) -> Image:
    warp = cv2.warpAffine if len(image_from_px) == 2 else cv2.warpPerspective
    return warp(image, image_from_px, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)


def _matrix(factor: complex, shift: complex) -> Matrices:
    return np.array([[factor.real, -factor.imag, shift.real], [factor.imag, factor.real, shift.imag], [0, 0, 1]])

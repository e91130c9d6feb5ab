"""Finds by how much two cameras differ in an overlap, though parts of it show different things to each.

Whatever stands up hides other ground from each camera, and may fill most of an overlap. So the ratio is not the
samples' median but their mode, by mean shift. A sample counts for more if both cameras show in it what each shows of
the ground right beside the vehicle. Values are natural logarithms, so 0.05 is about 5%.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Floats

# Each pair is a standard deviation: of the brightness, which is the channels' mean, and of the tint, which is the rest.
SAME_POINT = (0.15, 0.05)  # of one point's ratio between two real cameras: gloss, flare and slight misalignment
SAME_GROUND = (0.2, 0.06)  # of one kind of ground within a camera: stains, and the vehicle's soft shadow
CAMERAS_DIFFER = (0.5, 0.1)  # of two cameras: their exposures, and their white balances
UNLIKE_GROUND = 0.01  # the weight of a sample that is not like the near ground, which may yet be the ground farther out
GROUND_SHARE = 0.25  # of the near ground, that a colour must fill to count wholly as ground
FEW_ALIKE = 0.05  # of an overlap: a dozen samples
NOISY_BELOW = 40.0  # counts, at which a noise of two is as large as the tint of SAME_POINT
SAME_ROAD = 0.05  # the support of taking the ground beside both cameras for the same; a dozen samples outweigh it
LEAST_SUPPORT = 1e-6
STARTS = 24  # samples that are tried as the mode
SHIFTS = 3


class Agreement(NamedTuple):
    """Describes the samples of an overlap that show both cameras the same thing."""

    ratio: Floats  # (channels,) the second camera's values over the first's
    support: float  # from 0 to 1, how much speaks for it: the mean of the weights
    weights: Floats  # (N,) from 0 to 1, how far each sample belongs to them


def find_agreement(values: Sequence[Floats], grounds: Sequence[Floats]) -> Agreement:
    """Returns the ratio of two cameras' (N, channels) finite values in an overlap, which are in a random order.

    `grounds` has each one's (M, channels) values beside the vehicle, if any. Where the whole overlap is hidden, those
    are compared instead, if each is plain.
    """
    found = _mode(*values, likeness=_ground_likeness(values[0], grounds[0]) * _ground_likeness(values[1], grounds[1]))
    if found.support < SAME_ROAD and min(map(len, grounds)):
        first, second = (np.median(ground, axis=0, keepdims=True) for ground in grounds)
        plainness = _ground_likeness(grounds[0], first).mean() * _ground_likeness(grounds[1], second).mean()
        if (support := SAME_ROAD * float(plainness * _plausibility(second - first)[0])) > found.support:
            return Agreement((second - first)[0], support, np.zeros(len(values[0])))
    return found


def _mode(first: Floats, second: Floats, *, likeness: Floats) -> Agreement:
    """Returns the likeliest mode of the ratios. `likeness` is that of both cameras' samples to their near ground."""
    ratios, trust = second - first, np.maximum(likeness, _least_trust(first, second, likeness))
    scaled, sharpness = _scaled(ratios, SAME_POINT), _sharpness(np.minimum(first, second))
    starts = np.searchsorted(np.cumsum(trust), (np.arange(STARTS) + 0.5) / STARTS * trust.sum())
    support = _kernel(scaled[starts], scaled, sharpness) @ trust * _plausibility(ratios[starts])
    mode, weights = scaled[starts[np.argmax(support)]], trust
    for _ in range(SHIFTS):
        weights = trust * _kernel(mode[None], scaled, sharpness)[0]
        mode = (weights * sharpness) @ scaled / (weights @ sharpness)
    ratio = (weights * sharpness) @ ratios / (weights @ sharpness)
    # Samples of one plain colour agree by chance, if each camera sees another side of a van.
    levels = (first + second).mean(axis=1) / 2
    variance = weights @ np.square(levels - weights @ levels / weights.sum()) / weights.sum()
    weights *= np.maximum(likeness / trust, min(variance / SAME_GROUND[0] ** 2, 1)) * _plausibility(ratio[None])
    return Agreement(ratio, max(float(weights.mean()), LEAST_SUPPORT), weights)


def _ground_likeness(values: Floats, ground: Floats) -> Floats:
    """Returns, from 0 to 1, how like each of (N, channels) values is to any of a camera's (M, channels) near ground."""
    if not len(ground):
        return np.ones(len(values))
    density = _kernel(_scaled(ground, SAME_GROUND), _scaled(values, SAME_GROUND), _sharpness(values)).mean(axis=0)
    return np.asarray(np.minimum(density / GROUND_SHARE, 1))


def _least_trust(first: Floats, second: Floats, likeness: Floats) -> float:
    """Returns the weight of a sample that is unlike the near ground.

    Where few others are like it, as on a mat farther out, that is the share of their variance that the cameras have in
    common. It must not count otherwise, since both may see one van, and each another side of it.
    """
    a, b = (each - each.mean(axis=0) for each in (first, second))
    common = max(float((a * b).sum()), 0) ** 2 / max(float(np.square(a).sum() * np.square(b).sum()), 1e-12)
    return max(common / (1 + (float(likeness.mean()) / FEW_ALIKE) ** 2), UNLIKE_GROUND)


def _sharpness(values: Floats) -> Floats:
    """Returns the share of the deviations' precision that the noise leaves to each of (N, channels) values."""
    return np.asarray(1 / (1 + np.square(NOISY_BELOW / np.exp(values.mean(axis=1)))))


def _plausibility(ratios: Floats) -> Floats:
    """Returns, from 0 to 1, how likely two cameras are to differ by each of (N, channels) ratios.

    It is Student's t, since a camera that is far out must still be corrected if the evidence is plain.
    """
    return np.asarray((1 + np.square(_scaled(ratios, CAMERAS_DIFFER)).sum(axis=1) / 8) ** -4)


def _scaled(values: Floats, deviations: tuple[float, float]) -> Floats:
    """Returns (N, channels) values whose distances count in these deviations of brightness and of tint."""
    channels = values.shape[1]
    mean = np.full((channels, channels), 1 / channels)
    return np.asarray(values @ (mean / deviations[0] / channels**0.5 + (np.eye(channels) - mean) / deviations[1]))


def _kernel(first: Floats, second: Floats, sharpness: Floats) -> Floats:
    """Returns the (N, M) Gaussians of the distances between (N, D) and (M, D) points, of these (M,) precisions."""
    exponents = first @ second.T - np.square(first).sum(axis=1)[:, None] / 2 - np.square(second).sum(axis=1) / 2
    return np.asarray(np.exp(np.maximum(exponents * sharpness, -50).astype(np.float32)))

"""Whether a rig that the matches gave is the one that the user described, or that one with two cameras exchanged.

Matches fit an exchanged rig as well as the right one, so only the given angles can tell. Each way of naming the cameras
gets a chi-squared: their angles against the given ones, after the best turn of the whole rig. The cables are blamed
if one exchange passes the chi-squared test, and is the more probable by the likelihood ratio.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ....geometry.arrays import Rotations
from ....geometry.transform import Transform
from ..given import SIGMAS, RoughCamera, deviations, given_figures
from .pairs import ANY_PITCH
from .start import turned_to_given

SIGNIFICANCE = 0.01  # the chance that angles which are as good as the user's sigmas fail the test
EXCHANGE_COST = 2 * np.log(20)  # before the pictures are seen, one rig in 20 is taken to have two cables exchanged
ROLLED_COST = 2 * np.log(10)  # and one camera in 10 to be on its side or upside down, with no roll given
UPRIGHT_WEIGHTS = (0.01, 1.0, 100.0)  # of the cameras' verticals against their axes, in the turns that are tried


def fits_given(cameras: Sequence[RoughCamera], rotations: Rotations) -> bool:
    """Tells whether the (C, 3, 3) rotations agree with the given angles, whatever the rolls that were not given."""
    from scipy.special import chdtri

    count = sum(len(camera.given & {"roll", "pitch", "yaw"}) for camera in cameras)
    return bool(_misfit(cameras, rotations, 0.0) < chdtri(max(count, 1), SIGNIFICANCE))


def exchange_advice(cameras: Sequence[RoughCamera], rotations: Rotations) -> str | None:
    """Returns what to tell the user, if the (C, 3, 3) rotations are more probably those of an exchanged rig."""
    exchanged = {}
    for a, b in combinations(range(len(cameras)), 2):
        exchanged[a, b] = rotations.copy()
        exchanged[a, b][[a, b]] = rotations[[b, a]]
    misfits = {pair: _misfit(cameras, own, ROLLED_COST) for pair, own in exchanged.items()}
    least = min(misfits.values())
    likely = [pair for pair in misfits if misfits[pair] < least + ROLLED_COST and fits_given(cameras, exchanged[pair])]
    if not likely or least + EXCHANGE_COST >= _misfit(cameras, rotations, ROLLED_COST):
        return None
    names = ", or ".join(f"{cameras[a].name} and {cameras[b].name}" for a, b in likely)
    if fits_given(cameras, rotations):
        return (
            f"The scene fits in two ways: with the cameras upside down, or with {names} exchanged. If they are upside "
            "down, give each a roll of 180. If not, check those folders or cables, and that positive yaw looks left."
        )
    return (
        f"The pictures contradict the rough yaws, and fit them with {names} exchanged. Check those folders or "
        "cables, and that positive yaw looks left."
    )


def _misfit(cameras: Sequence[RoughCamera], rotations: Rotations, rolled_cost: float) -> float:
    """Returns the chi-squared. A roll that was not given costs at most `rolled_cost`, and a usual pitch nothing."""
    turned = np.array([turned_to_given(cameras, rotations, weight) for weight in UPRIGHT_WEIGHTS])
    figures = given_figures(cameras)
    has_roll, has_pitch = np.isfinite(figures[:, 3:5]).T
    poses = Transform(turned, np.zeros(turned.shape[:-1]))
    roll, pitch, yaw = np.moveaxis(deviations(np.nan_to_num(figures), poses)[..., 3:], -1, 0)
    pitch = np.where(has_pitch, pitch, pitch - np.clip(pitch, *np.divide(ANY_PITCH, SIGMAS[4])))
    return float((np.where(has_roll, roll**2, np.minimum(roll**2, rolled_cost)) + pitch**2 + yaw**2).sum(axis=1).min())

"""Recognises frames that hold two lenses' images, as side-by-side stereo and dual-fisheye cameras give them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..geometry.arrays import GreyImage
from ..geometry.pixels import Size, size_of
from ..geometry.window import Window
from ..observations import Observation
from .grey import shrink
from .visible_area import image_circle

SIDE_BY_SIDE, STACKED = ("left", "right"), ("top", "bottom")
Halves = tuple[str, str]
RADIUS_RATIO = 1.25  # at most, between the two circles; such cameras have two lenses of one make
MAX_OVERHANG = 0.35  # of a circle's radius, by which it may run past the line between the halves
SEARCH_SIDE = 320  # px, at most, of the copy in which circles are looked for
MIN_HALF_SIDE = 32  # px; a smaller picture shows no circle
MIN_TWIN_FRAMES, TWIN_SHARE = 3, 0.5  # of the frames, that must show a target in both halves
TWIN_ALONG, TWIN_ACROSS = 0.3, 0.1  # of a half's side: the largest disparity, and misalignment, of a stereo pair
MIN_TWIN_TRAVEL = 0.05  # of a half's side, in standard deviation; two boards on a wall do not move together


def two_circles(pictures: Sequence[GreyImage]) -> Halves | None:
    """Returns the names of the two halves, if each has an image circle of its own in these small 8-bit pictures."""
    pictures = [shrink(picture, math.ceil(max(picture.shape) / SEARCH_SIDE)) for picture in pictures]
    if min(size_of(pictures[0])) < 2 * MIN_HALF_SIDE:
        return None
    for axis, halves in enumerate((SIDE_BY_SIDE, STACKED)):
        first, second = ([Window(half=half).cut(picture) for picture in pictures] for half in halves)
        before = image_circle(first, size_of(first[0]))
        after = image_circle(second, size_of(second[0])) if before.radii else before
        if before.radii is None or after.radii is None:
            continue
        radii = before.radii[axis], after.radii[axis]
        to_seam = before.image_size[axis] - before.centre[axis], after.centre[axis]
        if max(radii) < RADIUS_RATIO * min(radii) and min(np.divide(to_seam, radii)) > 1 - MAX_OVERHANG:
            return halves
    return None


def require_one_circle(pictures: Sequence[GreyImage]) -> None:
    """Raises InputError if small 8-bit pictures of a camera's frames hold two image circles."""
    if pictures and (halves := two_circles(pictures)):
        raise _two_lenses("two image circles", halves)


def require_one_lens(observations: Sequence[Observation]) -> None:
    """Raises InputError for two image circles, or for a stereo pair whose lenses fill their halves to the corners."""
    require_one_circle([observation.picture for observation in observations])
    for axis, halves in enumerate((SIDE_BY_SIDE, STACKED)):
        if observations and _has_twins(observations, observations[0].image_size, axis):
            raise _two_lenses("the same board twice, as a stereo camera sees it", halves)


def _has_twins(observations: Sequence[Observation], size: Size, axis: int) -> bool:
    """Tells whether most frames show one moving target twice, on either side of the middle of this axis."""
    half = np.array(size, float)
    half[axis] /= 2
    frames: dict[int, dict[bool, Observation]] = {}  # the boards of one frame share its picture
    for observation in observations:
        beyond = observation.points[:, axis] > half[axis]
        sides = frames.setdefault(id(observation.picture), {})
        if beyond.any() == beyond.all():
            sides.setdefault(bool(beyond[0]), observation)
    pairs = [[frame[side].points.mean(axis=0) for side in (False, True)] for frame in frames.values() if len(frame) > 1]
    if len(pairs) < max(MIN_TWIN_FRAMES, TWIN_SHARE * len(frames)):
        return False
    first, second = np.moveaxis(np.array(pairs) / half, 1, 0)
    shift = np.median(np.abs(second - first - np.eye(2)[axis]), axis=0)
    return bool(shift[axis] < TWIN_ALONG and shift[1 - axis] < TWIN_ACROSS and first[:, axis].std() > MIN_TWIN_TRAVEL)


def _two_lenses(finding: str, halves: Halves) -> InputError:
    first, second = halves
    return InputError(
        f"Each frame holds {finding}. Take one lens at a time: --half {first} or --half {second}, "
        "or in a node the parameter half."
    )

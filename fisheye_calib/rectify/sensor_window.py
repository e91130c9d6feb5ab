"""Camera modes that read only a window of the sensor, and the signs that frames come from one.

A smaller mode of the same aspect ratio may be the calibrated picture scaled down, or a part of it. Its size does not
tell which.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..detect.grey import white_level
from ..errors import InputError
from ..geometry.arrays import Floats, Image, Pixels
from ..geometry.pixels import Size, is_inside, pixel_grid, size_of
from ..geometry.window import Box
from ..lens import Lens
from ..lens.base import reframed
from ..lens.models.radial import rays_from
from ..limits import MAX_IMAGE_SIDE, check_image_size

SensorWindow: TypeAlias = str | Sequence[int]  # "full", "X,Y,W,H" or (x, y, width, height), in px of the lens's image

CURE = (
    "If this mode crops the sensor, give the part of the calibrated picture that it shows as sensor_window "
    "(--sensor-window X,Y,W,H), or calibrate in this mode. If it does not, give 'full' there."
)
RING_SAMPLES = 180  # round the image circle
INNER_RING, OUTER_RING = 0.9, 1.07  # of its radius: to either side of the rim, and clear of its blur and its error
MIN_RING_SHARE = 0.1  # of the directions; with fewer inside the frame, the rim hardly shows
SPOT = pixel_grid((5, 5)).reshape(-1, 2) - 2  # the pixels that are averaged at each sample, against noise
LIT = 0.12  # of white; the unlit part of a sensor stays below it
AS_BRIGHT, DARK = 0.6, 0.25  # of the brightness inside the rim: flare stays under the first, and a rim under both
MIN_CONTRAST = 0.08  # of white, between a ring's deciles; less is an even fill, and no scene


def parse_window(window: SensorWindow) -> Box | None:
    """Returns a window's x, y, width and height, or None for "full". Raises InputError for anything else."""
    text = ",".join(map(str, window)) if isinstance(window, list | tuple | np.ndarray) else str(window)
    if text.strip().lower() == "full":
        return None
    words = re.split(r"[\s,]+", text.strip("[]() "))
    if len(words) != 4 or not all(re.fullmatch(r"[-+]?[0-9]{1,9}", word) for word in words):
        raise InputError(f"sensor_window is {text!r:.60}. Give X,Y,W,H in whole pixels of the lens's image, or 'full'.")
    x, y, width, height = map(int, words)
    check_image_size(width, height, "sensor_window")
    if max(abs(x), abs(y)) > MAX_IMAGE_SIDE:
        raise InputError(f"sensor_window starts at {x},{y}, outside any image. Give X,Y,W,H in pixels.")
    return x, y, width, height


def through_window(lens: Lens, window: SensorWindow) -> Lens:
    """Returns the lens whose image is that window of this one's. Raises InputError for a window that misses it."""
    if (parsed := parse_window(window)) is None:
        return lens
    x, y, width, height = parsed
    if not (-width < x < lens.image_size[0] and -height < y < lens.image_size[1]):
        sizes = *parsed, *lens.image_size
        raise InputError("sensor_window {},{},{},{} misses the lens's {}x{} image. Check X and Y.".format(*sizes))
    return reframed(lens, parsed, (width, height))


def rescaling_warning(size: Size, calibrated: Size) -> str:
    """Returns the warning that says what is assumed of frames whose size is not the lens's."""
    return (
        f"The images are {size[0]}x{size[1]}, so the lens is rescaled from {calibrated[0]}x{calibrated[1]}. "
        f"That assumes that they show the same field of view. {CURE}"
    )


class _Rings(NamedTuple):
    """Holds (N, len(SPOT), 2) whole pixels to either side of the image circle, wherever the frame has both."""

    inner: Pixels
    outer: Pixels


class CircleWatch:
    """Refuses frames that show a scene outside the image circle of a rescaled lens: their mode crops the sensor.

    Only light counts against a frame, so a dark scene is never refused. Once a frame has shown the rim in its place,
    the watch ends, and a later glare cannot stop the stream.
    """

    def __init__(self, rescaled: Lens) -> None:
        self._rings = _rings(rescaled)

    def check(self, image: Image) -> None:
        """Raises InputError for a cropped frame. Only 8 and 16 bits are judged, since other types have no white."""
        rings = self._rings
        if rings is None or image.dtype not in (np.uint8, np.uint16):
            return
        white = white_level(image[::16, ::16])
        inner, outer = (_brightness(image, ring) / white for ring in rings)
        inside, outside = np.median(inner), np.median(outer)
        dim, bright = np.percentile(outer, [10, 90])
        if inside > LIT and bright < DARK * inside:
            self._rings = None
        elif outside > max(LIT, AS_BRIGHT * inside) and bright - dim > MIN_CONTRAST:
            width, height = size_of(image)
            raise InputError(
                f"The {width}x{height} image shows a scene outside the lens's image circle, so it is not the "
                f"calibrated picture at another size. {CURE}"
            )


def _rings(lens: Lens) -> _Rings | None:
    """Returns the samples beside the rim, or None if the lens records no image circle, or the frame holds little."""
    if lens.field_angle_deg is None:
        return None
    azimuth = np.linspace(0, 2 * np.pi, RING_SAMPLES, endpoint=False)
    directions = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    centre = lens.project([0, 0, 1])
    rim = lens.project(rays_from(np.full(RING_SAMPLES, np.radians(lens.field_angle_deg)), directions)) - centre
    inner, outer = (np.rint(centre + scale * rim)[:, None] + SPOT for scale in (INNER_RING, OUTER_RING))
    shown = (is_inside(inner, lens.image_size) & is_inside(outer, lens.image_size)).all(axis=1)
    return _Rings(inner[shown].astype(int), outer[shown].astype(int)) if shown.mean() >= MIN_RING_SHARE else None


def _brightness(image: Image, ring: Pixels) -> Floats:
    """Returns the (N,) mean of each spot, over its pixels and colours."""
    colours = np.atleast_3d(image)[ring[..., 1], ring[..., 0], :3]
    return np.asarray(colours.mean(axis=(1, 2)))

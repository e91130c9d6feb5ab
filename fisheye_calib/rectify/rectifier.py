"""Makes any number of views from one fisheye image."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.arrays import Array, Image, Pixels, PlanePoints, Rays
from ..geometry.pixels import Size, size_of
from ..lens import Lens, require_lens
from ..limits import check_image_size
from ..rig import Mount
from .field import field_warnings, valid_mask
from .fitting import fitted
from .ground import ground_points, ground_rays
from .remap import PIXEL_TYPES, remap_tiles
from .sensor_window import CircleWatch, SensorWindow, rescaling_warning, through_window
from .tiles import Tile, build_tiles
from .views import DEFAULT_VIEWS, View, check_views

LABEL_KINDS = "biu"  # NumPy's booleans and integers, of any width
MAX_RESCALINGS = 8  # sizes that get a warning each; a folder of photographs may hold any number
MAX_CHANNELS = 4  # colour and alpha


class Rectifier:
    """Makes views of one camera's images: by default front, left, right, up and down. Keep one for many frames.

    Each view's table is built when the view is first wanted. Rays that the image does not hold are black.
    `sensor_window` is the part of the lens's image that the frames show, if their mode crops the sensor; or "full".
    """

    def __init__(
        self,
        lens: Lens,
        views: Sequence[View] = DEFAULT_VIEWS,
        mount: Mount | None = None,
        *,
        sensor_window: SensorWindow | None = None,
    ) -> None:
        self.lens, self.mount = require_lens(lens), mount or Mount()
        self._is_mode_stated = sensor_window is not None
        if sensor_window is not None:
            self.lens = through_window(lens, sensor_window)
        self.views = _fitted_views(views, self.lens, self.mount)
        self.image_size: Size = self.lens.image_size  # that of the last image, once there has been one
        self.has_seen_image = False
        self._rescaled_to: tuple[Size, ...] = ()  # the sizes whose mode nobody has stated
        self._watch: CircleWatch | None = None
        self._tables: dict[View, list[Tile]] = {}
        self._lock = threading.Lock()

    def with_views(self, views: Sequence[View], mount: Mount) -> Rectifier:
        """Returns a rectifier for other views, which reuses the tables of those that are unchanged."""
        by_name = _fitted_views(views, self.lens, mount)
        with self._lock:
            other = copy.copy(self)
            kept = by_name.values() if mount == self.mount else ()
            other._tables = {view: table for view, table in self._tables.items() if view in kept}
        other.views, other.mount, other._lock = by_name, mount, threading.Lock()
        return other

    def warnings(self) -> list[str]:
        """Returns a sentence for each view that comes out black, or that shows much beyond the lens's covered angle.

        The `mode_warnings` follow them.
        """
        return field_warnings(self.lens, self.views.values(), self.mount) + self.mode_warnings()

    def mode_warnings(self) -> list[str]:
        """Returns the warnings that say what was assumed of the images so far: one for each size but the lens's."""
        return [rescaling_warning(size, self.lens.image_size) for size in self._rescaled_to]

    def rectify(self, image: Image, names: Iterable[str] | None = None) -> dict[str, Image]:
        """Makes the named views, or all, of an (H, W) or (H, W, channels) image, as new arrays of the same kind.

        An image of another size than the lens's is accepted if its aspect ratio is the same, and it shows no sign
        of a cropped sensor. `warnings` then says what is assumed.
        """
        check_image(image)
        if names is None:
            names = self.views
        elif isinstance(names, str):
            names = [names]
        outputs = _allocate({name: self._output_shape(name, image) for name in names}, image.dtype)
        self.rectify_into(image, outputs)
        return outputs

    def rectify_into(self, image: Image, outputs: Mapping[str, Image]) -> None:
        """Makes views as `rectify` does, but into contiguous arrays that the caller keeps."""
        check_image(image)
        for name, out in outputs.items():
            shape = self._output_shape(name, image)
            if out.shape != shape or out.dtype != image.dtype or not out.flags.c_contiguous:
                raise InputError(f"The output for '{name}' must be a contiguous {image.dtype} array of shape {shape}.")
            if image.dtype not in PIXEL_TYPES and self.views[name].interpolation != "nearest":
                raise InputError(
                    f"Images of {image.dtype} cannot be rectified. Convert to uint8, uint16 or float32; or, for "
                    f"labels, give the view '{name}' the interpolation 'nearest'."
                )
        if image.shape[2:] == (1,):
            image, outputs = image[..., 0], {name: out[..., 0] for name, out in outputs.items()}
        with self._lock:
            self._take_mode(image)
            jobs = [(tile, out) for name, out in outputs.items() for tile in self._table(name)]
        remap_tiles(image, jobs)

    def mask(self, name: str) -> Image:
        """Returns a (height, width) uint8 mask of a view: 255 inside both frame and image circle, and 0 elsewhere."""
        return valid_mask(self.lens, self._view(name), self.mount).astype(np.uint8) * np.uint8(255)

    def to_view(self, name: str, pixels: ArrayLike, *, image_size: Size | None = None) -> Pixels:
        """Maps (..., 2) pixels of the image to those of a view, which may lie outside its picture, or be NaN.

        Here and in the next three, the image has `image_size`: by default that of the last one rectified, and before
        that the lens's.
        """
        return self._view(name).pixels(self._rays(pixels, image_size), self.mount)

    def from_view(self, name: str, pixels: ArrayLike, *, image_size: Size | None = None) -> Pixels:
        """Maps (..., 2) pixels of a view to those of the image, which may lie outside it, or be NaN."""
        return self._lens_at(image_size).project(self._view(name).rays(_pairs(pixels), self.mount))

    def to_ground(self, pixels: ArrayLike, view: str | None = None, *, image_size: Size | None = None) -> PlanePoints:
        """Maps (..., 2) pixels of the image, or of a view, to metres ahead of the vehicle's origin and to its left.

        The ground is taken to be flat. NaN at and above the horizon.
        """
        rays = self._rays(pixels, image_size) if view is None else self._view(view).rays(_pairs(pixels), self.mount)
        return ground_points(rays, self.mount)

    def from_ground(self, points: ArrayLike, view: str | None = None, *, image_size: Size | None = None) -> Pixels:
        """Maps (..., 2) points of the ground, in metres ahead and to the left, to pixels of the image or of a view."""
        rays = ground_rays(_pairs(points), self.mount)
        return self._lens_at(image_size).project(rays) if view is None else self._view(view).pixels(rays, self.mount)

    def _rays(self, pixels: ArrayLike, image_size: Size | None) -> Rays:
        return self._lens_at(image_size).unproject(_pairs(pixels))

    def _lens_at(self, image_size: Size | None) -> Lens:
        """Returns the lens for images of that size, or of the last one's."""
        if image_size is not None:
            check_image_size(*image_size, "image_size")
        return self.lens.resized(self.image_size if image_size is None else image_size)

    def _view(self, name: str) -> View:
        """Raises InputError for an unknown name."""
        if not isinstance(name, str) or name not in self.views:
            raise InputError(f"There is no view {name!r:.70}. Choose from {', '.join(self.views)}.")
        return self.views[name]

    def _output_shape(self, name: str, image: Image) -> tuple[int, ...]:
        """Returns the view's rows and columns, and the image's channels. Raises InputError for an unknown name."""
        view = self._view(name)
        return (view.height, view.width, *image.shape[2:])

    def _take_mode(self, image: Image) -> None:
        """Drops all tables if the size is new.

        Raises InputError for an image not of the lens. The caller holds the lock.
        """
        size = size_of(image)
        if size != self.image_size:
            lens = self.lens.resized(size)
            is_assumed = size != self.lens.image_size and not self._is_mode_stated
            self.image_size, self._tables, self._watch = size, {}, CircleWatch(lens) if is_assumed else None
        if self._watch is not None:
            self._watch.check(image)
            if size not in self._rescaled_to:
                self._rescaled_to = (*self._rescaled_to, size)[-MAX_RESCALINGS:]
        self.has_seen_image = True

    def _table(self, name: str) -> list[Tile]:
        """Returns the view's tiles for images of the present size. The caller holds the lock."""
        view = self.views[name]
        if view not in self._tables:
            self._tables[view] = build_tiles(self.lens.resized(self.image_size), view, self.mount)
        return self._tables[view]


def check_image(image: Image) -> None:
    """Raises InputError for a shape, type or size that no view can be made of."""
    channels = [(), *((count,) for count in range(1, MAX_CHANNELS + 1))]
    if not isinstance(image, np.ndarray) or image.ndim < 2 or image.shape[2:] not in channels:
        raise InputError("The image must be an array of shape (H, W) or (H, W, 1 to 4). Did reading it fail?")
    if image.dtype not in PIXEL_TYPES and image.dtype.kind not in LABEL_KINDS:
        raise InputError(f"Images of {image.dtype} cannot be rectified. Convert to uint8, uint16 or float32.")
    check_image_size(*size_of(image), "The image")


def _fitted_views(views: Sequence[View], lens: Lens, mount: Mount) -> dict[str, View]:
    """Returns the views by name, with what they leave to the lens filled in.

    Raises InputError unless they can run together.
    """
    check_views(views, mount)
    views = [fitted(view, lens, mount) for view in views]
    check_views(views, mount)  # their sizes may have grown
    return {view.name: view for view in views}


def _pairs(values: ArrayLike) -> Array:
    """Returns (..., 2) floats, with NaN for infinity. An empty list is no points; anything else raises InputError."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("Points must be numbers of the shape (..., 2), such as [[320, 240]].") from error
    if array.shape == (0,):
        return array.reshape(0, 2)
    if array.shape[-1:] != (2,):
        raise InputError(f"Points must have the shape (..., 2), not {array.shape}.")
    return np.where(np.isfinite(array), array, np.nan)


def _allocate(shapes: Mapping[str, tuple[int, ...]], dtype: np.dtype[np.generic]) -> dict[str, Image]:
    """Allocates unfilled arrays in one block, since separate arrays cost page faults on every frame."""
    ends = [0, *accumulate(map(math.prod, shapes.values()))]
    block = np.empty(ends[-1], dtype)
    return {name: block[ends[i] : ends[i + 1]].reshape(shape) for i, (name, shape) in enumerate(shapes.items())}

"""Makes one picture from one image of each camera."""

from __future__ import annotations

import copy
import threading
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.pixels import size_of
from ...limits import MAX_METRES, check_image_size
from ...rig import Rig
from ..views import View
from .balance import Balance, Correction
from .cover import Cover
from .footprint import Footprint
from .mosaic import Table, blank_canvas, build_table, cut_sectors, paint, with_losses
from .samples import Samples, choose_samples
from .seams import lay_seams
from .surface import Surface, default_surround_view

RECTIFIER_ONLY = ("fit", "mask", "interpolation")  # of a View's settings
DEFAULT_DISTANCE = 10.0  # m; about as far as the walls and cars round a vehicle

ImageKind: TypeAlias = tuple[tuple[int, ...], Any]  # the shape and type for which a table is made


class Surround:
    """Stitches a rig's images into one view, by default `default_surround_view(rig)`.

    `footprint` is left black: (back, front, right, left) in metres, or "none"; by default, the box round the cameras.
    `distance` is how far away, in metres, things above the ground line up in a panorama or a perspective view.
    With `balance`, brightness, colour and vignetting are evened out; successive calls of `stitch` are then taken for a
    video's frames. `vehicle_image` is a picture from above, with the front at its top, which covers the footprint.
    """

    def __init__(
        self,
        rig: Rig,
        view: View | None = None,
        *,
        footprint: Footprint | str | Sequence[float] | None = None,
        distance: float = DEFAULT_DISTANCE,
        balance: bool = True,
        vehicle_image: Image | None = None,
    ) -> None:
        if not isinstance(rig, Rig) or not rig.cameras or not isinstance(view, View | None):
            raise InputError("Expected a rig with cameras, and one view: Surround(load_rig(path), View(...)).")
        if not isinstance(distance, int | float) or not 0 < distance <= MAX_METRES:
            raise InputError(f"The distance is {distance!r:.40}; give metres, more than 0 and up to {MAX_METRES:g}.")
        self.rig: Rig = rig
        self.footprint = Footprint.around(rig) if footprint is None else Footprint.of(footprint)
        self._distance, self._vehicle_image = distance, vehicle_image
        self._like: Image = np.zeros((1, 1, 3), np.uint8)  # a pixel of the latest picture's type
        self._lay_out(view or default_surround_view(rig))
        self._samples = choose_samples(rig, distance, self.footprint) if balance else Samples([], {})
        self._balances: dict[int, Balance] = {}  # by the number of channels

    def with_view(self, view: View) -> Surround:
        """Returns a Surround for another view, which shares this one's balance and is ready for the same frames."""
        with self._lock:
            other, kinds = copy.copy(self), {name: kind for name, (kind, _) in self._tables.items()}
        other._lay_out(view)
        for name, (shape, dtype) in kinds.items():
            other._table(name, np.empty(shape, dtype))
        return other

    def _lay_out(self, view: View) -> None:
        """Works out all that depends on the view. Raises InputError for one that the rig cannot have."""
        check_rig_view(self.rig, view)
        surface = Surface.of(self.rig, view, self._distance, self.footprint)
        self.view: View = surface.view
        self.eye = surface.eye  # where the view looks from
        self._sectors = cut_sectors(self.rig, surface, lay_seams(self.rig, surface))
        self._cover = None if self._vehicle_image is None else Cover.of(self._vehicle_image, surface)
        self._tables: dict[str, tuple[ImageKind, Table]] = {}  # each camera's latest
        self._lock = threading.Lock()

    @property
    def cameras(self) -> list[str]:
        """Returns the names of the cameras that the view shows."""
        return [name for name, sector in self._sectors.items() if len(sector.runs)]

    def stitch(self, images: Mapping[str, Image | None], *, reuse: Image | None = None) -> Image:
        """Stitches whole frames, given by camera name, into a new picture. A camera left out, or None, is black.

        Frames are grey or colour, of 8 or 16 bits, and of any size with their lens's aspect. The picture is in colour
        if any frame is, and has 16 bits if any has. `reuse` is an earlier picture whose memory may be written over.
        """
        if not isinstance(images, Mapping):
            raise InputError("Give the images by their cameras' names: stitch({'front': image, ...}).")
        parts = _of_one_type({name: self.cut(name, image) for name, image in images.items() if image is not None})
        with self._lock:
            if parts:
                self._like = next(iter(parts.values()))[:1, :1].copy()
            canvas, corrections = blank_canvas(self.view.size, self._like, reuse), self._corrections(parts)
            jobs = [(self._table(n, i, corrections[n]), i, corrections[n].gains) for n, i in parts.items()]
        if self._cover is not None:
            self._cover.draw(canvas)
        paint(canvas, jobs)
        return np.ascontiguousarray(canvas[:, : self.view.width])

    def cut(self, name: str, frame: Image) -> Image:
        """Returns that camera's part of a frame.

        Raises InputError, which names the camera, if it cannot be stitched.
        """
        if name not in self.rig.cameras:
            raise InputError(f"The rig has no camera {name!r}. Choose from {', '.join(self.rig.cameras)}.")
        camera = self.rig.cameras[name]
        try:
            if not isinstance(frame, np.ndarray) or frame.ndim < 2 or frame.shape[2:] not in ((), (1,), (3,), (4,)):
                raise InputError("The image must be an array of shape (H, W) or (H, W, 1, 3 or 4).")
            if frame.dtype not in (np.uint8, np.uint16):
                raise InputError(f"Images of {frame.dtype} cannot be stitched. Convert to uint8 or uint16.")
            check_image_size(*size_of(frame), "The image")
            image = camera.window.cut_for_lens(frame, camera.lens.image_size)
            camera.lens.resized(size_of(image))
        except InputError as error:
            raise InputError(f"Camera '{name}': {error}") from error
        if image.shape[2:] == (4,):
            return np.asarray(cv2.cvtColor(image, cv2.COLOR_BGRA2BGR))
        return image[..., 0] if image.shape[2:] == (1,) else image

    def _corrections(self, images: Mapping[str, Image]) -> dict[str, Correction]:
        channels = self._like.size
        if channels not in self._balances:
            sizes = {name: camera.lens.image_size for name, camera in self.rig.cameras.items()}
            self._balances[channels] = Balance(sizes, self._samples, channels)
        return self._balances[channels].update(images)

    def _table(self, name: str, image: Image, correction: Correction | None = None) -> Table:
        kind = image.shape, image.dtype
        if name not in self._tables or self._tables[name][0] != kind:
            self._tables[name] = kind, build_table(self._sectors[name], self.rig.cameras[name].lens.image_size, image)
        if correction is not None:
            self._tables[name] = kind, with_losses(self._tables[name][1], correction.losses, image)
        return self._tables[name][1]


def check_rig_view(rig: Rig, view: View) -> None:
    """Raises InputError for a setting that only one camera's view has, or for a view that needs unknown heights."""
    for key in RECTIFIER_ONLY:
        if getattr(view, key) != getattr(View, key):
            raise InputError(f"View '{view.name}': {key} is for one camera's views. Leave it out for a rig.")
    grounded = [name for name, camera in rig.cameras.items() if camera.mount.height <= 0]
    if view.projection in ("birdseye", "bowl") and grounded:
        what = "a bowl" if view.projection == "bowl" else "a bird's-eye view"
        raise InputError(
            f"View '{view.name}': {what} needs each camera's height, and there is none for {', '.join(grounded)}. "
            "Find the mounts with `fisheye-calib rig`, or ask for a panorama."
        )


def _of_one_type(images: dict[str, Image]) -> dict[str, Image]:
    """Raises grey to colour, and 8 bits to 16, where the cameras differ."""
    if any(image.ndim == 3 for image in images.values()):
        images = {name: i if i.ndim == 3 else cv2.cvtColor(i, cv2.COLOR_GRAY2BGR) for name, i in images.items()}
    if any(image.dtype == np.uint16 for image in images.values()):
        images = {name: i if i.dtype == np.uint16 else i.astype(np.uint16) * 257 for name, i in images.items()}
    return images

"""Folders of stills, all of which must be of one size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from ...errors import InputError
from ...geometry.arrays import GreyImage
from ...geometry.pixels import Size, size_of
from ...geometry.window import WHOLE_FRAME, Window
from .images import read_image


class StillReader:
    """Reads grey images, from any thread, and remembers each file's size."""

    def __init__(self, window: Window = WHOLE_FRAME) -> None:
        self.window = window
        self.sizes: dict[Path, Size] = {}

    def read(self, path: Path) -> GreyImage:
        """The window of one image, of 8 or 16 bits."""
        image = read_image(path, grey=True)
        self.sizes[path] = size_of(image)
        try:
            return self.window.cut(image)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def forget(self, folder: Path) -> None:
        """The sizes of a folder's images no longer count."""
        self.sizes = {path: size for path, size in self.sizes.items() if path.parent != folder}


def require_one_size(sizes: Mapping[Path, Size]) -> None:
    """Raises InputError that names the first file whose image is not of the usual size."""
    in_order = sorted(sizes.items())
    counts = Counter(size for _, size in in_order)
    for path, size in in_order:
        usual = counts.most_common(1)[0][0]
        if size != usual:
            raise InputError(
                f"{path} is {size[0]}x{size[1]}, but the others are {usual[0]}x{usual[1]}. "
                "Remove it: one calibration is for one camera at one resolution."
            )

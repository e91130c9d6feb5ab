"""The part of each frame that one lens fills, for cameras that put several in a frame, or a border round one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ..errors import InputError
from ..limits import MIN_IMAGE_SIDE
from .arrays import Image
from .pixels import Size, size_of

Box: TypeAlias = tuple[int, int, int, int]  # px: x and y of the top-left pixel, width, height
HALVES = ("left", "right", "top", "bottom")
WHOLE_NUMBER = r"\+?([0-9]{1,9})(?:\.0*)?"


@dataclass(frozen=True)
class Window:
    """Selects a part of each frame: all of it by default, or a crop, or a half, or that half of the crop.

    What is cut out is a camera's whole image: its lens counts pixels from the window's own top-left corner.
    """

    crop: Box | None = None
    half: str | None = None  # one of HALVES

    def __post_init__(self) -> None:
        if self.half is not None and self.half not in HALVES:
            raise InputError(f"The half {self.half!r} is unknown. Choose one of: {', '.join(HALVES)}.")
        if self.crop is not None and (min(self.crop[:2]) < 0 or min(self.crop[2:]) < MIN_IMAGE_SIDE):
            raise _bad_crop(self.crop)

    @classmethod
    def of(cls, crop: str | Sequence[float] | None = None, half: str | None = None) -> Window:
        """Parses a user's crop, "X,Y,W,H" or four numbers, and the name of a half. None or "" leaves either out."""
        name = None if half is None else str(half).strip().lower()
        return cls(_parse_crop(crop), name or None)

    def box(self, frame_size: Size) -> Box:
        """Returns the window's x, y, width and height in a frame of this size. Raises InputError if it does not fit."""
        x, y, width, height = self.crop or (0, 0, *frame_size)
        if x + width > frame_size[0] or y + height > frame_size[1]:
            raise InputError(
                f"The crop {x},{y},{width},{height} reaches outside the {frame_size[0]}x{frame_size[1]} frame. "
                "It is X,Y,W,H: the top-left corner, then the width and the height."
            )
        # The middle pixel of an odd side belongs to neither half, so that both have one size.
        if self.half in ("left", "right"):
            x, width = x + (width - width // 2 if self.half == "right" else 0), width // 2
        elif self.half in ("top", "bottom"):
            y, height = y + (height - height // 2 if self.half == "bottom" else 0), height // 2
        if self.half and min(width, height) < MIN_IMAGE_SIDE:
            raise InputError(f"The {self} is {width}x{height}, which is too small for an image. Use a larger part.")
        return x, y, width, height

    def cut(self, image: Image) -> Image:
        """Returns the window's pixels, which are not copied. Raises InputError if the crop is outside the frame."""
        if self == WHOLE_FRAME:
            return image
        x, y, width, height = self.box(size_of(image))
        return image[y : y + height, x : x + width]

    def cut_for_lens(self, image: Image, lens_size: Size) -> Image:
        """Cuts the window out. It refuses a lens of the whole frame, for which a crop might pass as a resize."""
        part = self.cut(image)
        if self.crop and lens_size == size_of(image) != size_of(part):
            raise InputError(
                f"The lens is for the whole {lens_size[0]}x{lens_size[1]} frame, not for the {self}. "
                "Leave the crop out, or calibrate with it."
            )
        return part

    def label(self, camera: str) -> str:
        """Returns a name that tells this part of `camera` from its other parts, as in Frame.camera."""
        return camera if self == WHOLE_FRAME else f"{camera} ({self})".strip()

    def __str__(self) -> str:
        parts = [f"{self.half} half"] if self.half else []
        if self.crop:
            parts.append("crop {},{},{},{}".format(*self.crop))
        return " of the ".join(parts) or "whole frame"


WHOLE_FRAME = Window()


def _parse_crop(crop: object) -> Box | None:
    """Reads a crop from text, with or without brackets, or from any sequence of four whole numbers."""
    if crop is None:
        return None
    try:
        text = crop if isinstance(crop, str) else ",".join(map(str, crop))  # type: ignore[call-overload]
    except TypeError:
        raise _bad_crop(crop) from None
    text = text.strip().strip("[]()").strip()
    if not text:
        return None
    numbers = [re.fullmatch(WHOLE_NUMBER, part) for part in re.split(r"\s*,\s*|\s+", text)]
    if len(numbers) != 4 or not all(numbers):
        raise _bad_crop(crop)
    x, y, width, height = (int(number[1]) for number in numbers if number)
    return x, y, width, height


def _bad_crop(crop: object) -> InputError:
    return InputError(
        f"The crop {crop!r} must be X,Y,W,H in whole pixels, like 0,0,640,480: the top-left corner, then a width and "
        f"a height of at least {MIN_IMAGE_SIDE}."
    )

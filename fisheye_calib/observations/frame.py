"""A decoded image with its camera and its time, and the frames of several cameras at one time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..geometry.arrays import Image

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Frame:
    """One image of a topic, a bag, a video or a folder."""

    image: Image  # of 8 or 16 bits
    camera: str = ""  # any text that differs between cameras
    stamp: float | None = None  # s on the source's own clock; None for a still whose name holds no time
    name: str = ""  # its file's path within the input, or its number in a recording


@dataclass(frozen=True)
class Moment(Generic[T]):
    """The frames of several cameras at one time. A camera that has no frame near that time is left out.

    Cameras that share no trigger each give their nearest frame, so the frames' own stamps may differ from `time`.
    """

    frames: Mapping[str, T]  # by camera; a Frame each, or a frame that is not decoded yet
    time: float | None = None  # s: the leading camera's stamp; None for stills whose names hold no time
    lead: str | None = None  # the camera to whose frame the others were matched
    name: str = ""  # for messages, such as "left/07.png" or "12.5 s"

"""Declares and reads the LENS and RIG arguments. The readers are imported when they are called, so help stays quick."""

from __future__ import annotations

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ..errors import MissingImageSize
from .common import warn

if TYPE_CHECKING:
    from ..geometry.pixels import Size
    from ..lens import Lens
    from ..rig import Rig


def add_lens(parser: argparse.ArgumentParser, what: str = "our lens file, or another tool's") -> None:
    """Adds LENS, and the flags that say how `lens_of` reads it."""
    parser.add_argument("lens", type=Path, metavar="LENS", help=what)
    parser.add_argument("--camera", help="name or number, in a file with several (default: the first)")
    parser.add_argument("--image-size", metavar="WxH", help="for a lens file that does not record it")
    parser.add_argument("--lens-model", metavar="NAME", help="for a mislabelled lens file: fisheye, pinhole, ...")


def add_pair(parser: argparse.ArgumentParser) -> None:
    """Adds --pair, which chooses two of a rig's cameras."""
    parser.add_argument("--pair", metavar="A,B", help="the stereo pair (default: the only two that look the same way)")


def lens_of(
    options: argparse.Namespace, images: Path | None = None, *, size: Size | None = None, file: TextIO | None = None
) -> Lens:
    """Reads LENS, and prints its warnings on `file`, which is the standard output by default.

    If the lens has no image size, `size` serves, or else the size of the frames in `images`.
    """
    from ..io.files.lens_file import read_lens_file
    from ..io.formats import Choices

    choices = Choices.of(options.camera, options.image_size, options.lens_model)
    try:
        reading = read_lens_file(options.lens, choices)
    except MissingImageSize:
        if images is not None:
            size = _size_of(images, options)
        if size is None:
            raise
        source = images or "--frame-size"
        print(f"{options.lens} records no image size, so {size[0]}x{size[1]} is taken from {source}.", file=file)
        reading = read_lens_file(options.lens, replace(choices, image_size=size))
    for warning in reading.warnings:
        warn(warning, file)
    return reading.lens


def rig_of(path: Path, images: Path | None = None) -> Rig:
    """Reads a rig file as `load_rig` does, and prints each of its warnings once, on the standard error."""
    from ..io.files.rig_file import load_rig

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        rig = load_rig(path, images=images)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        warn(text, sys.stderr)
    return rig


def _size_of(images: Path, options: argparse.Namespace) -> Size | None:
    """Returns the size of the part of the first frame that the command uses, or None if there is no frame."""
    from ..geometry.window import Window
    from ..io.sources.source import open_source

    with open_source(images) as source:
        size = source.frame_size(options.topic)
    return None if size is None else Window.of(options.crop, options.half).box(size)[2:]

"""Reads the LENS of a command, as the flags of `common.add_lens` say."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, MissingImageSize
from ..geometry.pixels import Size
from ..geometry.window import Window
from ..io.files.lens_file import read_lens_file
from ..io.formats import Choices, Reading
from ..lens import Lens


def lens_of(options: argparse.Namespace, images: Path | None = None) -> Lens:
    """Prints the file's warnings. For a file with no image size, that of `images` serves."""
    choices = Choices.of(options.camera, options.image_size, options.lens_model)
    try:
        reading = read_lens_file(options.lens, choices)
    except MissingImageSize:
        if images is None or (size := _size_of(images, options)) is None:
            raise
        print(f"{options.lens} records no image size, so {size[0]}x{size[1]} is taken from {images}.")
        reading = read_lens_file(options.lens, replace(choices, image_size=size))
    return _warned(reading)


def lenses_of(options: argparse.Namespace, paths: tuple[Path, Path]) -> list[Lens]:
    """Two lenses, for flags that are given once for both or once for each. A size serves only a file that has none."""
    lenses = []
    flags = [_for_each(options, name) for name in ("camera", "image_size", "lens_model")]
    for path, camera, size, model in zip(paths, *flags, strict=True):
        choices = Choices.of(camera, size or None, model)
        try:
            reading = read_lens_file(path, replace(choices, image_size=None))
        except MissingImageSize:
            reading = read_lens_file(path, choices)
        lenses.append(_warned(reading))
    return lenses


def _for_each(options: argparse.Namespace, name: str) -> tuple[str | None, str | None]:
    """A flag's value for the first file, and for the second."""
    values = getattr(options, name) or [None]
    if len(values) > 2:
        flag = f"--{name.replace('_', '-')}"
        raise InputError(f"{flag} is given {len(values)} times. Give it once for both files, or once for each.")
    return values[0], values[-1]


def _warned(reading: Reading) -> Lens:
    """Prints the warnings."""
    for warning in reading.warnings:
        print(f"Warning: {warning}")
    return reading.lens


def _size_of(images: Path, options: argparse.Namespace) -> Size | None:
    """Of the part of the first frame that the command uses."""
    from ..io.sources.first_frame import first_frame_size  # it imports OpenCV, which `export` does without

    size = first_frame_size(images, options.topic)
    window = Window.of(getattr(options, "crop", None), getattr(options, "half", None))
    return None if size is None else window.box(size)[2:]

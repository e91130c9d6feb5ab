"""COLMAP's cameras.txt. It puts the centre of the top-left pixel at (0.5, 0.5)."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ...lens import KannalaBrandtLens, Lens
from ..documents import number
from .common import choose_camera, image_size, make_lens

CAMERA_LINE = re.compile(r"^[ \t]*(\d+)[ \t]+([A-Z_]+)[ \t]+(\d.*)$", re.MULTILINE)
MODELS = {  # our model, the focal lengths, and the coefficients
    "OPENCV_FISHEYE": ("kannala_brandt", 2, 4),
    "RADIAL_FISHEYE": ("kannala_brandt", 1, 2),
    "SIMPLE_RADIAL_FISHEYE": ("kannala_brandt", 1, 1),
    "OPENCV": ("unified", 2, 4),
    "RADIAL": ("unified", 1, 2),
    "SIMPLE_RADIAL": ("unified", 1, 1),
    "PINHOLE": ("unified", 2, 0),
    "SIMPLE_PINHOLE": ("unified", 1, 0),
}


def matches(text: str) -> bool:
    first = next((line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")), "")
    return bool(CAMERA_LINE.match(first))


def read(text: str, camera: str | int | None) -> Lens:
    kind, rest = choose_camera({name: (kind, rest) for name, kind, rest in CAMERA_LINE.findall(text)}, camera)
    if kind not in MODELS:
        raise InputError(f"the camera model {kind} is not supported. Use one of {', '.join(MODELS)}.")
    model, focals, count = MODELS[kind]
    values = [number(word, kind) for word in rest.split()]
    if len(values) != 4 + focals + count:
        raise InputError(f"{kind} takes {4 + focals + count} numbers, not {len(values)}. Was the file cut short?")
    cx, cy, *terms = values[2 + focals :]
    terms = [0.0, *terms] if model == "unified" else terms + [0.0] * (4 - count)
    return make_lens(model, image_size(*values[:2]), (values[2], values[1 + focals], cx - 0.5, cy - 0.5), terms)


def write(lens: KannalaBrandtLens) -> str:
    values = [*lens.focal, lens.centre[0] + 0.5, lens.centre[1] + 0.5, *lens.coefficients]
    words = (np.format_float_positional(value, trim="0") for value in values)  # a cut exponent would go unnoticed
    width, height = lens.image_size
    return (
        "# CAMERA_ID, MODEL, WIDTH, HEIGHT, fx, fy, cx, cy, k1, k2, k3, k4\n"
        f"1 OPENCV_FISHEYE {width} {height} {' '.join(words)}\n"
    )

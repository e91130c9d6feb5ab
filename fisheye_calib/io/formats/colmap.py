"""COLMAP's cameras.txt. It puts the centre of the top-left pixel at (0.5, 0.5)."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ...lens import Lens
from ...lens.fitting.terms import MODELS, terms_of
from ..documents import CUT_SHORT, number
from .common import choose_camera, image_size
from .terms import Description

CAMERA_LINE = re.compile(r"^[ \t]*(\d+)[ \t]+([A-Za-z_]+)[ \t]+(\d.*)$", re.MULTILINE)
PIXEL_OFFSET = 0.5  # px; COLMAP's coordinates less ours
LAYOUTS = {  # COLMAP's model: ours, and the terms that follow the width and height. f is both fx and fy
    "OPENCV_FISHEYE": ("fisheye", "fx fy cx cy k1 k2 k3 k4"),
    "RADIAL_FISHEYE": ("fisheye", "f cx cy k1 k2"),
    "SIMPLE_RADIAL_FISHEYE": ("fisheye", "f cx cy k1"),
    "FISHEYE": ("fisheye", "fx fy cx cy"),
    "SIMPLE_FISHEYE": ("fisheye", "f cx cy"),
    "THIN_PRISM_FISHEYE": ("thin_prism", "fx fy cx cy k1 k2 p1 p2 k3 k4 sx1 sy1"),
    "EUCM": ("eucm", "fx fy cx cy alpha beta"),
    "OPENCV": ("pinhole", "fx fy cx cy k1 k2 p1 p2"),
    "FULL_OPENCV": ("pinhole", "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6"),
    "RADIAL": ("pinhole", "f cx cy k1 k2"),
    "SIMPLE_RADIAL": ("pinhole", "f cx cy k1"),
    "PINHOLE": ("pinhole", "fx fy cx cy"),
    "SIMPLE_PINHOLE": ("pinhole", "f cx cy"),
}


def matches(text: str) -> bool:
    """Tells whether the first line that is no comment starts with a camera's ID and a model's name."""
    first = next((line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")), "")
    return bool(CAMERA_LINE.match(first))


def read(text: str, camera: str | int | None) -> Description:
    """Reads one camera, which its CAMERA_ID names. Raises InputError for a model that is not in LAYOUTS."""
    kind, rest = choose_camera({name: (kind.upper(), rest) for name, kind, rest in CAMERA_LINE.findall(text)}, camera)
    if kind not in LAYOUTS:
        raise InputError(f"its model is {kind}, which we do not have. Use one of {', '.join(LAYOUTS)}.")
    model, names = LAYOUTS[kind][0], ["width", "height", *LAYOUTS[kind][1].split()]
    words = rest.partition("#")[0].split()
    if len(words) < len(names) and text.endswith(rest):
        raise InputError(CUT_SHORT.format(f"the camera's {names[len(words)]}"))
    if len(words) != len(names):
        raise InputError(f"{kind} takes {len(names)} numbers ({', '.join(names)}), not {len(words)}. Mend the line.")
    terms = {name: number(word, name) for name, word in zip(names, words, strict=True)}
    size = image_size(terms.pop("width"), terms.pop("height"))
    if "f" in terms:
        terms["fx"] = terms["fy"] = terms.pop("f")
    terms |= {name: terms[name] - PIXEL_OFFSET for name in ("cx", "cy")}
    return Description(model, dict.fromkeys(MODELS[model].needs, 0.0) | terms, size)


def write(lens: Lens) -> str:
    """Returns a file of one camera with the ID 1, in the first of LAYOUTS that holds all its terms."""
    model, terms = terms_of(lens)
    used = {name for name, value in terms.items() if value}
    layouts = {kind: names.split() for kind, (ours, names) in LAYOUTS.items() if ours == model}
    kind = next(kind for kind, names in layouts.items() if used <= set(names))
    terms |= {name: terms[name] + PIXEL_OFFSET for name in ("cx", "cy")}
    # A cut exponent would go unnoticed.
    words = (np.format_float_positional(terms[name], trim="0") for name in layouts[kind])
    width, height = lens.image_size
    header = f"# CAMERA_ID, MODEL, WIDTH, HEIGHT, {', '.join(layouts[kind])}"
    return f"{header}\n1 {kind} {width} {height} {' '.join(words)}\n"

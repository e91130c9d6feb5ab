"""What the readers and writers of lens files share."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from ...errors import InputError
from ...geometry.pixels import Size
from ...lens import Lens
from ...lens.fitting.terms import terms_of
from ...limits import check_image_size
from ..documents import brief, number, plain_name

T = TypeVar("T")
SizeLike = str | Sequence[int]  # "1920x1080", or (1920, 1080)


def say_the_model(model: str) -> str:
    """Returns the cure for a doubt about the model, for each way in which a lens is read."""
    elsewhere = f'in Python, model="{model}"; for a node, lens_model:={model}; in a rig file, lens_model: {model}'
    return f"say so with --lens-model {model} ({elsewhere})"


SAY_THE_MODEL = say_the_model("NAME")


def choose_camera(cameras: Mapping[str, T], camera: str | int | None) -> T:
    """Returns the camera of that name if there is one, and otherwise that of the number, from 0."""
    wanted = "0" if camera is None or camera == "" else str(camera)
    if camera is not None and not isinstance(camera, int):
        for name in (wanted, *(name for name in cameras if plain_name(name) == plain_name(wanted))):
            if camera != "" and name in cameras:
                return cameras[name]
    if wanted.isdecimal() and int(wanted) < len(cameras):
        return list(cameras.values())[int(wanted)]
    raise InputError(f"it has no camera {wanted!r}. Choose one of: {', '.join(cameras) or 'none'}.")


def image_size(width: float, height: float, *, name: str = "the image size") -> Size:
    """Returns two numbers as a size. Raises InputError, which starts with `name`, unless they are a usable one."""
    if width != int(width) or height != int(height):
        raise InputError(f"{name} {width:g}x{height:g} must be in whole pixels.")
    check_image_size(int(width), int(height), name)
    return int(width), int(height)


def parse_size(size: SizeLike, name: str) -> Size:
    """Reads text like 1920x1080, or a pair. Raises InputError, which starts with `name`, for anything else."""
    sides = re.findall(r"[^\sxX×,*()\[\]]+", size) if isinstance(size, str) else size
    try:
        width, height = (number(side, name) for side in sides)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {brief(size)}. It must be a width and a height, like 1920x1080.") from error
    return image_size(width, height, name=name)


def camera_matrix(lens: Lens) -> list[float]:
    """Returns the nine numbers of K, row after row."""
    _, terms = terms_of(lens)
    return [terms["fx"], terms.get("skew", 0.0), terms["cx"], 0.0, terms["fy"], terms["cy"], 0.0, 0.0, 1.0]


def opencv_coefficients(lens: Lens) -> list[float]:
    """Returns OpenCV's D: a fisheye's four, an omnidirectional camera's four, or a pinhole's five or eight."""
    model, terms = terms_of(lens)
    if model == "fisheye":
        return [terms[name] for name in ("k1", "k2", "k3", "k4")]
    values = [terms[name] for name in ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")]
    return values[: 4 if model == "omni" else 8 if any(values[5:]) else 5]


def real(value: float) -> str:
    """Writes every digit, and always a decimal point: several readers take 1e-05 for text, or 1 for an integer."""
    return f"{value:.16e}"


def check_usable(lens: Lens) -> None:
    """Refuses numbers that parse but describe no lens."""
    try:
        rays = lens.unproject(lens.project([[0.0, 0.0, 1.0], [0.01, 0.0, 1.0]]))
    except (np.linalg.LinAlgError, ArithmeticError):
        rays = np.array([np.nan])
    if not np.isfinite(rays).all():
        raise InputError("its numbers describe no lens, even at the centre. Restore the file, or calibrate again.")

"""Turns one camera's keys into its model, its named terms and its image size."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...geometry.pixels import Size
from ...lens.fitting.terms import FISHEYE_D, MODELS, PINHOLE, PINHOLE_D, THIN_PRISM_D
from ..documents import brief, leaves, number, plain_name
from .cameras import Camera, Field
from .common import SAY_THE_MODEL, image_size, parse_size
from .vocabulary import (
    AMBIGUOUS_FOUR,
    HARMLESS_KEY,
    MODEL_OF_NAME,
    NO_DISTORTION,
    SETTINGS,
    SUSPECT_KEY,
    TERM_OF_KEY,
    WEAK_NAMES,
    words,
)

SAME_VALUE = 1e-3  # relative, or absolute near 0: a term that a file gives twice may be rounded once
OPENCV_D = (*PINHOLE_D, "tau_x", "tau_y")
ORDER_OF_D = {"pinhole": OPENCV_D, "omni": OPENCV_D, "fisheye": FISHEYE_D, "thin_prism": THIN_PRISM_D}
LEAST_D = 4  # every tool writes k1, k2, p1, p2 or k1 to k4, or else none
TRUTH = {"1.0": True, "true": True, "yes": True, "0.0": False, "false": False, "no": False}
SPELLING = {plain_name(term): term for term in ("tau_x", "tau_y", "cx_offset", "cy_offset", "aspect_ratio")}


@dataclass(frozen=True)
class Description:
    """What a file says of a lens."""

    model: str  # a key of lens.models.MODELS
    terms: dict[str, float]
    size: Size | None
    model_is_assumed: bool = False  # from the number of coefficients alone


def describe(camera: Camera, model: str | None) -> Description:
    """Returns what a camera's keys say of its lens.

    `model` overrides what the file says. Raises InputError for anything that would otherwise be passed over.
    """
    _refuse_unapplied(camera)
    named = model or _named_model(camera)
    chosen = named or _implied_model(camera)
    if model is None and chosen in ("pinhole", "ucm") and _has(camera, "xi") and not _has(camera, "alpha"):
        chosen = "omni"
    terms: dict[str, float] = {}
    for field in camera:
        for name, value in _terms(field, chosen, camera).items():
            if not math.isclose(terms.setdefault(name, value), value, rel_tol=SAME_VALUE, abs_tol=SAME_VALUE):
                raise InputError(f"it gives {name} as {terms[name]:g}, and as {value:g} in '{field.key}'. Keep one.")
    _check_distortion(camera, chosen, terms, is_overridden=model is not None)
    return Description(chosen, terms, _size(camera), model_is_assumed=named is None)


def _with_role(camera: Camera, role: str) -> list[Field]:
    return [field for field in camera if field.role == role and field.value is not None]


def _has(camera: Camera, name: str) -> bool:
    return any(field.name == name for field in camera)


def _numbers(field: Field, *counts: int) -> list[float]:
    """Returns all the numbers that a key holds.

    Raises InputError unless there are as many as one of `counts`, if any are given.
    """
    values = leaves(field.value, field.key)
    if counts and len(values) not in counts:
        raise InputError(
            f"'{field.key}' has {len(values)} numbers, not {' or '.join(map(str, counts))}. "
            "Mend it; decimals take a point, not a comma."
        )
    return [number(value, field.key) for value in values]


def _labels(camera: Camera) -> list[Field]:
    """Returns the keys that name the model. Beside a camera_brand, the camera_model is a product's name."""
    labels = [field for field in _with_role(camera, "model") if field.value not in ("", [])]
    is_product = _has(camera, "camerabrand") or _has(camera, "calibratedby")
    return [field for field in labels if not (is_product and field.key in ("camera_model", "lens_model"))]


def _named_model(camera: Camera) -> str | None:
    """Returns the model that the file's names and flags agree on, if it has any.

    Raises InputError for a name that we lack.
    """
    said: dict[str, Field] = {}
    labels = _labels(camera)
    for field in labels:
        name = plain_name(field.value)
        if name not in words(WEAK_NAMES):
            if name not in MODEL_OF_NAME:
                raise InputError(
                    f"its {field.key} is {brief(field.value)}, a model that we do not have. We have "
                    f"{', '.join(MODELS)}. If it is one of these under another name, {SAY_THE_MODEL}."
                )
            said[MODEL_OF_NAME[name]] = field
    for field in _with_role(camera, "fisheye flag"):
        if field.name == "fisheye" and labels:  # beside a model_type, VINS's flag only switches a mask on
            continue
        flag = [TRUTH.get(str(_as_number(value)).lower()) for value in leaves(field.value, field.key)]
        if flag not in ([True], [False]):
            raise InputError(f"'{field.key}' holds {brief(field.value)}. It must be 1 or 0, true or false.")
        said["fisheye" if flag[0] else "pinhole"] = field
    if "omni" in said:
        said.pop("pinhole", None)  # Kalibr's omni has a pinhole's distortion
    if len(said) > 1:
        both = " and ".join(f"its {field.key} {brief(field.value)}" for field in said.values())
        raise InputError(f"{both} make no model that we have. If only one is meant, {SAY_THE_MODEL}.")
    return next(iter(said), "pinhole" if labels else None)


def _implied_model(camera: Camera) -> str:
    """Returns the model that the terms imply, for a file that names none.

    Raises InputError where its terms leave a doubt.
    """
    lists = _with_role(camera, "coefficients")
    if _with_role(camera, "polynomial") or _has(camera, "a0"):
        return "scaramuzza"
    for model in ("double_sphere", "eucm", "omni"):
        if all(_has(camera, term) for term in MODELS[model].needs if term not in PINHOLE):
            return model
    if lists and len(_numbers(lists[0])) == len(FISHEYE_D):
        if lists[0].name in words(AMBIGUOUS_FOUR):
            raise InputError(
                "it has four coefficients and no distortion_model, so they could be a fisheye's k1..k4 or a pinhole's "
                f"k1, k2, p1, p2. Add 'distortion_model: equidistant' or 'distortion_model: plumb_bob', or "
                f"{SAY_THE_MODEL}."
            )
        return "fisheye"
    is_fisheye = not lists and _has(camera, "k4") and not _has(camera, "p1")
    return "fisheye" if is_fisheye else "pinhole"


def _terms(field: Field, model: str, camera: Camera) -> dict[str, float]:
    """Returns the terms that one key holds."""
    if field.role == "term" or field.name in map(plain_name, MODELS[model].needs):
        name = TERM_OF_KEY.get(field.name) or SPELLING.get(field.name, field.name)
        if name in ("k2", "k3", "k4", "k5") and _has(camera, "mu") and not _has(camera, "k1"):
            name = f"k{int(name[1]) - 1}"  # camodocal counts theta's own coefficient, 1, as k1
        return {name: _numbers(field, 1)[0]}
    if field.role == "matrix" or (field.role == "intrinsics" and _is_matrix(field)):
        return _matrix_terms(field)
    if field.role == "intrinsics":
        return _intrinsics_terms(field, model, camera)
    if field.role == "coefficients" and field.value is not None:
        return _coefficient_terms(_numbers(field), model, field.key)
    if field.role == "centre":
        return dict(zip(("cx", "cy"), _numbers(field, 2), strict=True))
    if field.role == "stretch":
        c, d, e, one = _numbers(field, 4)
        return {"c": c, "d": d, "e": e, f"{field.key}[1][1] other than 1": one - 1}
    if field.role == "polynomial" and isinstance(field.value, dict) and "data" not in field.value:
        return {plain_name(key).replace("p", "a"): number(value, key) for key, value in field.value.items()}
    if field.role == "polynomial":
        return {f"a{power}": value for power, value in enumerate(_numbers(field))}
    return {}


def _is_matrix(field: Field) -> bool:
    """Tells whether a list of intrinsics is K."""
    values = _numbers(field)
    return len(values) == 9 and values[3] == 0 and values[-1] == 1


def _matrix_terms(field: Field) -> dict[str, float]:
    """Returns the terms of K, which is written row after row."""
    fx, skew, cx, below_fx, fy, cy, *last_row = _numbers(field, 9)
    if last_row[2] not in (0, 1) or below_fx or last_row[0] or last_row[1]:
        raise InputError(f"'{field.key}' must be [fx, 0, cx, 0, fy, cy, 0, 0, 1], row after row. Is it transposed?")
    return {"fx": fx, "fy": fy, "cx": cx, "cy": cy, "skew": skew}


def _intrinsics_terms(field: Field, model: str, camera: Camera) -> dict[str, float]:
    """Returns the terms in a list of intrinsics.

    Kalibr's list starts with the model's own terms. mrcal's ends with as many coefficients as the name says.
    """
    leading = [name for name in MODELS[model].needs if name in ("xi", "alpha", "beta") and not _has(camera, name)]
    counts = [re.fullmatch(r"lensmodelopencv(\d+)", plain_name(label.value)) for label in _labels(camera)]
    names = [*leading, *PINHOLE]
    values, count = _numbers(field), len(names) + sum(int(match[1]) for match in counts if match)
    if len(values) != count:
        raise InputError(
            f"'{field.key}' has {len(values)} numbers, and the {model} model takes {count}, from {', '.join(names)}. "
            "Check the model's name; decimals take a point, not a comma."
        )
    return dict(zip(names, values, strict=False)) | _coefficient_terms(values[len(names) :], model, field.key)


def _coefficient_terms(values: list[float], model: str, key: str) -> dict[str, float]:
    """Returns the terms of D. Numbers past those that the model has are named by their place."""
    if 0 < len(values) < LEAST_D and (any(values) or model == "fisheye"):
        raise InputError(f"'{key}' has {len(values)} numbers, and the {model} model takes at least {LEAST_D}. Mend it.")
    names = ORDER_OF_D.get(model, ())
    return {names[i] if i < len(names) else f"{key}[{i}]": value for i, value in enumerate(values)}


def _check_distortion(camera: Camera, model: str, terms: dict[str, float], is_overridden: bool) -> None:
    """Raises InputError for a pinhole that has lost its coefficients, which the model itself would take for zeros."""
    if model not in ("pinhole", "omni") or "fx" not in terms:
        return
    labels = {plain_name(field.value) for field in _labels(camera)}
    if labels & set(words(NO_DISTORTION)) and not is_overridden and any(terms.get(name) for name in PINHOLE_D):
        raise InputError(f"it has distortion coefficients, and a model with none. Remove them, or {SAY_THE_MODEL}.")
    given = [name for name in PINHOLE_D[:LEAST_D] if name in terms]
    is_undistorted = labels & set(words(NO_DISTORTION)) or labels == {"pinhole"}
    if _with_role(camera, "coefficients") or len(given) == LEAST_D or (is_undistorted and not given):
        return
    lacking = ", ".join(f"'{name}'" for name in PINHOLE_D[:LEAST_D] if name not in given) if given else "'D'"
    raise InputError(f"it lacks the distortion coefficients {lacking}. Add them, as zeros if there is no distortion.")


def _refuse_unapplied(camera: Camera) -> None:
    """Raises InputError, by its name, for a key that changes the picture and that we have no use for."""
    settings = {plain_name(key): idle for key, idle in SETTINGS.items()}
    for field in camera:
        if field.name in settings:
            is_active = _as_number(field.value) not in settings[field.name]
        elif field.name == "roi" and isinstance(field.value, dict) and "x_offset" in field.value:
            window = tuple(_as_number(field.value.get(key, 0)) for key in ("x_offset", "y_offset", "width", "height"))
            is_active = any(window) and window != (0, 0, *(_size(camera) or ()))
        else:
            is_suspect = not field.role and SUSPECT_KEY.search(field.name) and not HARMLESS_KEY.search(field.name)
            is_active = bool(is_suspect) and _holds_a_number(field)
        if is_active:
            raise InputError(
                f"it holds '{field.key}', which we do not apply, and the lens would be wrong without. "
                "Use a file without it, or calibrate again."
            )


def _as_number(value: Any) -> Any:
    """Returns a number's text as a float, and anything else as it is."""
    try:
        return number(value, "")
    except InputError:
        return value


def _holds_a_number(field: Field) -> bool:
    """Tells whether a key holds any number other than 0."""
    is_map = isinstance(field.value, dict) and "data" not in field.value
    values = map(_as_number, leaves(list(field.value.values()) if is_map else field.value, field.key))
    return any(isinstance(value, float) and value for value in values)


def _size(camera: Camera) -> Size | None:
    """Reads the image size from a width and a height, or else from a pair. Returns None if there is neither."""
    widths, heights, pairs = (_with_role(camera, role) for role in ("width", "height", "size"))
    if widths and heights:
        # The longest key is the most specific: image_width, where a board's width stands beside it.
        width, height = (max(fields, key=lambda field: len(field.name)) for fields in (widths, heights))
        return image_size(*_numbers(width, 1), *_numbers(height, 1))
    if pairs:
        value = pairs[0].value
        return parse_size(value, f"'{pairs[0].key}'") if isinstance(value, str) else image_size(*_numbers(pairs[0], 2))
    if widths or heights:
        raise InputError(f"it has '{(widths or heights)[0].key}', but no {'height' if widths else 'width'}. Add it.")
    return None

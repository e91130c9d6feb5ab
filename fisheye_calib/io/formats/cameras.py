"""Finds the cameras in another tool's document, wherever it nests them, and gathers each one's keys."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from ...errors import InputError
from ..documents import entry, leaves, plain_name
from .vocabulary import (
    GROUPS,
    INNER_COEFFICIENTS,
    KINDS,
    NOT_TERMS,
    ROLE_OF_KEY,
    STRICT_GROUPS,
    TERM_KEY,
    TERM_OF_KEY,
    words,
)

MAX_DEPTH = 4  # of the sections above a camera
MAX_ENTRIES = 50_000  # that are looked at; YAML aliases can make a short file stand for a huge one
GROUP_KEYS, STRICT_GROUP_KEYS, INNER_KEYS = words(GROUPS), words(STRICT_GROUPS), words(INNER_COEFFICIENTS)
IDLE = words(NOT_TERMS)
GROUP_ROLES = ("matrix", "intrinsics", "coefficients", "size")  # a map under such a key is a group
SHARED_ROLES = ("size", "width", "height", "model", "fisheye flag")  # a camera takes these from the sections above it
SCALE_TERMS = ("fx", "cxoffset", "a0")
VAGUE_KEYS = ("model", "type")  # outside a camera, these may name anything
SIDE_NAMES = {"l": "left", "r": "right"}
SIDE = r"left|right|l|r|\d"  # K1 and D1, or left_camera_matrix, in the file of a stereo pair
NUMBERED_CAMERA = re.compile(r"cam(\d{1,6})")


class Field(NamedTuple):
    """One key of a camera."""

    key: str  # as the file spells it
    name: str  # its plain form
    role: str  # a key of vocabulary.KEYS; "term"; or "" for any other
    value: Any
    group: str = ""  # the plain name of the group that it stands in


Camera = list[Field]


def find_cameras(document: Any) -> dict[str, Camera]:
    """Returns the cameras by name, in the file's order or in that of cam0, cam1 and so on. A document may have none."""
    if isinstance(document, dict):
        document = _basalt_cameras(document["value0"]) if "value0" in document else _undotted(document)
    cameras = _Search().cameras(document, "", [], 0)
    if all(NUMBERED_CAMERA.fullmatch(name) for name in cameras):
        return dict(sorted(cameras.items(), key=lambda item: int(item[0][3:])))
    return cameras


def kind_of(document: Any) -> str | None:
    """Returns the first of KINDS that has a key in the document's top two levels."""
    if not isinstance(document, dict):
        return None
    sections = {id(value): value for value in (document, *document.values()) if isinstance(value, dict)}
    keys = {plain_name(key) for section in sections.values() for key in section}
    return next((kind for kind, marks in KINDS.items() if keys.intersection(words(marks))), None)


class _Search:
    """One walk over a document, which gives up after MAX_ENTRIES."""

    def __init__(self) -> None:
        self._entries = count()

    def cameras(self, section: Any, name: str, above: Camera, depth: int) -> dict[str, Camera]:
        """Returns the cameras in a section, or the section itself.

        A damaged one counts too, lest the next be taken for it.
        """
        if isinstance(section, list) and section and isinstance(section[0], dict):
            section = {f"cam{index}": item for index, item in enumerate(section)}
        if not isinstance(section, dict) or depth > MAX_DEPTH:
            return {name: []} if NUMBERED_CAMERA.fullmatch(name) else {}
        own = list(self._fields(section, "", 0))
        name = name or next((str(f.value) for f in own if f.name == "cameraname" and isinstance(f.value, str)), "")
        itself = {name or "cam0": _inheriting(own, above)}
        sides = _stereo_sides(own)
        if any(map(_sets_scale, own)) and len(sides) < 2:
            return itself
        shared = _inheriting([field for field in own if _is_shared(field)], above)
        if sides:
            return {side: _inheriting(fields, shared) for side, fields in sides.items()}
        inner = {str(key): self.cameras(value, str(key), shared, depth + 1) for key, value in section.items()}
        inner = {key: found for key, found in inner.items() if found and plain_name(key) not in GROUP_KEYS}
        inner = {key: found for key, found in inner.items() if ROLE_OF_KEY.get(plain_name(key)) != "coefficients"}
        if len(inner) == 1:
            return next(iter(inner.values()))
        if inner:
            return {
                key if len(found) == 1 else f"{key}.{inner_name}": camera
                for key, found in inner.items()
                for inner_name, camera in found.items()
            }
        return itself if NUMBERED_CAMERA.fullmatch(name) or any(map(_is_of_a_lens, own)) else {}

    def _fields(self, section: dict[Any, Any], group: str, depth: int) -> Iterator[Field]:
        """Yields a section's keys, and those of its groups."""
        for key, value in section.items():
            if next(self._entries) > MAX_ENTRIES:
                raise InputError(f"it has more than {MAX_ENTRIES:,} entries. Is it the right file?")
            field = _field(str(key), value, group)
            is_group = field.role in GROUP_ROLES or field.name in GROUP_KEYS
            if is_group and isinstance(value, dict) and "data" not in value and "rows" not in value and depth < 2:
                yield from self._fields(value, field.name, depth + 1)
            else:
                yield field


def _field(key: str, value: Any, group: str = "") -> Field:
    """Gives a key its role."""
    name = plain_name(key)
    role = ROLE_OF_KEY.get(name, "")
    of_coefficients = ROLE_OF_KEY.get(group) == "coefficients"
    if of_coefficients and name in INNER_KEYS:
        role = "coefficients"
    elif (len(name) == 1 and role in ("matrix", "coefficients") and not isinstance(value, list | dict)) or name in IDLE:
        role = ""  # a single number named k, m or d is no matrix
    elif not role and (
        TERM_KEY.fullmatch(name) or name in TERM_OF_KEY or of_coefficients or group in STRICT_GROUP_KEYS
    ):
        is_stereo_matrix = re.fullmatch(r"[abkps]\d", name) and len(leaves(value, key)) > 1
        role = "" if is_stereo_matrix else "term"
    return Field(key, name, role, value, group)


def _sets_scale(field: Field) -> bool:
    """Tells whether the key holds a focal length or its like, and so marks a camera."""
    if field.role == "intrinsics":
        return not any(isinstance(item, dict) for item in leaves(field.value, field.key))
    return field.role in ("matrix", "polynomial") or TERM_OF_KEY.get(field.name, field.name) in SCALE_TERMS


def _is_of_a_lens(field: Field) -> bool:
    """Tells whether the key is one that only a camera has, even a camera that has lost its focal length."""
    return field.role in ("coefficients", "stretch") or field.name in ("fy", "cx", "u0", "lensmodel")


def _is_shared(field: Field) -> bool:
    """Tells whether a key also holds for the cameras in the sections below it."""
    return (field.role in SHARED_ROLES and field.name not in VAGUE_KEYS) or field.role in ("term", "coefficients")


def _inheriting(own: Camera, above: Camera) -> Camera:
    """Returns a camera's own keys, and those from above that it does not set itself."""
    names, has_size = {field.name for field in own}, any(field.role in ("size", "width") for field in own)
    taken = ("size", "width", "height") if has_size else ()
    return own + [field for field in above if field.name not in names and field.role not in taken]


def _stereo_sides(fields: Camera) -> dict[str, Camera]:
    """Returns the cameras of a flat file whose keys name their side.

    Keys that we have no use for go along, to be judged.
    """
    sides: dict[str, Camera] = {}
    for field in fields:
        for pattern in (f"(?P<key>.+?)(?P<side>{SIDE})", f"(?P<side>{SIDE})(?P<key>.+)"):
            if not field.role and (match := re.fullmatch(pattern, field.name)):
                inner = _field(match["key"], field.value)._replace(key=field.key)
                sides.setdefault(SIDE_NAMES.get(match["side"], match["side"]), []).append(inner)
    return {name: sides[name] for name in sorted(sides) if any(field.role == "matrix" for field in sides[name])}


def _basalt_cameras(calibration: Any) -> dict[str, Any]:
    """Returns Basalt's cameras, each with its size, which the file keeps in a list beside them."""
    cameras, sizes = (entry(calibration, key) for key in ("intrinsics", "resolution"))
    if not isinstance(cameras, list) or not isinstance(sizes, list) or len(cameras) != len(sizes):
        raise InputError("'intrinsics' and 'resolution' must be lists with one entry for each camera.")
    return {
        f"cam{index}": {"resolution": size, **camera} if isinstance(camera, dict) else None
        for index, (camera, size) in enumerate(zip(cameras, sizes, strict=True))
    }


def _undotted(document: dict[Any, Any]) -> dict[Any, Any]:
    """Nests dotted keys, so that ORB-SLAM's Camera1.fx becomes fx in a section Camera1.

    Numbered cameras share Camera's type and size.
    """
    sections: dict[str, dict[str, Any]] = {}
    for key, value in document.items():
        section, dot, inner = str(key).partition(".")
        if dot:
            sections.setdefault(section, {})[inner] = value
    common = next((values for name, values in sections.items() if plain_name(name) == "camera"), {})
    shared = {key: value for key, value in common.items() if ROLE_OF_KEY.get(plain_name(key)) in SHARED_ROLES}
    for name, values in sections.items():
        if re.fullmatch(r"camera\d", plain_name(name)):
            sections[name] = shared | values
    return {key: value for key, value in document.items() if "." not in str(key)} | sections

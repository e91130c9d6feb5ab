"""Our own lens file, and `load_lens`, which tells every supported format by its content."""

from __future__ import annotations

import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, LensWarning, naming
from ...lens import Lens, PolynomialLens
from ...lens.models.correction import PARTS, Correction
from ...lens.models.polynomial import BASES
from ...limits import MAX_DEGREE, MAX_TEXT_BYTES
from ..disk import PathLike, decode_text, read_small_file
from ..documents import (
    CUT_SHORT,
    NotADocument,
    brief,
    dump_yaml,
    entry,
    number_at,
    numbers_at,
    pair_at,
    plain_name,
    respelt,
    tidy,
)
from ..formats import WHAT_IS_READ, Choices, Reading, read_fields, read_foreign_document, read_foreign_text
from ..formats.cameras import find_cameras
from ..formats.common import SizeLike, check_usable, choose_camera, image_size
from ..formats.syntax import ARCHIVE_SIGNATURE, parse_archive, parse_text, refuse_binary
from ..formats.vocabulary import SUSPECT_KEY, TERM_KEY

if TYPE_CHECKING:  # it imports the detectors, and OpenCV with them
    from ...quality.result import Solution

PLAIN_VERSION, CORRECTED_VERSION = 1, 2  # a lens with no correction is written so that earlier releases read it
MAX_ZONES, FIELD_SIDES = 64, range(4, 33)
HEADER = "# A fisheye_calib lens. Pixel (0, 0) is the centre of the top-left pixel.\n"
ANGLE_KEYS = ("covered_angle_deg", "field_angle_deg")  # optional
LENS_KEYS = ("base", "centre", "focal", "aspect", "scale", "coefficients", "decentring", "image_size")  # as written
OWN_KEYS = ("format_version", "quality", *ANGLE_KEYS, "correction", *LENS_KEYS)
MAP_STEP = 4  # every fourth cell of the uncertainty map goes into the file


def load_lens(
    path: PathLike, camera: str | int | None = None, *, image_size: SizeLike | None = None, model: str | None = None
) -> Lens:
    """Reads our lens file, or another tool's: docs/reference/formats.md lists them. A doubt is issued as a LensWarning.

    Of several cameras in a file, `camera` names one or counts from 0; the default is the first. `image_size`, the
    width and height, is for a file that does not record them. `model`, such as "fisheye", overrides the label
    in another tool's file.
    """
    return _warned(read_lens_file(path, Choices.of(camera, image_size, model)))


def parse_lens(
    text: str,
    source: str,
    camera: str | int | None = None,
    *,
    image_size: SizeLike | None = None,
    model: str | None = None,
) -> Lens:
    """Reads a lens from a file's text, as `load_lens` does. Raises InputError, which starts with `source`."""
    return _warned(read_lens(text, source, Choices.of(camera, image_size, model)))


def lens_from_matrix(
    camera_matrix: ArrayLike,
    coefficients: ArrayLike,
    image_size: SizeLike,
    *,
    model: str | None = None,
    xi: ArrayLike | None = None,
) -> Lens:
    """Makes a lens from OpenCV's (3, 3) K and its D, of any shape, at the width and height for which they hold.

    Unless `model` says otherwise, four coefficients are cv2.fisheye's, and more are cv2.calibrateCamera's.
    With `xi` they are cv2.omnidir's.
    """
    given = {"K": camera_matrix, "D": coefficients} | ({} if xi is None else {"xi": xi})
    choices = Choices.of(None, image_size, model)
    try:
        fields = {key: np.asarray(value, dtype=float).ravel().tolist() for key, value in given.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"K, D and xi must be arrays of numbers ({error}).") from error
    return _warned(read_fields(fields, choices, "The lens of K and D"))


def read_lens_file(path: PathLike, choices: Choices) -> Reading:
    """Reads a lens file as `load_lens` does, but returns the warnings for the caller to show."""
    return read_lens(read_small_file(path), str(path), choices)


def read_lens(content: str | bytes, source: str, choices: Choices) -> Reading:
    """Reads a lens from a file's content. Each warning, and an InputError, starts with `source`."""
    with naming(source):
        return _read_content(content, choices).of_source(source)


def is_rig(document: Any) -> bool:
    """Tells whether a parsed file is our own rig file, however damaged its cameras are, rather than a lens file."""

    def lowered(mapping: Any) -> dict[str, Any]:
        return {plain_name(key): value for key, value in mapping.items()} if isinstance(mapping, dict) else {}

    cameras = map(lowered, lowered(lowered(document).get("cameras")).values())
    return any(isinstance(camera.get("lens"), str) or "mount" in camera for camera in cameras)


def lens_text(lens: PolynomialLens, solution: Solution | None = None) -> str:
    """Returns the YAML of our lens file. With a `solution`, it also holds the quality figures."""
    document: dict[str, Any] = {"format_version": PLAIN_VERSION if lens.correction is None else CORRECTED_VERSION}
    if solution is not None:
        document["quality"] = _quality(solution)
    document |= {key: float(angle) for key in ANGLE_KEYS if (angle := getattr(lens, key)) is not None}
    if lens.correction is not None:
        document["correction"] = _correction_section(lens.correction)
    # A required list comes last, so that a file which is cut short anywhere is refused.
    document |= {
        "base": lens.base,
        "centre": [float(value) for value in lens.centre],
        "focal": float(lens.focal),
        "aspect": float(lens.aspect),
        "scale": float(lens.scale),
        "coefficients": [float(value) for value in lens.coefficients],
        "decentring": [float(value) for value in lens.decentring],
        "image_size": [int(side) for side in lens.image_size],
    }
    return HEADER + dump_yaml(document)


def _warned(reading: Reading) -> Lens:
    """Issues the warnings at the line that called our public function."""
    for warning in reading.warnings:
        warnings.warn(warning, LensWarning, stacklevel=3)
    return reading.lens


def _read_content(content: str | bytes, choices: Choices) -> Reading:
    """Tells an archive from text, and text with no keys from a document."""
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_TEXT_BYTES:,} bytes. Is it a lens file?")
    if isinstance(content, bytes) and content.startswith(ARCHIVE_SIGNATURE):
        arrays = parse_archive(content)
        if "points_per_line" in arrays:
            raise InputError("it is a saved position, not a lens. Calibrate from its folder.")
        return read_foreign_document(arrays, choices)
    if isinstance(content, bytes):
        refuse_binary(content)
        content = decode_text(content)
    text = tidy(content)
    try:
        return read_foreign_text(text, choices) or _read_document(parse_text(text), choices)
    except NotADocument as error:
        raise InputError(f"{error} Or it is of a kind that we do not know. {WHAT_IS_READ}") from error


def _read_document(document: Any, choices: Choices) -> Reading:
    """Reads our own file, which its keys tell even if it has lost its format_version, or else another tool's."""
    if is_rig(document):
        raise InputError("it is a rig file, not a lens. Give one of the lens files that it names.")
    keys = set(map(plain_name, document)) if isinstance(document, dict) else set()
    if not ({"base", "scale"} <= keys or ("formatversion" in keys and not find_cameras(document))):
        return read_foreign_document(document, choices)
    choices = Choices() if choices.is_for_foreign_files else choices
    lens = choose_camera({"cam0": _read(respelt(document, OWN_KEYS))}, choices.camera)
    choices.size(lens.image_size)
    check_usable(lens)
    return Reading(lens)


def _read(document: dict[str, Any]) -> PolynomialLens:
    """Reads the lens in our own file. Raises InputError that names the key at fault."""
    version = number_at(document, "format_version")
    if version not in (PLAIN_VERSION, CORRECTED_VERSION):
        raise InputError(
            f"its format_version is {version:g}, and this release reads 1 and 2. "
            "If the file is from a newer release, upgrade fisheye_calib."
        )
    for key in document:
        if key not in OWN_KEYS and (TERM_KEY.fullmatch(plain_name(key)) or SUSPECT_KEY.search(plain_name(key))):
            raise InputError(
                f"it holds {brief(key)}, which is no term of our own model. Remove it, or calibrate again."
            )
    present = [document.get(key) is not None for key in LENS_KEYS]
    if not present[-1] and present == sorted(present, reverse=True):
        raise InputError(CUT_SHORT.format(f"'{LENS_KEYS[sum(present)]}'"))
    base = plain_name(entry(document, "base"))
    if base not in BASES:
        raise InputError(f"'base' is {brief(document['base'])}. It must be one of {', '.join(BASES)}.")
    focal, scale, aspect = (number_at(document, key) for key in ("focal", "scale", "aspect"))
    if min(focal, scale, aspect) <= 0:
        raise InputError("'focal', 'scale' and 'aspect' must be positive. Restore the file, or calibrate again.")
    coefficients = numbers_at(document, "coefficients")
    if len(coefficients) > MAX_DEGREE:
        raise InputError(f"'coefficients' has {len(coefficients)} numbers; the limit is {MAX_DEGREE}.")
    has_correction = version == CORRECTED_VERSION or "correction" in document
    covered, field = (number_at(document, key) if key in document else None for key in ANGLE_KEYS)
    return PolynomialLens(
        image_size=image_size(*pair_at(document, "image_size")),
        covered_angle_deg=covered,
        field_angle_deg=field,
        base=base,
        centre=pair_at(document, "centre"),
        focal=focal,
        scale=scale,
        aspect=aspect,
        coefficients=coefficients,
        decentring=pair_at(document, "decentring"),
        correction=_read_correction(entry(document, "correction")) if has_correction else None,
    )


def _correction_section(correction: Correction) -> dict[str, Any]:
    """Returns the file's `correction` section, in which the field has one list for each row of knots."""
    section: dict[str, Any] = {
        key: list(map(float, getattr(correction, key))) for key in ("origin", "radii", *correction.parts)
    }
    if correction.field:
        section["field"] = np.reshape(correction.field, (correction.side, -1)).tolist()
    return section


def _read_correction(section: Any) -> Correction:
    """Raises InputError for a part of the wrong size, and for one that this release does not apply."""
    section = respelt(section, ("origin", "radii", *PARTS))
    origin, radii = pair_at(section, "origin"), pair_at(section, "radii")
    if unknown := [key for key in section if key not in ("origin", "radii", *PARTS)]:
        raise InputError(f"'correction' holds {brief(unknown[0])}, which this release does not apply. Upgrade it.")
    tilt, zones, field = (numbers_at(section, part) if part in section else () for part in PARTS)
    sizes_fit = len(tilt) in (0, 2) and len(zones) <= MAX_ZONES and len(field) in (0, *(2 * n * n for n in FIELD_SIDES))
    correction = Correction(origin=origin, radii=radii, tilt=tilt, zones=zones, field=field)
    if not (sizes_fit and min(radii) >= 1 and correction.parts and correction.is_shallow):
        raise InputError("'correction' is damaged, or would fold the picture. Restore the file, or calibrate again.")
    return correction


def _quality(solution: Solution) -> dict[str, Any]:
    """Returns the file's `quality` section, which is for people: loading a lens ignores it."""
    figures = asdict(solution.quality)
    del figures["covered_angle_deg"]
    figures["uncertainty_map_px"] = solution.uncertainty_map[1::MAP_STEP, 1::MAP_STEP].tolist()
    return dict(_plain(figures))


def _plain(value: Any) -> Any:
    """Lists for tuples, three significant digits, and null for NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.3g}") if np.isfinite(value) else None
    return value

"""Other tools' lens files.

Reading is one path for all: syntax.py makes a document, cameras.py finds the cameras in it, and terms.py turns one
camera's keys into the terms of a model, by the tables of vocabulary.py. Only COLMAP's and OCamCalib's files, which have
no keys, have readers of their own. Writing has one module for each tool.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError, MissingImageSize, naming
from ...geometry.pixels import Size
from ...lens import Lens
from ...lens.fitting.terms import MODELS, make_lens
from ..documents import plain_name
from . import colmap, ocamcalib
from .cameras import find_cameras, kind_of
from .common import SizeLike, check_usable, choose_camera, parse_size
from .doubts import centre_doubts, doubt_model, fold_doubts
from .terms import Description, describe
from .vocabulary import KINDS, MODEL_OF_NAME

ANY_SIZE = (1000, 1000)  # px; stands in while a lens with no size is looked over
WHAT_IS_READ = f"We read our own lens files, and those of {', '.join(KINDS)}."


class Reading(NamedTuple):
    """A lens, and the sentences that its user should see."""

    lens: Lens
    warnings: tuple[str, ...] = ()

    def of_source(self, source: str) -> Reading:
        """Returns a copy with `source` before each warning."""
        return Reading(self.lens, tuple(f"{source}: {warning}" for warning in self.warnings))


@dataclass(frozen=True)
class Choices:
    """What the user says about a lens file."""

    camera: str | int | None = None  # a name, or a number from 0
    image_size: Size | None = None  # for a file that does not record it
    model: str | None = None  # a key of MODELS, whatever the file says
    is_for_foreign_files: bool = False  # a node's choices outlive the file: they do not bind a later one of our own

    @classmethod
    def of(
        cls,
        camera: str | int | None,
        image_size: SizeLike | None,
        model: str | None,
        is_for_foreign_files: bool = False,
    ) -> Choices:
        """Reads the choices as a user types them. Raises InputError for a bad size or model."""
        if model and plain_name(model) not in MODEL_OF_NAME:
            raise InputError(f"There is no lens model {model!r}. Choose one of {', '.join(MODELS)}.")
        size = None if image_size is None else parse_size(image_size, "The image size")
        return cls(camera, size, MODEL_OF_NAME[plain_name(model)] if model else None, is_for_foreign_files)

    def size(self, recorded: Size | None) -> Size:
        """Returns the file's size or the user's. Raises InputError if there is neither, or if they differ."""
        size = recorded or self.image_size
        if size is None:
            raise MissingImageSize(
                "it does not record the image size. Give the size at which it was calibrated with --image-size WxH "
                "(in Python, image_size=(W, H))."
            )
        if self.image_size not in (None, size):
            raise InputError(
                f"it records another image size than the one given: {size[0]}x{size[1]}. Leave --image-size out."
            )
        return size


def read_foreign_text(text: str, choices: Choices) -> Reading | None:
    """Reads COLMAP's or OCamCalib's file, which have no keys. Returns None if the text is neither."""
    if colmap.matches(text):
        kind = "COLMAP"
    elif ocamcalib.matches(text):
        kind = "OCamCalib"
    else:
        return None
    try:
        if kind == "COLMAP":
            return _reading(colmap.read(text, choices.camera), choices, is_labelled_surely=True)
        lens = choose_camera({"cam0": ocamcalib.read(text)}, choices.camera)
        choices.size(lens.image_size)
        _require_model("scaramuzza", choices)
        check_usable(lens)
        return Reading(lens)
    except InputError as error:
        raise _of_kind(error, kind) from error


def read_foreign_document(document: Any, choices: Choices) -> Reading:
    """Reads the lens in a parsed file. A refusal says which tool's file it seems to be."""
    kind = kind_of(document)
    try:
        if cameras := find_cameras(document):
            return _reading(describe(choose_camera(cameras, choices.camera), choices.model), choices)
        if kind:
            raise InputError("it holds no camera matrix, focal length or intrinsics. Is the lens in another file?")
    except InputError as error:
        raise _of_kind(error, kind) from error
    if document is None:
        raise InputError("it is empty. Check the path, or calibrate again.")
    raise InputError(f"it is not a lens file of a kind that we know. {WHAT_IS_READ}")


def read_fields(fields: dict[str, Any], choices: Choices, source: str) -> Reading:
    """Reads one camera whose keys come from a program or a message. Warnings and errors start with `source`."""
    with naming(source):
        (camera,) = find_cameras(fields).values()
        return _reading(describe(camera, choices.model), choices).of_source(source)


def _reading(description: Description, choices: Choices, is_labelled_surely: bool = False) -> Reading:
    """Makes the lens, and looks it over."""
    _require_model(description.model, choices)
    try:
        size = choices.size(description.size)
    except MissingImageSize:
        _checked(description, ANY_SIZE)  # a fault that no size would cure is said first
        raise
    warnings: list[str] = []
    lens = _checked(description, size)
    if not choices.model and not is_labelled_surely:
        description, warnings = doubt_model(description, size)
        lens = _checked(description, size)
    return Reading(lens, (*warnings, *centre_doubts(lens, description.size is None), *fold_doubts(lens)))


def _checked(description: Description, size: Size) -> Lens:
    """Raises InputError for terms that make no lens."""
    try:
        lens = make_lens(description.model, size, description.terms)
    except OverflowError as error:
        raise InputError("its numbers are too large for a lens. Restore the file, or calibrate again.") from error
    check_usable(lens)
    return lens


def _require_model(model: str, choices: Choices) -> None:
    """Raises InputError if the user chose a model for a file that can hold only another."""
    if choices.model not in (None, model):
        raise InputError(f"its model is {model}, and cannot be read as {choices.model}. Leave --lens-model out.")


def _of_kind(error: InputError, kind: str | None) -> InputError:
    """Returns the same error, which starts with what the file seems to be."""
    return type(error)(f"it seems to be from {kind}, but {error}" if kind else str(error))

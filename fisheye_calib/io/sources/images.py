"""Image files, read in the sensor's orientation and at their full depth, or refused with a way to convert them."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Image
from ...geometry.pixels import Size, size_of
from ...limits import check_image_size
from ..disk import visible_entries, write_atomically

SUFFIXES = {".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm", ".pnm"}
SUFFIXES |= {".insp", ".avif"}  # Insta360's is a JPEG with a trailer; only newer builds of OpenCV read AVIF
JPEG, PNG = b"\xff\xd8", b"\x89PNG"
PNG_SIZE_OFFSET = 16  # bytes: the signature, then the first chunk's length and type
JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}  # their segments hold the size
JPEG_SIZE_OFFSET = 5  # bytes into such a segment: its marker, length and precision
JPEG_SCAN_MARKER = 0xDA  # ends the header
JPEG_FILL = 0xFF  # may be repeated before a marker
JPEG_END = b"\xff\xd9"

# OpenCV cannot read these formats, or reads them wrongly.
HEIC, AVIF, RAW, OTHER = "HEIC", "AVIF", "camera RAW", "JPEG XL, JPEG 2000 or OpenEXR"
RAW_SUFFIXES = (".dng", ".raw", ".cr2", ".cr3", ".nef", ".nrw", ".arw", ".orf", ".rw2", ".raf", ".pef", ".srw", ".gpr")
FORMAT_OF_SUFFIX = {
    **dict.fromkeys((".heic", ".heif", ".hif"), HEIC),
    **dict.fromkeys(RAW_SUFFIXES, RAW),
    **dict.fromkeys((".jxl", ".jp2", ".exr"), OTHER),
}
FORMAT_OF_BRAND = {b"heic": HEIC, b"heix": HEIC, b"mif1": HEIC, b"avif": AVIF, b"crx ": RAW}  # after "ftyp"
HEAD_BYTES = 12  # a box's length, "ftyp" and the brand
CURES = {
    HEIC: "heif-convert IN.heic OUT.png",
    AVIF: "avifdec IN.avif OUT.png",
    RAW: "dcraw -T -t 0 IN, which neither turns the picture nor corrects the lens",
    OTHER: "ImageMagick's convert IN OUT.png",
}


def is_picture(path: Path) -> bool:
    """Returns whether the suffix is that of an image file that is read."""
    return path.suffix.lower() in SUFFIXES


def image_files(folder: Path) -> list[Path]:
    """Returns the image files directly in the folder, told by their suffix, in natural order."""
    return [entry for entry in visible_entries(folder) if is_picture(entry) and entry.is_file()]


def read_image(path: Path, *, grey: bool) -> Image:
    """Reads an image as `decode_image_file` does. Raises InputError if it is missing, broken or too large."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return decode_image_file(data, str(path), grey=grey)


def read_with_alpha(path: Path) -> Image:
    """Reads an image as `read_image` does, but as (H, W, 4) BGRA if it has transparency."""
    image = read_image(path, grey=False)
    whole = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    return whole if whole is not None and whole.shape[2:] == (4,) else image


def decode_image_file(data: bytes, source: str, *, grey: bool) -> Image:
    """Returns (H, W) pixels, or (H, W, 3) BGR if the file has colour and `grey` is false, of 8 or 16 bits."""
    broken = InputError(f"{source} is cut short or is not an image. Replace it or remove it.")
    if other_format := _format_of_content(data):
        broken = InputError(f"{source} is {advice_for(other_format)}")
    try:
        size = _declared_size(data)
    except (IndexError, ValueError, struct.error) as error:
        raise broken from error
    if size is not None:
        check_image_size(*size, source)
    colour = cv2.IMREAD_GRAYSCALE if grey else cv2.IMREAD_ANYCOLOR
    flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION | colour
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error as error:
        raise broken from error
    if image is None:
        raise broken
    if image.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{source} holds {image.dtype} values. Save it with 8 or 16 bits a channel.")
    check_image_size(*size_of(image), source)
    return image


def require_one_size(sizes: Mapping[Path, Size]) -> None:
    """Raises InputError that names the first file whose image is not of the usual size."""
    in_order = sorted(sizes.items())
    counts = Counter(size for _, size in in_order)
    for path, size in in_order:
        usual = counts.most_common(1)[0][0]
        if size != usual:
            raise InputError(
                f"{path} is {size[0]}x{size[1]}, but the others are {usual[0]}x{usual[1]}. "
                "Remove it: one calibration is for one camera at one resolution."
            )


def jpeg_size(data: bytes) -> Size | None:
    """Returns the size in a JPEG's header, or None unless the data starts with a whole one."""
    try:
        return _jpeg_header(data)[0] if data.startswith(JPEG) else None
    except (IndexError, ValueError, struct.error):
        return None


def write_image(path: Path, image: Image) -> None:
    """Writes an image atomically, in the format that the path's suffix names."""
    write_atomically(path, cv2.imencode(path.suffix, image)[1].tobytes())


def advice_for(format_name: str) -> str:
    """Returns the words that follow "FILE is" in a message about a format that cannot be read."""
    return f"in the format {format_name}, which cannot be read here. Convert it with {CURES[format_name]}"


def refuse_other_still(path: Path) -> None:
    """Raises InputError if the file's suffix or content is one of these formats."""
    try:
        with path.open("rb") as file:
            found = FORMAT_OF_SUFFIX.get(path.suffix.lower()) or _format_of_content(file.read(HEAD_BYTES))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if found:
        raise InputError(f"{path} is {advice_for(found)}")


def _format_of_content(data: bytes) -> str | None:
    """Returns the unreadable format that a file's first bytes show, or None if they show none."""
    return FORMAT_OF_BRAND.get(data[8:HEAD_BYTES]) if data[4:8] == b"ftyp" else None


def _declared_size(data: bytes) -> Size | None:
    """Returns the size in the header, so that a huge image is refused undecoded. Raises if a JPEG is cut short."""
    if data.startswith(PNG):
        width, height = struct.unpack_from(">II", data, PNG_SIZE_OFFSET)
        return width, height
    if not data.startswith(JPEG):
        return None
    size, scan_start = _jpeg_header(data)
    if data.rfind(JPEG_END, scan_start) < 0:  # some OpenCV versions fill a cut JPEG with grey and say nothing
        raise ValueError("the JPEG has no end marker")
    return size


def _jpeg_header(data: bytes) -> tuple[Size | None, int]:
    """Returns a JPEG's size and where its header ends. Raises IndexError, ValueError or struct.error without one."""
    at, size = len(JPEG), None
    while True:
        at = data.index(b"\xff", at)
        marker = data[at + 1]
        if marker == JPEG_SCAN_MARKER:
            break
        if marker in JPEG_FRAME_MARKERS:
            height, width = struct.unpack_from(">HH", data, at + JPEG_SIZE_OFFSET)
            size = width, height
        if marker == JPEG_FILL:
            at += 1
        else:
            (segment_length,) = struct.unpack_from(">H", data, at + 2)  # without the marker's two bytes
            at += 2 + segment_length
    return size, at

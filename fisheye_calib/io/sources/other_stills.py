"""Formats of photographs that OpenCV cannot read, or reads wrongly, and how to convert each."""

from __future__ import annotations

from pathlib import Path

from ...errors import InputError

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


def format_of_content(data: bytes) -> str | None:
    """By a file's first bytes, whatever it is called. None for any format but these."""
    return FORMAT_OF_BRAND.get(data[8:HEAD_BYTES]) if data[4:8] == b"ftyp" else None


def advice_for(format_name: str) -> str:
    """What follows a file's name and "is"."""
    return f"in the format {format_name}, which cannot be read here. Convert it with {CURES[format_name]}"


def refuse_other_still(path: Path) -> None:
    """Raises InputError if the file's suffix or content is one of these formats."""
    try:
        with path.open("rb") as file:
            found = FORMAT_OF_SUFFIX.get(path.suffix.lower()) or format_of_content(file.read(HEAD_BYTES))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if found:
        raise InputError(f"{path} is {advice_for(found)}")

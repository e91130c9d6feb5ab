"""Parses each syntax in which lens files are written, into dicts, lists and scalars. Nothing in a file is ever run."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from ...errors import InputError
from ..documents import CUT_SHORT, NotADocument, parse_document

ARCHIVE_SIGNATURE = b"PK\x03\x04"
SAVE_AS_ARCHIVE = "Save it with numpy.savez(path, K=K, D=D, DIM=(width, height))."
BINARY_KINDS = {
    rb"\x80[\x02-\x05]": f"a Python pickle, which is not opened because that could run any code. {SAVE_AS_ARCHIVE}",
    rb"\x93NUMPY": f"a single NumPy array, and a lens needs both K and D. {SAVE_AS_ARCHIVE}",
    rb"MATLAB \d": "a MATLAB file. Export it as text: from OCamCalib, as calib_results.txt.",
}
MAX_ARRAY_BYTES = 4096  # of an array in an archive; larger ones are maps, corners or poses
MAX_ARRAYS = 1000
MAX_XML_DEPTH = 20
XML_ENDS_EARLY = (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)


def refuse_binary(data: bytes) -> None:
    """Raises InputError for a binary format that people keep lenses in, and that we do not read."""
    for signature, kind in BINARY_KINDS.items():
        if re.match(signature, data):
            raise InputError(f"it is {kind}")


def parse_archive(data: bytes) -> dict[str, Any]:
    """Returns the arrays of a NumPy .npz. One that is large or pickled becomes a note, for an error to quote."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if len(members) > MAX_ARRAYS:
                raise InputError(f"it holds more than {MAX_ARRAYS:,} arrays. Is it the right file?")
            return {member.filename.removesuffix(".npy"): _array(archive, member) for member in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError) as error:
        if b"PK\x05\x06" not in data:  # the record that ends an archive
            raise InputError(CUT_SHORT.format("the archive's list of contents")) from error
        raise InputError(f"it is a damaged NumPy archive ({error}). Restore the file.") from error


def parse_text(text: str) -> Any:
    """Parses text by its content: as XML, ost.txt, `topic echo` output, Python's assignments, or else YAML or JSON."""
    if text.lstrip().startswith("<"):
        return _xml(text.lstrip())
    if re.search(r"(?im)^[ \t]*\[image\][ \t]*$", text) and re.search(r"(?im)^[ \t]*width[ \t]*$", text):
        return _ost(text)
    if header := re.search(r"(?m)^header:[ \t]*$", text):
        if re.search(r"(?m)^binning_x:", text):  # an echoed message: the shell's lines go, and so do later messages
            text = re.split(r"(?m)^---", text[text.rfind("\n---", 0, header.start()) + 1 :].lstrip("-"))[0]
            text = re.sub(r"(?m)^(?![a-z_]+:|[DKRP]:|[ \t-]).*$", "", text)
    elif re.search(r"(?m)^\w+[ \t]*=", text):
        text = re.sub(r"(?m)^(\w+)[ \t]*=[ \t]*", r"\1: ", re.sub(r"(?m)^(import|from) .*$", "", text))
        text = re.sub(r"\b(np\.|numpy\.)?array\(", "(", text).replace("(", "[").replace(")", "]")
    if "%YAML:" in text:  # OpenCV needs no space after a key's colon
        text = re.sub(r"(?m)^([ \t]*[\w.]+):(?=[^\s/])", r"\1: ", text)
    return parse_document(re.sub(r"(?<=[\s:])b'[^'\n]*'", "''", text))  # mrcal's file embeds its inputs as bytes


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    """Returns one array of an archive as nested lists, or as a scalar."""
    if member.file_size > MAX_ARRAY_BYTES:
        return "a large array"
    content = io.BytesIO(archive.read(member))
    try:
        array = np.load(content, allow_pickle=False)
        return array.tolist() if 0 < array.size <= MAX_ARRAY_BYTES else []
    except Exception:  # NumPy evaluates the header, and a damaged one fails in many ways
        return "pickled or damaged data"


def _xml(text: str) -> Any:
    """Parses cv2.FileStorage's XML."""
    if "<!ENTITY" in text or "<!DOCTYPE" in text.upper():  # entities can make a short file stand for a huge one
        raise NotADocument("it is a web page, or XML with a document type. From a web site, save the raw file.")
    try:
        return _element(ElementTree.fromstring(re.sub(r"<\?xml[^<>]*\?>", "", text)), 0)
    except ElementTree.ParseError as error:
        if expat.errors.messages[error.code] in XML_ENDS_EARLY:
            raise InputError(CUT_SHORT.format("its last XML tag is closed")) from error
        raise NotADocument(f"it is not valid XML ({error}). Mend that line.") from error


def _element(element: ElementTree.Element, depth: int) -> Any:
    """Returns a map of the children, or a list of those named _; or else the text, split if it is several numbers."""
    if depth > MAX_XML_DEPTH:
        raise InputError("it is nested too deeply. Is it the right file?")
    if not len(element):
        text = (element.text or "").strip()
        parts = text.split()
        return parts if (len(parts) > 1 and re.match(r"[-+.\d]", text)) or not parts else text.strip('"')
    if all(child.tag == "_" for child in element):
        return [_element(child, depth + 1) for child in element]
    children = {child.tag: _element(child, depth + 1) for child in element}
    if len(children) < len(element):
        raise NotADocument(f"its XML repeats a tag inside <{element.tag}>, as OpenCV's does not. Keep one of them.")
    return children


def _ost(text: str) -> dict[str, Any]:
    """Parses ROS's INI file, in which a name has a line of its own and its numbers follow.

    A stereo pair's has [image] twice.
    """
    cameras: dict[str, dict[str, list[str]]] = {}
    for index, part in enumerate(re.split(r"(?im)^[ \t]*\[image\][ \t]*$", re.sub(r"[#;].*", "", text))[1:]):
        name = f"cam{index}"
        values: list[str] = []
        camera: dict[str, list[str]] = {}
        for line in filter(None, map(str.strip, part.splitlines())):
            if line.startswith("["):
                name, values = line.strip("[]"), []
            elif re.match(r"[-+.\d]|nan|inf", line):
                values += line.split()
            else:
                values = camera.setdefault(line.lower(), [])
        if "rectification" not in camera and ("distortion" not in camera or not part.endswith("\n")):
            raise InputError(CUT_SHORT.format("the rectification matrix"))  # a row may have lost its last numbers
        cameras[name if name not in cameras else f"cam{index}"] = camera
    return cameras

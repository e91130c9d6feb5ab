"""Reading text as people's editors save it, and writing files so that nothing is lost."""

from __future__ import annotations

import codecs
import os
import re
import shutil
import tempfile
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import InputError
from ..limits import MAX_TEXT_BYTES

PathLike = str | os.PathLike[str]
BYTE_ORDER_MARKS = (  # UTF-32 comes first, since its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
IMAGE_SIGNATURES = (b"\xff\xd8", b"\x89PNG")  # JPEG and PNG
PROBE_BYTES = 4096  # one block, which a full disk refuses where it might accept an empty file
MAX_SUFFIX = 16  # characters that a scratch file takes over, so that its name stays within any limit


def read_text(path: PathLike) -> str:
    """Reads UTF-8, -16 or -32, with or without a byte-order mark. Raises InputError for an image or a huge file."""
    return decode_text(read_small_file(path))


def read_small_file(path: PathLike) -> bytes:
    """Returns a settings file's bytes. Raises InputError for an image or a huge file."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TEXT_BYTES:,} bytes. Is it the right file?")
    if data.startswith(IMAGE_SIGNATURES):
        raise InputError(f"{path} is an image, not a text file. Check the order of the arguments.")
    return data


def decode_text(data: bytes) -> str:
    """Decodes a file's bytes in the encoding that the first of them tell."""
    # Bytes of a legacy code page can only be in comments and labels: keys and numbers are ASCII.
    return data.decode(_encoding_of(data), errors="replace")


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Writes a file so that, after a crash or a full disk, it holds either what it held before or all of `content`."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yields a hidden file to write, with the same suffix, which takes the place of `path` if the block ends well.

    A device or a pipe is not replaced, but is sent the file's content. An OSError is raised as an InputError.
    """
    target = Path(os.path.realpath(path))
    try:
        with ExitStack() as stack:
            is_device = target.exists() and not target.is_file() and not target.is_dir()
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) if is_device else target.parent
            folder.mkdir(parents=True, exist_ok=True)
            scratch = folder / f".{os.urandom(16).hex()}.tmp{Path(path).suffix[:MAX_SUFFIX]}"
            stack.callback(scratch.unlink, missing_ok=True)
            yield scratch
            with open(scratch, "rb") as file:
                if is_device:
                    with open(target, "wb") as device:
                        shutil.copyfileobj(file, device)
                else:
                    os.fsync(file.fileno())
                    os.replace(scratch, target)
    except OSError as error:
        raise _unwritable(path, error) from error


def write_with_backup(path: PathLike, text: str) -> None:
    """Writes a file, and keeps the one that was there: as NAME.DATE.bak for good, and as NAME.bak for now."""
    target = Path(path)
    if target.is_file():
        try:
            previous, written = target.read_bytes(), time.localtime(target.stat().st_mtime)
        except OSError as error:
            raise InputError(f"Cannot back up {path}: {error.strerror}. Choose another name.") from error
        if previous != text.encode("utf-8", "replace"):
            dated = target.with_name(f"{target.name}.{time.strftime('%Y%m%d-%H%M%S', written)}.bak")
            write_atomically(unused_path(dated), previous)
            write_atomically(target.with_name(f"{target.name}.bak"), previous)
    write_atomically(target, text)


def unused_path(wanted: Path, taken: Collection[Path] = ()) -> Path:
    """Returns `wanted` or, if that exists or is `taken`, the same with -2, -3 and so on before its suffix."""
    path, copy = wanted, 1
    while path.exists() or path in taken:
        copy += 1
        path = wanted.with_stem(f"{wanted.stem}-{copy}")
    return path


def rejected_path(lens_file: Path) -> Path:
    """Returns the path for a result that must not replace a file: lens.rejected.yaml beside lens.yaml."""
    return lens_file.with_stem(f"{lens_file.stem}.rejected") if lens_file.suffix else Path(f"{lens_file}.rejected.yaml")


def is_rejected_path(path: PathLike) -> bool:
    """Tells whether a path is one that `rejected_path` gives."""
    return Path(path).stem.endswith(".rejected")


def spare_inputs(outputs: PathLike | Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Raises InputError if writing an output would replace one of the inputs, under whatever name it is reached."""

    def identity(path: PathLike) -> tuple[int, int]:
        status = os.stat(path)
        return status.st_dev, status.st_ino

    paths = [outputs] if isinstance(outputs, str | os.PathLike) else outputs
    existing = {identity(path): path for path in paths if os.path.exists(path)}
    for path in inputs if existing else ():
        if os.path.exists(path) and (output := existing.get(identity(path))):
            raise InputError(f"The output {output} is also the input. Choose another name, or another folder.")


def check_writable(path: PathLike) -> None:
    """Creates the folder of `path`, and raises now what writing would raise later."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder. Name a file in it, such as {Path(path) / 'lens.yaml'}.")
        with tempfile.TemporaryFile(dir=Path(path).parent, buffering=0) as probe:
            probe.write(bytes(PROBE_BYTES))
    except OSError as error:
        raise _unwritable(path, error) from error


def natural_order(path: Path) -> list[int | str]:
    """Returns a sort key under which 2.jpg comes before 10.JPG."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name.casefold())]


def visible_entries(folder: Path) -> list[Path]:
    """Returns a folder's entries in natural order, without the hidden ones that systems leave behind."""
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX"))]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the path.") from error
    return sorted(entries, key=natural_order)


def _encoding_of(data: bytes) -> str:
    """Returns the encoding that the byte-order mark names. Without one, a zero in the first character tells UTF-16."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _unwritable(path: PathLike, error: OSError) -> InputError:
    """Returns the error for a failed write, with the system's reason and what the user can do about it."""
    return InputError(f"Cannot write {path}: {error.strerror}. Free some space, or choose a writable folder.")

"""An accepted position on disk: a NumPy .npz archive, described in docs/formats.md."""

from __future__ import annotations

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..limits import check_image_size
from ..lines import LineGroup, Position
from .files import visible_entries, write_atomically

FORMAT_VERSION = 1
MAX_BYTES = 64_000_000  # unpacked; a real position holds under 1 MB


def position_files(folder: Path) -> list[Path]:
    return [file for file in visible_entries(folder) if file.suffix == ".npz"] if folder.is_dir() else []


def save_position(path: Path, position: Position, camera: str) -> None:
    """`camera` is any text that differs between cameras."""
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        format_version=FORMAT_VERSION,
        camera=camera,
        image_size=position.image_size,
        points=np.concatenate([group.points for group in position.groups]),
        points_per_line=np.concatenate([group.counts for group in position.groups]),
        lines_per_group=[len(group.counts) for group in position.groups],
        picture=position.picture,
    )
    write_atomically(path, buffer.getvalue())


def load_position(path: Path) -> tuple[Position, str]:
    """The position, and its camera."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as data:
            version = int(data["format_version"])
            if version != FORMAT_VERSION:
                raise InputError(f"{path} has format_version {version}, from a newer release. Upgrade fisheye_calib.")
            points, counts, lines = data["points"].astype(float), data["points_per_line"], data["lines_per_group"]
            (width, height), picture, camera = data["image_size"].tolist(), data["picture"], str(data["camera"])
        consistent = points.shape == (counts.sum(), 2) and counts.shape == (lines.sum(),) and len(lines) in (2, 4)
        if not (consistent and np.isfinite(points).all() and min(counts.min(), lines.min()) >= 2 and picture.ndim == 2):
            raise ValueError("its arrays do not agree")
        check_image_size(width, height, str(path))
        per_group = np.split(counts, np.cumsum(lines)[:-1])
        parts = np.split(points, np.cumsum([group.sum() for group in per_group])[:-1])
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a readable saved position ({error}). Remove it.") from error
    groups = tuple(map(LineGroup, parts, per_group))
    return Position(path.stem, (width, height), groups, picture.astype(np.uint8)), camera

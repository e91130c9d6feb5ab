"""An observation on disk: a NumPy .npz archive, described in docs/reference/formats.md."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ...errors import InputError
from ...limits import check_image_size, check_position_count
from ...observations import Arcs, Corners, Edges, Flow, LineGroup, Observation, Outline, Sway
from ...observations.corners import MIN_GROUP_LINES
from ..disk import visible_entries, write_atomically
from ..sources.images import require_one_size

FORMAT_VERSION, SCENE_VERSION = 2, 3  # of a target, which earlier releases can read, and of a scene
READABLE_VERSIONS = (1, 2, 3)  # version 1 is version 2 with no stamp and no corners
OPTIONAL_OF_CORNERS = ("numbered", "gap", "sigmas", "velocities", "mirrored")
MAX_BYTES = 64_000_000  # unpacked; a real position holds under 1 MB
BAD_ARCHIVE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
BAD_HEADER = (SyntaxError, TokenError, MemoryError)  # NumPy evaluates an array's header, and trusts its shape
DAMAGED = (*BAD_ARCHIVE, *BAD_HEADER, ValueError, TypeError, LookupError, OverflowError)
GROUP_COUNTS = (2, 4)  # a position has one pair of orthogonal line groups, or two
MIN_LINE_POINTS = 2  # fewer give a line no direction

Arrays = Mapping[str, Any]


def position_files(folder: Path) -> list[Path]:
    """Returns the saved positions in a folder, in natural order; none if it does not exist."""
    return [file for file in visible_entries(folder) if file.suffix == ".npz"] if folder.is_dir() else []


def save_position(path: Path, observation: Observation) -> None:
    """Writes an observation. Every kind of target has the line groups, and one with corners has those as well."""
    groups, measurement = observation.groups, observation.measurement
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "camera": observation.camera,
        "stamp": np.nan if observation.stamp is None else observation.stamp,
        "image_size": observation.image_size,
        "points": np.concatenate([group.points for group in groups]),
        "points_per_line": np.concatenate([group.counts for group in groups]),
        "lines_per_group": [len(group.counts) for group in groups],
        "picture": observation.picture,
    }
    if isinstance(measurement, Edges) and (sway := measurement.sway):
        outline = np.hstack([sway.outline.points, sway.outline.normals])
        arrays |= {"sway": sway.px, "outline": outline, "outline_shifts": sway.outline.shifts}
    if isinstance(measurement, Corners):
        arrays |= {"corners": measurement.pixels, "places": measurement.places, "board": measurement.board}
        arrays |= {key: value for key in OPTIONAL_OF_CORNERS if (value := getattr(measurement, key)) is not None}
    if isinstance(measurement, Arcs):
        arrays |= {"format_version": SCENE_VERSION, "edge_sigmas": measurement.sigmas}
        arrays |= {"points": measurement.pixels, "points_per_line": measurement.counts}
        arrays |= {"flow": [flow.first, flow.last]} if (flow := measurement.flow) else {}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    write_atomically(path, buffer.getvalue())


def load_position(path: Path) -> Observation:
    """Reads an observation, and names it after the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as arrays:
            return _observation(arrays, path)
    except InputError:
        raise
    except DAMAGED as error:
        raise InputError(f"{path} is not a readable saved position ({error}). Remove it.") from error


def load_positions(files: Sequence[Path]) -> list[Observation]:
    """Reads the positions of one folder, which must all be of one image size."""
    check_position_count(len(files), str(files[0].parent))
    observations = [load_position(file) for file in files]
    require_one_size({file: observation.image_size for file, observation in zip(files, observations, strict=True)})
    return observations


def _observation(arrays: Arrays, path: Path) -> Observation:
    """Reads the observation in an open archive.

    Raises InputError for its version or size, and one of DAMAGED for its contents.
    """
    version = int(arrays["format_version"])
    if version not in READABLE_VERSIONS:
        raise InputError(f"{path} has format_version {version}, from a newer release. Upgrade fisheye_calib.")
    (width, height), picture = arrays["image_size"].tolist(), arrays["picture"]
    _require(arrays["image_size"].dtype.kind in "iu")
    check_image_size(width, height, str(path))
    measurement = _arcs(arrays) if version == SCENE_VERSION else _target(arrays)
    _require(picture.ndim == 2 and np.isfinite(measurement.points).all())
    stamp = float(arrays.get("stamp", np.nan))
    return Observation(
        path.stem,
        (width, height),
        measurement,
        picture.astype(np.uint8),
        camera=str(arrays["camera"]),
        stamp=stamp if np.isfinite(stamp) else None,
    )


def _target(arrays: Arrays) -> Corners | Edges:
    """Reads what was seen of a board or of stripes."""
    measurement = _corners(arrays) if "corners" in arrays else _edges(arrays)
    _require(all(len(group.counts) >= MIN_GROUP_LINES for group in measurement.line_groups))
    return measurement


def _arcs(arrays: Arrays) -> Arcs:
    """Reads the edges of a scene, and the (2, N, 2) flow if there is one."""
    points, counts, sigmas = (
        arrays["points"].astype(float),
        arrays["points_per_line"],
        arrays["edge_sigmas"].astype(float),
    )
    _require(counts.ndim == 1 and counts.dtype.kind == "i" and counts.min() > MIN_LINE_POINTS)
    _require(
        points.shape == (counts.sum(), 2)
        and sigmas.shape == (len(points),)
        and 0 < sigmas.min() <= sigmas.max() < np.inf
    )
    if "flow" not in arrays:
        return Arcs(points, counts, sigmas)
    flow = arrays["flow"].astype(float)
    _require(flow.size and flow.shape == (2, flow.shape[1], 2) and np.isfinite(flow).all())
    return Arcs(points, counts, sigmas, flow=Flow(*flow))


def _edges(arrays: Arrays) -> Edges:
    """Cuts the archive's one (N, 2) list of points into its groups of lines."""
    points, counts, lines = arrays["points"].astype(float), arrays["points_per_line"], arrays["lines_per_group"]
    _require(points.shape == (counts.sum(), 2) and counts.shape == (lines.sum(),))
    _require(len(lines) in GROUP_COUNTS and counts.min() >= MIN_LINE_POINTS)
    group_counts = np.split(counts, np.cumsum(lines)[:-1])
    group_points = np.split(points, np.cumsum([group.sum() for group in group_counts])[:-1])
    return Edges(tuple(map(LineGroup, group_points, group_counts)), _sway(arrays) if "sway" in arrays else None)


def _sway(arrays: Arrays) -> Sway:
    """Reads how the screen moved during the round."""
    px, outline, shifts = float(arrays["sway"]), arrays["outline"].astype(float), arrays["outline_shifts"].astype(float)
    _require(outline.shape == (len(outline), 4) and shifts.shape == (len(outline), len(arrays["lines_per_group"]), 2))
    _require(0 <= px < np.inf and np.isfinite(outline).all() and np.isfinite(shifts).any(axis=(1, 2)).all())
    return Sway(px, Outline(outline[:, :2], outline[:, 2:], shifts))


def _corners(arrays: Arrays) -> Corners:
    """Reads a board's (N, 2) corners in the image, with their (N, 2) object points."""
    pixels, places = arrays["corners"].astype(float), arrays["places"].astype(float)
    _require(pixels.shape == places.shape == (len(pixels), 2) and np.isfinite(places).all())
    gap, sigmas, velocities = float(arrays.get("gap", 1.0)), arrays.get("sigmas"), arrays.get("velocities")
    _require(0 < gap < np.inf and (sigmas is None or (sigmas.shape == (len(pixels),) and np.isfinite(sigmas).all())))
    _require(velocities is None or (velocities.shape == pixels.shape and np.isfinite(velocities).all()))
    numbered, mirrored = (bool(arrays.get(key, False)) for key in ("numbered", "mirrored"))
    return Corners(pixels, places, str(arrays["board"]), numbered, gap, sigmas, velocities, mirrored)


def _require(consistent: object) -> None:
    """Raises ValueError, which `load_position` reports as a damaged file."""
    if not consistent:
        raise ValueError("its arrays do not agree")

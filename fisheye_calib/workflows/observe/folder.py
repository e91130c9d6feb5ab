"""Finds observations in a folder: photographs of boards, a sub-folder for each round of stripes, or saved positions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...detect.boards.advice import is_whole
from ...detect.boards.search import find_boards, observations_of
from ...detect.grey import picture_of_frame
from ...detect.problems import NO_BOARD, DetectionError, Problem
from ...detect.repeats import without_repeats
from ...detect.stripes.rounds import observe_round
from ...detect.stripes.stills import sort_stills
from ...detect.two_lenses import require_one_circle, require_one_lens
from ...errors import CalibrationError, InputError
from ...geometry.arrays import GreyImage
from ...geometry.neighbours import nearest_neighbours
from ...geometry.pixels import Size, size_of
from ...geometry.window import WHOLE_FRAME, Window
from ...io.files.position_file import load_positions
from ...io.sources.images import image_files, read_image, require_one_size
from ...io.sources.listing import Listing
from ...lens import Lens
from ...limits import MAX_STILLS_PER_POSITION, check_position_count
from ...observations import Capture, Frame, Observation, Reject
from ...observations.hints import BoardHints
from ...solve.calibration import initial_lens
from ..progress import Progress, in_parallel
from .two_cameras import require_one_camera

ROUND_STILLS = 9  # in the longest cycle; a flat folder with more is no single position
AT_REST = 1.0  # px between two stills, for a board that is only part of the room
FIRST_LENS_POSITIONS = 3
Found = list[Observation | Reject]


class _StillReader:
    """Reads grey images, from any thread, and remembers each file's size."""

    def __init__(self, window: Window = WHOLE_FRAME) -> None:
        self.window = window
        self.sizes: dict[Path, Size] = {}

    def read(self, path: Path) -> GreyImage:
        """Returns the window of one image, in grey of 8 or 16 bits."""
        image = read_image(path, grey=True)
        self.sizes[path] = size_of(image)
        try:
            return self.window.cut(image)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def forget(self, folder: Path) -> None:
        """Drops the sizes of a folder's images, so that they need not agree with the others."""
        self.sizes = {path: size for path, size in self.sizes.items() if path.parent != folder}


def observe_folder(listing: Listing, hints: BoardHints, progress: Progress, window: Window = WHOLE_FRAME) -> Capture:
    """Finds the positions in a listing's photographs, rounds of stripes and saved positions.

    Photographs in sub-folders count only if the folder itself has none: they are often another tool's output.
    """
    top, folders, photos, saved = listing.top, listing.folders, listing.photos, listing.positions
    check_position_count(max(len(folders), len(photos)), str(top))
    if not (folders or photos or saved):
        raise listing.no_images("Give a folder of photographs, or of one sub-folder for each position.")
    reader = _StillReader(window)
    stills = {folder: image_files(folder) for folder in folders}  # of each folder that may be a round of stripes
    if not folders and 0 < len(photos) <= ROUND_STILLS:
        stills, photos = {top: photos}, []
    rounds = in_parallel(lambda inner: _observe_round(listing.name(inner), stills[inner], reader), [*stills], progress)
    boards = _observe_photographs(photos, top, reader, hints, progress)

    has_own_boards = any(isinstance(item, Observation) for item in boards)
    found: Found = [*_saved_positions(saved, window)]
    for (inner, files), outcome in zip(stills.items(), rounds, strict=True):
        if isinstance(outcome, Observation):
            found.append(outcome)
        elif has_own_boards:
            reader.forget(inner)
            found.append(Reject(outcome.name, "position", "a sub-folder with no round of stripes, so it was skipped"))
        else:
            inside = _observe_photographs(files, top, reader, hints, progress)
            found += inside if any(isinstance(item, Observation) for item in inside) else [outcome]
    require_one_size(reader.sizes)
    require_one_size(
        {file: window.box(size)[2:] for file, size in reader.sizes.items()}
        | {file: o.image_size for file, o in zip(saved, found, strict=False) if isinstance(o, Observation)}
    )
    every = [item for item in (*found, *boards) if isinstance(item, Observation)]
    if every:
        require_one_lens(every)
    else:
        require_one_circle([picture_of_frame(reader.read(file)) for file in sorted(reader.sizes)[:ROUND_STILLS]])
    capture = without_repeats([*found, *boards, *listing.unread(entered=folders)])
    if photos and not capture.observations:
        return replace(capture, notes=("For stripes, put the stills of each position in a sub-folder of their own.",))
    check_position_count(len(capture.observations), str(top))
    return replace(capture, notes=require_one_camera(every, top))


def _saved_positions(files: Sequence[Path], window: Window) -> Found:
    """Loads saved positions. Raises InputError for a window that they were not taken with: their frames are gone."""
    found: Found = [*load_positions(files)] if files else []
    for file, item in zip(files, found, strict=False):
        if isinstance(item, Observation) and not item.camera.endswith(window.label("")):
            raise InputError(f"{file} is a saved position, which cannot be cut to the {window}. Leave that out.")
    return found


def _observe_round(name: str, files: Sequence[Path], reader: _StillReader) -> Observation | Reject:
    """Reads a folder's stills as one round of stripes."""
    if len(files) > MAX_STILLS_PER_POSITION:
        check_position_count(len(files), str(files[0].parent))
        reason = f"it has {len(files)} stills and no board; the limit is {MAX_STILLS_PER_POSITION}. Keep one round"
        return Reject(name, "position", reason)
    frames = [reader.read(file) for file in files]
    if len({frame.shape for frame in frames}) > 1:
        return Reject(name, "position", "its stills differ in size")
    outcome: Observation | Reject
    try:
        directions = sort_stills(frames)
        outcome = observe_round(name, directions)
        if all(direction.inverse is not None for direction in directions):
            return outcome
    except DetectionError as error:
        reason = str(error) if error.problem is Problem.NO_SCREEN else f"{error}. Also, {NO_BOARD}"
        outcome = Reject(name, "position", reason)
    # Photographs of a board can pass for stripes, though not for a round in which each pattern has its inverse.
    if len(frames) >= 2 and _a_board_moves(frames[0], frames[-1]):
        return Reject(name, "position", "it holds photographs of a board")
    return outcome


def _a_board_moves(first: GreyImage, last: GreyImage) -> bool:
    """Returns whether both stills show a board, and not in one place."""
    before = find_boards(first)
    after = find_boards(last) if before else []
    return bool(after) and float(np.median(nearest_neighbours(after[0].pixels, before[0].pixels, 1)[1])) > AT_REST


def _observe_photographs(
    photos: Sequence[Path], top: Path, reader: _StillReader, hints: BoardHints, progress: Progress
) -> Found:
    """Searches each photograph; then, with a first lens, those in which part of a board is missing."""

    def search(photo: Path, lens: Lens | None = None) -> list[Observation]:
        grey = reader.read(photo)
        fitting_lens = lens if lens is not None and lens.image_size == size_of(grey) else None
        return observations_of(str(photo.relative_to(top)), Frame(grey), find_boards(grey, hints, fitting_lens))

    seen = dict(zip(photos, in_parallel(search, photos, progress), strict=True))
    everything = [observation for observations in seen.values() for observation in observations]
    partial = [photo for photo in photos if not all(is_whole(o, everything) for o in seen[photo])]
    if partial and (lens := _first_lens(everything)) is not None:
        seen |= zip(partial, in_parallel(lambda photo: search(photo, lens), partial), strict=True)
    found: Found = []
    for photo in photos:
        found += seen[photo] or [Reject(str(photo.relative_to(top)), "position", NO_BOARD)]
    return found


def _first_lens(observations: Sequence[Observation]) -> Lens | None:
    """Returns a rough lens to guide the search, or None if the observations give none."""
    try:
        return initial_lens(observations) if len(observations) >= FIRST_LENS_POSITIONS else None
    except CalibrationError:
        return None

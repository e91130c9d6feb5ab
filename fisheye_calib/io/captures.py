"""Whatever the user captured -> positions: stills, chessboard photographs, saved positions, a video or a bag."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ..arrays import Array, Size, size_of
from ..detect.chessboard import BoardSize, find_board, find_board_at_rim, guess_board_size, rim_looks
from ..detect.directions import Direction
from ..detect.position import detect_position, find_twin
from ..detect.problems import DetectionError
from ..detect.stills import position_from_stills
from ..detect.stream import StreamReader
from ..errors import CalibrationError, InputError
from ..lens import Lens
from ..limits import MAX_STILLS_PER_POSITION, check_position_count
from ..lines import Capture, Position, Reject
from .files import visible_entries
from .images import SUFFIXES, image_files, read_image
from .position_file import load_position, position_files
from .recordings import is_bag, open_recording

T = TypeVar("T")
Progress = Callable[[Iterable[Any], int | None], Iterable[Any]]  # wraps the items of a long job, given their count
WORKERS = min(4, os.cpu_count() or 1)  # each holds one position's frames
NO_BOARD = "no chessboard found"


def no_progress(items: Iterable[T], _count: int | None) -> Iterable[T]:
    return items


def read_stripes(path: Path, topic: str | None = None, progress: Progress = no_progress) -> Capture:
    if path.suffix.lower() in SUFFIXES and path.is_file():
        raise InputError(f"{path} is one image. Give a folder with a sub-folder of stills for each position.")
    if not path.is_dir() or is_bag(path):
        return _read_recording(path, topic, progress)
    folders = [entry for entry in visible_entries(path) if entry.is_dir() and image_files(entry)]
    if not folders and (saved := position_files(path)):
        return _read_saved(saved, path)
    if not folders and not image_files(path):
        raise InputError(f"{path} holds no images. Give a folder with a sub-folder of stills for each position.")
    if not folders and len(image_files(path)) > 9:
        raise InputError(
            f"{path} has no sub-folders. Put the stills of each position in one, or add --board for chessboards."
        )
    check_position_count(len(folders), str(path))
    sizes = _Sizes()
    found = _in_parallel(lambda folder: _read_stills(folder, sizes), folders or [path], progress)
    sizes.require_one()
    if not folders and isinstance(found[0], Reject):
        raise CalibrationError(f"{found[0]}. If these are chessboard photographs, add --board COLUMNSxROWS.")
    return _distinct(found)


def read_boards(path: Path, board: BoardSize, progress: Progress = no_progress) -> Capture:
    photos, sizes = _photos(path), _Sizes()

    def find(photo: Path) -> Position | Reject:
        name = str(photo.relative_to(path))
        return find_board(name, sizes.read(photo), board) or Reject(name, "position", NO_BOARD)

    found = _in_parallel(find, photos, progress)
    sizes.require_one()
    missed = [photo for photo, result in zip(photos, found, strict=True) if isinstance(result, Reject)]
    if len(missed) > len(photos) / 2:
        guesses = (guess_board_size(read_image(photo, grey=True), board) for photo in missed[:3])
        guess = max(filter(None, guesses), key=lambda size: size[0] * size[1], default=None)
        if guess and sorted(guess) != sorted(board):
            raise CalibrationError(
                f"No {board[0]}x{board[1]} board is in {len(missed)} of the {len(photos)} photographs, but one of "
                f"{guess[0]}x{guess[1]} is. Count inner corners, not squares: --board {guess[0]}x{guess[1]}"
            )
    return _distinct(found)


def with_rim_boards(capture: Capture, path: Path, board: BoardSize, lens: Lens) -> Capture:
    """Adds the boards that the first search missed and that `lens` helps to find."""
    missed = [reject for reject in capture.rejects if reject.reason == NO_BOARD]
    looks = rim_looks(lens) if missed else []

    def find(reject: Reject) -> Position | Reject:
        return find_board_at_rim(reject.name, read_image(path / reject.name, grey=True), board, looks) or reject

    others = [reject for reject in capture.rejects if reject not in missed]
    return _distinct([*capture.positions, *others, *_in_parallel(find, missed, no_progress)])


class _Sizes:
    """Reads grey images, and remembers each one's size."""

    def __init__(self) -> None:
        self.seen: dict[Path, Size] = {}

    def read(self, path: Path) -> Array:
        image = read_image(path, grey=True)
        self.seen[path] = size_of(image)
        return image

    def require_one(self) -> None:
        sizes = [size for _, size in sorted(self.seen.items())]
        usual = max(dict.fromkeys(sizes), key=sizes.count, default=None)
        for path, size in sorted(self.seen.items()):
            if usual is not None and size != usual:
                raise InputError(
                    f"{path} is {size[0]}x{size[1]}, but the others are {usual[0]}x{usual[1]}. "
                    "Remove it: one calibration is for one camera at one resolution."
                )


def _read_stills(folder: Path, sizes: _Sizes) -> Position | Reject:
    files = image_files(folder)
    if len(files) > MAX_STILLS_PER_POSITION:
        raise InputError(f"{folder} has {len(files)} stills; the limit is {MAX_STILLS_PER_POSITION}. Keep one round.")
    frames = [sizes.read(file) for file in files]
    if len({frame.shape for frame in frames}) > 1:
        return Reject(folder.name, "position", "its stills differ in size")
    try:
        return position_from_stills(folder.name, frames)
    except DetectionError as error:
        return Reject(folder.name, "position", str(error))


def _read_saved(files: list[Path], folder: Path) -> Capture:
    check_position_count(len(files), str(folder))
    sizes, positions = _Sizes(), [load_position(file)[0] for file in files]
    sizes.seen = {file: position.image_size for file, position in zip(files, positions, strict=True)}
    sizes.require_one()
    return _distinct(positions)


def _read_recording(path: Path, topic: str | None, progress: Progress) -> Capture:
    reader = StreamReader()
    positions: list[Position] = []
    rejects: list[Reject] = []

    def take(found: list[Direction] | None, frame: int) -> None:
        if found is None:
            return
        name = f"round ending at frame {frame}"
        try:
            position = detect_position(name, found)
        except DetectionError as error:
            rejects.append(Reject(name, "position", str(error)))
            return
        if positions and position.image_size != positions[0].image_size:
            raise InputError(f"{path} changes its resolution before frame {frame}. Record at one resolution.")
        if find_twin(position, positions) is None:
            positions.append(position)
            check_position_count(len(positions), str(path))

    count = 0
    with open_recording(path, grey=True, topic=topic) as recording:
        for count, frame in enumerate(progress(recording.frames, recording.count), 1):
            take(reader.feed(frame), count)
    take(reader.flush(), count)
    if not positions and not rejects:
        cut_short = 0 < reader.directions_since_round < 4
        reason = "It ends before one whole round: record for longer" if cut_short else reader.problem(count).value
        rejects.append(Reject(path.name, "position", reason))
    if recording.skipped:
        rejects.append(Reject(path.name, "frames", recording.skipped[0], len(recording.skipped)))
    return Capture(tuple(positions), tuple(rejects))


def _photos(path: Path) -> list[Path]:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. With --board, give a folder of chessboard photographs.")
    nested = (photo for entry in visible_entries(path) if entry.is_dir() for photo in image_files(entry))
    photos = image_files(path) or list(nested)
    if not photos:
        raise InputError(f"{path} holds no images. Give a folder of chessboard photographs.")
    check_position_count(len(photos), str(path))
    return photos


def _in_parallel(
    work: Callable[[T], Position | Reject], items: Sequence[T], progress: Progress
) -> list[Position | Reject]:
    pool = ThreadPoolExecutor(WORKERS)
    try:
        return list(progress(pool.map(work, items), len(items)))
    finally:
        pool.shutdown(cancel_futures=True)


def _distinct(found: Iterable[Position | Reject]) -> Capture:
    positions: list[Position] = []
    rejects = []
    for item in found:
        if isinstance(item, Reject):
            rejects.append(item)
        elif twin := find_twin(item, positions):
            rejects.append(Reject(item.name, "position", f"the same as {twin.name}, so counted once"))
        else:
            positions.append(item)
    return Capture(tuple(positions), tuple(rejects))

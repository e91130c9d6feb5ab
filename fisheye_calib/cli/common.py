"""What the commands share: exit statuses, arguments, and the progress bar."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from ..io.disk import PathLike, check_writable, spare_inputs

DONE, NO_RESULT, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
PROGRESS_DELAY = 0.3  # s; a shorter job shows no bar
CAPTURE_HELP = (
    "a video, a bag, a pattern like 'photos/left*.jpg', or a folder: of board photographs, of sub-folders of stripes, "
    "or of saved positions"
)


def add_capture(parser: argparse.ArgumentParser) -> None:
    """Adds INPUT, and the flags that say how to read it."""
    parser.add_argument("input", type=Path, metavar="INPUT", help=CAPTURE_HELP)
    parser.add_argument("--board", metavar="8x6", help="a hint: the chessboard's inner corners")
    parser.add_argument("--target", type=Path, metavar="FILE", help="a hint: a Kalibr target file")
    parser.add_argument("--scene", action="store_true", help="with no target, from the lines of rooms and streets")
    add_topic(parser)
    add_window(parser)


def capture_keywords(options: argparse.Namespace) -> dict[str, Any]:
    """Returns the flags of `add_capture`, as `calibrate` and `check` take them."""
    flags = {name: getattr(options, name) for name in ("board", "target", "scene", "topic", "crop", "half")}
    return {**flags, "progress": show_progress}


def add_drive(parser: argparse.ArgumentParser) -> None:
    """Adds --drive and --odometry."""
    parser.add_argument("--drive", action="store_true", help="from the vehicle's own motion, with no mats")
    parser.add_argument("--odometry", metavar="TOPIC", help="for a drive, if the bag has several odometry topics")


def add_imu(parser: argparse.ArgumentParser) -> None:
    """Adds --imu, which chooses among a bag's IMU topics."""
    parser.add_argument("--imu", metavar="TOPIC", help="if the bag has several IMU topics; or two, as /gyro,/accel")


def add_topic(parser: argparse.ArgumentParser) -> None:
    """Adds --topic, which chooses among a bag's image topics."""
    parser.add_argument("--topic", help="for a bag with several image topics")


def add_window(parser: argparse.ArgumentParser) -> None:
    """Adds --crop and --half, which choose a part of each frame."""
    parser.add_argument("--crop", metavar="X,Y,W,H", help="use this part of each frame, in px")
    parser.add_argument("--half", metavar="SIDE", help="use this half of each frame: left, right, top or bottom")


def add_output(parser: argparse.ArgumentParser, metavar: str, *, required: bool = True) -> None:
    """Adds -o, which names a folder if `metavar` is DIR, and otherwise a file."""
    kind = Path if metavar == "DIR" else _file
    parser.add_argument("-o", "--output", type=kind, required=required, metavar=metavar, help="where to write")


def check_output(output: Path, *sources: PathLike) -> None:
    """Raises now, before the work, if the output cannot or must not be written."""
    spare_inputs(output, sources)
    check_writable(output)


def input_files(path: Path) -> list[Path]:
    """Returns INPUT itself, and the files in it that a command may read."""
    from ..io.sources.source import open_source

    return [path, *open_source(path).files]


def warn(text: str, file: TextIO | None = None) -> None:
    """Prints a warning, by default among the command's output."""
    print(f"Warning: {text}", file=file)


def show_progress(items: Iterable[Any], count: int | None) -> Iterable[Any]:
    """Passes the items on, and draws a progress bar if there is a terminal."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm  # slow to import, and of no use without a terminal

    from ..workflows.progress import NamedStep

    name = items.name if isinstance(items, NamedStep) else None
    bar: Iterable[Any] = tqdm(items, name, total=count, leave=False, delay=0 if name else PROGRESS_DELAY)
    return bar


def _file(text: str) -> Path:
    if text.endswith("/"):
        raise argparse.ArgumentTypeError(f"{text} is a folder; name a file in it")
    return Path(text)

"""Parses the arguments and runs a command. It exits with 0 when done, 1 if the data supports no result, 2 on bad input.

Only the module of the command that is asked for is imported, and its `run` imports what does the work, so that help and
a bad argument are answered at once.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, TextIO

from .. import __version__
from ..errors import CalibrationError, InputError
from .common import BAD_INPUT, INTERRUPTED, NO_RESULT

COMMANDS = {
    "calibrate": "find the lens, and write it with a report",
    "check": "tell whether a lens or a rig still fits a fresh capture",
    "compare": "tell how far two lenses differ, and map where",
    "rectify": "write the views of images, videos or bags",
    "mount": "find one camera's roll, pitch and yaw, from the floor or a drive",
    "rig": "find every camera's mount, from the floor, a carried board or a drive",
    "imu": "find an IMU's pose and time offset against a camera or a rig, from a board",
    "locate": "tell where points lie in the image, in each view and on the ground",
    "surround": "stitch a rig's cameras into a view from above, or any other",
    "stereo": "write two cameras' frames as a row-aligned pair, for depth",
    "export": "fit another tool's model, and write its file; or a rig's, with its IMU",
    "pattern": "write the stripe page or the chequer page",
    "simulate": "render a capture",
}


class _Pipe:
    """A standard stream whose reader may leave, as `head` does. The command then ends its work in silence."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream: Any = stream

    def write(self, text: str) -> int:
        """Writes at once, so that nothing is left to fail when Python exits."""
        try:
            if self._stream is not None:  # as it is in a process that was started with the stream closed
                self._stream.write(text)
                self._stream.flush()
        except BrokenPipeError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status. `arguments` default to the process's own."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    if "numpy" not in sys.modules:  # the process is our own
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and BLAS's idle threads spin
        atexit.register(gc.freeze)  # collecting every module's garbage at the end takes a tenth of a short command
    with redirect_stdout(_Pipe(sys.stdout)), redirect_stderr(_Pipe(sys.stderr)):
        return _run(sys.argv[1:] if arguments is None else list(arguments))


def _run(words: list[str]) -> int:
    """Runs the command that the words name, and turns its errors into a message and an exit status."""
    parser = _parser(words[0] if words else "")
    options, extra = parser.parse_known_args(words)
    if extra and hasattr(options, "input") and all(map(os.path.isfile, extra)):
        parser.error("INPUT is one path. Give the folder, or put the pattern in quotes, as in 'photos/*.jpg'.")
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    try:
        return int(options.run(options))
    except (InputError, CalibrationError, OSError) as error:
        print(f"fisheye-calib: {error}", file=sys.stderr)
        return NO_RESULT if isinstance(error, CalibrationError) else BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Returns a parser that lists every command, and knows the arguments of the chosen one."""
    parser = argparse.ArgumentParser(prog="fisheye-calib", description="Calibrate and rectify fisheye cameras.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"{__package__}.commands.{name}")
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser

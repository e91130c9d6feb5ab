"""The command line, fisheye-calib. It exits with 0 when done, 1 if the data supports no result, 2 on bad input."""

from __future__ import annotations

import argparse
import io
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from . import __version__
from .errors import CalibrationError, InputError
from .io.export import FORMATS, export_lens
from .io.files import check_writable, write_with_backup
from .io.lens_file import load_lens
from .io.rectified import rectify_files
from .io.view_file import load_views
from .limits import MAX_POSITIONS
from .pipeline import calibrate, check
from .rectifier import Rectifier
from .sim.camera import LENS_KINDS, make_camera
from .sim.capture import CYCLES, write_stills
from .sim.screen import spread_placements
from .solve.eigen import CONSTRAINTS
from .solve.options import METHODS
from .ui.templates import page

INTERRUPTED = 130
CAPTURE_HELP = "a folder with one sub-folder of stills for each position, saved positions, a video or a bag"


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    options = _parser().parse_args(arguments)
    try:
        return int(options.run(options) or 0)
    except (InputError, CalibrationError, OSError) as error:
        print(f"fisheye-calib: {error}", file=sys.stderr)
        return 1 if isinstance(error, CalibrationError) else 2
    except KeyboardInterrupt:
        return INTERRUPTED


def _calibrate(options: argparse.Namespace) -> None:
    _check_output(options.output, options.input)
    result = calibrate(
        options.input,
        board=options.board,
        method=options.method,
        degree=options.degree,
        constraints=options.constraints,
        topic=options.topic,
        progress=_progress,
    )
    report = result.save(options.output)
    print(f"{result.quality.summary()}\nLens: {options.output}\nReport: {report}")


def _check(options: argparse.Namespace) -> int:
    lens = load_lens(options.lens, options.camera)
    result = check(
        lens, options.input, limit_px=options.limit, board=options.board, topic=options.topic, progress=_progress
    )
    print(result.summary())
    return 0 if result.passed else 1


def _rectify(options: argparse.Namespace) -> None:
    lens = load_lens(options.lens, options.camera)
    rectifier = Rectifier(lens, *load_views(options.views)) if options.views else Rectifier(lens)
    for warning in rectifier.warnings():
        print(f"Warning: {warning}")
    written = rectify_files(rectifier, options.inputs, options.output, options.topic, _progress)
    print(f"Wrote {len(written)} files to {options.output}: the views {', '.join(rectifier.views)}.")


def _export(options: argparse.Namespace) -> None:
    lens = load_lens(options.lens, options.camera)
    _check_output(options.output, options.lens)
    export = export_lens(lens, options.format)
    write_with_backup(options.output, export.text)
    print(f"{export.summary()}\nWrote {options.output}")


def _pattern(options: argparse.Namespace) -> None:
    write_with_backup(options.output, page("pattern"))
    print(f"Wrote {options.output}. Open it in a browser, and click for full screen.")


def _simulate(options: argparse.Namespace) -> None:
    size = re.fullmatch(r"(\d+)x(\d+)", options.size)
    if size is None or not 1 <= options.positions <= MAX_POSITIONS or options.seed < 0:
        raise InputError(f"Give a size like 800x800, 1 to {MAX_POSITIONS} positions, and a seed of 0 or more.")
    if any(options.output.glob("position*")):
        raise InputError(f"{options.output} already holds positions. Choose a new folder.")
    camera = make_camera(options.lens, (int(size[1]), int(size[2])), options.fov)
    placements = spread_placements(camera.fov, options.positions, options.seed)
    write_stills(options.output, camera, placements, cycle=CYCLES[options.cycle])
    print(f"Rendered {options.positions} positions and truth.json to {options.output}")


def _file(text: str) -> Path:
    if text.endswith("/"):
        raise argparse.ArgumentTypeError(f"{text} is a folder; name a file in it")
    return Path(text)


def _check_output(output: Path, source: Path) -> None:
    if output.resolve() == source.resolve():
        raise InputError(f"The output {output} is also the input. Choose another name.")
    check_writable(output)


def _progress(items: Iterable[Any], count: int | None) -> Iterable[Any]:
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm  # slow to import, and of no use without a terminal

    bar: Iterable[Any] = tqdm(items, total=count, leave=False, delay=0.3)
    return bar


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fisheye-calib", description="Calibrate and rectify fisheye cameras.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, summary: str, *, lens: bool = False, output: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(run.__name__.lstrip("_"), help=summary, description=summary)
        sub.set_defaults(run=run)
        if lens:
            sub.add_argument("lens", type=Path, metavar="LENS", help="our lens file, or another tool's")
            sub.add_argument("--camera", help="name or number, in a file with several (default: the first)")
        if output:
            sub.add_argument(
                "-o",
                "--output",
                type=Path if output == "DIR" else _file,
                required=True,
                metavar=output,
                help="where to write",
            )
        return sub

    calibrating = command(_calibrate, "find the lens, and write it with a report", output="LENS")
    checking = command(_check, "tell whether a lens still fits a fresh capture", lens=True)
    rectifying = command(_rectify, "write the views of images, videos or bags", lens=True, output="DIR")
    for sub in (calibrating, checking):
        sub.add_argument("input", type=Path, metavar="INPUT", help=CAPTURE_HELP)
        sub.add_argument("--board", metavar="8x6", help="INPUT holds chessboard photos with so many inner corners")
    for sub in (calibrating, checking, rectifying):
        sub.add_argument("--topic", help="for a bag with several image topics")
    calibrating.add_argument("--method", choices=METHODS, default=METHODS[0], help="paper: eigenvalue step only")
    calibrating.add_argument("--degree", type=int, metavar="K", help="fix the correction degree")
    calibrating.add_argument("--constraints", default=",".join(CONSTRAINTS), help="for study (default: %(default)s)")
    checking.add_argument("--limit", type=float, metavar="PX", help="largest error (default: 0.5; with --board, 1)")
    rectifying.add_argument("inputs", type=Path, nargs="+", metavar="IMAGE", help="images, folders, videos or bags")
    rectifying.add_argument("--views", type=Path, metavar="FILE", help="the rectifier's parameter file")

    exporting = command(_export, "fit another tool's model, and write its file", lens=True, output="FILE")
    exporting.add_argument("--format", choices=FORMATS, required=True)
    command(_pattern, "write the stripe page", output="FILE.html")
    simulating = command(_simulate, "render a capture", output="DIR")
    simulating.add_argument("--lens", choices=LENS_KINDS, default=LENS_KINDS[0])
    simulating.add_argument("--fov", type=float, default=195.0, metavar="DEGREES", help="default: %(default)s")
    simulating.add_argument("--size", default="800x800", help="default: %(default)s")
    simulating.add_argument("--positions", type=int, default=8, help="default: %(default)s")
    simulating.add_argument("--cycle", choices=list(CYCLES), default="full")
    simulating.add_argument("--seed", type=int, default=0)
    return parser

"""The calibrate command finds a lens, and writes it with its report."""

from __future__ import annotations

import argparse

from ...solve.eigen.costs import CONSTRAINTS
from ...solve.options import METHODS
from ..common import add_capture, add_output, capture_keywords, check_output, input_files
from ..memory import keep_freed_memory
from ..verdicts import add_strict, conclude, destination


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds INPUT -o LENS, and the settings for study."""
    add_capture(parser)
    add_output(parser, "LENS")
    add_strict(parser, "LENS")
    parser.add_argument("--method", choices=METHODS, default=METHODS[0], help="paper: eigenvalue step only")
    parser.add_argument("--degree", type=int, metavar="K", help="fix the correction degree")
    parser.add_argument("--constraints", default=",".join(CONSTRAINTS), help="for study (default: %(default)s)")


def run(options: argparse.Namespace) -> int:
    """Writes the lens and the report, and prints the verdict."""
    from ...api.lens import calibrate

    keep_freed_memory()
    check_output(options.output, *input_files(options.input), *filter(None, [options.target]))
    result = calibrate(
        options.input,
        method=options.method,
        degree=options.degree,
        constraints=options.constraints,
        **capture_keywords(options),
    )
    path = destination(result.quality, options, takes_doubtful=True)
    return conclude(result.quality.summary(), "lens", path, options, f"Report: {result.save(path)}")

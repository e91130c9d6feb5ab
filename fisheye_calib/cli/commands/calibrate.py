"""The calibrate command finds a lens, and writes it with its report."""

from __future__ import annotations

import argparse

from ...errors import CalibrationError
from ...io.disk import rejected_path
from ...solve.eigen.costs import CONSTRAINTS
from ...solve.options import METHODS
from ..common import DONE, add_capture, add_output, capture_keywords, check_output, input_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds INPUT -o LENS, and the settings for study."""
    add_capture(parser)
    add_output(parser, "LENS")
    parser.add_argument("--strict", action="store_true", help="unless the verdict is Good, keep LENS and exit with 1")
    parser.add_argument("--method", choices=METHODS, default=METHODS[0], help="paper: eigenvalue step only")
    parser.add_argument("--degree", type=int, metavar="K", help="fix the correction degree")
    parser.add_argument("--constraints", default=",".join(CONSTRAINTS), help="for study (default: %(default)s)")


def run(options: argparse.Namespace) -> int:
    """Writes the lens and the report, and prints the verdict."""
    from ...api.lens import calibrate

    check_output(options.output, *input_files(options.input), *filter(None, [options.target]))
    result = calibrate(
        options.input,
        method=options.method,
        degree=options.degree,
        constraints=options.constraints,
        **capture_keywords(options),
    )
    if options.strict and not result.quality.good:
        aside = rejected_path(options.output)
        report = result.save(aside)
        print(f"{result.quality.summary()}\nRejected lens: {aside}\nReport: {report}")
        raise CalibrationError(f"The verdict is not Good, so --strict leaves {options.output} as it was.")
    report = result.save(options.output)
    print(f"{result.quality.summary()}\nLens: {options.output}\nReport: {report}")
    return DONE

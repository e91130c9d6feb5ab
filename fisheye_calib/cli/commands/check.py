"""The check command tells whether a lens still fits a fresh capture."""

from __future__ import annotations

import argparse

from ..calibrations import add_lens, lens_of
from ..common import DONE, NO_RESULT, add_capture, capture_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds LENS INPUT, and the limit."""
    add_lens(parser)
    add_capture(parser)
    parser.add_argument("--limit", type=float, metavar="PX", help="largest error (default: what the capture allows)")


def run(options: argparse.Namespace) -> int:
    """Prints the verdict, which the exit status follows."""
    from ...api.lens import check

    lens = lens_of(options, options.input)
    result = check(lens, options.input, limit_px=options.limit, **capture_keywords(options))
    print(result.summary())
    return DONE if result.passed else NO_RESULT

"""The pattern command writes the page that a screen shows to the camera."""

from __future__ import annotations

import argparse

from ...io.disk import write_with_backup
from ...ui.templates import TARGET_PAGES, page
from ..common import DONE, add_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds -o FILE.html, and the target that it shows."""
    add_output(parser, "FILE.html")
    parser.add_argument(
        "--target",
        choices=list(TARGET_PAGES),
        default="stripes",
        help="stripes for a screen at rest, or chequer for one in the hand; default: %(default)s",
    )


def run(options: argparse.Namespace) -> int:
    """Writes a page that needs no network."""
    write_with_backup(options.output, page(TARGET_PAGES[options.target]))
    print(f"Wrote {options.output}. Open it in a browser, and tap or click for full screen.")
    return DONE

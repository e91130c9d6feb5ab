"""What the commands do with a verdict: which results replace the output, and which are set aside."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import CalibrationError
from ..io.disk import rejected_path
from .common import DONE

if TYPE_CHECKING:
    from ..quality.verdict import Judged


def add_strict(parser: argparse.ArgumentParser, output: str) -> None:
    """Adds --strict. `output` is the name that the help gives the output file."""
    parser.add_argument(
        "--strict", action="store_true", help=f"unless the verdict is Good, keep {output} and exit with 1"
    )


def destination(result: Judged, options: argparse.Namespace, *, takes_doubtful: bool = False) -> Path:
    """Returns the output, or NAME.rejected.yaml for a result that must not replace it."""
    is_rejected = not result.good if options.strict else result.doubtful and not takes_doubtful
    return rejected_path(options.output) if is_rejected else Path(options.output)


def conclude(summary: str, kind: str, path: Path, options: argparse.Namespace, *more: str) -> int:
    """Prints the summary, the file of this `kind`, and more lines. Raises CalibrationError if that was set aside."""
    is_rejected = path != options.output
    print(summary, f"Rejected {kind}: {path}" if is_rejected else f"{kind.capitalize()}: {path}", *more, sep="\n")
    if is_rejected and options.strict:
        raise CalibrationError(f"The verdict is not Good, so --strict leaves {options.output} as it was.")
    if is_rejected:
        raise CalibrationError(f"The verdict is Doubtful, so {options.output} is left as it was.")
    return DONE


@contextmanager
def reporting_refusal(output: Path) -> Iterator[None]:
    """Writes NAME.rejected.report.html if the block finds no mount, and names it in the error."""
    from ..api.rig import PlacementError

    try:
        yield
    except PlacementError as error:
        raise CalibrationError(f"{error}\nReport: {error.save(rejected_path(output).with_suffix('.yaml'))}") from error

"""Reads the RIG of a command."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

from ..io.files.rig_file import load_rig
from ..rig import Rig


def rig_of(path: Path) -> Rig:
    """Prints each of the file's warnings once, and not among the command's output."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        rig = load_rig(path)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {text}", file=sys.stderr)
    return rig

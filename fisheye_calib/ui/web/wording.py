"""Words a node's messages for a page, whose reader has buttons and no terminal."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

PHRASES = (  # a pattern in the log's words, and what a page says
    (r", or call the calibrate service", ""),
    (r", or set accept_doubtful and call again", ", and press Calibrate again"),
    (r"\bcall again", "press Calibrate again"),
    (r"\bcall calibrate(_rig)?\b", "press Calibrate"),
    (r"\bcall reset(_rig)?\b", "press Reset"),
    (r"(?s) Please report:\nTraceback.*", " The robot's log has the details."),
)


def for_a_page(status: Any, folder: Path) -> Any:
    """Returns a status, or a part of one, with buttons in place of services, and the folder's files by name."""
    if isinstance(status, Mapping):
        return {key: for_a_page(value, folder) for key, value in status.items()}
    if isinstance(status, list | tuple):
        return [for_a_page(value, folder) for value in status]
    if not isinstance(status, str):
        return status
    for pattern, words in PHRASES:
        status = re.sub(pattern, words, status)
    return status.replace(f"{folder}{os.sep}", "") if folder.name else status

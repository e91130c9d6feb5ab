"""The HTML pages that ship in the package."""

import re
from importlib.resources import files

TARGET_PAGES = {"stripes": "pattern", "chequer": "chequer"}  # the page that shows each target


def page(name: str) -> str:
    """Returns the text of pages/NAME.html, such as "chequer" or "report".

    The scripts and style sheets that it names are put inside it, so that it works as one file.
    """
    text = _read(f"{name}.html")
    text = re.sub(r'<script src="(.+?)"></script>', lambda tag: f"<script>\n{_read(tag[1])}</script>", text)
    return re.sub(r'<link rel="stylesheet" href="(.+?)">', lambda tag: f"<style>\n{_read(tag[1])}</style>", text)


def _read(file_name: str) -> str:
    """Returns the text of a file in pages/, wherever the package is installed."""
    return (files(__package__) / "pages" / file_name).read_text(encoding="utf-8")

"""What a folder or a pattern such as photos/left*.jpg holds, and what of it no command reads."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ...observations import Reject
from ..disk import natural_order, visible_entries
from ..files.position_file import position_files
from .bags.bag import ROS1_ENDINGS, ROS2_ENDINGS
from .images import FORMAT_OF_SUFFIX, advice_for, image_files, is_picture

VIDEO_ENDINGS = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mts", ".h264", ".insv")
RECORDING_ENDINGS = VIDEO_ENDINGS + ROS1_ENDINGS + ROS2_ENDINGS
MAX_SEARCHED = 2000  # folders below one sub-folder; a larger tree is named without a look at the rest


@dataclass(frozen=True)
class Listing:
    """Entries in natural order. The user knows each by its path from `top`."""

    top: Path
    entries: tuple[Path, ...]

    @classmethod
    def of_pattern(cls, path: Path) -> Listing:
        """Lists a pattern's matches. Raises InputError if it has none."""
        top = next(parent for parent in path.parents if parent.is_dir())
        found = [top / name for name in glob.glob(str(path.relative_to(top)), root_dir=top, recursive=True)]
        if not found:
            raise InputError(f"Nothing matches {path}. Check the path.")
        return cls(top, tuple(sorted(found, key=lambda entry: [natural_order(Path(part)) for part in entry.parts])))

    @cached_property
    def photos(self) -> list[Path]:
        """The image files among the entries."""
        return [entry for entry in self.entries if is_picture(entry) and entry.is_file()]

    @cached_property
    def folders(self) -> list[Path]:
        """The folders among the entries that themselves hold image files."""
        return [entry for entry in self.entries if entry.is_dir() and image_files(entry)]

    @cached_property
    def positions(self) -> list[Path]:
        """The saved positions among the entries."""
        return [file for file in position_files(self.top) if file in self.entries]

    @cached_property
    def files(self) -> list[Path]:
        """The files among the entries, and then those directly in the folders among them."""
        folders = [entry for entry in self.entries if entry.is_dir() and os.access(entry, os.R_OK)]  # not lost+found
        inner = [each for folder in folders for each in visible_entries(folder)]
        return [entry for entry in (*self.entries, *inner) if entry.is_file()]

    def no_images(self, cure: str) -> InputError:
        """Returns the error for a listing that holds nothing to read, which names what was passed over."""
        return InputError("\n  ".join([f"{self.top} holds no images that are read. {cure}", *map(str, self.unread())]))

    def name(self, entry: Path) -> str:
        """Returns the entry's path from `top`, or the folder's own name for `top` itself."""
        return entry.name if entry == self.top else str(entry.relative_to(self.top))

    def unread(self, entered: Sequence[Path] = ()) -> list[Reject]:
        """Returns what is passed over when the photos, and the images in the folders `entered`, are read."""
        rejects = self._unread_among([entry for entry in self.entries if entry not in entered])
        for folder in entered:
            rejects += self._unread_among(visible_entries(folder))
        return rejects

    def _unread_among(self, entries: Iterable[Path]) -> list[Reject]:
        """Returns a reject for each folder that is left out, and one for all the files that share a reason."""
        rejects = []
        files: dict[str, list[Path]] = {}
        for entry in entries:
            if entry.is_dir() and (inner := _first_with_pictures(entry)):
                reason = f"a sub-folder, which was skipped. To read it, give it by itself: {inner}"
                rejects.append(Reject(self.name(entry), "position", reason))
            elif entry.is_file() and (why := _why_unread(entry.name)):
                files.setdefault(why, []).append(entry)
        for why, (first, *others) in files.items():
            more = f" and {len(others)} more" if others else ""
            rejects.append(Reject(self.name(first) + more, "position", f"skipped, as it is {why}"))
        return rejects


def is_pattern(path: Path) -> bool:
    """Returns whether the path has wildcards. A file whose own name has them is no pattern."""
    return any(sign in str(path) for sign in "*?[") and not path.exists()


def is_video(path: Path) -> bool:
    """Returns whether the suffix is a video's. A file that is given by itself is tried as a video whatever its name."""
    return path.name.lower().endswith(VIDEO_ENDINGS)


def _why_unread(name: str) -> str | None:
    """Returns why a file's pictures are not read, or None if they are read or it holds none."""
    if format_name := FORMAT_OF_SUFFIX.get(Path(name).suffix.lower()):
        return advice_for(format_name)
    return "a video or a bag. Give it by itself" if name.lower().endswith(RECORDING_ENDINGS) else None


def _first_with_pictures(folder: Path) -> Path | None:
    """Returns the folder itself, or the first below it, that holds recordings or images of any format."""
    tree = os.walk(folder)
    for parent, folders, files in islice(tree, MAX_SEARCHED):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if any(is_picture(Path(name)) or _why_unread(name) for name in files if name[0] != "."):
            return Path(parent)
    return folder if next(tree, None) else None

"""The positions of a live capture, each on disk from the moment it is accepted."""

from __future__ import annotations

import contextlib
import re
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...geometry.pixels import Size
from ...limits import check_position_count
from ...observations import Observation
from ..disk import unused_path
from .position_file import load_position, position_files, save_position

NAME_PATTERN = r"position-(\d+)"


@dataclass(frozen=True)
class SetAside:
    """Positions that left the capture."""

    folder: Path
    on_disk: int
    in_memory: int  # those that the disk has refused so far

    def __str__(self) -> str:
        """Tells the user where they are; empty if there were none."""
        if not self.in_memory:
            return f"The old positions are in {self.folder}." if self.on_disk else ""
        return (
            f"{self.in_memory} of the old positions could not be saved yet. They are kept in memory, and go to "
            f"{self.folder} as soon as it can be written; if the calibrator stops before then, they are lost."
        )


class PositionStore:
    """Keeps the folder NAME.positions beside the lens file NAME.yaml. It never deletes a position."""

    def __init__(self, lens_file: Path, *, scene: bool = False) -> None:
        """With `scene` the folder is NAME.scenes, so that the two kinds never mix."""
        self.folder = lens_file.with_suffix(".scenes" if scene else ".positions")
        self.positions: tuple[Observation, ...] = ()
        self._unsaved: dict[Observation, Path] = {}  # the folder that each is bound for

    @property
    def unsaved(self) -> int:
        """Returns how many positions exist only in memory, whether in use or set aside."""
        return len(self._unsaved)

    def resume(self) -> list[str]:
        """Loads what an earlier run left. Returns a complaint for each file that is left out."""
        complaints = []
        files = position_files(self.folder)
        check_position_count(len(files), str(self.folder))
        for file in reversed(files):
            try:
                position = load_position(file)
            except InputError as error:
                complaints.append(str(error))
                continue
            if self.is_for(position.camera, position.image_size):
                self.positions = (position, *self.positions)
            else:
                complaints.append(f"{file} is from another camera than the later positions, and is left out.")
        return complaints

    def is_for(self, camera: str, image_size: Size) -> bool:
        """Tells whether a position from this camera may join those that are held."""
        return not self.positions or (camera, image_size) == (self.positions[0].camera, self.positions[0].image_size)

    def next_name(self) -> str:
        """Returns a name that no position in memory or in the folder has."""
        names = [position.name for position in self.positions] + [file.stem for file in position_files(self.folder)]
        numbers = [int(match[1]) for name in names if (match := re.fullmatch(NAME_PATTERN, name))]
        return f"position-{max(numbers, default=0) + 1:03d}"

    def add(self, position: Observation) -> None:
        """Keeps a position, and saves it.

        If the disk refuses, this raises InputError, and the position waits in memory for the next `save`.
        """
        self.positions = (*self.positions, position)
        self._unsaved[position] = self.folder
        self.save()

    def save(self) -> None:
        """Writes what is not on disk yet. Raises InputError if the disk refuses."""
        for position, folder in list(self._unsaved.items()):
            save_position(folder / f"{position.name}.npz", position)
            del self._unsaved[position]

    def set_aside(self, names: Collection[str] | None = None) -> SetAside:
        """Moves the named positions, or all, to a dated sub-folder. Those that cannot be written yet follow later."""
        leaving = [position for position in self.positions if names is None or position.name in names]
        files = [file for file in position_files(self.folder) if names is None or file.stem in names]
        target = unused_path(self.folder / time.strftime("set-aside-%Y%m%d-%H%M%S"), taken=self._unsaved.values())
        try:
            for file in files:
                target.mkdir(exist_ok=True)
                file.rename(target / file.name)
        except OSError as error:
            raise InputError(f"Cannot set {self.folder} aside: {error.strerror}. Make the folder writable.") from error
        self.positions = tuple(position for position in self.positions if position not in leaving)
        waiting = [position for position in leaving if position in self._unsaved]
        self._unsaved |= dict.fromkeys(waiting, target)
        with contextlib.suppress(InputError):  # the result says so
            self.save()
        in_memory = sum(position in self._unsaved for position in waiting)
        return SetAside(target, len(files) + len(waiting) - in_memory, in_memory)

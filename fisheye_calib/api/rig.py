"""The public functions that find where cameras are. The command line calls these too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..geometry.window import Window
from ..io.disk import PathLike, read_text, spare_inputs, write_atomically, write_with_backup
from ..io.documents import dump_yaml
from ..io.files.mount_edit import with_mount
from ..io.files.rig_file import lens_files, rig_text
from ..io.files.view_file import load_views
from ..io.sources.images import write_image
from ..io.sources.playback import read_moments
from ..io.sources.source import open_source
from ..lens import Lens, require_lens
from ..observations.hints import BoardHints, BoardSize
from ..rig import Mount, Rig, RigCamera
from ..ui.reports.rig import render_rig_report
from ..workflows.progress import Progress, no_progress
from ..workflows.rig.mount import MountSolution, read_one_frame, solve_mount
from ..workflows.rig.solution import RigSolution
from ..workflows.rig.solve import solve_rig
from .lens import parse_board_size

SETTLING = 2  # moments at the start of a recording, about a second, in which the exposure may still be settling
GROUND_KEYS = ("projection", "width", "height", "metres_per_pixel", "centre_x", "centre_y")


@dataclass(frozen=True, kw_only=True, eq=False)
class MountResult(MountSolution):
    """What `find_mount` returns: one camera's mount, and how far to trust it."""

    def save(self, path: PathLike) -> Path:
        """Writes a view file, or puts the mount into the one that is there. Returns the picture's path, beside it."""
        values = {key: getattr(self.mount, key) for key in ("height", "yaw", "pitch", "roll")}
        if not self.mount.height:
            del values["height"]
        if Path(path).is_file():
            load_views(path)  # so that nothing but a view file is ever changed
            text = with_mount(read_text(path), values)
        else:
            settings = {"mount": {key: round(value, 4) for key, value in reversed(values.items())}}
            if self.mount.height:
                settings["ground"] = {key: getattr(self.ground, key) for key in GROUND_KEYS}
            text = dump_yaml({"/**/rectifier": {"ros__parameters": settings}})
        write_with_backup(path, text)
        picture = Path(path).with_suffix(".birdseye.jpg")
        write_image(picture, self.picture)
        return picture


@dataclass(frozen=True, kw_only=True, eq=False)
class RigResult(RigSolution):
    """What `find_rig` returns: the rig with every mount found, and how far to trust it."""

    def save(self, path: PathLike) -> Path:
        """Writes the rig file, and the report beside it. Returns the report's path."""
        if nameless := [name for name, camera in self.rig.cameras.items() if camera.lens_file is None]:
            raise InputError(f"A rig file names each lens's file, and {nameless[0]} has none. Set its lens_file.")
        spare_inputs(path, lens_files(self.rig))
        quality = {
            "bounds": {name: {"deg": round(deg, 4), "m": round(m, 5)} for name, (deg, m) in self.bounds.items()},
            "overlaps": [{**asdict(link), "cameras": list(link.cameras)} for link in self.links],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }
        write_with_backup(path, rig_text(self.rig, Path(path).absolute().parent, quality))
        report = Path(path).with_suffix(".report.html")
        write_atomically(report, render_rig_report(self, Path(path).name))
        return report


def find_mount(
    lens: Lens,
    path: PathLike,
    *,
    square: float | None = None,
    rough: Mount | None = None,
    topic: str | None = None,
    crop: str | Sequence[int] | None = None,
    half: str | None = None,
) -> MountResult:
    """One camera's mount, from an image, a video or a bag of a floor with lines in two directions.

    `square` is the side of a mat's squares in m. `rough` gives the yaw to 45 degrees, and may give the height.
    Raises CalibrationError if the picture shows no such floor.
    """
    camera = RigCamera(require_lens(lens), rough or Mount(), window=Window.of(crop, half))
    return MountResult(**vars(solve_mount(camera, read_one_frame(Path(path), topic), square)))


def find_rig(
    rig: Rig,
    path: PathLike,
    *,
    square: float | None = None,
    board: str | BoardSize | None = None,
    progress: Progress = no_progress,
) -> RigResult:
    """Every camera's mount, from a folder with a sub-folder for each camera, or from a bag.

    `rig` needs only each lens and a rough yaw. `square` is in m. Raises CalibrationError, naming the cameras at fault.
    """
    hints = BoardHints(size=parse_board_size(board), square=square)
    with open_source(path) as source:
        moments = (each.frames for each in read_moments(source, rig))
        found = solve_rig(rig, moments, hints, progress, settling=SETTLING if source.is_recording else 0)
    return RigResult(**vars(replace(found, notes=(*found.notes, *source.warnings))))

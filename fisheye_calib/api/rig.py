"""The public functions that find where cameras are. The command line calls these too."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..geometry.window import Window
from ..io.disk import (
    PathLike,
    is_rejected_path,
    read_text,
    spare_inputs,
    unused_path,
    write_atomically,
    write_with_backup,
)
from ..io.documents import dump_yaml
from ..io.files.lens_file import lens_text
from ..io.files.mask_file import save_new_mask
from ..io.files.mount_edit import with_mount, with_remark, with_view
from ..io.files.rig_file import lens_files, rig_text
from ..io.files.view_file import load_views
from ..io.sources.images import write_image
from ..io.sources.playback import read_moments
from ..io.sources.source import open_source
from ..lens import Lens, PolynomialLens, require_lens
from ..limits import MAX_VIEWS
from ..observations.hints import BoardHints, BoardSize
from ..quality.drift import RigCheck
from ..quality.verdict import Judged
from ..rig import Mount, Rig, RigCamera
from ..ui.reports.rig import render_mount_report, render_refusal_report, render_rig_report
from ..workflows.progress import Progress, no_progress
from ..workflows.rig.drive import check_source, read_drive, solve_drive, solve_mount_by_drive
from ..workflows.rig.drive.imu import read_drive_imu
from ..workflows.rig.drive.lenses import SceneLenses, lenses_from_scenes
from ..workflows.rig.mount import NAME, PICTURE_SUFFIX, MountSolution, mount_in_source
from ..workflows.rig.snapshot import ShownRefusal
from ..workflows.rig.solution import RigSolution
from ..workflows.rig.solve import solve_rig
from ..workflows.rig.survey import SETTLING
from .lens import parse_board_size

REPORT_SUFFIX = ".report.html"
MAX_LIMIT_DEG = 180.0  # no turn is larger
GROUND_KEYS = ("projection", "width", "height", "metres_per_pixel", "centre_x", "centre_y")


class PlacementError(ShownRefusal):
    """The CalibrationError that `find_mount` and `find_rig` raise if the pictures support no result."""

    def save(self, path: PathLike) -> Path:
        """Writes a report of what was seen: to `path` if that ends in .html, or else beside it. Returns its path."""
        report = Path(path) if Path(path).suffix == ".html" else Path(path).with_suffix(REPORT_SUFFIX)
        write_atomically(report, render_refusal_report(self, report.name))
        return report


@dataclass(frozen=True, kw_only=True, eq=False)
class MountResult(MountSolution):
    """What `find_mount` returns: one camera's mount, and how far to trust it."""

    def save(self, path: PathLike) -> Path:
        """Writes a view file, or puts the mount into the one that is there. Returns the picture's path, beside it.

        A file that has no bird's-eye view gets one, if there is a height. The report is written beside it too.
        """
        path = Path(path)
        keys = [
            *sorted((self.given | self.located) & {"x", "y"}),
            *["height"] * bool(self.mount.height),
            "roll",
            "pitch",
            "yaw",
        ]
        values = {key: round(getattr(self.mount, key), 4) for key in keys}
        ground = {key: getattr(self.ground, key) for key in GROUND_KEYS}
        if path.is_file():
            views, old = load_views(path)  # so that nothing but a view file is ever changed
            text = with_mount(read_text(path), dict(reversed(values.items())))
            if self.mount.height and len(views) < MAX_VIEWS and all(view.projection != "birdseye" for view in views):
                for axis in {"x", "y"} - self.given - self.located:  # the file's own stays, and the view goes with it
                    ground[f"centre_{axis}"] = round(ground[f"centre_{axis}"] + getattr(old, axis), 2)
                text = with_view(text, self.ground.name, ground)
        else:
            settings = {"mount": values} | ({self.ground.name: ground} if self.mount.height else {})
            text = dump_yaml({"/**/rectifier": {"ros__parameters": settings}})
        write_with_backup(path, with_remark(text, caution_of(self, path)))
        write_atomically(path.with_suffix(REPORT_SUFFIX), render_mount_report(self, path.name))
        write_image(path.with_suffix(PICTURE_SUFFIX), self.picture)
        return path.with_suffix(PICTURE_SUFFIX)


@dataclass(frozen=True, kw_only=True, eq=False)
class RigResult(RigSolution):
    """What `find_rig` returns: the rig with every mount found, and how far to trust it."""

    def save(self, path: PathLike) -> Path:
        """Writes the rig file, and beside it the report, and each new lens or mask. Returns the report's path."""
        path, cameras = Path(path), dict(self.rig.cameras)
        if nameless := [name for name, each in cameras.items() if each.lens_file is None and name not in self.refined]:
            raise InputError(f"A rig file names each lens's file, and {nameless[0]} has none. Set its lens_file.")
        spare_inputs(path, [*lens_files(self.rig), *filter(None, self.refined.values())])
        for name in self.refined:
            file = _save_new_lens(cameras[name].lens, path.with_name(f"{path.stem}.{name}.yaml"))
            cameras[name] = replace(cameras[name], lens_file=str(file.absolute()))
        for name, camera in cameras.items():
            if camera.mask is not None and camera.mask_file is None:
                file = save_new_mask(camera.mask, path.with_name(f"{path.stem}.{name}.mask.png"))
                cameras[name] = replace(camera, mask_file=str(file.absolute()))
        quality = {
            "verdict": self.verdict,
            "doubtful": self.doubtful,
            "bounds": {name: {"deg": round(deg, 4), "m": round(m, 5)} for name, (deg, m) in self.bounds.items()},
            "overlaps": [{**asdict(link), "cameras": list(link.cameras)} for link in self.links],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }
        text, caution = (
            rig_text(replace(self.rig, cameras=cameras), path.absolute().parent, quality),
            caution_of(self, path),
        )
        write_with_backup(path, f"# {caution}\n{text}" if caution else text)
        write_atomically(path.with_suffix(REPORT_SUFFIX), render_rig_report(self, path.name))
        return path.with_suffix(REPORT_SUFFIX)


def find_mount(
    lens: Lens,
    path: PathLike,
    *,
    square: float | None = None,
    rough: Mount | None = None,
    topic: str | None = None,
    crop: str | Sequence[int] | None = None,
    half: str | None = None,
    progress: Progress = no_progress,
    given: Collection[str] = (),
    drive: bool = False,
    odometry: str | None = None,
) -> MountResult:
    """Finds one camera's mount, from images, a video or a bag of a floor with lines in two directions.

    `square` is the side of a mat's squares in m. `rough` gives the yaw to 45 degrees; its other fields count unless 0.
    A roll or a pitch of 0 counts too if `given` names it.
    With `drive`, it is found from the vehicle's own motion instead; `odometry` picks one of a bag's odometry topics.
    A Doubtful result is returned, marked as such. Raises PlacementError if the pictures support no mount.
    """
    _require_one_method(drive, odometry, square=square)
    rough = rough or Mount()
    stated = {key for key in ("x", "y", "roll", "pitch") if getattr(rough, key) or key in given} | {"height"}
    camera = RigCamera(require_lens(lens), rough, window=Window.of(crop, half), given=frozenset(stated))
    with open_source(path) as source, _with_report():
        if drive:
            camera = replace(camera, topic=source.stream(topic).name if source.kind == "bag" else None)
            found = solve_mount_by_drive(camera, read_drive(source, Rig({NAME: camera}), odometry, progress), progress)
        else:
            found = mount_in_source(camera, source, topic, square, progress)
    return MountResult(**vars(replace(found, notes=(*found.notes, *source.warnings))))


def find_rig(
    rig: Rig,
    path: PathLike,
    *,
    square: float | None = None,
    board: str | BoardSize | None = None,
    progress: Progress = no_progress,
    refine_lenses: bool = False,
    drive: bool = False,
    odometry: str | None = None,
    imu: str | None = None,
) -> RigResult:
    """Finds every camera's mount, from a folder with a sub-folder for each camera, or from a bag.

    `rig` needs only each lens and a rough yaw. `square` is in m. `refine_lenses` fits the lenses too.
    With `drive`, they are found from the vehicle's own motion, in a bag or a video for each camera; `odometry` picks
    one of a bag's odometry topics, and `imu` one of its IMUs, whose rotation is found too.
    A Doubtful result is returned, marked as such. Raises PlacementError, naming the cameras at fault.
    """
    _require_one_method(drive, odometry, square=square, board=board)
    if imu is not None and not drive:
        raise InputError(f"--imu {imu} is for a drive. Add --drive, or use the imu command with a board.")
    hints = BoardHints(size=parse_board_size(board), square=square)
    with open_source(path) as source, _with_report():
        if drive:
            samples = read_drive_imu(source, rig, imu)
            lenses = lenses_from_scenes(source, rig, progress) if refine_lenses else SceneLenses(rig, {}, ())
            found = solve_drive(lenses.rig, read_drive(source, lenses.rig, odometry, progress), progress, samples)
            found = lenses.applied_to(found)
        else:
            moments, settling = (each.frames for each in read_moments(source, rig)), SETTLING * source.is_recording
            found = solve_rig(rig, moments, hints, progress, refine_lenses=refine_lenses, settling=settling)
    return RigResult(**vars(replace(found, notes=(*found.notes, *source.warnings))))


def reportable(refusal: ShownRefusal) -> PlacementError:
    """Returns a solver's refusal as one that can save its report."""
    error = PlacementError(str(refusal))
    vars(error).update(vars(refusal))
    return error


def check_rig(
    rig: Rig,
    path: PathLike,
    *,
    limit_deg: float | None = None,
    odometry: str | None = None,
    progress: Progress = no_progress,
) -> RigCheck:
    """Tells whether a rig still fits, from a folder with a sub-folder for each camera, or from a bag.

    It takes a drive, or one moment of the parked vehicle on any ground. `limit_deg` is the largest turn of a camera
    that passes; docs/guides/mounts-while-parked.md has its default. `odometry` picks one of a bag's odometry topics.
    Pictures that cannot tell give a result that says so.
    """
    if limit_deg is not None and not 0 < limit_deg < MAX_LIMIT_DEG:
        raise InputError(f"The limit is {limit_deg:g}. Give it in degrees, above 0 and below {MAX_LIMIT_DEG:g}.")
    with open_source(path) as source:
        if odometry is not None:
            source.odometry(odometry)  # a parked vehicle needs none, but a wrong topic is still named
        check = check_source(rig, source, limit_deg, odometry, progress)
    return replace(check, notes=(*check.notes, *source.warnings))


def _require_one_method(drive: bool, odometry: str | None, **for_floors: object) -> None:
    """Raises InputError for an option that the chosen method would ignore."""
    if odometry is not None and not drive:
        raise InputError(f"--odometry {odometry} is for a drive. Add --drive, or leave it out.")
    if drive and (given := [name for name, value in for_floors.items() if value is not None]):
        raise InputError(
            f"--{given[0].replace('_', '-')} is for a floor or a board, and not for --drive. Leave it out."
        )


@contextmanager
def _with_report() -> Iterator[None]:
    """Raises the block's refusal again, as one that can save its report."""
    try:
        yield
    except ShownRefusal as refusal:
        raise reportable(refusal) from refusal


def caution_of(result: Judged, path: Path) -> str | None:
    """Returns what a file must say of itself, if it is rejected or Doubtful."""
    if is_rejected_path(path):
        return f"Rejected. {result.verdict}"
    return result.verdict if result.doubtful else None


def _save_new_lens(lens: Lens, wanted: Path) -> Path:
    """Writes a refined lens under a name that no other file has, since any rig file or backup may name that one."""
    assert isinstance(lens, PolynomialLens)
    text = lens_text(lens)
    if wanted.is_file() and wanted.read_bytes() == text.encode():
        return wanted
    write_atomically(file := unused_path(wanted), text)
    return file

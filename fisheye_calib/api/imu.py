"""The public function that finds where an IMU is. The command line calls it too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..geometry.window import Window
from ..io.disk import PathLike, spare_inputs, write_atomically, write_with_backup
from ..io.files.imu_file import imu_path, load_noise
from ..io.files.rig_file import lens_files, rig_text
from ..io.files.target_file import load_target
from ..io.formats.writers.rig_export import export_rig
from ..io.sources.source import open_source
from ..lens import Lens, require_lens
from ..observations.hints import NO_HINTS
from ..rig import ImuNoise, Mount, Rig, RigCamera
from ..ui.reports.imu import render_imu_report
from ..workflows.imu import ImuSolution, read_films, read_imu, solve_imu
from ..workflows.progress import Progress, no_progress
from ..workflows.rig.rough import require_square
from .rig import REPORT_SUFFIX, caution_of

ONLY_CAMERA = "cam0"  # the name of a lens's camera
RIG_SUFFIX = ".rig.yaml"


@dataclass(frozen=True, kw_only=True, eq=False)
class ImuResult(ImuSolution):
    """What `find_imu` returns: the IMU's pose and clock against each camera, and how far to trust them."""

    _noise_file: Path | None = None

    def save(self, path: PathLike) -> Path:
        """Writes Kalibr's camchain-imucam, and beside it NAME.imu.yaml and the report. Returns the report's path.

        If every camera has a `lens_file`, it also writes our rig file with the IMU, as NAME.rig.yaml.
        """
        path, export = Path(path), export_rig(self.rig, "kalibr")
        texts = {path: export.text, imu_path(path): export.imu_text or ""}
        if self._noise_file is not None and self._noise_file == imu_path(path).resolve():
            del texts[imu_path(path)]  # the user has put the IMU's noise into the file of an earlier run
        if len(lens_files(self.rig)) == len(self.rig.cameras):
            quality = {
                "verdict": self.verdict,
                "doubtful": self.doubtful,
                "bounds": {n: {"deg": c.bound[0], "m": c.bound[1]} for n, c in self.rig.cameras.items() if c.bound},
                "imu_bounds": {
                    name: {"deg": round(c.bound_deg, 4), "m": round(c.bound_m, 5), "s": round(c.bound_s, 6)}
                    for name, c in self.cameras.items()
                },
                "warnings": list(self.warnings),
                "notes": list(self.notes),
            }
            texts[path.with_suffix(RIG_SUFFIX)] = rig_text(self.rig, path.absolute().parent, quality)
        spare_inputs(texts, lens_files(self.rig))
        caution = caution_of(self, path)
        for file, text in texts.items():
            write_with_backup(file, f"# {caution}\n{text}" if caution else text)
        write_atomically(path.with_suffix(REPORT_SUFFIX), render_imu_report(self, path.name, export.summary()))
        return path.with_suffix(REPORT_SUFFIX)


def find_imu(
    cameras: Lens | Rig,
    path: PathLike,
    *,
    square: float | None = None,
    target: PathLike | None = None,
    noise: ImuNoise | PathLike | None = None,
    imu: str | None = None,
    topic: str | None = None,
    crop: str | Sequence[int] | None = None,
    half: str | None = None,
    progress: Progress = no_progress,
) -> ImuResult:
    """Finds an IMU's pose and time offset, from a bag or an EuRoC folder in which the cameras move before a board.

    `square` is the side of the board's squares or tags in m, unless Kalibr's `target` file gives it. `noise` may be
    Kalibr's imu.yaml. `imu` picks the IMU's topic, or two with a comma between; `topic`, `crop` and `half` pick a
    lens's frames. A Doubtful result is returned, marked as such. Raises CalibrationError, which names the cause.
    """
    hints = NO_HINTS if target is None else load_target(target)
    require_square(square := hints.square if square is None else square)
    if square is None:
        raise InputError("Nothing gives the board's size. Give its squares' side with --square, or a --target file.")
    if isinstance(cameras, Rig) and (topic or crop or half):
        raise InputError("--topic, --crop and --half are for a lens file. A rig file gives them for each camera.")
    stated = noise if noise is None or isinstance(noise, ImuNoise) else load_noise(noise)
    window = Window.of(crop, half)
    with open_source(path) as source:
        if isinstance(cameras, Rig):
            rig = cameras
        else:
            camera = RigCamera(require_lens(cameras), Mount(), source.stream(topic).name, window)
            rig = Rig({ONLY_CAMERA: camera}, has_ground=False, has_origin=False)
        samples = read_imu(source, imu)
        films, topics = read_films(source, rig, hints, progress)
    rig = replace(rig, cameras={n: replace(c, topic=topics.get(n, c.topic)) for n, c in rig.cameras.items()})
    found = solve_imu(rig, films, samples, square, stated, progress)
    noise_file = None if noise is None or isinstance(noise, ImuNoise) else Path(noise).resolve()
    return ImuResult(**vars(replace(found, notes=(*found.notes, *source.warnings))), _noise_file=noise_file)

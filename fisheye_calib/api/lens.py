"""The public functions that go from a path to a result. The command line calls these too."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ..errors import InputError
from ..geometry.window import Window
from ..io.disk import PathLike, write_atomically, write_with_backup
from ..io.files.lens_file import lens_text
from ..io.files.target_file import load_target
from ..lens import Lens, require_lens
from ..observations import Capture
from ..observations.hints import NO_HINTS, BoardHints, BoardSize
from ..quality.check import Check
from ..quality.result import Solution
from ..quality.sufficiency import MIN_POSITIONS
from ..solve.eigen.costs import CONSTRAINTS
from ..solve.options import Options
from ..ui.reports.lens import render_report
from ..workflows.calibrate import is_scene, solve
from ..workflows.check import check_lens
from ..workflows.observe.capture import observe
from ..workflows.observe.scene import observe_scenes
from ..workflows.progress import Progress, no_progress

MIN_BOARD_SIDE, MAX_BOARD_SIDE = 3, 100  # inner corners
NO_TARGET = "If the pictures show no target, add --scene: the lines of rooms and streets give a rougher lens."


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(Solution):
    """What `calibrate` returns: the lens, how far to trust it, and the data that the report draws."""

    @classmethod
    def of(cls, solution: Solution) -> Calibration:
        """Wraps the solver's result. `calibrate` has done this already."""
        return cls(**{field.name: getattr(solution, field.name) for field in fields(solution)})

    def text(self) -> str:
        """Returns the lens file's text."""
        return lens_text(self.lens, self)

    def save(self, path: PathLike) -> Path:
        """Writes the lens file, and the report beside it. Returns the report's path."""
        write_with_backup(path, self.text())
        report = Path(path).with_suffix(".report.html")
        write_atomically(report, render_report(self, Path(path).name))
        return report


def calibrate(
    path: PathLike,
    *,
    board: str | BoardSize | None = None,
    method: str = "refined",
    degree: int | None = None,
    constraints: Collection[str] = CONSTRAINTS,
    topic: str | None = None,
    progress: Progress = no_progress,
    target: PathLike | None = None,
    crop: str | Sequence[int] | None = None,
    half: str | None = None,
    scene: bool = False,
) -> Calibration:
    """Calibrates from a folder, a pattern like "left*.jpg", a video or a bag. The frames tell the target.

    With `scene` there is no target: the lines of rooms and streets give a rougher lens, even from one picture.
    `board` (inner corners, like "8x6") and `target` (a Kalibr target file) are hints, and seldom needed.
    `crop` (X, Y, W, H in px) and `half` (left, right, top or bottom) use that part of each frame.
    `topic` picks one of a bag's image topics. `method` "paper", `degree` and `constraints` are for study:
    docs/reference/command-line.md.
    `progress(items, count)` wraps the loop over the frames, and must yield the items; `count` may be None.
    Raises InputError for what cannot be read, and CalibrationError for data that cannot determine the lens.
    """
    if isinstance(constraints, str):
        constraints = [name.strip() for name in constraints.split(",")]
    options = Options(method=method, degree=degree, constraints=constraints)
    if scene:
        options.refuse_for_scene()
    capture = _capture(Path(path), _hints(board, target), topic, progress, Window.of(crop, half), scene)
    return Calibration.of(solve(_naming_scene(capture, MIN_POSITIONS), options))


def check(
    lens: Lens,
    path: PathLike,
    *,
    limit_px: float | None = None,
    board: str | BoardSize | None = None,
    topic: str | None = None,
    progress: Progress = no_progress,
    target: PathLike | None = None,
    crop: str | Sequence[int] | None = None,
    half: str | None = None,
    scene: bool = False,
) -> Check:
    """Tells whether `lens` still fits a fresh capture. One position is enough; more make the test sharper.

    `limit_px` is the largest error that passes: by default, what the capture allows; see docs/guides/judging.md.
    `path` and the other keywords are those of `calibrate`.
    """
    lens = require_lens(lens)
    capture = _capture(Path(path), _hints(board, target), topic, progress, Window.of(crop, half), scene)
    left_out = [f"Left out: {reject}" for reject in capture.rejects if reject.kind == "position"]
    remarks = (*(f"Note: {note}" for note in capture.notes), *left_out)
    return replace(check_lens(lens, _naming_scene(capture, 1), limit_px), remarks=remarks)


def _capture(
    path: Path, hints: BoardHints, topic: str | None, progress: Progress, window: Window, scene: bool
) -> Capture:
    """Returns what the input shows of a target, or with `scene` its edges."""
    if scene and hints != NO_HINTS:
        raise InputError(
            "A scene needs no target, so the board's size and the target file do not apply. Give one kind."
        )
    return observe_scenes(path, topic, progress, window) if scene else observe(path, hints, topic, progress, window)


def _naming_scene(capture: Capture, least: int) -> Capture:
    """Adds a note on --scene to a capture of a target that has fewer than `least` positions."""
    is_short = len(capture.observations) < least and not is_scene(capture)
    return replace(capture, notes=(*capture.notes, NO_TARGET)) if is_short else capture


def _hints(board: str | BoardSize | None, target: PathLike | None) -> BoardHints:
    """Returns the hints on the board. A size that is given wins over the target file's."""
    hints = NO_HINTS if target is None else load_target(target)
    return replace(hints, size=parse_board_size(board) or hints.size)


def parse_board_size(board: str | BoardSize | None) -> BoardSize | None:
    """Reads a board's inner corners from text like 8x6, or from a pair."""
    if board is None:
        return None
    text = board if isinstance(board, str) else "x".join(map(str, board))
    match = re.fullmatch(r"\s*(\d+)\s*[xX×,]\s*(\d+)\s*", text)
    if match is None or not all(MIN_BOARD_SIDE <= int(side) <= MAX_BOARD_SIDE for side in match.groups()):
        limits = f"{MIN_BOARD_SIDE} to {MAX_BOARD_SIDE}"
        raise InputError(f"The board size {text!r} must count inner corners, {limits} each way, like 8x6.")
    return int(match[1]), int(match[2])

"""An optional peer: mrcal's splined model, from Debian's package (`apt install mrcal`).

mrcal belongs to the system's Python, so it runs in processes of its own.
"""

import ast
import json
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from held_out import Board

from fisheye_calib import Lens
from fisheye_calib.geometry.arrays import unit

COMMAND = shutil.which("mrcal-calibrate-cameras")
KNOTS = (8, 10, 12)  # along the image's width: the sizes of the model that are tried
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {"PATH": os.defpath}
SERVER = """import json, sys, mrcal, numpy
for line in sys.stdin:
    function, model, points = json.loads(line)
    answer = getattr(mrcal, function)(numpy.array(points), model[0], numpy.array(model[1]))
    print(json.dumps(answer.tolist()), flush=True)"""


@dataclass(frozen=True, kw_only=True)
class MrcalLens(Lens):
    """Asks mrcal for the rays and pixels of one of its models."""

    model: tuple[str, list[float]]  # its name and its intrinsics

    def _unproject(self, pixels: np.ndarray) -> np.ndarray:
        return unit(self._ask("unproject", pixels))

    def _project(self, rays: np.ndarray) -> np.ndarray:
        return self._ask("project", rays)

    def _ask(self, function: str, points: np.ndarray) -> np.ndarray:
        print(json.dumps([function, self.model, points.tolist()]), file=_server().stdin, flush=True)
        return np.array(json.loads(_server().stdout.readline()))


@cache
def _server() -> subprocess.Popen:
    """Starts the Python that mrcal's command names. It ends when we do, as its input closes."""
    python = Path(COMMAND).read_text().splitlines()[0].removeprefix("#!").split()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([*python, "-c", SERVER], env=ENVIRONMENT, text=True, **pipes)


def calibrate(
    boards: list[Board], grid: tuple[int, int], size: tuple[int, int], focal: float, knots: int
) -> Lens | None:
    """Calibrates from whole boards of `grid` corners and a first `focal` in px. Returns None if mrcal fails."""
    field_deg = np.degrees(4 * np.arctan(size[0] / 4 / focal))  # of the stereographic lens under the spline
    rows = max(4, round(knots * size[1] / size[0]))
    model = f"LENSMODEL_SPLINED_STEREOGRAPHIC_order=3_Nx={knots}_Ny={rows}_fov_x_deg={field_deg:.0f}"
    with tempfile.TemporaryDirectory() as folder:
        corners = Path(folder, "corners.vnl")
        lines = [f"{folder}/{n}.png {x} {y} 0" for n, board in enumerate(boards) for x, y in board.pixels]
        corners.write_text("\n".join(["# filename x y level", *lines, ""]))
        command = [COMMAND, "--corners-cache", corners, "--outdir", folder, "--lensmodel", model, "--focal", focal]
        command += ["--object-width-n", grid[0], "--object-height-n", grid[1], "--object-spacing", 0.03]
        command += ["--imagersize", *size, "--", f"{folder}/*.png"]
        subprocess.run([*map(str, command)], env=ENVIRONMENT, capture_output=True, check=False)
        written = next(Path(folder).glob("*.cameramodel"), None)
        if written is None:
            return None
        found = ast.literal_eval(written.read_text())
    return MrcalLens(image_size=size, model=(found["lensmodel"], found["intrinsics"]))

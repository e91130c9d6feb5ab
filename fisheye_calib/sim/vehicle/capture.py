"""A car's capture on disk, as its owner would have it before `rig`: the lenses, a rough rig file and the floor."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ...io.disk import write_atomically
from ...io.documents import dump_yaml
from ...io.files.lens_file import lens_text
from ...io.files.rig_file import rig_text
from ...io.formats.writers.lens_export import BEST, export_lens
from ...io.sources.images import write_image
from ...lens import Lens, PolynomialLens
from ...rig import Rig, RigCamera
from ..camera import Camera
from .car import MOUNTS, corner_mats, render_car
from .floor import Floor

ROUGH_FILE, TRUTH_FILE, PICTURES = "rough.yaml", "truth.yaml", "floor"
SQUARE = 0.3  # m, of the mats
ROUGH_MOUNTS = {  # one camera's place puts the origin where the truth has it
    "front": {"yaw": 0, "x": MOUNTS["front"].x, "y": MOUNTS["front"].y},
    "left": {"yaw": 90},
    "right": {"yaw": -90},
    "back": {"yaw": 180},
}


def simulated_lens_text(lens: Lens) -> str:
    """Returns a lens file: our own for our own model, and Kalibr's for the others."""
    return lens_text(lens) if isinstance(lens, PolynomialLens) else export_lens(lens, "kalibr", BEST).text


def write_car(folder: Path, camera: Camera, *, seed: int = 0) -> None:
    """NAME.yaml and floor/NAME/1.jpg for four cameras with this lens; a rough rig file; and the true one."""
    lens = replace(camera.lens, field_angle_deg=camera.fov / 2)
    text = simulated_lens_text(lens)
    rig = Rig({name: RigCamera(lens, mount, lens_file=str(folder / f"{name}.yaml")) for name, mount in MOUNTS.items()})
    for name, frame in render_car(rig, Floor(corner_mats(SQUARE), "parking", seed=seed), seed=seed).items():
        write_image(folder / PICTURES / name / "1.jpg", frame)
        write_atomically(folder / f"{name}.yaml", text)
    rough = {name: {"lens": f"{name}.yaml", "mount": mount} for name, mount in ROUGH_MOUNTS.items()}
    write_atomically(folder / ROUGH_FILE, dump_yaml({"cameras": rough}))
    write_atomically(folder / TRUTH_FILE, rig_text(rig, folder))

"""Whole captures: folders of stills, and the stream of a free-running camera."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.arrays import GreyImage, Rotations, Vectors
from ..geometry.pixels import pixel_grid
from ..geometry.rotations import rotation
from ..io.disk import write_atomically
from ..io.sources.images import write_image
from ..lens.models.radial import incidence
from . import CYCLES
from .camera import Camera
from .screen import Display, Placement, Scene

DRIFT = 0.06  # of the exposure, over a stream
MOVING_FRAMES = 3  # that are smeared after each move of the screen
SWAY_WAVES = 8  # sines that make up the sway of each axis
SWAY_RATES = (0.03, 1.5)  # cycles per pattern: from a drift over several rounds to a shake within one pattern
READOUT = 0.4  # of the time between two frames, from the first row to the last


@dataclass(frozen=True)
class Unsteadiness:
    """Describes how far an unsteady screen strays from its pose, RMS for each axis.

    A steady hand gives four times this.
    """

    shift: float = 1e-4  # m
    turn: float = 0.04  # degrees

    def at(self, placement: Placement, time: float) -> Placement:
        """Returns where the screen is at a time that is counted in patterns. The placement's room seeds the path."""
        rng = np.random.default_rng([placement.room, 4])
        rates = np.exp(rng.uniform(np.log(SWAY_RATES[0]), np.log(SWAY_RATES[1]), (6, SWAY_WAVES)))
        waves = np.sin(2 * np.pi * (rates * time + rng.random(rates.shape))).sum(axis=1) * np.sqrt(2 / SWAY_WAVES)
        turn, centre = placement.camera_from_screen()
        pose = turn @ rotation(np.radians(self.turn) * waves[:3]), centre + self.shift * waves[3:]
        return _Strayed(room=placement.room, pose=pose)


@dataclass(frozen=True, kw_only=True)
class _Strayed(Placement):
    """Describes a placement that is given by its pose."""

    pose: tuple[Rotations, Vectors]

    def camera_from_screen(self) -> tuple[Rotations, Vectors]:
        return self.pose


def render_stills(scene: Scene, cycle: Sequence[int] = CYCLES["full"], seed: int = 0) -> list[GreyImage]:
    """Renders one 8-bit frame for each step of the cycle. `seed` sets the noise."""
    rng = np.random.default_rng([seed, 1])
    return [scene.camera.expose(scene.stripes(step), rng) for step in cycle]


def write_stills(
    folder: Path,
    camera: Camera,
    placements: Sequence[Placement],
    display: Display | None = None,
    cycle: Sequence[int] = CYCLES["full"],
) -> None:
    """Writes one sub-folder of JPEG files for each placement, and truth.json with pixels and their true rays."""
    for number, placement in enumerate(placements, 1):
        for index, frame in enumerate(render_stills(Scene(camera, placement, display), cycle, placement.room), 1):
            write_image(folder / f"position{number}" / f"{index}.jpg", frame)
    write_truth(folder, camera)


def write_truth(folder: Path, camera: Camera) -> None:
    """Writes truth.json, which lists pixels all over the field with their true rays."""
    pixels = pixel_grid(camera.lens.image_size, max(camera.lens.image_size) // 40).reshape(-1, 2)
    rays = camera.lens.unproject(pixels)
    seen = np.degrees(incidence(rays)) <= camera.fov / 2
    truth = {"image_size": camera.lens.image_size, "field_of_view_deg": camera.fov}
    write_atomically(
        folder / "truth.json", json.dumps({**truth, "pixels": pixels[seen].tolist(), "rays": rays[seen].tolist()})
    )


def render_stream(
    camera: Camera,
    placements: Sequence[Placement],
    *,
    display: Display | None = None,
    cycle: Sequence[int] = CYCLES["full"],
    frames_per_pattern: float = 5.3,
    rounds: float = 1.4,
    sway: Unsteadiness | None = None,
    seed: int = 0,
) -> Iterator[GreyImage]:
    """Yields 8-bit frames, `rounds` cycles for each placement.

    The screen loops on its own clock: changes tear frames, the exposure drifts, and moves smear. A screen that
    sways is rendered afresh for each frame, which is slow, and the rolling shutter skews it.
    """
    rng = np.random.default_rng([seed, 2])
    rows = np.linspace(0, 1, camera.lens.image_size[1], dtype=np.float32)[:, None]
    clock, last = rng.uniform(0, len(cycle)), None  # in patterns
    for placement in placements:
        scene = Scene(camera, placement if sway is None else sway.at(placement, clock), display)
        lights: dict[int, GreyImage] = {}
        for index in range(round(rounds * len(cycle) * frames_per_pattern) + MOVING_FRAMES):
            steps = [cycle[int(time) % len(cycle)] for time in (clock, clock + 1 / frames_per_pattern)]
            lights = {step: lights[step] if step in lights else scene.stripes(step) for step in steps}
            if sway is not None:
                scene = Scene(camera, sway.at(placement, clock + 1 / frames_per_pattern), display)
                following = {step: scene.stripes(step) for step in lights}
                shown = {step: lights[step] + (following[step] - lights[step]) * READOUT * rows for step in lights}
                lights = following
            else:
                shown = lights
            light = shown[steps[0]]
            if steps[0] != steps[1]:  # a rolling shutter reads the lower rows later
                late = np.clip(4 * (rows - np.float32((1 - clock % 1) * frames_per_pattern)) + 0.5, 0, 1)
                light = light + (shown[steps[1]] - light) * late
            if last is not None and index < MOVING_FRAMES:
                light = np.roll((light + last) / 2, 17 * (index + 1), axis=1)
            clock += 1 / frames_per_pattern
            yield camera.expose(light * np.float32(1 + DRIFT * np.sin(clock / 3)), rng)
        last = light

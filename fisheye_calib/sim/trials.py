"""Makes seeded random cameras and captures, to test the stated uncertainty against the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..detect.boards.search import find_boards, observations_of
from ..detect.problems import DetectionError
from ..detect.stripes.stills import observe_stills
from ..observations import Capture, Reject
from ..observations.frame import Frame
from ..observations.observation import Observation
from ..workflows.observe.watch import Watch
from . import CYCLES, LENS_KINDS
from .boards.hand import render_walk
from .boards.printed import AprilGrid, Charuco, Chessboard, board_placements, render_board
from .boards.rough import BOW, rough_camera, rough_capture
from .camera import Camera, make_camera
from .capture import render_stills
from .moulded import moulded
from .screen import Display, Placement, Scene, placements_round_lens

TRIAL_KINDS = ("stripes", "moulded", "boards", "rough boards", "hand")
BOARDS = (Chessboard(9, 6), Chessboard(12, 9), AprilGrid(), Charuco())
WALK_RATE = 15.0  # Hz
OTHER_KINDS, OWN_KINDS = LENS_KINDS[:3], LENS_KINDS[3:]  # of lens: outside our own model, and within it


@dataclass(frozen=True)
class StripeTrial:
    """Holds all that decides a simulated capture, its noise included."""

    camera: Camera
    placements: Sequence[Placement]
    display: Display = Display()  # noqa: RUF009 (it is frozen)
    cycle: Sequence[int] = CYCLES["full"]

    def capture(self) -> Capture:
        """Renders the stills and finds their edges, with no files."""
        positions, rejects = [], []
        for number, placement in enumerate(self.placements, 1):
            frames = render_stills(Scene(self.camera, placement, self.display), self.cycle, placement.room)
            try:
                positions.append(observe_stills(f"position{number}", frames))
            except DetectionError as error:
                rejects.append(Reject(f"position{number}", "position", str(error)))
        return Capture(tuple(positions), tuple(rejects))


def random_stripe_trial(seed: int) -> StripeTrial:
    """Returns a seeded trial of stripes. Every second lens is from outside our own model."""
    rng = np.random.default_rng([seed, 3])
    kinds = OTHER_KINDS if seed % 2 == 0 else OWN_KINDS
    camera = make_camera(
        kinds[seed // 2 % len(kinds)],
        ((640, 480), (640, 640), (800, 600))[rng.integers(3)],
        rng.uniform(150, 220),
        aspect=rng.uniform(0.9, 1.1) if rng.random() < 0.3 else 1.0,
        offset=(rng.uniform(-10, 10), rng.uniform(-10, 10)),
    )
    noise, blur = rng.uniform(1, 6), rng.uniform(0.6, 1.2)
    pupil_shift, pupil_moves = rng.uniform(0, 0.003), rng.integers(2) == 1
    camera = replace(
        camera,
        noise=noise,
        blur=blur,
        pupil_shift=pupil_shift if pupil_moves else 0.0,
        gain=rng.uniform(0.6, 2.0),
        jpeg_quality=int(rng.integers(70, 96)),
    )
    cycle = CYCLES[("full", "full", "short", "paper")[rng.integers(4)]]
    reflection, desk_shines = rng.uniform(0.05, 0.3), rng.random() < 0.3
    display = Display(reflection=reflection if desk_shines else 0.0)
    return StripeTrial(camera, placements_round_lens(camera.fov, int(rng.integers(6, 10)), seed), display, cycle)


def random_trial(kind: str, seed: int) -> tuple[Camera, Capture]:
    """Returns a true camera and what it captured, for one of TRIAL_KINDS."""
    trial = random_stripe_trial(seed)
    if kind == "stripes":
        return trial.camera, trial.capture()
    if kind == "moulded":
        camera = moulded(trial.camera, seed)
        return camera, replace(trial, camera=camera).capture()
    if kind == "rough boards":
        camera = rough_camera(seed)
        return camera, rough_capture(camera, seed, count=8 + seed % 13)
    camera = replace(trial.camera, gain=min(trial.camera.gain, 1.3))
    return camera, _walked(camera, seed) if kind == "hand" else _photographed(camera, seed)


def _photographed(camera: Camera, seed: int) -> Capture:
    """Renders photographs of a bowed board, and finds its corners."""
    rng, board, found = np.random.default_rng([seed, 7]), BOARDS[seed % len(BOARDS)], []
    xx, xy, yy = rng.normal(0, BOW, 3)
    for number, placement in enumerate(board_placements(camera.fov, board, int(rng.integers(10, 21)), seed)):
        image = camera.expose(render_board(camera, board, placement, bow=(xx, xy, yy)), rng)
        found += observations_of(str(number), Frame(image), find_boards(image))
    return Capture(tuple(found))


def _walked(camera: Camera, seed: int) -> Capture:
    """Renders a chequered tablet that is carried round the lens, and finds its corners."""
    watch = Watch()
    found: list[Observation] = []
    for number, image in enumerate(render_walk(camera, rate=WALK_RATE, seed=seed)):
        found += watch.feed(Frame(image, stamp=number / WALK_RATE), found).new
    return Capture(tuple(found))

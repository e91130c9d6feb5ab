"""Seeded vehicles, from robots to vans, each on a layout and among things that could be taken for the floor."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ...geometry.arrays import Floats, Image, length
from ...geometry.pixels import Size
from ...geometry.rotations import angle_between, rotation
from ...geometry.transform import Transform
from ...io.disk import write_atomically
from ...io.documents import dump_yaml
from ...io.sources.images import write_image
from ...rig import Mount, Rig, RigCamera, vehicle_from_camera
from .boxes import Box
from .capture import PICTURES, ROUGH_FILE, TRUTH_FILE
from .car import BODY_PAINT, WALLS, car_rig, render_car, write_rig
from .floor import Floor, Print
from .layouts import LAYOUTS, ROAD_LENGTH, chequer

LENGTHS = (0.5, 6.0)  # m, of a small robot and of a van
TAPE_STEPS = {"x": 0.1, "y": 0.1, "height": 0.05, "pitch": 15, "yaw": 90}  # m and degrees, to which an owner rounds
ROLLS, ROLL_SHARES = (0, 180, 90, -90), (0.94, 0.03, 0.015, 0.015)  # degrees, and how many cameras are mounted so
LENS_SPREAD = 0.02
AXLE = 0.3  # of the length: how far the vehicle's origin lies behind its middle
WRONG_DEGREES, WRONG_HEIGHTS = 3.0, 0.1  # a mount is wrong if farther out, in angle or in the cameras' mean height


@dataclass(frozen=True, eq=False)
class CarTrial:
    """What an owner has before `rig`, and the truth."""

    truth: Rig
    moments: tuple[Mapping[str, Image], ...]  # each camera's 8-bit BGR picture
    rough: Rig  # with the true lenses
    square: float | None  # m, if the owner gives it
    layout: str  # one of LAYOUTS

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Writes the lenses, the pictures and both rigs. Returns the rough rig's file and the pictures' folder."""
        write_rig(self.truth, folder).replace(folder / TRUTH_FILE)
        for number, moment in enumerate(self.moments, 1):
            for name, picture in moment.items():
                write_image(folder / PICTURES / name / f"{number}.jpg", picture)
        cameras = {
            name: {"lens": f"{name}.yaml", "mount": {key: getattr(camera.mount, key) for key in sorted(camera.given)}}
            for name, camera in self.rough.cameras.items()
        }
        write_atomically(folder / ROUGH_FILE, dump_yaml({"cameras": cameras}))
        return folder / ROUGH_FILE, folder / PICTURES


def random_car(
    seed: int, *, layout: str | None = None, size: Size = (640, 480), pictures: Collection[str] | None = None
) -> CarTrial:
    """Returns a trial. The layouts follow one another with the seed, and each round of them has one kind of owner.

    `pictures` names the cameras whose pictures are wanted; by default all are.
    """
    rng, layout = np.random.default_rng(seed), layout or list(LAYOUTS)[seed % len(LAYOUTS)]
    long = rng.uniform(*LENGTHS)
    wide, height = (
        long * np.interp(long, (0.5, 3), ends) * rng.uniform(0.85, 1.2) for ends in ((0.7, 0.4), (0.5, 0.22))
    )
    half = np.array([long, wide]) / 2
    truth = car_rig(_mounts(rng, half, height), size, spread=LENS_SPREAD, seed=seed)
    floor, square = LAYOUTS[layout](rng, half, height)
    boxes = (
        (*_houses(rng, half, height),)
        if layout == "road"
        else (*_room(rng, half, height), *_clutter(rng, half, height))
    )
    lamps = rng.uniform((-3, -3, 2), (3, 3, 4), (rng.integers(4), 3)) * height + (*half * rng.uniform(-1, 1, 2), 0)
    # The bumpers and sills reach out below the cameras, and hide the floor next to the vehicle.
    ledge = height * rng.uniform(0.08, 0.2)
    paint = Floor(prints=(Print(0, 0, (height / 20, 2 * long)),), colour=BODY_PAINT, grain=height)
    bumpers = Box(AXLE * long, 0, (long + 2 * ledge, wide + 2 * ledge, 0.25 * height), paint, bottom=0.2 * height)
    exposures = {name: rng.uniform(0.6, 1.4) for name in truth.cameras}
    moments = []
    for number in range(rng.integers(3, 6) if layout == "road" else 1):
        x, y, heading = rng.uniform(-1, 1, 3) * (0.1 * height, 0.1 * height, 2)
        place = x - AXLE * long + 4 * height * number, y, heading
        moments.append(
            render_car(
                truth,
                floor,
                exposures=exposures,
                noise=2.5,
                seed=int(rng.integers(1 << 30)),
                place=place,
                boxes=boxes,
                fittings=[bumpers],
                lamps=lamps.tolist(),
                only=pictures,
            )
        )
    if seed // len(LAYOUTS) % 2 == 0:
        steps = dict.fromkeys(truth.cameras, TAPE_STEPS)
    else:
        steps = {name: {"yaw": TAPE_STEPS["yaw"]} for name in truth.cameras}
        if square is None or rng.random() < 1 / 3:
            square, steps["front"] = None, {**steps["front"], "height": 0.001}
    rough = Rig({name: _rounded(camera, steps[name]) for name, camera in truth.cameras.items()})
    return CarTrial(truth, tuple(moments), rough, square, layout)


def mount_errors(found: Rig, truth: Rig) -> Floats:
    """Returns each camera's (C, 2) error in degrees and m, after the best slide and turn of the rig on the floor."""
    ours, true = (
        Transform.stack([vehicle_from_camera(rig.cameras[name].mount) for name in truth.cameras])
        for rig in (found, truth)
    )
    turns = (true.rotation @ ours.rotation.swapaxes(1, 2)).sum(axis=0)
    turn = rotation([0, 0, np.arctan2(turns[1, 0] - turns[0, 1], turns[0, 0] + turns[1, 1])])
    shifts = ours.translation @ turn.T - true.translation
    shifts[:, :2] -= shifts[:, :2].mean(axis=0)
    return np.column_stack([np.degrees(angle_between(turn @ ours.rotation, true.rotation)), length(shifts)])


def is_wrong(found: Rig, truth: Rig) -> bool:
    """Tells whether any mount is so far out that it would spoil a stitched picture."""
    height = np.mean([camera.mount.height for camera in truth.cameras.values()])
    return bool((mount_errors(found, truth) > (WRONG_DEGREES, WRONG_HEIGHTS * height)).any())


def _mounts(rng: Generator, half: Floats, height: float) -> dict[str, Mount]:
    (x, y), mirrors, side_pitch = half, rng.uniform(0, 0.4) * half[0], rng.uniform(30, 60)
    places = {
        "front": (x, rng.uniform(-0.15, 0.15) * y, 0, rng.uniform(15, 40)),
        "left": (mirrors, y, 90, side_pitch),
        "right": (mirrors, -y, -90, side_pitch),
        "back": (-x, rng.uniform(-0.3, 0.3) * y, 180, rng.uniform(20, 50)),
    }
    return {
        name: Mount(
            x=float(at_x + 2 * AXLE * x),
            y=float(at_y),
            height=float(height * rng.uniform(0.75, 1.25)),
            roll=float(rng.choice(ROLLS, p=ROLL_SHARES) + rng.uniform(-4, 4)),
            pitch=pitch + rng.uniform(-3, 3),
            yaw=yaw + rng.uniform(-6, 6),
        )
        for name, (at_x, at_y, yaw, pitch) in places.items()
    }


def _rounded(camera: RigCamera, steps: Mapping[str, float]) -> RigCamera:
    """Returns the camera with only these fields of its mount, each rounded to its step."""
    figures = {key: round(step * round(getattr(camera.mount, key) / step), 3) for key, step in steps.items()}
    return replace(camera, mount=Mount(**figures), given=frozenset(steps))


def _facade(rng: Generator, long: float, height: float) -> Floor:
    """Returns a wall `long` m wide, with two rows of windows, or else with panels."""
    wall = Floor(texture=0.2, colour=WALLS[rng.integers(len(WALLS))], grain=3 * height)
    if rng.random() < 0.3:
        return replace(wall, markings="tiles", tile=height * rng.uniform(0.6, 1.2))
    windows = (np.indices((int(long / height) | 1, 5)) % 2 == 1).all(axis=0)
    return replace(wall, prints=(Print(0, 0, (long, 4 * height), windows),))


def _room(rng: Generator, half: Floats, height: float) -> Iterator[Box]:
    """Yields up to four walls, beyond any layout."""
    for turn in (0, 90, 180, 270):
        if rng.random() < 0.75:
            long = 2 * half.max() + 14 * height
            x, y, _ = rotation([0, 0, np.radians(turn)])[:, 0] * (half[turn // 90 % 2] + height * rng.uniform(3.5, 7))
            yield Box(x, y, (0.2 * height, long, 4 * height), _facade(rng, long, height), turn)


def _houses(rng: Generator, half: Floats, height: float) -> Iterator[Box]:
    """Yields houses on both sides of a road along x."""
    long = ROAD_LENGTH * height / 6
    for side in (1, -1):
        for x in long * (np.arange(3) - rng.uniform(0, 0.5)):
            size = 0.85 * long, 6 * height, height * rng.uniform(4, 8)
            yield Box(x, side * (half[1] + height * rng.uniform(6.5, 9)), size, _facade(rng, 0.8 * long, height))


def _clutter(rng: Generator, half: Floats, height: float) -> Iterator[Box]:
    """Yields up to three crates, and now and then an upright chessboard and a monitor that shows chequers."""

    def beside(near: float, far: float) -> tuple[float, float, float]:
        """Returns an x and a y so many heights from one of the vehicle's sides, and the turn that faces it."""
        side = int(rng.integers(4))
        x, y = (half + height) * rng.uniform(-1, 1, 2)
        away = (half[side % 2] + height * rng.uniform(near, far)) * (1 if side < 2 else -1)
        return (x, away, 90) if side % 2 else (away, y, 0)

    for _ in range(rng.integers(4)):
        (x, y, _turn), (a, b, c) = beside(1.5, 3.2), height * rng.uniform(0.3, 0.8, 3)
        yield Box(x, y, (a, b, c), Floor(colour=WALLS[rng.integers(len(WALLS))], grain=height), rng.uniform(0, 90))
    for share, square, bottom, rim in ((0.4, 0.22, 0.0, 0.7), (0.25, 0.11, 0.6, 0.02)):  # the chessboard; the monitor
        if rng.random() < share:
            (x, y, turn), side = beside(2, 3.2), square * height
            face = Floor(
                texture=0,
                colour=(rim,) * 3,
                prints=(Print(0, 0, (8 * side, 6 * side), chequer(8, 6), margin=side / 3),),
            )
            yield Box(x, y, (side / 4, 9.5 * side, 7.5 * side), face, turn + rng.uniform(-20, 20), bottom * height)

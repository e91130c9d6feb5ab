"""A car with four fisheye cameras, on a floor with mats. Metres and degrees, in the vehicle's frame.

rig = car_rig(size=(640, 480))
frames = render_car(rig, Floor(corner_mats(square=0.25), markings="tiles"), exposures={"left": 1.3})
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...geometry.arrays import Image, Mask, Vectors, unit
from ...geometry.pixels import Size
from ...geometry.rotations import rotation
from ...geometry.transform import Transform
from ...io.disk import write_atomically
from ...io.files.rig_file import rig_text
from ...io.formats.writers.lens_export import export_lens
from ...lens import DoubleSphereLens
from ...rectify.surround import Footprint
from ...rig import Mount, Rig, RigCamera, vehicle_from_camera
from ..camera import Camera, make_camera
from .boxes import Box, draw_boxes, entry_distances
from .floor import Floor, Mat

FOV = 195.0  # degrees across the image circle
MOUNTS: Mapping[str, Mount] = {
    "front": Mount(x=3.52, y=0.05, height=0.74, roll=-2.1, pitch=28.4, yaw=1.6),
    "left": Mount(x=1.93, y=1.02, height=1.04, roll=1.2, pitch=52.7, yaw=88.3),
    "right": Mount(x=1.9, y=-1.01, height=1.01, roll=-0.8, pitch=54.1, yaw=-91.4),
    "back": Mount(x=-1.04, y=-0.06, height=0.93, roll=1.7, pitch=39.5, yaw=177.8),
}
PAIR_MOUNTS: Mapping[str, Mount] = {  # a stereo pair on the car's front, as parallel as a bracket holds it
    "cam0": Mount(x=3.5, y=0.1, height=0.74, roll=-0.6, pitch=25.4, yaw=-0.9),
    "cam1": Mount(x=3.502, y=-0.1, height=0.743, roll=0.8, pitch=24.3, yaw=1.2),
}
BODY_INSET = 0.015  # of the car's length: how far the lenses stand out from the body
BODY_HEIGHTS = (0.2, 1.2)  # its underside and its top, in heights of the highest camera
BODY_PAINT = (0.16, 0.05, 0.02)  # linear BGR, as are the next two
SKY, WALLS = (0.7, 0.55, 0.42), ((0.12, 0.18, 0.4), (0.3, 0.36, 0.38), (0.1, 0.25, 0.1), (0.35, 0.25, 0.18))
WALL_SLOPES = (0.12, 0.25, 0.08, 0.18, 0.3)  # the height over the distance of the far buildings, in turn
FARTHEST = 200.0  # m of floor
GLARE, GLARE_WIDTH = 0.6, 0.06  # the light that a lamp's reflection adds at its middle, and its sigma in radians


def corner_mats(square: float = 0.3, squares: tuple[int, int] = (5, 4)) -> tuple[Mat, ...]:
    """One off each corner of the default car, where two cameras see it. None lies quite straight."""
    places = (4.45, 2.0, 3.0), (4.4, -2.05, -2.0), (-1.95, 2.0, -4.0), (-2.0, -1.95, 1.5)
    return tuple(Mat(x, y, turn, square, squares) for x, y, turn in places)


YARD = Floor(corner_mats())


def car_rig(
    mounts: Mapping[str, Mount] = MOUNTS, size: Size = (640, 480), *, spread: float = 0.0, seed: int = 0
) -> Rig:
    """The true rig. Its cameras share one lens, whose image circle spans the frame's width.

    With a `spread`, such as 0.02, each has its own: the focal length differs by up to that share, and the centre by
    up to that share of the focal length.
    """
    lens, rng = (
        replace(make_camera("double_sphere", size, FOV).lens, field_angle_deg=FOV / 2),
        np.random.default_rng(seed),
    )
    assert isinstance(lens, DoubleSphereLens)
    cameras = {}
    for name, mount in mounts.items():
        longer, right, down = (lens.focal[0] * rng.uniform(-spread, spread, 3)).tolist()
        own = replace(lens, focal=(lens.focal[0] + longer,) * 2, centre=(lens.centre[0] + right, lens.centre[1] + down))
        cameras[name] = RigCamera(own if spread else lens, mount)
    return Rig(cameras)


def write_rig(rig: Rig, folder: Path) -> Path:
    """Writes rig.yaml, and a double-sphere lens file for each camera, into `folder`. Returns the rig file's path."""
    cameras = {}
    for name, camera in rig.cameras.items():
        write_atomically(folder / f"{name}.yaml", export_lens(camera.lens, "kalibr", "ds").text)
        cameras[name] = replace(camera, lens_file=str(folder.absolute() / f"{name}.yaml"))
    write_atomically(folder / "rig.yaml", rig_text(Rig(cameras), folder))
    return folder / "rig.yaml"


def render_car(
    rig: Rig,
    floor: Floor = YARD,
    *,
    exposures: Mapping[str, float] | None = None,
    tints: Mapping[str, Sequence[float]] | None = None,
    body: bool = True,
    noise: float = 1.5,
    seed: int = 0,
    place: tuple[float, float, float] = (0.0, 0.0, 0.0),
    boxes: Sequence[Box] = (),
    fittings: Sequence[Box] = (),
    lamps: Sequence[Sequence[float]] = (),
    only: Collection[str] | None = None,
) -> dict[str, Image]:
    """An 8-bit BGR frame for each camera of any rig, or `only` for those named, at its lens's size.

    `exposures` and BGR `tints` multiply a camera's linear light. The `body` is a box just inside the cameras.
    `noise` is in grey levels, and `seed` changes only that.

    `place` is the vehicle's x, y and heading in degrees on the floor. `boxes` stand in the floor's frame, and
    `fittings`, such as bumpers, in the vehicle's. The floor reflects `lamps`, each an x, y and height.
    """
    rng, frames = np.random.default_rng(seed), {}
    floor_from_vehicle = Transform(rotation([0, 0, np.radians(place[2])]), np.array([*place[:2], 0.0]))
    optics: dict[int, Camera] = {}  # by id: cameras with one lens share its rays
    for name in rig.cameras if only is None else only:
        lens, pose = rig.cameras[name].lens, vehicle_from_camera(rig.cameras[name].mount)
        sensor = optics.setdefault(id(lens), Camera(lens, 2 * (lens.field_angle_deg or FOV / 2), noise=noise))
        on_floor = floor_from_vehicle @ pose
        eye, rays = on_floor.translation, sensor.rays @ on_floor.rotation.T.astype(np.float32)
        light = _world(floor, eye, rays)
        for x, y, height in lamps:
            cosines = rays @ unit((x, y, -height) - eye).astype(np.float32)
            spot = cosines > np.cos(4 * GLARE_WIDTH)
            light[spot] += GLARE * np.exp((cosines[spot, None] - 1) / GLARE_WIDTH**2)
        draw_boxes(light, boxes, eye, rays)
        rays = sensor.rays @ pose.rotation.T.astype(np.float32)
        if body:
            light[_hits_body(rig, pose.translation, rays)] = BODY_PAINT
        draw_boxes(light, fittings, pose.translation, rays)
        gains = (exposures or {}).get(name, 1.0) * np.array((tints or {}).get(name, (1, 1, 1)), np.float32)
        frames[name] = sensor.expose(light * gains, rng)
    return frames


def _world(floor: Floor, eye: Vectors, rays: Vectors) -> Image:
    """(H, W, 3) linear light along (H, W, 3) rays: the floor, and above the horizon far buildings and the sky."""
    reach = float(eye[2]) / np.maximum(-rays[..., 2], max(float(eye[2]), 1e-3) / FARTHEST)
    points = eye[:2].astype(np.float32) + rays[..., :2] * reach[..., None]
    light = floor.light(points, np.stack(np.gradient(points, axis=(1, 0)), axis=-1))
    above = rays[..., 2] >= 0
    x, y, z = rays[above].T
    building = np.floor(np.degrees(np.arctan2(y, x)) / 18).astype(int)
    is_wall = z < np.take(WALL_SLOPES, building, mode="wrap") * np.hypot(x, y)
    light[above] = np.where(is_wall[:, None], np.take(WALLS, building, axis=0, mode="wrap"), SKY)
    return light


def _hits_body(rig: Rig, eye: Vectors, rays: Vectors) -> Mask:
    """Which (H, W, 3) rays meet the body."""
    box, top = Footprint.around(rig, -BODY_INSET), max(camera.mount.height for camera in rig.cameras.values())
    edges = (box.back, box.front), (box.right, box.left), (BODY_HEIGHTS[0] * top, BODY_HEIGHTS[1] * top)
    return np.asarray(np.isfinite(entry_distances(edges, eye, rays)))

"""A hand-held rig in a room with mottled walls: its pictures, and matches that are computed without them."""

from functools import cache
from itertools import combinations

import cv2
import numpy as np

from fisheye_calib.geometry.pixels import is_inside, pixel_grid
from fisheye_calib.geometry.rotations import angle_between, nearest_rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.lens import PolynomialLens
from fisheye_calib.observations import Matches
from fisheye_calib.rig import Mount, vehicle_from_camera
from fisheye_calib.solve.rig.given import RoughCamera

SIDE, FIELD = 280, np.radians(105)
LENS = PolynomialLens.ideal((SIDE, SIDE), 0.49 * SIDE / FIELD, "equidistant")
HALF_ROOM = np.array([3.0, 2.5, 1.6])
RING = {
    "front": Mount(x=0.2, yaw=2, pitch=3, roll=-1),
    "left": Mount(y=0.2, yaw=94, pitch=-2, roll=2),
    "back": Mount(x=-0.2, yaw=177, pitch=1, roll=3),
    "right": Mount(y=-0.2, yaw=-88, pitch=-4),
}


def poses_of(mounts):
    return Transform.stack([vehicle_from_camera(mount) for mount in mounts.values()])


def rough(mounts, given=("yaw",), lens=LENS):
    """The cameras with only the `given` fields, and their angles rounded to 45 degrees."""
    cameras = []
    for name, mount in mounts.items():
        figures = {key: getattr(mount, key) for key in given}
        figures |= {key: 45 * round(figures[key] / 45) for key in ("roll", "pitch", "yaw") if key in given}
        cameras.append(RoughCamera(name, lens, Mount(**figures), frozenset(given)))
    return cameras


def turn_errors(poses, mounts):
    """Each camera's error in degrees, after the best turn of the whole rig."""
    true = poses_of(mounts).rotation
    turn = nearest_rotation((true @ poses.rotation.transpose(0, 2, 1)).sum(axis=0))
    return np.degrees(angle_between(turn @ poses.rotation, true))


@cache
def _walls(room):
    rng = np.random.default_rng(room)
    octaves = [
        cv2.resize(rng.normal(size=(n, 3 * n)), (1536, 512), interpolation=cv2.INTER_CUBIC) for n in (12, 24, 48)
    ]
    return np.clip(128 + 35 * sum(octaves), 0, 255).astype(np.uint8)


@cache
def picture(mount, room=0, lens=LENS):
    """What a camera sees of the room with that number, in grey."""
    pose, rays = vehicle_from_camera(mount), np.nan_to_num(lens.unproject(pixel_grid(lens.image_size)), nan=-1)
    directions = rays @ pose.rotation.T + 1e-9
    reach = ((np.sign(directions) * HALF_ROOM - pose.translation) / directions).min(axis=-1, keepdims=True)
    x, y, z = np.moveaxis(pose.translation + reach * directions, -1, 0)
    u, v = (np.arctan2(y, x) / np.pi + 1) * 767, (np.arctan2(z, np.hypot(x, y)) / np.pi + 0.5) * 511
    grey = cv2.remap(_walls(room), u.astype(np.float32), v.astype(np.float32), cv2.INTER_LINEAR)
    return grey * (rays[..., 2] > np.cos(FIELD)).astype(np.uint8)


def computed_matches(mounts, seed=0, count=150, moment=0, distances=(1.5, 8), lenses=None, noise=0.1):
    """The matches of `count` points all round, and for each pair of cameras ten that are wrong."""
    rng, poses, lenses = np.random.default_rng(seed), poses_of(mounts), lenses or [LENS] * len(mounts)
    points = rng.normal(size=(count, 3))
    points *= (rng.uniform(*distances, count) / np.linalg.norm(points, axis=1))[:, None]
    seen = []
    for index, lens in enumerate(lenses):
        rays = poses[index].inverse().apply(points)
        pixels = lens.project(rays) + rng.normal(0, noise, (count, 2))
        is_seen = is_inside(pixels, lens.image_size) & (rays[:, 2] > np.cos(FIELD) * np.linalg.norm(rays, axis=1))
        seen.append(np.where(is_seen[:, None], pixels, np.nan))
    matches = []
    for a, b in combinations(range(len(mounts)), 2):
        pixels, wrong = np.stack([seen[a], seen[b]]), rng.uniform(0.16, 0.84, (2, 10, 2)) * SIDE
        matches.append(Matches((a, b), np.hstack([pixels[:, np.isfinite(pixels).all(axis=(0, 2))], wrong]), moment))
    return matches

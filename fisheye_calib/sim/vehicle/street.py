"""A crossroads, seen from a bumper. The world is x forward, y left, z up, in metres."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from ...geometry.arrays import Floats, Image, Vectors
from ...geometry.frames import BODY_FROM_OPTICAL
from ...rectify.views import View
from ...rig import Mount
from ..camera import GAMMA, Camera

BUMPER = Mount(height=0.7)
BUILDINGS = (  # low corner, high corner, BGR colour
    ((10, 5, 0), (24, 18, 13), (0.38, 0.48, 0.72)),
    ((10, -16, 0), (22, -5, 17), (0.72, 0.70, 0.62)),
    ((10, 20, 0), (22, 44, 9), (0.55, 0.75, 0.85)),
    ((10, -46, 0), (22, -18, 11), (0.45, 0.55, 0.70)),
    ((-14, 6, 0), (-1.5, 40, 8), (0.62, 0.72, 0.78)),
    ((-14, -40, 0), (-1.5, -6, 10), (0.50, 0.50, 0.62)),
    ((40, -12, 0), (50, 12, 20), (0.78, 0.70, 0.66)),
)
CARS = (((2.0, 4.2), (0.15, 0.15, 0.85)), ((4.6, -9.5), (0.80, 0.45, 0.12)))  # the near corner, and the colour


def render_street(camera: Camera, mount: Mount = BUMPER) -> Image:
    """An 8-bit BGR image. It is rendered at twice the size and averaged, to smooth its edges."""
    width, height = camera.lens.image_size
    fine = replace(camera, lens=camera.lens.resized((2 * width, 2 * height)))
    light = cv2.resize(_colours(fine, mount) ** GAMMA, (width, height), interpolation=cv2.INTER_AREA)
    return camera.expose(light, np.random.default_rng(0))


def _colours(camera: Camera, mount: Mount) -> Image:
    """(H, W, 3) gamma-encoded BGR, with 1 as white: the sky, the ground or the nearest box along each ray."""
    camera_from_world = View("ahead").camera_from_view(mount) @ BODY_FROM_OPTICAL.T
    rays = camera.rays @ camera_from_world.astype(np.float32) + np.float32(1e-7)
    eye = np.array([0, 0, mount.height], np.float32)
    colour = np.array([0.96, 0.86, 0.74]) - np.clip(rays[..., 2:], 0, 1) * (0.1, 0.3, 0.42)
    depth = np.where(rays[..., 2] < 0, -eye[2] / rays[..., 2], np.inf)
    ground = np.isfinite(depth)
    colour[ground] = _road(eye + rays[ground] * depth[ground, None])[:, None]
    boxes = [(*building, True) for building in BUILDINGS] + [(*part, False) for car in CARS for part in _car(*car)]
    inverse_rays = np.moveaxis(1 / rays, -1, 0).copy()
    for low, high, paint, has_windows in boxes:
        # A ray is inside a box from its last entry between a pair of opposite faces, until its first exit.
        a, b = ((np.array(corner, np.float32) - eye)[:, None, None] * inverse_rays for corner in (low, high))
        entries = np.minimum(a, b)
        near = entries.max(axis=0)
        hit = (near > 0) & (near < np.maximum(a, b).min(axis=0)) & (near < depth)
        depth[hit] = near[hit]
        x, y, z = (eye + rays[hit] * near[hit, None]).T
        window = has_windows & ((x + y) % 2.4 < 1.3) & (z % 3 > 1.1) & (z % 3 < 2.6)
        shade = np.array([1.0, 0.82, 1.1])[entries[:, hit].argmax(axis=0), None]
        colour[hit] = np.where(window[:, None], (0.36, 0.27, 0.2), paint) * shade
    return np.asarray(colour)


def _road(points: Vectors) -> Floats:
    """The grey level, 0 to 1, at (N, 3) points on the ground."""
    x, y, _ = points.T
    pavement = ((x < 0.6) | (x > 8)) & (np.abs(y) > 3.5)
    crossing = (x > 0.9) & (x < 2.6) & (np.abs(y) < 3.2) & (y % 0.9 < 0.45)
    dashes = ((np.abs(x - 4.3) < 0.08) & (y % 3 < 1.6)) | ((np.abs(y) < 0.08) & (x > 8) & (x % 3 < 1.6))
    stop_line = (np.abs(x - 0.35) < 0.06) & (np.abs(y) < 3.2)
    joints = (x % 1 < 0.04) | (y % 1 < 0.04)
    return np.select([pavement & joints, pavement, crossing | dashes | stop_line], [0.48, 0.62, 0.92], 0.33)


def _car(corner: tuple[float, float], paint: tuple[float, ...]) -> list[tuple[tuple[float, ...], ...]]:
    """The boxes of a body, a cabin and two axles: each a low corner, a high corner and a colour."""
    x, y = corner
    wheels = [((x - 0.02, y + at, 0), (x + 1.72, y + at + 0.6, 0.55), (0.1,) * 3) for at in (0.5, 3.0)]
    body = (x, y, 0.25), (x + 1.7, y + 4.1, 0.95), paint
    return [body, ((x + 0.1, y + 0.9, 0.95), (x + 1.6, y + 3.2, 1.5), (0.4, 0.32, 0.25)), *wheels]

"""A screen in a cluttered room, as a simulated camera sees it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..geometry.arrays import Floats, GreyImage, Rotations, Vectors
from ..geometry.rotations import rotation
from .camera import Camera

BLACK = 0  # the step of the cycle; steps 1 to 8 are the four directions, each followed by its inverse
STRIPE_NORMALS = np.array([[0, 1], [1, 0], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])  # across the stripes
WHITE_LIGHT, BLACK_LIGHT = 0.8, 0.015  # linear, with 1 as the sensor's white
BEZEL = 0.012  # m
GRAZING = 1e-3  # about twice the cosine between a ray and the screen's normal, below which the ray misses
FAR_AWAY = 1e3  # m from the screen's centre, where a ray that misses is said to land


@dataclass(frozen=True)
class Display:
    """Describes a monitor, and the stripe page on it."""

    width: float = 1.0  # m
    height: float = 0.56
    stripes: float = 14.0  # across the shorter side
    stretch: float = 1.0  # by which it widens the page
    radius: float = np.inf  # m, of a curved monitor
    reflection: float = 0.0  # share of its light that the desk below mirrors


@dataclass(frozen=True)
class Placement:
    """Says where the screen's centre is, and how the screen is tilted. Angles are in degrees."""

    off_axis: float = 0.0
    azimuth: float = 0.0  # 0 is to the right in the image, 90 below
    distance: float = 0.35  # m
    tilt: tuple[float, float, float] = (0.0, 0.0, 0.0)  # rotation vector, from facing the camera
    room: int = 0  # seeds the clutter

    def camera_from_screen(self) -> tuple[Rotations, Vectors]:
        """Returns the screen's (3, 3) rotation, and its (3,) centre in m, in the optical frame."""
        angle, azimuth = np.radians([self.off_axis, self.azimuth])
        turn = rotation(angle * np.array([-np.sin(azimuth), np.cos(azimuth), 0]))
        return turn @ rotation(np.radians(self.tilt)), self.distance * turn[:, 2]


def placements_round_lens(fov: float, count: int = 8, seed: int = 0) -> list[Placement]:
    """Returns one placement at the centre, and the rest around the rim."""
    rng = np.random.default_rng(seed)
    ring, distance = max(fov / 2 - 32, fov / 4), 0.36 * max(1.0, 150 / fov)
    placements = []
    for i in range(count):
        on_ring = ring + rng.uniform(-5, 5)
        placements.append(
            Placement(
                off_axis=on_ring if i > 0 else 0.0,
                azimuth=360 * i / max(count - 1, 1) + rng.uniform(-8, 8),
                distance=distance * rng.uniform(0.88, 1.15),
                tilt=(rng.uniform(-12, 12), rng.uniform(-12, 12), rng.uniform(-25, 25)),
                room=1000 * seed + i,
            )
        )
    return placements


class Scene:
    """Renders a screen in one placement. Each method returns (H, W) linear light, for `Camera.expose`."""

    def __init__(self, camera: Camera, placement: Placement, display: Display | None = None) -> None:
        self.camera, self.display = camera, display or Display()
        x, y = _hits(camera, placement, self.display.radius)
        half_x, half_y, desk = self.display.width / 2, self.display.height / 2, self.display.height / 2 + 2 * BEZEL
        frame = _inside(x, half_x + BEZEL) * _inside(y, half_y + BEZEL)
        self._room = clutter(camera, placement.room) * (1 - frame) + np.float32(BLACK_LIGHT) * frame

        # The desk below shows the screen upside down, and sheared.
        mirrored = (y > desk) & (self.display.reflection > 0)
        x, y = np.where(mirrored, x + np.float32(0.2) * (y - desk), x), np.where(mirrored, 2 * desk - y, y)
        glow = _inside(x, half_x) * _inside(y, half_y) * np.where(mirrored, self.display.reflection, 1)

        # For the N pixels that see the screen: their (2, N) point on it in m, and its (2, 2, N) change per px.
        self._lit = np.flatnonzero(glow)
        self._glow = (WHITE_LIGHT * glow).ravel()[self._lit].astype(np.float32)
        self._xy = np.stack([x, y]).reshape(2, -1)[:, self._lit]
        self._jacobians = np.array([np.gradient(x), np.gradient(y)]).reshape(2, 2, -1)[..., self._lit]

    def stripes(self, step: int) -> GreyImage:
        """Returns one step of the cycle: 0 is black, an odd step is a pattern, and the next is its inverse."""
        if step == BLACK:
            return np.asarray(self._room)
        width = min(self.display.width, self.display.height) / self.display.stripes
        across = STRIPE_NORMALS[(step - 1) // 2] / (self.display.stretch, 1) / width
        wave = _square_wave(across @ self._xy + 0.37, np.hypot(*np.tensordot(across, self._jacobians, 1)))
        return self._showing(wave if step % 2 else 1 - wave)

    def chessboard(self, columns: int, rows: int) -> GreyImage:
        """Renders a chessboard with so many inner corners, on a white margin."""
        side = min(self.display.width / (columns + 3), self.display.height / (rows + 3))
        half_board = np.array([[columns + 1], [rows + 1]]) / 2  # in squares
        footprint = np.hypot(*self._jacobians.swapaxes(0, 1))  # m per px
        a, b = _square_wave(self._xy / side + half_board, footprint / side)
        within = np.clip((half_board - np.abs(self._xy / side)) * side / footprint + 0.5, 0, 1)
        return self._showing(1 - (a * b + (1 - a) * (1 - b)) * within.prod(axis=0))

    def picture(self, image: GreyImage) -> GreyImage:
        """Renders any 8-bit grey picture that fills the display, such as a screenshot."""
        size = np.array(image.shape[::-1])
        per_metre = size / (self.display.width, self.display.height)
        footprint = float(np.median(np.hypot(*self._jacobians[0]))) * per_metre[0]
        smooth = cv2.GaussianBlur(image.astype(np.float32) / 255, (0, 0), max(0.5, footprint / 2))
        table = np.zeros((2, self._room.size), np.float32)
        table[:, self._lit] = self._xy * per_metre[:, None] + (size[:, None] - 1) / 2
        x, y = table.reshape(2, *self._room.shape)
        shown = cv2.remap(smooth, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return self._showing(shown.ravel()[self._lit])

    def _showing(self, whiteness: Floats) -> GreyImage:
        """Returns the room, with the screen's (N,) pixels lit from 0 for black to 1 for white."""
        light = self._room.copy()
        light.ravel()[self._lit] += self._glow * whiteness
        return np.asarray(light)


def _hits(camera: Camera, placement: Placement, radius: float) -> tuple[Floats, Floats]:
    """Returns the (H, W) x and y, in m from the screen's centre, at which each ray meets it; far away for a miss."""
    turn, centre = (part.astype(np.float32) for part in placement.camera_from_screen())
    dx, dy, dz = np.moveaxis(camera.rays @ turn, -1, 0)
    ox, oy, oz = (camera.viewpoint * turn[2, i] - centre @ turn[:, i] for i in range(3))
    # The surface is z = -x^2 / (2 radius).
    a, b, c = dx * dx / (2 * radius), dz + ox * dx / radius, oz + ox * ox / (2 * radius)
    denominator = b + np.sqrt(b * b - 4 * a * c)
    t = -2 * c / np.maximum(denominator, GRAZING)
    return np.where(denominator > GRAZING, ox + t * dx, np.float32(FAR_AWAY)), oy + t * dy


def _inside(coordinate: Floats, half: float) -> Floats:
    """Returns how much of each pixel lies within +-half."""
    step = np.clip(np.hypot(*np.gradient(coordinate)), 1e-9, half / 10)
    return np.asarray(np.clip((half - np.abs(coordinate)) / step + 0.5, 0, 1))


def _square_wave(phase: Floats, width: Floats) -> Floats:
    """Returns the exact mean, over `width`, of a wave that is 1 on even units and 0 on odd ones."""
    width = np.maximum(width, 1e-4)
    after, before = (np.abs((phase + half) % 2 - 1) for half in (width / 2, -width / 2))
    return np.asarray(0.5 - (after - before) / (2 * width))


def clutter(camera: Camera, seed: int) -> GreyImage:
    """Returns the (H, W) linear light of a dim room: random ellipses, which serve as landmarks."""
    rng, size = np.random.default_rng(seed), np.array(camera.lens.image_size)
    room = np.full(size[::-1], 0.1, np.float32)
    for _ in range(50):
        x, y = rng.uniform(0, 1, 2) * size
        a, b = rng.uniform(0.02, 0.2, 2) * size.max()
        cv2.ellipse(room, ((x, y), (a, b), rng.uniform(0, 180)), (rng.uniform(0.03, 0.3),), -1)
    return room

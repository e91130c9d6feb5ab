"""A textured floor with chequered mats, prints and painted lines. It also serves as the face of a box.

Each pattern is averaged over the ground that a pixel covers, so edges are exact to a small part of a pixel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.arrays import Floats, Image, Indices, Mask, PlanePoints

MARKINGS = ("none", "tiles", "parking")
CONCRETE = (0.17, 0.19, 0.20)  # BGR shares of the light, as are the next four
WHITE, BLACK, JOINT, PAINT = (0.7,) * 3, (0.025,) * 3, (0.04,) * 3, (0.12, 0.55, 0.65)
GRAINS = (0.03, 0.1, 0.35)  # m: the sizes of the floor's blotches
NOISE_SIDE = 256  # blotches before the texture repeats
JOINT_WIDTH, PAINT_WIDTH = 0.015, 0.12  # m
BAY = (7.0, 2.9)  # m between the parking lines, along x and y


@dataclass(frozen=True)
class Mat:
    """A chequered mat with a white border of half a square."""

    x: float  # m, its middle
    y: float
    turn: float = 0.0  # degrees, to the left
    square: float = 0.3  # m
    squares: tuple[int, int] = (5, 4)  # along its own x and y


@dataclass(frozen=True, eq=False)
class Print:
    """A rectangle of even cells, some of them inked: a chessboard, tags, a plain square, tape, or a dashed line."""

    x: float  # m, its middle
    y: float
    size: tuple[float, float]  # m along its own x and y
    ink: Mask | None = None  # (cells along x, cells along y); by default it is inked all over
    turn: float = 0.0  # degrees, to the left
    margin: float | None = None  # m of white sheet round it; with None there is no sheet, and the floor shows through
    colour: tuple[float, ...] = BLACK


@dataclass(frozen=True)
class Floor:
    """What lies round the vehicle."""

    mats: tuple[Mat, ...] = ()
    markings: str = "none"  # one of MARKINGS
    tile: float = 0.6  # m
    turn: float = 0.0  # degrees by which the markings are turned to the left of the vehicle
    texture: float = 0.15  # the blotches' contrast; 0 is a plain floor
    seed: int = 0
    prints: tuple[Print, ...] = ()  # the later ones lie on top
    colour: tuple[float, ...] = CONCRETE
    grain: float = 1.0  # the factor on the blotches' sizes

    def __post_init__(self) -> None:
        if self.markings not in MARKINGS:
            raise InputError(f"The markings {self.markings!r} are unknown. Choose from {', '.join(MARKINGS)}.")

    def light(self, points: PlanePoints, spread: Floats) -> Image:
        """(H, W, 3) linear BGR at (H, W, 2) points. `spread`, (H, W, 2, 2), is their derivative by the pixel."""
        light = self._blotches(points, spread)[..., None] * np.array(self.colour, np.float32)
        if self.markings != "none":
            at, widths = _turned(points, spread, self.turn)
            period, line, colour = (
                (self.tile, JOINT_WIDTH, JOINT) if self.markings == "tiles" else (BAY, PAINT_WIDTH, PAINT)
            )
            bare = 1 - _bands(at + (np.array(period) + line) / 2, widths, np.array(period), line)
            light = _mix(light, colour, 1 - bare[..., 0] * bare[..., 1])
        for mat in self.mats:
            near = np.hypot(points[..., 0] - mat.x, points[..., 1] - mat.y) < mat.square * (max(mat.squares) + 1)
            light[near] = _with_mat(light[near], mat, *_turned(points[near] - (mat.x, mat.y), spread[near], mat.turn))
        listed, spreads, lights = points.reshape(-1, 2), spread.reshape(-1, 2, 2), light.reshape(-1, 3)
        for sheet in self.prints:
            close = np.flatnonzero(_is_near(sheet, listed))
            at = listed.take(close, axis=0) - np.array([sheet.x, sheet.y], np.float32)
            lights[close] = _with_print(lights[close], sheet, *_turned(at, spreads.take(close, axis=0), sheet.turn))
        return np.asarray(lights.reshape(light.shape))

    def _blotches(self, points: PlanePoints, spread: Floats) -> Floats:
        """(H, W) factors about 1. Each size of blotch fades out where a pixel covers more than one."""
        covered = np.hypot(spread[..., 0, :], spread[..., 1, :])
        covered = np.maximum(covered[..., 0], covered[..., 1])
        total = np.zeros(points.shape[:2], np.float32)
        for grain, noise in zip((self.grain * size for size in GRAINS), _noises(self.seed), strict=True):
            x, y = (np.asarray(points[..., axis] / grain, np.float32) for axis in (0, 1))
            total += cv2.remap(noise, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP) / (1 + (covered / grain) ** 2)
        return np.asarray(np.exp(self.texture * total))


@lru_cache(maxsize=4)
def _noises(seed: int) -> Floats:
    return np.random.default_rng(seed).standard_normal((len(GRAINS), NOISE_SIDE, NOISE_SIDE), np.float32)


def _is_near(sheet: Print, points: PlanePoints) -> Mask:
    """Tells which (N, 2) points lie on a print, or so close that their pixel may cover some of it."""
    cos, sin = math.cos(math.radians(sheet.turn)), math.sin(math.radians(sheet.turn))
    reach_x, reach_y = (float(side / 2 + (sheet.margin or 0) + max(sheet.size) / 20) for side in sheet.size)
    x, y = points[:, 0] - float(sheet.x), points[:, 1] - float(sheet.y)
    return np.asarray((np.abs(cos * x + sin * y) < reach_x) & (np.abs(cos * y - sin * x) < reach_y))


def _with_print(light: Image, sheet: Print, at: PlanePoints, widths: Floats) -> Image:
    """Lays the print over (N, 3) light. `at` are (N, 2) points in the print's own frame."""
    half = np.array(sheet.size) / 2
    if sheet.margin is not None:
        light = _mix(light, WHITE, np.multiply(*_within(at, widths, half + sheet.margin).T))
    if sheet.ink is None:
        return _mix(light, sheet.colour, np.multiply(*_within(at, widths, half).T))
    # A summed-area table, read between its entries, gives the exact ink under each pixel.
    table, cell = cv2.integral(sheet.ink.astype(np.uint8)).astype(float), 2 * half / sheet.ink.shape
    ends = [np.clip((at + half + side * widths / 2) / cell, 0, np.array(sheet.ink.shape) - 1e-9).T for side in (-1, 1)]
    (low_x, low_y), (high_x, high_y) = ([(along.astype(int), along % 1) for along in end] for end in ends)

    def inked(x: tuple[Indices, Floats], y: tuple[Indices, Floats]) -> Floats:
        first = x[0] * table.shape[1] + y[0]
        a, b, c, d = (table.take(first + step) for step in (0, 1, table.shape[1], table.shape[1] + 1))
        return np.asarray(a + y[1] * (b - a) + x[1] * (c - a + y[1] * (a - b - c + d)))

    cells = inked(high_x, high_y) - inked(low_x, high_y) - inked(high_x, low_y) + inked(low_x, low_y)
    return _mix(light, sheet.colour, cells * cell.prod() / np.multiply(*widths.T))


def _with_mat(light: Image, mat: Mat, at: PlanePoints, widths: Floats) -> Image:
    """Lays the mat over (N, 3) light. `at` are (N, 2) points in the mat's own frame."""
    half = np.array(mat.squares) * mat.square / 2
    odd = _bands(at + half, widths, np.array(2 * mat.square), mat.square, span=2 * half)
    even = _within(at, widths, half) - odd
    light = _mix(light, WHITE, _within(at, widths, half + mat.square / 2).prod(axis=-1))
    return _mix(light, BLACK, odd.prod(axis=-1) + even.prod(axis=-1))


def _turned(points: PlanePoints, spread: Floats, degrees: float) -> tuple[PlanePoints, Floats]:
    """The (..., 2) points along turned axes, and the metres that a pixel covers along each."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, y, dx, dy = points[..., 0], points[..., 1], spread[..., 0, :], spread[..., 1, :]
    widths = [np.hypot(change[..., 0], change[..., 1]) for change in (cos * dx + sin * dy, cos * dy - sin * dx)]
    return np.stack([cos * x + sin * y, cos * y - sin * x], axis=-1), np.stack(widths, axis=-1) + 1e-5


def _bands(at: Floats, widths: Floats, period: Floats, band: float, span: Floats | None = None) -> Floats:
    """The share of each width, round `at`, in the first `band` metres of a period. A `span` limits them, from 0."""

    def integral(end: Floats) -> Floats:
        """The metres of band from 0 to `end`."""
        periods, rest = np.divmod(end if span is None else np.clip(end, 0, span), period)
        return np.asarray(periods * band + np.minimum(rest, band))

    return np.asarray((integral(at + widths / 2) - integral(at - widths / 2)) / widths)


def _within(at: Floats, widths: Floats, half: Floats) -> Floats:
    """The share of each width, round `at`, that lies between -half and half."""
    return np.asarray((np.clip(at + widths / 2, -half, half) - np.clip(at - widths / 2, -half, half)) / widths)


def _mix(light: Image, colour: tuple[float, ...], share: Floats) -> Image:
    return np.asarray(light + share[..., None].astype(np.float32) * (np.array(colour, np.float32) - light))

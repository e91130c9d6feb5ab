"""Printed targets and the chequered tablet, as a simulated camera sees them.

A board's frame is x right and y down as seen from the front, in m from its centre.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Floats, GreyImage, Mask, Pixels, PlanePoints
from ..camera import Camera
from ..screen import BEZEL, BLACK_LIGHT, WHITE_LIGHT, Placement, clutter
from .artwork import Artwork
from .markers import marker_bits
from .sheet import FLAT, Bow, Sheet, patches_seen

PAPER_LIGHT, INK_LIGHT = 0.75, 0.04  # linear, with 1 as the sensor's white
TAG_BORDER = 2  # black cells round the bits of Kalibr's tags
MIN_SLIVER = 1e-6  # of a cell; a partial cell that is thinner is only rounding
GOLDEN_ANGLE = 137.5  # degrees; steps of it spread any number of photographs evenly round the axis
SPAN = 0.42  # of the field of view, that a board's longer side takes up
MAX_SPAN = 85.0  # degrees; closer than that, a board is out of focus
OUTERMOST = 0.9  # of the angle to the rim, for the last board's centre
MAX_TILT, MAX_ROLL = 28.0, 30.0  # degrees, about each axis in the board and about its normal


class Board(ABC):
    """Describes a target whose X-corners lie on a grid."""

    @abstractmethod
    def artwork(self) -> Artwork:
        """Returns the whole sheet, with its margin."""

    @abstractmethod
    def corner_lines(self) -> tuple[Floats, Floats]:
        """Returns the x of each column of X-corners and the y of each row, rising, in m."""

    def corners(self) -> PlanePoints:
        """Returns the (N, 2) X-corners in m, row after row from the top left."""
        return np.stack(np.meshgrid(*self.corner_lines()), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Chessboard(Board):
    """A chessboard has so many inner corners, a black square at the top left, and a white margin of one square."""

    columns: int
    rows: int
    square: float = 0.03  # m

    def artwork(self) -> Artwork:
        x, y = (_edges([self.square] * (corners + 1)) for corners in (self.columns, self.rows))
        return _printed(x, y, _alternating(self.rows + 1, self.columns + 1), margin=self.square)

    def corner_lines(self) -> tuple[Floats, Floats]:
        return _edges([self.square] * (self.columns - 1)), _edges([self.square] * (self.rows - 1))


@dataclass(frozen=True)
class Chequer(Board):
    """A tablet's screen is filled with square cells, centred, with partial cells at the sides and a black bezel."""

    width: float = 0.25  # m
    height: float = 0.16
    cells: int = 10  # across the shorter side

    def artwork(self) -> Artwork:
        inner_x, inner_y = self.corner_lines()
        x, y = np.r_[-self.width / 2, inner_x, self.width / 2], np.r_[-self.height / 2, inner_y, self.height / 2]
        shades = np.where(_alternating(len(y) - 1, len(x) - 1), WHITE_LIGHT, 0) + BLACK_LIGHT
        return Artwork(x, y, shades).framed(BEZEL, BLACK_LIGHT)

    def corner_lines(self) -> tuple[Floats, Floats]:
        shorter = min(self.width, self.height)
        cell = shorter / self.cells
        added = (int(np.ceil((side - shorter) / 2 / cell - MIN_SLIVER)) for side in (self.width, self.height))
        x, y = (_edges([cell] * (self.cells - 2 + 2 * each_side)) for each_side in added)
        return x, y


@dataclass(frozen=True)
class AprilGrid(Board):
    """This is Kalibr's target of tag36h11. Tag 0 is at the bottom left; ids rise to the right, and then upwards.

    Small black squares make an X-corner of each tag's four corners.
    """

    columns: int = 6  # tags
    rows: int = 6
    tag: float = 0.04  # m
    spacing: float = 0.3  # the gap between tags, as a share of `tag`

    def artwork(self) -> Artwork:
        # OpenCV draws this family half a turn from the way that Kalibr prints it.
        bits = marker_bits("APRILTAG_36h11", self.columns * self.rows)[:, ::-1, ::-1]
        cells, gap = bits.shape[1] + 2 * TAG_BORDER, self.spacing * self.tag
        # A block is a tag with the gap above it and to its left. One more row and column of gaps closes the grid.
        blocks = np.pad(bits, ((0, 0), (TAG_BORDER + 1, TAG_BORDER), (TAG_BORDER + 1, TAG_BORDER)))
        blocks[:, 0, 1:] = blocks[:, 1:, 0] = True
        white = np.pad(_tiled(blocks.reshape(self.rows, self.columns, cells + 1, cells + 1)[::-1]), (0, 1), "wrap")
        x, y = (_edges([gap, *[self.tag / cells] * cells] * tags + [gap]) for tags in (self.columns, self.rows))
        return _printed(x, y, white, margin=self.tag / 2)

    def corner_lines(self) -> tuple[Floats, Floats]:
        x, y = (_edges([self.tag, self.spacing * self.tag] * (n - 1) + [self.tag]) for n in (self.columns, self.rows))
        return x, y


@dataclass(frozen=True)
class Charuco(Board):
    """OpenCV's board has a black square at the top left, and markers in the white ones, numbered in reading order."""

    columns: int = 11  # squares
    rows: int = 8
    square: float = 0.03  # m
    marker_share: float = 0.7  # of a square's side
    dictionary: str = "5X5_250"
    legacy: bool = False  # before OpenCV 4.6, it is the square at the bottom left that is black

    def artwork(self) -> Artwork:
        marked = _alternating(self.rows, self.columns)
        if self.legacy:
            marked = marked[::-1]
        markers = np.pad(marker_bits(self.dictionary, int(marked.sum())), ((0, 0), (1, 1), (1, 1)))
        cells = markers.shape[1]
        blocks = np.zeros((self.rows, self.columns, cells + 2, cells + 2), bool)
        blocks[marked] = np.pad(markers, ((0, 0), (1, 1), (1, 1)), constant_values=True)
        surround = self.square * (1 - self.marker_share) / 2
        widths = [surround, *[self.square * self.marker_share / cells] * cells, surround]
        return _printed(_edges(widths * self.columns), _edges(widths * self.rows), _tiled(blocks), margin=self.square)

    def corner_lines(self) -> tuple[Floats, Floats]:
        return _edges([self.square] * (self.columns - 2)), _edges([self.square] * (self.rows - 2))


def render_board(
    camera: Camera, board: Board, placement: Placement, *, bow: Bow = FLAT, background: GreyImage | None = None
) -> GreyImage:
    """Renders a board as (H, W) linear light, before `background` or else before the placement's room.

    `bow` is the m by which the sheet's edge stands out towards the viewer, for the terms x^2, xy and y^2.
    """
    artwork = board.artwork()
    sheet = Sheet(artwork.half_size, *placement.camera_from_screen(), bow)
    light = clutter(camera, placement.room) if background is None else background.astype(np.float32)
    region = sheet.region(camera)
    near, patches = patches_seen(sheet.hits(camera, region), sheet.half_size)
    light[region].flat[near] = artwork.mean_over(patches, light[region].take(near))
    return light


def true_corners(camera: Camera, board: Board, placement: Placement, bow: Bow = FLAT) -> Pixels:
    """Returns the (N, 2) px of `board.corners()`; NaN where the camera does not see one."""
    return Sheet(board.artwork().half_size, *placement.camera_from_screen(), bow).project(camera, board.corners())


def board_placements(fov: float, board: Board, count: int, seed: int = 0) -> list[Placement]:
    """Places a board as a careful user would: first at the centre, and then in a spiral out past the rim."""
    rng = np.random.default_rng([seed, 3])
    distance = max(board.artwork().half_size) / np.tan(np.radians(min(SPAN * fov, MAX_SPAN)) / 2)
    first_azimuth = rng.uniform(0, 360)
    return [
        Placement(
            off_axis=OUTERMOST * fov / 2 * (i / max(count - 1, 1)) ** 0.5,  # equal areas of the picture
            azimuth=(first_azimuth + GOLDEN_ANGLE * i) % 360,
            distance=distance * rng.uniform(0.8, 1.25),
            tilt=(rng.uniform(-MAX_TILT, MAX_TILT), rng.uniform(-MAX_TILT, MAX_TILT), rng.uniform(-MAX_ROLL, MAX_ROLL)),
            room=1000 * seed + i,
        )
        for i in range(count)
    ]


def _edges(widths: list[float]) -> Floats:
    """Returns the (n + 1,) edges of n widths laid side by side, centred on 0."""
    return np.asarray(np.cumsum([0.0, *widths]) - sum(widths) / 2)


def _alternating(rows: int, columns: int) -> Mask:
    """Marks the (rows, columns) white squares of a chessboard whose top left is black."""
    return np.asarray(np.indices((rows, columns)).sum(axis=0) % 2 == 1)


def _tiled(blocks: Mask) -> Mask:
    """Joins (rows, columns, n, n) blocks into one (rows n, columns n) picture."""
    return blocks.swapaxes(1, 2).reshape(blocks.shape[0] * blocks.shape[2], -1)


def _printed(x_edges: Floats, y_edges: Floats, white: Mask, *, margin: float) -> Artwork:
    """Returns the artwork as ink on paper, with a bare margin in m."""
    return Artwork(x_edges, y_edges, np.where(white, PAPER_LIGHT, INK_LIGHT)).framed(margin, PAPER_LIGHT)

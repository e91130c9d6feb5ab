"""Simulates corners as real photographs give them, unrendered: a deformed board, a cheap lens and uneven noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.arrays import Vectors
from ...geometry.pixels import pixel_grid
from ...lens import KannalaBrandtLens
from ...lens.models.radial import incidence
from ...observations import Capture, Corners, Observation
from .. import LENS_KINDS
from ..camera import Camera, make_camera
from ..moulded import moulded
from .printed import Chessboard, board_placements
from .sheet import Sheet

BOARD = Chessboard(9, 6, 0.04)
BOW, FLEX, MISPRINT = 1.0e-3, 0.2e-3, 0.04e-3  # m RMS: of the board, in each view, and of each corner
# k1 to k4 with the signs and sizes of vehicle lenses: near equidistant, compressed, and stretched at the rim.
VEHICLE_CURVES = ((-0.04, 0.02, -0.02, 0.004), (-0.06, 0.003, -0.002, 0.0003), (0.1, -0.03, 0.003, -0.0006))
PICTURE_STEP = 8  # px of the image in one of an observation's picture


def rough_camera(seed: int, fov: float = 190.0) -> Camera:
    """Returns a camera with one of nine kinds of lens, slightly lopsided, whose pupil moves by up to 4 mm."""
    rng, kind = np.random.default_rng([seed, 5]), seed % (len(LENS_KINDS) + len(VEHICLE_CURVES))
    camera = make_camera(
        LENS_KINDS[kind % len(LENS_KINDS)], (1280, 960), fov, offset=(rng.uniform(-9, 9), rng.uniform(-9, 9)), fill=0.85
    )
    if kind >= len(LENS_KINDS):
        centre, rim = camera.lens.project([[0, 0, 1], [np.sin(np.radians(fov) / 2), 0, np.cos(np.radians(fov) / 2)]])
        terms, half = VEHICLE_CURVES[kind - len(LENS_KINDS)], np.radians(fov) / 2
        focal = float((rim - centre)[0] / (half * np.polyval([*terms[::-1], 1], half**2)))
        lens = KannalaBrandtLens(
            image_size=(1280, 960), focal=(focal, focal), centre=(centre[0], centre[1]), coefficients=terms
        )
        camera = replace(camera, lens=lens)
    return replace(moulded(camera, seed, strength=0.3), pupil_shift=rng.uniform(0, 0.004))


def rough_capture(camera: Camera, seed: int, count: int = 14, out_to_deg: float | None = None) -> Capture:
    """Returns the corners of photographs of BOARD. With `out_to_deg`, whole boards stay within that angle."""
    rng = np.random.default_rng([seed, 6])
    object_points = BOARD.corners() + rng.normal(0, MISPRINT, BOARD.corners().shape)
    bow, noise = rng.normal(0, BOW, 3), rng.uniform(0.05, 0.2)
    picture = 128 * (
        _angles_deg(camera.lens.unproject(pixel_grid(camera.lens.image_size, PICTURE_STEP))) < camera.fov / 2
    )
    observations = []
    for number, placement in enumerate(board_placements(camera.fov, BOARD, count, seed)):
        xx, xy, yy = bow + rng.normal(0, FLEX, 3)
        placement = replace(placement, distance=placement.distance * rng.uniform(1, 1.5))
        while True:
            pixels = Sheet(BOARD.artwork().half_size, *placement.camera_from_screen(), (xx, xy, yy)).project(
                camera, object_points
            )
            angles = _angles_deg(camera.lens.unproject(pixels))
            if out_to_deg is None or (angles <= out_to_deg).all():
                break
            placement = replace(placement, off_axis=0.95 * placement.off_axis)
        pixels += rng.normal(0, noise * rng.uniform(0.7, 1.5), pixels.shape) * (1 + (angles[:, None] / 90) ** 2) / 1.5
        corners = Corners.of_grid(pixels.reshape(BOARD.rows, BOARD.columns, 2))
        if len(corners.pixels) > len(object_points) / 3 and min(len(group.counts) for group in corners.line_groups) > 2:
            observations.append(Observation(str(number), camera.lens.image_size, corners, picture.astype(np.uint8)))
    return Capture(tuple(observations))


def _angles_deg(rays: Vectors) -> Vectors:
    return np.degrees(incidence(rays))
